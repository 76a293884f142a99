"""Loss of load under forced outages, by sequential Monte Carlo; and plans that meet a standard."""
