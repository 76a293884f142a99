"""The schema and its rules: a case document becomes one validated xarray Dataset."""
