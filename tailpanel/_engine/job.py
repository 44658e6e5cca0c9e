"""The analyses of one panel: what they compute, and the shape and labels of what they give."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .._base.errors import ArgumentError
from .._base.options import checked, declared
from .._base.types import Array
from .._base.vectors import threshold_list
from .._kernels.batches import Thresholds, as_rows
from .._kernels.suspicion import screen
from .._time.clock import Clock
from .._version import __version__
from .declaration import FORMAT_VERSION, Analysis, Step, Variable
from .drivers import STEPS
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
class BlockFunction:
    """Several analyses of a block of whole series. It holds no panel data, so it ships cheaply."""

    calls: tuple[_Call, ...]
    clocks: tuple[Clock, ...]
    members: tuple[Array, ...]  # each group's positions; empty without groups
    side: str

    def __call__(self, values: Array, inputs: dict[str, Array]) -> dict[str, Array]:
        if not self.members:
            return self._analyse(values, 0, inputs)
        groups = [
            self._analyse(values[..., positions], group, inputs)
            for group, positions in enumerate(self.members)
        ]
        axis = values.ndim - 1
        return {name: np.stack([g.pop(name) for g in groups], axis) for name in list(groups[0])}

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
            given = {
                name: self._of_group(inputs[i.key], i, group) for name, i in call.inputs.items()
            }
            found = call.kernel(values, self.clocks[group], **given)
            results |= {name: found[name] for name in call.names}
        return results

    def _of_group(self, values: Array, kind: _Input, group: int) -> Array:
        if kind.follows_time and self.members:
            return values[..., self.members[group]]
        return values[..., group, :] if kind.is_grouped else values


class Job:
    def __init__(
        self, data: Data, shared: Shared, chosen: Sequence[tuple[Analysis[Any], Any]]
    ) -> None:
        ours = [
            name for analysis, _ in chosen for name in (*analysis.variables, *analysis.coordinates)
        ]
        self.panel = panel = Panel(data, shared.dim, shared.max_gap, shared.by, reserved=ours)
        self.thresholds = resolve_thresholds(shared)
        self.dims = tuple(panel.renamed[dim] for dim in panel.dims)
        self.group_dims = () if panel.group is None else panel.group.dims
        self.frame = panel.result_frame().assign_attrs(self._common_attrs())
        self.variables: dict[str, Variable] = {}
        self.inputs: dict[str, xr.Variable] = {}
        self.workspace = 0
        self._attrs: dict[str, dict[str, Any]] = {}
        calls = [self._add(analysis, checked(options)) for analysis, options in chosen]
        self.names = [name for call in calls for name in call.names]  # what the kernels give
        clocks = [panel.rule.clock(members) for members in panel.members] or [panel.clock]
        self.function = BlockFunction(
            tuple(calls), tuple(clocks), tuple(panel.members), shared.side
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
            **({"by": self.group_dims[0]} if self.group_dims else {}),
            **_provenance(self.panel.data),
        }

    def _add(self, analysis: Analysis[Any], options: Any) -> _Call:
        step = analysis.build(self.panel, self.thresholds, options)
        variables = {name: analysis.variables[name] for name in step.names or analysis.variables}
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
        computed = tuple(name for name, variable in variables.items() if variable.q_of is None)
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
        if name in self.frame.coords and not np.array_equal(self.frame[name], values):
            raise ArgumentError(
                f"The analyses of a cube share {name}, but that of {analysis.name} differs. "
                "Give them the same, or store them apart."
            )
        attrs = {"long_name": analysis.coordinates.get(name, name)}
        self.frame.coords[name] = xr.Variable(name.removesuffix("_description"), values, attrs)

    def core_dims(self, name: str) -> tuple[Hashable, ...]:
        return (*self.group_dims, *self.variables[name].dims)

    def core_shape(self, name: str) -> tuple[int, ...]:
        return tuple(self.frame.sizes[dim] for dim in self.core_dims(name))

    def attrs(self, name: str) -> dict[str, Any]:
        return self.variables[name].attrs(self.frame.attrs.get("data_units")) | self._attrs[name]

    @property
    def q_names(self) -> dict[str, str]:
        """For each q value, the name of its p value."""
        return {name: v.q_of for name, v in self.variables.items() if v.q_of is not None}

    @property
    def result_bytes(self) -> int:
        """For one series."""
        return sum(
            math.prod(self.core_shape(name)) * np.dtype(self.variables[name].dtype).itemsize
            for name in self.names
        )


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
