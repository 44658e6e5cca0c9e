"""Variables whose stored shape is not that of the panel.

A view turns a region of the panel into reads of the variable. Each `*_view` function gives the
panel's labels and its view, or None if the variable is not of that kind.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import pandas as pd
import xarray as xr

from ..._base.errors import InputError, option
from ..._base.notices import notice
from ..._base.types import Array, Shape

Selection = dict[Hashable, slice]
Fetch = Callable[[Selection], xr.Variable]


class View(Protocol):
    def read(self, fetch: Fetch, wanted: Selection) -> xr.Variable: ...


def placeholder(shape: Shape, dtype: np.dtype[np.generic]) -> Array:
    """Values that take no memory."""
    return np.broadcast_to(np.zeros((), dtype), shape)


@dataclass(frozen=True)
class _Versions:
    def read(self, fetch: Fetch, wanted: Selection) -> xr.Variable:
        merged, *later = fetch(wanted).transpose("expver", ...)
        for version in later:
            merged = merged.fillna(version)
        return xr.Variable(merged.dims, merged.values)


def versions_view(frame: xr.DataArray) -> tuple[xr.DataArray, View] | None:
    """ERA5 keeps its final and its preliminary values apart; each time has one or the other."""
    if frame.sizes.get("expver", 0) < 2:
        return None
    notice("The versions along expver were merged, each time taking the first that has a value.")
    return frame.isel(expver=0, drop=True), _Versions()


@dataclass(frozen=True)
class _Steps:
    dims: tuple[Hashable, Hashable]  # the start of a forecast, and its step
    n_steps: int

    def read(self, fetch: Fetch, wanted: Selection) -> xr.Variable:
        time, span = self.dims[0], wanted[self.dims[0]]
        first, skipped = divmod(span.start, self.n_steps)
        found = fetch(wanted | {time: slice(first, -(-span.stop // self.n_steps))})
        found = found.transpose(*self.dims, ...)
        values = found.values.reshape(-1, *found.shape[2:])[skipped:][: span.stop - span.start]
        return xr.Variable((time, *found.dims[2:]), values)


def steps_view(frame: xr.DataArray) -> tuple[xr.DataArray, View] | None:
    """Short forecasts that follow one another are one record."""
    valid = frame.coords.get("valid_time")
    if valid is None or valid.ndim != 2 or "step" not in valid.dims or valid.dtype.kind != "M":
        return None
    valid = valid.transpose(..., "step")
    times, time = valid.values.ravel(), valid.dims[0]
    if not (np.diff(times) > np.timedelta64(0, "s")).all():
        return None
    notice(
        f"The forecasts' steps were laid end to end by valid_time. To keep step as a dimension, "
        f"set {option('time')} to {time}."
    )
    rest = frame.isel(dict.fromkeys(valid.dims, 0), drop=True)
    return rest.expand_dims({time: times}), _Steps((time, "step"), valid.sizes["step"])


@dataclass(frozen=True)
class _Scattered:
    dims: tuple[Hashable, Hashable]  # of the panel: time and station
    stored: tuple[Hashable, ...]
    moments: Array = field(repr=False, compare=False)  # for each stored value; -1 for padding
    stations: Array = field(repr=False, compare=False)

    def read(self, fetch: Fetch, wanted: Selection) -> xr.Variable:
        times, places = (wanted[dim] for dim in self.dims)
        values = np.full((times.stop - times.start, places.stop - places.start), np.nan)
        inside = (self.moments >= times.start) & (self.moments < times.stop)
        inside &= (self.stations >= places.start) & (self.stations < places.stop)
        if inside.any():
            rows = np.nonzero(inside)[0]
            span = slice(int(rows[0]), int(rows[-1]) + 1)
            found = fetch({self.stored[0]: span}).transpose(*self.stored).values[inside[span]]
            values[self.moments[inside] - times.start, self.stations[inside] - places.start] = found
        return xr.Variable(self.dims, values)


def ragged_view(frame: xr.DataArray, dataset: xr.Dataset) -> tuple[xr.DataArray, View] | None:
    """CF's stations with times of their own: one after the other, indexed, or padded."""
    owners = _owners(frame, dataset)
    stamps = [v for v in dataset.variables.values() if set(v.dims) == set(frame.dims) and _dated(v)]
    if owners is None or not stamps:
        return None
    dim, stations = owners
    stamped = stamps[0].transpose(*stations.dims).values
    moments, times = pd.factorize(stamped.ravel(), sort=True)
    cells = (moments * dataset.sizes[dim] + stations.values.ravel())[moments >= 0]
    if len(pd.unique(cells)) < len(cells):
        raise InputError(f"{frame.name} has two values for one station and time. Remove one.")
    values = placeholder((len(times), dataset.sizes[dim]), frame.dtype)
    coords = {name: c.variable for name, c in dataset.coords.items() if c.dims == (dim,)}
    panel = xr.DataArray(values, {"time": times, **coords}, ("time", dim), frame.name, frame.attrs)
    return panel, _Scattered(
        ("time", dim), stations.dims, moments.reshape(stamped.shape), stations.values
    )


def _dated(variable: xr.Variable) -> bool:
    kind = variable.dtype.kind
    return kind == "M" or (kind == "O" and "calendar" in variable.encoding)


def _owners(frame: xr.DataArray, dataset: xr.Dataset) -> tuple[Hashable, xr.Variable] | None:
    """The dimension of the stations, and which station each value belongs to."""
    for variable in dataset.variables.values():
        if (variable.attrs.get("sample_dimension"),) == frame.dims:
            owners = np.repeat(np.arange(variable.size), variable.values.astype(np.int64))
            return variable.dims[0], xr.Variable(frame.dims, owners)
        if "instance_dimension" in variable.attrs and variable.dims == frame.dims:
            return variable.attrs["instance_dimension"], variable.fillna(-1).astype(
                np.int64
            ).compute()
    padded = str(dataset.attrs.get("featureType", "")).lower() == "timeseries" and frame.ndim == 2
    if not padded:
        return None
    owners = np.broadcast_to(np.arange(frame.shape[0])[:, None], frame.shape)
    return frame.dims[0], xr.Variable(frame.dims, owners)
