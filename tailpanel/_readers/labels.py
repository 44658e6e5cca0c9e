"""Attach a table of sectors, regions or positions to the series that it names."""

import io
import os
import unicodedata
from typing import Any

import pandas as pd
import xarray as xr

from .._base.errors import ArgumentError, InputError, listing
from .._base.notices import notice
from .._files.locations import Location, file_errors
from .._time.dimension import is_numbered
from .files import find_files, unpack
from .formats import HEAD_BYTES, format_of
from .options import ReadOptions
from .vocabulary import POSITIONS, key


def with_labels(
    data: xr.DataArray, labels: Any, storage_options: dict[str, Any] | None
) -> xr.DataArray:
    """The column that holds most of the series' names is the key, and the others become labels."""
    if isinstance(labels, str | os.PathLike):
        source, table = str(Location.of(labels)), read_cells(find_files(labels, storage_options)[0])
    elif isinstance(labels, pd.DataFrame | pd.Series):
        source, table = "labels", labels.reset_index(drop=is_numbered(labels.index))
    else:
        raise ArgumentError(f"labels must be a file or a pandas table, not {labels!r}.")
    table = as_text(pd.DataFrame(table))
    if (found := naming_column(data, table)) is None:
        raise InputError(
            f"{source} names none of the series, which are "
            f"{listing(next(iter(_names(data).values()), ()), 5)}."
        )
    coordinate, column, names = found
    table = table[table[column].isin(names)].drop_duplicates().set_index(column)
    if not table.index.is_unique:
        raise InputError(
            f"{source} gives {table.index[table.index.duplicated()][0]!r} two different rows."
        )
    if len(absent := names[~names.isin(table.index)]):
        notice(f"{source} has no row for {len(absent):,} of the series: {listing(absent, 5)}.")
    coords = {}
    for name, cells in table.reindex(names, fill_value="").items():
        values = (
            pd.to_numeric(cells, errors="coerce")
            if key(name) in POSITIONS
            else cells.astype(object)
        )
        if name and name not in data.dims:
            coords[str(name)] = (data[coordinate].dims, values.to_numpy())
    return data.assign_coords(coords)


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    return table.map(_text, na_action="ignore").fillna("")


def naming_column(data: xr.DataArray, table: pd.DataFrame) -> tuple[Any, Any, pd.Index] | None:
    """The coordinate and the column that have the most names in common, and the series' names."""
    names = _names(data)
    matches = {
        (k, column): own.isin(table[column]).sum() for k, own in names.items() for column in table
    }
    if not any(matches.values()):
        return None
    coordinate, column = max(matches, key=lambda pair: matches[pair])
    return coordinate, column, names[coordinate]


def _names(data: xr.DataArray) -> dict[Any, pd.Index]:
    return {
        k: pd.Index(c.values).map(_text)
        for k, c in data.coords.items()
        if c.ndim == 1 and c.dtype.kind in "OUTiu"
    }


def _text(cell: object) -> str:
    return unicodedata.normalize("NFC", str(cell).strip())


def read_cells(location: Location) -> pd.DataFrame:
    from .tables.binary import COLUMNAR, columnar_table
    from .tables.text import text_grid

    source, content = next(unpack(location))
    kind = format_of(source, content[:HEAD_BYTES])
    if kind in COLUMNAR:
        table = columnar_table(source, content, kind)
        return pd.DataFrame(
            {
                name: cells.to_pandas()
                for name, cells in zip(table.names, table.columns, strict=True)
            }
        )
    if kind == "zip":
        with file_errors("read", location):
            cells = pd.read_excel(
                io.BytesIO(content), header=None, dtype=str, keep_default_na=False
            )
    else:
        cells = pd.DataFrame(
            [c.fill_null("").to_pylist() for c in text_grid(source, content, ReadOptions()).columns]
        ).T
    cells = cells[(cells != "").sum(axis=1) > 1]  # titles and notes have one cell
    if len(cells) < 2:
        raise InputError(f"{source} needs a header, a column of names and a column of labels.")
    header = cells.iloc[0].str.strip()
    return cells.iloc[1:].set_axis(header, axis=1).loc[:, ~header.duplicated().to_numpy()]
