"""One module for each analysis; see `_engine.declaration`.

`--help` imports them all, so each imports NumPy, xarray and its kernel only when it is built.
"""
