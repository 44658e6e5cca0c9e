"""Recognise the time dimension of an array, and the labels along it."""

import numbers
from collections.abc import Hashable
from typing import TypeGuard

import pandas as pd
import xarray as xr

from .._base.errors import ArgumentError, InputError, listing, option

_TIME_NAMES = {"time", "times", "date", "dates", "datetime", "timestamp", "valid_time"}


def find_time_dim(data: xr.DataArray, dim: Hashable | None, option_name: str = "dim") -> Hashable:
    if is_axis(dim) and dim not in data.dims:
        return data.dims[axis_number(dim, data.ndim)]
    if dim is not None:
        if dim not in data.dims:
            raise ArgumentError(
                f"There is no dimension {dim!r}. Set {option(option_name)} to one of: "
                f"{listing(data.dims)}."
            )
        return dim
    if data.ndim == 0:
        raise InputError("The data are a single value; a time series is needed.")
    found = [name for name in data.dims if _is_time(data, name)]
    if len(found) > 1:  # a forecast's single reference time, say
        found = [name for name in found if data.sizes[name] > 1] or found
    found = found or [name for name in data.dims if data.ndim == 1 or _dates_along(data, name)]
    found = found or [name for name in data.dims if str(name).lower() == "year"]
    if len(found) != 1:
        cause = "Several dimensions could be time" if found else "No dimension looks like time"
        raise InputError(
            f"{cause}. Set {option(option_name)} to one of: {listing(found or data.dims)}."
        )
    return found[0]


def is_axis(dim: object) -> TypeGuard[int]:
    return isinstance(dim, numbers.Integral) and not isinstance(dim, bool)


def axis_number(axis: int, ndim: int) -> int:
    if not -ndim <= axis < ndim:
        raise ArgumentError(f"dim is axis {axis}, but the data have only {ndim}.")
    return int(axis) % ndim


def time_labels(data: xr.DataArray, dim: Hashable) -> pd.Index | None:
    """The dimension's own coordinate, else the one coordinate of dates along it, else None."""
    names = [dim] if dim in data.coords else _dates_along(data, dim)
    return data[names[0]].to_index() if len(names) == 1 else None


def _is_time(data: xr.DataArray, dim: Hashable) -> bool:
    if str(dim).lower() in _TIME_NAMES:
        return True
    if dim not in data.coords:
        return False
    attrs = data[dim].attrs
    return (
        _holds_dates(data[dim]) or attrs.get("axis") == "T" or attrs.get("standard_name") == "time"
    )


def _dates_along(data: xr.DataArray, dim: Hashable) -> list[Hashable]:
    return [name for name, c in data.coords.items() if c.dims == (dim,) and _holds_dates(c)]


def _holds_dates(coordinate: xr.DataArray) -> bool:
    if coordinate.dtype.kind == "M":
        return True
    return (
        coordinate.dtype.kind == "O"
        and coordinate.size > 0
        and hasattr(coordinate.values[0], "year")
    )


def is_numbered(index: pd.Index) -> bool:
    """Whether an index only counts rows. Its type can't tell: years may be a RangeIndex too."""
    return index.name is None and bool(index.equals(pd.RangeIndex(len(index))))
