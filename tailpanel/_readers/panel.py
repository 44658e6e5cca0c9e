"""`read_panel`: any supported files to one labelled array."""

from typing import Any

import numpy as np
import xarray as xr

from .._base.errors import InputError
from .._files.locations import Location
from .arrays.joining import open_mosaic
from .arrays.mosaic import Mosaic
from .files import find_files, holds_arrays
from .options import ReadOptions

_CHUNK_BYTES = 100e6


def read_panel(
    source: Any,
    *,
    variable: str | None = None,
    time: str | None = None,
    asset: str | None = None,
    missing: Any = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    storage_options: dict[str, Any] | None = None,
) -> xr.DataArray:
    """Read a download as it comes. Tables give (time, asset); NetCDF and Zarr stay lazy.

    The options are needed only where a file is ambiguous, and the error then names the one.

    Parameters
    ----------
    source
        A path, a folder, a glob, an fsspec URL, or a list of them.
    variable
        The measurement to read. A price table gives its adjusted close, else its close.
    time, asset
        The column (or dimension) of the dates, and the column of the names in a long table.
    missing
        Codes and words for a missing value. It replaces the codes -99.99, -999 and -9999.
    dayfirst, encoding, decimal, sheet
        Whether 01/02 is in February; the text encoding; "." or ","; the worksheet's name.
    storage_options
        Passed to fsspec for URLs.

    Examples
    --------
    >>> import tailpanel as tp
    >>> tp.read_panel("data/ecb-reference-rates.csv.gz").dims
    ('time', 'asset')
    """
    options = ReadOptions(variable, time, asset, missing, dayfirst, encoding, decimal, sheet)
    data, mosaic = open_panel(find_files(source, storage_options), options)
    return data if mosaic is None else lazy_array(data, mosaic)


def lazy_array(data: xr.DataArray, mosaic: Mosaic) -> xr.DataArray:
    import dask.array
    from dask.base import tokenize

    chunks = tuple(
        tuple(np.diff(cuts).tolist()) or (0,) for cuts in mosaic.cuts(mosaic.block(_CHUNK_BYTES))
    )
    meta = np.empty((0,) * mosaic.ndim, mosaic.dtype)
    # Handing Dask a function of our own keeps it from fusing strided slices into the reads.
    name = "read_panel-" + tokenize(mosaic, chunks)
    lazy = dask.array.from_array(mosaic, chunks, name, meta=meta, fancy=False, getitem=_read_chunk)
    return data.copy(deep=False, data=lazy)


def _read_chunk(mosaic: Mosaic, region: tuple[slice, ...], *_: Any) -> np.ndarray:
    return mosaic[region]


def open_panel(
    locations: list[Location], options: ReadOptions
) -> tuple[xr.DataArray, Mosaic | None]:
    """Tables are read at once. For arrays, the values stay with the mosaic."""
    arrays = [holds_arrays(location) for location in locations]
    if all(arrays):
        return open_mosaic(locations, options)
    if any(arrays):
        array, table = locations[arrays.index(True)], locations[arrays.index(False)]
        raise InputError(f"{array} is NetCDF or Zarr, but {table} is not. Read them separately.")
    from .tables.merge import read_tables  # pyarrow's parsers are slow to import

    return read_tables(locations, options), None
