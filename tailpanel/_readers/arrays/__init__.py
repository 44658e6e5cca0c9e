"""NetCDF, Zarr and GRIB: the labels are read at once, and the values when they are needed."""
