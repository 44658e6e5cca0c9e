"""The analyses of one panel: what they compute, and the shape and labels of what they give."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from .._base.errors import ArgumentError
from .._base.options import checked, declared
from .._base.types import Array
from .._base.vectors import threshold_list
from .._kernels.core.batches import Thresholds, as_rows
from .._kernels.series.suspicion import screen
from .._time.clock import Clock
from .._version import __version__
from .declaration import BITS, FORMAT_VERSION, Analysis, Step, Variable
from .drivers import STEPS
from .pairs import Pairs
from .panel import Data, Panel
from .shared import Shared

CURVE_OPTIONS = ("margins", "lag")  # each curve carries them, since it means nothing without
_SCREENED = 24


def resolve_thresholds(shared: Shared) -> Thresholds:
    shared = checked(shared)
    values = threshold_list(shared.threshold, shared.threshold_kind, signed=shared.side != "both")
    return Thresholds(values, shared.threshold_kind, shared.min_extremes, shared.side)


@dataclass(frozen=True)
class _Input:
    key: str  # among the job's inputs
    is_grouped: bool
    follows_time: bool


@dataclass(frozen=True)
class _Call:
    kernel: Callable[..., dict[str, Array]]
    names: tuple[str, ...]
    inputs: dict[str, _Input]


@dataclass(frozen=True)
class _Sum:
    call: _Call
    finish: Callable[[dict[str, Array]], dict[str, Array]]


@dataclass(frozen=True)
class BlockFunction:
    """Several analyses of a block of whole series. It holds no panel data, so it ships cheaply."""

    calls: tuple[_Call, ...]
    clocks: tuple[Clock, ...]
    members: tuple[Array, ...]  # each group's positions; empty without groups
    side: str
    summed: tuple[_Sum, ...]
    shape: tuple[int, ...]  # of the groups

    def __call__(self, values: Array, inputs: dict[str, Array]) -> dict[str, Array]:
        if not self.members:
            return self._analyse(values, 0, inputs)
        groups = [
            self._analyse(values[..., positions], group, inputs)
            for group, positions in enumerate(self.members)
        ]
        axis = values.ndim - 1
        return {name: self._stacked([g.pop(name) for g in groups], axis) for name in [*groups[0]]}

    def _stacked(self, groups: list[Array], axis: int) -> Array:
        shape = groups[0].shape
        return np.stack(groups, axis).reshape(shape[:axis] + self.shape + shape[axis:])

    def sums(self, values: Array, inputs: dict[str, Array]) -> dict[str, Array]:
        """What these series add to the results for the whole panel."""
        sums: dict[str, Array] = {}
        for group in range(len(self.clocks)):
            own = values[..., self.members[group]] if self.members and self.summed else values
            for place, summed in enumerate(self.summed):
                found = self._call(summed.call, own, group, inputs)
                sums |= {f"{place}.{group}.{key}": term for key, term in found.items()}
        return sums

    def totals(self, sums: dict[str, Array]) -> dict[str, Array]:
        results = {}
        for place, summed in enumerate(self.summed):
            prefixes = [f"{place}.{group}." for group in range(len(self.clocks))]
            groups = [
                summed.finish({k.removeprefix(p): v for k, v in sums.items() if k.startswith(p)})
                for p in prefixes
            ]
            for name in summed.call.names:
                results[name] = self._stacked([g[name] for g in groups], 0)
        return results

    def screen(self, values: Array) -> Array:
        """`suspect` for a sample of the series, where no analysis gives it."""
        rows = as_rows(values)
        sample = rows[:: max(1, len(rows) // _SCREENED)]
        groups = [sample[:, positions] for positions in self.members] or [sample]
        return np.stack(
            [screen(g, clock, self.side) for g, clock in zip(groups, self.clocks, strict=True)]
        )

    def _analyse(self, values: Array, group: int, inputs: dict[str, Array]) -> dict[str, Array]:
        results: dict[str, Array] = {}
        for call in self.calls:
            found = self._call(call, values, group, inputs)
            results |= {name: found[name] for name in call.names}
        return results

    def _call(
        self, call: _Call, values: Array, group: int, inputs: dict[str, Array]
    ) -> dict[str, Array]:
        given = {name: self._of_group(inputs[i.key], i, group) for name, i in call.inputs.items()}
        return call.kernel(values, self.clocks[group], **given)

    def _of_group(self, values: Array, kind: _Input, group: int) -> Array:
        if kind.follows_time and self.members:
            return values[..., self.members[group]]
        if kind.is_grouped:
            return values.reshape(*values.shape[: -1 - len(self.shape)], -1, values.shape[-1])[
                ..., group, :
            ]
        return values


class Job:
    def __init__(
        self, data: Data, shared: Shared, chosen: Sequence[tuple[Analysis[Any], Any]]
    ) -> None:
        ours = [
            name
            for analysis, options in chosen
            for name in (*analysis.variables, *analysis.coordinates, *analysis.reserves(options))
        ]
        self.panel = panel = Panel(data, shared.dim, shared.max_gap, shared.by, reserved=ours)
        self.thresholds = resolve_thresholds(shared)
        self.dims = tuple(panel.renamed[dim] for dim in panel.dims)
        self.group_dims = panel.groups.dims
        self.frame = panel.result_frame().assign_attrs(self._common_attrs())
        self.variables: dict[str, Variable] = {}
        self.inputs: dict[str, xr.Variable] = {}
        self.workspace = 0
        self.pairs: Pairs | None = None
        self._summed: list[_Sum] = []
        self._attrs: dict[str, dict[str, Any]] = {}
        self._coords: dict[str, xr.Variable] = {}
        calls = [self._add(analysis, checked(options)) for analysis, options in chosen]
        self.frame = self.frame.assign_coords(self._coords)  # at once: each call aligns all
        self.names = [name for call in calls for name in call.names]  # what the kernels give
        clocks = [panel.rule.clock(members) for members in panel.groups.members] or [panel.clock]
        self.function = BlockFunction(
            tuple(calls),
            tuple(clocks),
            tuple(panel.groups.members),
            shared.side,
            tuple(self._summed),
            panel.groups.shape,
        )

    def _common_attrs(self) -> dict[str, Any]:
        return {
            "Conventions": "CF-1.11",
            "title": "Tail-process estimates",
            "references": "Drees, Segers and Warchol (2015), Extremes 18(3), 369-402",
            "tailpanel_version": __version__,
            "tailpanel_format": FORMAT_VERSION,
            "dim": str(self.panel.time_dim),
            "threshold_kind": self.thresholds.kind,
            "min_extremes": self.thresholds.min_extremes,
            **({} if self.thresholds.side == "both" else {"side": self.thresholds.side}),
            **self.panel.rule.attrs,
            **({"by": " ".join(self.group_dims)} if self.group_dims else {}),
            **_provenance(self.panel.data),
        }

    def _add(self, analysis: Analysis[Any], options: Any) -> _Call:
        step = analysis.build(self.panel, self.thresholds, options)
        variables = {name: analysis.variables[name] for name in step.names or analysis.variables}
        if step.totals is not None:
            wide = {name: v for name, v in variables.items() if not v.per_series}
            variables |= {
                name: replace(v, dims=step.totals.dims + v.dims) for name, v in wide.items()
            }
        if any("threshold" in variable.dims for variable in variables.values()):
            self._add_coordinate(analysis, "threshold", self.thresholds.values)
        for name, values in step.coords.items():
            self._add_coordinate(analysis, name, values)
        recorded = _recorded(analysis, step, options)
        for key, value in recorded.items():
            if self.frame.attrs.setdefault(key, value) != value:  # another analysis' differs
                self.frame.attrs[f"{analysis.name}_{key}"] = value
        for name, variable in variables.items():
            carried = CURVE_OPTIONS if "x" in variable.dims else ()
            self._attrs[name] = {key: recorded[key] for key in carried if key in recorded}
        self.variables |= variables
        self.workspace = max(self.workspace, step.workspace)
        inputs = {name: self._add_input(analysis, name, v) for name, v in step.inputs.items()}
        if step.totals is not None:
            more = {
                name: self._add_input(analysis, name, v) for name, v in step.totals.inputs.items()
            }
            self._summed.append(
                _Sum(_Call(step.totals.sums, tuple(wide), inputs | more), step.totals.finish)
            )
        if step.pairs is not None:
            self.pairs = step.pairs
            return _Call(step.kernel, (BITS,), inputs)
        computed = tuple(name for name, v in variables.items() if v.q_of is None and v.per_series)
        return _Call(step.kernel, computed, inputs)

    def _add_input(self, analysis: Analysis[Any], name: str, values: xr.Variable) -> _Input:
        key = f"{analysis.name}_{name}" if name in self.inputs else name
        self.inputs[key] = values
        return _Input(key, bool(set(self.group_dims) & set(values.dims)), STEPS in values.dims)

    def _add_coordinate(self, analysis: Analysis[Any], name: str, given: Any) -> None:
        """`name_description` lies along the dimension `name`."""
        values = np.asarray(given)
        if values.dtype.kind == "U":  # Zarr 3 has no fixed-width strings
            values = values.astype(object)
        known = self._coords.get(name, self.frame.variables.get(name))
        if known is not None and not np.array_equal(known, values):
            raise ArgumentError(
                f"The analyses of a cube share {name}, but that of {analysis.name} differs. "
                "Give them the same, or store them apart."
            )
        attrs = {"long_name": analysis.coordinates.get(name, name)}
        self._coords[name] = xr.Variable(name.removesuffix("_description"), values, attrs)

    def core_dims(self, name: str) -> tuple[Hashable, ...]:
        own = ("threshold", "bit_row", "word") if name == BITS else self.variables[name].dims
        return (*self.group_dims, *own)

    def core_shape(self, name: str) -> tuple[int, ...]:
        sizes: dict[Any, int] = dict(self.frame.sizes)
        sizes |= self.pairs.bit_sizes if self.pairs else {}
        return tuple(sizes[dim] for dim in self.core_dims(name))

    def dtype(self, name: str) -> np.dtype[Any]:
        return np.dtype(np.uint64 if name == BITS else self.variables[name].dtype)

    @property
    def total_names(self) -> list[str]:
        return [name for name, variable in self.variables.items() if not variable.per_series]

    def attrs(self, name: str) -> dict[str, Any]:
        return self.variables[name].attrs(self.frame.attrs.get("data_units")) | self._attrs[name]

    @property
    def q_names(self) -> dict[str, str]:
        """For each q value, the name of its p value."""
        return {name: v.q_of for name, v in self.variables.items() if v.q_of is not None}

    @property
    def result_bytes(self) -> int:
        """For one series."""
        names = {*self.names, *(self.pairs.names if self.pairs else ())}
        return sum(math.prod(self.core_shape(name)) * self.dtype(name).itemsize for name in names)


def _recorded(analysis: Analysis[Any], step: Step, options: Any) -> dict[str, Any]:
    if step.attrs is not None:
        return dict(step.attrs)
    values = {name: getattr(options, name) for name in declared(options)}
    return {
        f"{analysis.name}_{name}": value if type(value) in (int, float, str) else str(value)
        for name, value in values.items()
        if value is not None
    }


def _provenance(data: xr.DataArray) -> dict[str, str]:
    transformed = "tailpanel_transform" in data.attrs
    found = {
        "variable": data.name,
        "variable_long_name": None if transformed else data.attrs.get("long_name"),
        "data_units": data.attrs.get("units"),
        "transform": data.attrs.get("tailpanel_transform"),
    }
    return {key: str(value) for key, value in found.items() if value is not None}


def added(parts: Iterable[dict[str, Array]]) -> dict[str, Array]:
    total: dict[str, Array] = {}
    for part in parts:
        total |= {key: total[key] + term if key in total else term for key, term in part.items()}
    return total
