"""Case files, tables and Tulipa folders become one validated xarray Dataset."""
