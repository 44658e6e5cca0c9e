"""Read an array that goes beside the data: levels, weights or a covariate."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._base.errors import ArgumentError, InputError, listing
from .._base.notices import notice
from .._files.locations import Location
from .arrays.cf import with_grid_mapping
from .arrays.opening import Container, open_labelled
from .files import file_format, find_files
from .formats import ARRAY_FORMATS
from .labels import as_text, naming_column, read_cells
from .panel import read_panel
from .vocabulary import key

_DAY_OF_YEAR = ("dayofyear", "doy")


def read_beside(
    path: Any, name: str, data: xr.DataArray, storage_options: dict[str, Any] | None
) -> xr.DataArray:
    """Over the series, if a column names them; else over `dayofyear`, or over time.

    Of several variables or columns of numbers, it takes the one that is called `name`.
    """
    location = find_files(path, storage_options)[0]
    if (kind := file_format(location)) in ARRAY_FORMATS:
        return _of_arrays(location, kind, name)
    cells = _with_header(as_text(read_cells(location)), name)
    days = next((column for column in cells if key(column) in _DAY_OF_YEAR), None)
    if days is not None:
        numbers = _numbers(location, cells)
        values = numbers.set_index(days).rename_axis("dayofyear")
        coords = {"dayofyear": values.index.to_numpy(int), "asset": values.columns.to_numpy(object)}
        levels = xr.DataArray(values.to_numpy(), coords)
        return levels.squeeze("asset", drop=True) if values.shape[1] == 1 else levels
    if (found := naming_column(data, cells)) is None:
        return read_panel(path, storage_options=storage_options)
    coordinate, column, names = found
    rows = cells[cells[column].isin(names)].drop_duplicates().set_index(column)
    if not rows.index.is_unique:
        raise InputError(f"{location} gives {rows.index[rows.index.duplicated()][0]!r} two rows.")
    numeric = [c for c in rows if pd.to_numeric(rows[c], errors="coerce").notna().any()]
    chosen = _the_one(location, numeric, name)
    values = _numbers(location, rows[[chosen]])[chosen].reindex(names)
    if name == "weights":
        sizes = pd.to_numeric(cells.set_index(column)[chosen], errors="coerce").abs()
        notice_unmatched(name, sizes[~sizes.index.isin(names)], sizes.sum())
    (dim,) = data[coordinate].dims
    return xr.DataArray(values.to_numpy(), {dim: data[dim].values}, name=chosen)


def _with_header(cells: pd.DataFrame, name: str) -> pd.DataFrame:
    """A name and a number in the first row are no headings."""
    if cells.shape[1] != 2 or pd.isna(pd.to_numeric(cells.columns[1], errors="coerce")):
        return cells
    return pd.DataFrame([[*map(str, cells.columns)], *cells.to_numpy()], columns=["series", name])


def notice_unmatched(name: str, unmatched: pd.Series, total: float) -> None:
    if unmatched.sum() > 0:
        notice(
            f"Of the {name}, {unmatched.sum() / total:.0%} belong to no series of the data, and "
            f"are left out: {listing(unmatched.index[unmatched > 0], 5)}."
        )


def read_named(path: Any, name: str, storage_options: dict[str, Any] | None) -> xr.DataArray:
    """Over time. `name` may be empty, or name a variable or one of a table's series."""
    try:
        return read_panel(path, variable=name or None, storage_options=storage_options)
    except (ArgumentError, InputError):
        if not name:
            raise
        table = read_panel(path, storage_options=storage_options)
        if name not in table.indexes.get("asset", ()):
            raise
        return table.sel(asset=name, drop=True).rename(name)


def _of_arrays(location: Location, kind: str, name: str) -> xr.DataArray:
    with open_labelled(Container(location, kind)) as stored:
        arrays = {str(k): with_grid_mapping(v, stored) for k, v in stored.data_vars.items()}
        bounds = {c.attrs.get("bounds") for c in stored.coords.values()}
        names = [k for k, v in arrays.items() if v.dims and k not in bounds]
        return arrays[_the_one(location, names, name)].load()


def _the_one(location: Location, names: list[str], name: str) -> str:
    wanted = [own for own in names if key(own) in (name, name.removesuffix("s"))]
    if len(wanted or names) != 1:
        raise InputError(
            f"{location} should hold one set of numbers for {name}, or one of that name, but it "
            f"has: {listing(names) or 'none'}."
        )
    return (wanted or names)[0]


def _numbers(location: Location, cells: pd.DataFrame) -> pd.DataFrame:
    numbers = cells.apply(pd.to_numeric, errors="coerce").astype(float)
    is_bad = numbers.isna() & ~cells.map(str.lower).isin(["", "nan", "na"])
    if is_bad.any(axis=None):
        row, column = np.argwhere(is_bad.to_numpy())[0]
        raise InputError(
            f"{location} has {cells.iloc[row, column]!r} in {cells.columns[column]}, which is no "
            "number such as 1.5."
        )
    return numbers
