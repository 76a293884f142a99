"""An interior-point method for large LPs, which uses their order in time."""
