"""Compiled estimators on plain arrays, time last. Nothing here knows xarray, Dask or files."""
