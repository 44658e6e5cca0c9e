"""The kernels lifted to xarray: labelled arrays in, labelled results out, lazy on Dask."""
