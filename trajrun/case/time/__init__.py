"""Years, periods, time steps and blocks, and the series that they come from."""
