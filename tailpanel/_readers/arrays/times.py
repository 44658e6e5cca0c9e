"""Spellings of time that xarray leaves as numbers or text."""

import re

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from ..._base.notices import notice
from ..._base.types import Array
from ..tables.calendar import from_parts, span

_COUNTED = re.compile(r"(month|year)s? +since +(\d{1,4})(?:-(\d\d?))?", re.IGNORECASE)
_ABSOLUTE = re.compile(r"(day|month|year) as %Y")
_GREGORIAN = ("standard", "gregorian", "proleptic_gregorian")


def with_dates(dataset: xr.Dataset) -> xr.Dataset:
    for name, coordinate in list(dataset.coords.items()):
        units = str(coordinate.attrs.get("units", ""))
        if coordinate.ndim > 1 or coordinate.dtype.kind not in "iuf":
            continue
        if " since " in units or _ABSOLUTE.match(units):
            dates = _decoded(coordinate.values.astype(np.float64), units, coordinate.attrs)
            if dates is None:
                notice(
                    f"The times are in {units!r}, which gives no dates, and were kept as numbers."
                )
            else:
                dataset = dataset.assign_coords({name: (coordinate.dims, dates)})
    return _with_wrf_times(dataset)


def _decoded(numbers: Array, units: str, attrs: dict[str, object]) -> Array | None:
    """A count of months gives the first of each: 0.5 is how some mark the middle of January."""
    ones = np.ones_like(numbers)
    if counted := _COUNTED.match(units):
        months = np.floor(numbers * (12 if counted[1].lower() == "year" else 1) + 1e-3)
        year, month = np.divmod(months + 12 * int(counted[2]) + int(counted[3] or 1) - 1, 12)
        dates = from_parts(year, month + 1, ones)
    elif absolute := _ABSOLUTE.match(units):
        scale, first = {"day": (1, 0), "month": (100, 1), "year": (10_000, 101)}[absolute[1]]
        full = np.floor(numbers) * scale + first
        parts = full // 10_000, full // 100 % 100, full % 100
        seconds = np.round(np.nan_to_num(numbers % 1) * 86_400) * (scale == 1)
        calendar = str(attrs.get("calendar", "standard")).lower()
        if calendar not in _GREGORIAN:
            days = [
                cftime.datetime(*map(int, day), calendar=calendar)
                for day in zip(*parts, strict=True)
            ]
            return np.asarray(np.array(days) + span(seconds).astype(object))
        dates = from_parts(*parts) + span(seconds)
    else:
        return None
    usable = not np.isnat(dates).any() and len(np.unique(dates)) == dates.size
    return dates if usable else None


def _with_wrf_times(dataset: xr.Dataset) -> xr.Dataset:
    times = dataset.variables.get("Times")
    if times is None or times.ndim != 1 or times.dtype.kind not in "OSU":
        return dataset
    dates = pd.to_datetime(times.values.astype(str), format="%Y-%m-%d_%H:%M:%S", errors="coerce")
    if dates.hasnans:
        return dataset
    (dim,) = times.dims
    # WRF repeats the grid's positions at every step.
    places = {
        name: dataset.variables[name].isel({dim: 0}, missing_dims="ignore")
        for name in ("XLAT", "XLONG")
        if name in dataset.variables
    }
    dataset = dataset.drop_vars(["Times", "XTIME", *places], errors="ignore")
    return dataset.assign_coords({dim: dates.to_numpy(), **places})


def in_calendar(index: pd.Index, calendar: str) -> pd.Index:
    """Beyond the year 2262 xarray changes to cftime, though the calendar stays the same."""
    if index.dtype.kind != "M" or calendar not in _GREGORIAN:
        return index
    ticks = index.to_numpy().astype("M8[us]").astype(np.int64)
    return xr.CFTimeIndex(cftime.num2date(ticks, "microseconds since 1970-01-01", calendar))
