"""What the analyses need to know of their input: its series, its time axis, its groups."""

import math
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from .._base.errors import ArgumentError, InputError, listing
from .._base.notices import notice
from .._base.text import stamp_text
from .._base.types import Array, Shape
from .._readers.arrays.cf import with_grid_mapping
from .._readers.panel import is_table, read_panel
from .._time.axis import TimeAxis
from .._time.clock import Clock, NeighbourRule, as_dates
from .._time.dimension import axis_number, find_time_dim, is_axis
from .groups import Groups
from .shared import By, MaxGap

Data: TypeAlias = xr.DataArray | xr.Dataset | pd.Series | pd.DataFrame | Array
# A panel's own names give way to these in every result, so that results merge. The list is
# closed: any other name gives way only to an analysis that uses it.
RESERVED_NAMES = frozenset({
    "increment", "increment_description", "threshold", "x", "lag", "horizon", "cluster_size",
    "from_tail", "to_tail", "forward", "backward", "mixture", "cdf", "threshold_value", "alpha",
    "p", "n_upper", "n_lower", "status", "n_obs", "n_gaps", "n_series", "tail_index",
    "extremogram", "extremal_index",
})  # fmt: skip
_SHORT_RECORD = 1_000


def as_data_array(data: Any, dim: Hashable | None = None) -> xr.DataArray:
    if isinstance(data, xr.Dataset):
        arrays = [with_grid_mapping(array, data) for array in data.data_vars.values()]
        attached = {name for array in arrays for name in array.coords}
        arrays = [array for array in arrays if array.name not in attached]
        if len(arrays) != 1:
            raise ArgumentError(f"Choose one variable of the Dataset: {listing(data.data_vars)}.")
        (data,) = arrays
    elif isinstance(data, pd.Series | pd.DataFrame):
        data = _from_pandas(data)
    elif is_table(data):
        data = read_panel(data)
    elif not isinstance(data, xr.DataArray):
        data = _from_array(data, dim)
    if data.dtype.kind not in "iuf":
        raise InputError(f"The data must be real numbers, but their type is {data.dtype}.")
    assert isinstance(data, xr.DataArray)
    return data


def _from_pandas(table: pd.Series | pd.DataFrame) -> xr.DataArray:
    frame = table.to_frame() if isinstance(table, pd.Series) else table
    if frame.index.nlevels > 1 or frame.columns.nlevels > 1:
        raise InputError("A table needs time as its index and one level of asset names as columns.")
    others = [name for name, dtype in frame.dtypes.items() if dtype.kind not in "iuf"]
    if others:
        raise InputError(
            f"These columns do not hold numbers: {listing(others)}. Make the dates the index "
            "and drop the rest, or read the file with tailpanel.read_panel."
        )
    single = all(dtype == np.float32 for dtype in frame.dtypes)
    values = frame.to_numpy(np.float32 if single else np.float64, na_value=np.nan)
    index = as_dates(frame.index) if isinstance(frame.index, pd.PeriodIndex) else frame.index
    coords = {"time": index.rename("time"), "asset": frame.columns.to_numpy()}
    array = xr.DataArray(values, dims=("time", "asset"), coords=coords)
    return array.isel(asset=0, drop=True) if isinstance(table, pd.Series) else array


def _from_array(values: Any, dim: Hashable | None) -> xr.DataArray:
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(np.result_type(values, np.float32)), np.nan)
    elif isinstance(values, list | tuple):
        try:
            values = np.array(values, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError("A list of data must hold numbers, in rows of one length.") from None
    if not getattr(values, "ndim", 0):
        raise ArgumentError(
            f"The data must be an xarray, pandas or NumPy array, not {type(values).__name__}. "
            "Read files with tailpanel.read_panel."
        )
    dims = ["asset"] if values.ndim == 2 else [f"dim_{i}" for i in range(values.ndim - 1)]
    if dim is None:
        _notice_shape(values.shape)
    dims.insert(axis_number(dim, values.ndim) if is_axis(dim) else len(dims), "time")
    return xr.DataArray(values, dims=dims)


def _notice_shape(shape: Shape) -> None:
    """Tables and NetCDF variables have time first, but a bare array is taken to have it last."""
    first, last = shape[0], shape[-1]
    if first > last and (last < _SHORT_RECORD or first > 4 * last):
        notice(
            f"An array of shape {shape} was read as series of {last:,} steps, with time last. If "
            "time comes first, as in DataFrame.values, give dim=0; dim=-1 confirms it is last."
        )


class Naming(NamedTuple):
    """How messages speak of a panel's series and steps. It holds no values, so it ships cheaply."""

    labels: dict[Hashable, Array]
    times: pd.Index  # sorted
    name: Hashable

    def series(self, number: int) -> str:
        places = np.unravel_index(number, [len(labels) for labels in self.labels.values()] or [1])
        found = {
            dim: labels[at] for (dim, labels), at in zip(self.labels.items(), places, strict=False)
        }
        words = [
            label if isinstance(label, str) else f"{dim} {label}" for dim, label in found.items()
        ]
        return " ".join(words) or str(self.name or "the series")

    def step(self, position: int) -> str:
        return stamp_text(self.times[position])


class Panel:
    """An array split into its time dimension and the rest. No values are read."""

    def __init__(
        self,
        data: Data,
        dim: Hashable | None = None,
        max_gap: MaxGap = "auto",
        by: By = None,
        reserved: Iterable[str] = (),
    ) -> None:
        self._reserved = RESERVED_NAMES | set(reserved)
        self.data = as_data_array(data, dim)
        self.time_dim = find_time_dim(self.data, dim)
        self.time_axis = self.data.get_axis_num(self.time_dim)
        self.n_time = self.data.sizes[self.time_dim]
        self.dims = tuple(name for name in self.data.dims if name != self.time_dim)
        self.shape = tuple(self.data.sizes[name] for name in self.dims)
        self.n_series = math.prod(self.shape)
        self.axis = TimeAxis(self.data, self.time_dim)
        self.order, self.stamps = self.axis.order, self.axis.stamps
        self.rule = NeighbourRule(self.stamps, max_gap)
        self.groups = Groups.of(by, self.data, self.axis, {*self._reserved, self.time_dim})

    @cached_property
    def clock(self) -> Clock:
        return self.rule.clock()

    @property
    def numbering(self) -> xr.Variable:
        """Each series' place in the flattened panel."""
        return xr.Variable(self.dims, np.arange(self.n_series).reshape(self.shape))

    @property
    def labelled(self) -> xr.Dataset:
        """The sizes and coordinates of the panel, under their own names."""
        frame = self.data.coords.to_dataset().drop_dims([self.time_dim], errors="ignore")
        return frame.assign(__series=self.numbering)

    @cached_property
    def naming(self) -> "Naming":
        labels = {dim: self.data[dim].values for dim in self.dims}
        return Naming(labels, self.axis.times, self.data.name)

    @cached_property
    def renamed(self) -> dict[Hashable, Hashable]:
        """The name in the results of each dimension and coordinate that does not involve time."""
        names = [
            *self.dims,
            *(n for n, c in self.data.coords.items() if self.time_dim not in c.dims),
        ]
        reserved = self._reserved | set(self.groups.dims)
        renamed = {}
        for name in names:
            new = name
            while new in reserved or (new != name and new in names):
                new = f"panel_{new}"
            renamed[name] = new
        return renamed

    def result_frame(self) -> xr.Dataset:
        """An empty Dataset with the coordinates that every result carries."""
        frame = self.data.coords.to_dataset().drop_dims([self.time_dim], errors="ignore")
        frame = frame.copy().drop_encoding().drop_attrs(deep=False)
        for variable in frame.variables.values():
            variable.attrs = {k: v for k, v in variable.attrs.items() if k != "bounds"}
        known = {*frame.dims, *frame.coords}
        frame = frame.rename({a: b for a, b in self.renamed.items() if a != b and a in known})
        return frame.assign_coords(self.groups.coords)

    def per_series(self, name: str, given: xr.DataArray, core: tuple[Hashable, ...]) -> xr.Variable:
        """An argument that varies over the panel, matched to it by label, `core` last."""
        original = {new: old for old, new in self.renamed.items() if new != old}
        given = given.rename({new: old for new, old in original.items() if new in given.dims})
        strangers = [dim for dim in given.dims if dim not in (*self.dims, *core)]
        if strangers:
            raise ArgumentError(
                f"{name} has the dimension {strangers[0]!r}; it may vary over "
                f"{listing([*self.dims, *core])}."
            )
        for dim in self.dims:
            if dim in given.indexes and dim in self.data.indexes:
                given = select_labels(name, given, dim, self.data.indexes[dim])
            elif given.sizes.get(dim, self.data.sizes[dim]) != self.data.sizes[dim]:
                raise ArgumentError(f"{name} and the data differ in length along {dim!r}.")
        return given.variable.transpose(..., *core)

    def per_group_and_series(self, name: str, given: xr.DataArray, last: str) -> xr.Variable:
        """Like `per_series`, for an argument that may differ between the groups of times too."""
        own = [dim for dim in self.groups.dims if dim in given.dims]
        for dim, labels in self.groups.coords.items() if own else ():
            if dim not in own:
                given = given.expand_dims({dim: labels.size})
            elif dim in given.indexes:
                given = select_labels(name, given, dim, labels.values)
            elif given.sizes[dim] != labels.size:
                raise ArgumentError(
                    f"{name} has {given.sizes[dim]} values along {dim}, not {labels.size}."
                )
        return self.per_series(name, given, (*self.groups.dims, last) if own else (last,))


def places_in(index: pd.Index, wanted: Any) -> Array:
    """-1 where a label is absent. Positions match though one side has them in single precision."""
    places, wanted = index.get_indexer(wanted), pd.Index(wanted)
    if (places < 0).any() and index.dtype.kind == wanted.dtype.kind == "f":
        rounded = index.astype(np.float32)
        places = rounded.get_indexer(wanted.astype(np.float32)) if rounded.is_unique else places
    return np.asarray(places)


def select_labels(name: str, given: xr.DataArray, dim: Hashable, wanted: Any) -> xr.DataArray:
    index = given.indexes[dim]
    if index.equals(pd.Index(wanted)):
        return given
    if not index.is_unique:
        raise ArgumentError(f"{name} repeats a label along {dim!r}.")
    places = places_in(index, wanted)
    if (places < 0).any():
        absent = listing(np.asarray(wanted)[places < 0], 5)
        raise ArgumentError(f"{name} has no value for {dim} {absent}.")
    return given.isel({dim: places})
