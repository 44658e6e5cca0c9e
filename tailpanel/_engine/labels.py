"""Match a label or a number for each series to a panel, by name, without changing its type."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .._base.errors import ArgumentError, listing
from .._base.types import Array
from .._time.dimension import is_numbered
from .panel import Panel, places_in

Dims = tuple[Hashable, ...]


class Matched(NamedTuple):
    values: xr.Variable
    is_given: Array  # where it is not, `values` holds that of another series


def coded(name: str, given: Any, frame: xr.Dataset, dims: Dims) -> tuple[xr.Variable, Array]:
    """Each series' place among the distinct labels, or -1 if it has none; and those labels."""
    values, is_given = matched(name, given, frame, dims)
    codes = np.full(values.shape, -1)
    try:
        codes[is_given], labels = pd.factorize(values.values[is_given], sort=True)
    except TypeError:
        raise ArgumentError(f"The labels in {name} must all be of one kind.") from None
    if labels.dtype == object:  # a list of whole numbers with a gap in it is still one
        inferred = pd.Series(labels).infer_objects()
        labels = inferred.to_numpy() if inferred.dtype.kind in "iufb" else labels
    return xr.Variable(values.dims, codes), labels


def numbers_over(name: str, given: Any, frame: xr.Dataset, dims: Dims) -> xr.Variable:
    """NaN for a series that has none. A table of labels holds its numbers as text."""
    values, is_given = matched(name, given, frame, dims)
    numbers = np.full(values.shape, np.nan)
    try:
        numbers[is_given] = values.values[is_given].astype(float)
    except (TypeError, ValueError) as error:
        raise ArgumentError(f"{name} must be finite numbers: {error}.") from None
    return xr.Variable(values.dims, numbers)


def matched(name: str, given: Any, frame: xr.Dataset, dims: Dims) -> Matched:
    """`given` is a coordinate's name, a mapping, a list or an array. `frame` has the panel's."""
    array = _as_array(name, given, frame, dims)
    values, is_given = array.variable.to_base_variable().compute(), xr.Variable((), True)
    for dim in array.dims:
        own, wanted = array.indexes.get(dim), frame.indexes.get(dim)
        if own is None or wanted is None or own.equals(wanted):
            continue
        if not own.is_unique:
            raise ArgumentError(f"{name} names a series more than once.")
        places = places_in(own, wanted)
        values, is_given = values.isel({dim: places}), is_given & xr.Variable(dim, places >= 0)
    if any(size != frame.sizes[dim] for dim, size in values.sizes.items()):
        raise ArgumentError(f"{name} has the shape {values.shape}, which is not that of the panel.")
    found = is_given.set_dims(values.sizes).values & ~pd.isna(values.values)
    if values.dtype.kind in "OUT":
        found &= np.where(found, values.values.astype(object), "") != ""
    if not found.any():
        raise ArgumentError(f"{name} labels none of the series; check that the names match.")
    return Matched(values, found)


def _as_array(name: str, given: Any, frame: xr.Dataset, dims: Dims) -> xr.DataArray:
    if isinstance(given, str):
        known = [n for n, c in frame.coords.items() if c.dims and set(c.dims) <= set(dims)]
        given = f"panel_{given}" if f"panel_{given}" in known else given  # it gave way to pools
        if given not in known:
            raise ArgumentError(
                f"There is no coordinate {given!r} for {name}, only {listing(known) or 'none'}."
            )
        given = frame[given]
    elif isinstance(given, Mapping | pd.Series) and len(dims) == 1:
        given = pd.Series(given, dtype=object if isinstance(given, Mapping) else None)
        if not given.index.is_unique:
            raise ArgumentError(f"{name} names a series more than once.")
        given = given.astype(object).reindex(frame[dims[0]].values)
        given = xr.DataArray(given.to_numpy(), dims=dims)
    elif not isinstance(given, xr.DataArray) and np.ndim(given) == len(dims) > 0:
        given = xr.DataArray(np.asarray(given), dims=dims)
    if isinstance(given, xr.DataArray):  # on the input's grid, whose x the cube has renamed
        given = given.rename({d: f"panel_{d}" for d in given.dims if f"panel_{d}" in dims})
    if not isinstance(given, xr.DataArray) or not given.dims or not set(given.dims) <= set(dims):
        raise ArgumentError(
            f"{name} must give labels over the panel's dimensions: {listing(dims)}."
        )
    return given


def by_series_name(panel: Panel, given: Any, is_level: bool) -> Any:
    """A pandas Series or a mapping whose index names the series becomes an array over them.

    The index 0, 1, 2 and so on is what a plain list gets too, so it names series for levels alone.
    """
    if not isinstance(given, pd.Series | Mapping) or len(panel.dims) != 1:
        return given
    own, names = pd.Series(given), panel.data.indexes.get(panel.dims[0])
    if names is None or isinstance(own.index, pd.DatetimeIndex) or not names.isin(own.index).any():
        return given
    if is_numbered(own.index) and not (is_level and len(own) == len(names)):
        return given
    return xr.DataArray(own.to_numpy(float), {panel.dims[0]: own.index.to_numpy()})
