"""`read_panel`: any supported files to one labelled array."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .._base.docstrings import documented
from .._base.errors import InputError
from .._base.options import taken
from .._files.locations import Location
from .arrays.joining import open_mosaic
from .arrays.mosaic import Mosaic
from .files import file_format, find_files
from .formats import ARRAY_FORMATS
from .options import ReadOptions

if TYPE_CHECKING:
    from .streams.stream import Stream

_CHUNK_BYTES = 100e6


class Opened(NamedTuple):
    frame: xr.DataArray
    values: "Mosaic | Stream | None"  # where they are still in the files
    facts: dict[str, str]  # what was guessed, under the options that overrule it


@documented
def read_panel(
    source: Any,
    *,
    variable: str | None = None,
    time: str | Sequence[str] | Literal[False] | None = None,
    asset: str | Sequence[str] | None = None,
    missing: Any = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    layout: str | None = None,
    columns: str | Sequence[str] | None = None,
    date_format: str | None = None,
    timezone: str | None = None,
    units: str | None = None,
    skiprows: int | None = None,
    header: int | str | None = "infer",
    storage_options: dict[str, Any] | None = None,
) -> xr.DataArray:
    """Read a download as it comes. Tables give (time, asset); NetCDF and Zarr stay lazy.

    The options are needed only where a file is ambiguous, and the error then names the one.

    Parameters
    ----------
    source
        A path, a folder, a glob, an fsspec URL, or a list of them; or a table of pandas, polars or
        Arrow.
    variable
        The measurement to read. A price table gives its adjusted close, else its close.
    time, asset
        The column (or dimension) of the dates, and the columns of the names in a long table. `time`
        may list several columns, such as year, month and day. False numbers the rows.
    timezone
        Such as "Europe/Berlin". Local times then go to UTC, so that no hour comes twice, and daily
        rows get their date in that zone.
    units
        Those of the values, where the file does not state them.
    skiprows, header
        The number of lines to pass over, and then the row of the names, from 0, as in pandas.
        `header=None` says that there is none.
    layout
        "wide", "long", "single", "two_level", "across" or "sideways".
    columns
        The series to read; or, for a table without a header, a name for each of its columns.
    date_format
        As `pandas.to_datetime` takes it, such as "%d%m%Y".
    missing
        Codes and words for a missing value. Numbers replace the usual codes, such as -9999.
    dayfirst, encoding, decimal, sheet
        Whether 01/02 is in February; the text encoding; "." or ","; the worksheet's name.

    Returns
    -------
    xarray.DataArray
        The values, with the dimensions (time, asset) for a table, and else the file's own.

    Examples
    --------
    >>> import tailpanel as tp
    >>> tp.read_panel("data/ecb-reference-rates.csv.gz").dims
    ('time', 'asset')
    """
    options = taken(ReadOptions, dict(locals()))
    if is_table(source):
        return open_table(source, options).frame
    data, mosaic, _ = open_panel(find_files(source, storage_options), options)
    return lazy_array(data, mosaic) if isinstance(mosaic, Mosaic) else data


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


def is_table(source: object) -> bool:
    streams = hasattr(source, "__arrow_c_stream__") and not isinstance(
        source, xr.DataArray | xr.Dataset
    )
    return streams or isinstance(source, pd.DataFrame | pd.Series)


def open_table(table: Any, options: ReadOptions) -> Opened:
    from .tables.panel import read_object

    frame, facts = read_object(table, options)
    return Opened(frame, None, facts)


def open_panel(
    locations: list[Location], options: ReadOptions, *, leeway: int | None = None
) -> Opened:
    """The values of arrays stay in their files, and with a `leeway` those of large tables too."""
    formats = [file_format(location) for location in locations]
    arrays = [kind in ARRAY_FORMATS for kind in formats]
    if all(arrays):
        frame, mosaic, facts = open_mosaic(list(zip(locations, formats, strict=True)), options)
        return Opened(
            frame.assign_attrs({"units": options.units} if options.units else {}), mosaic, facts
        )
    if any(arrays):
        array, table = locations[arrays.index(True)], locations[arrays.index(False)]
        raise InputError(
            f"{array} is NetCDF, GRIB or Zarr, but {table} is not. Read them separately."
        )
    from .streams.opening import open_tables  # pyarrow's parsers are slow to import
    from .tables.panel import read_files

    shared = os.path.commonprefix([location.above for location in locations])  # noqa: RUF071
    options = replace(options, above=re.sub(r"[^/\\]*$", "", shared))
    if leeway is not None:
        return Opened(*open_tables(locations, formats, options, leeway))
    frame, facts = read_files(locations, options)
    return Opened(frame, None, facts)
