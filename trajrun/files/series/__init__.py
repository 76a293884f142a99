"""A table of time series, as it was downloaded, becomes hourly values."""
