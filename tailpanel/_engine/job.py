"""The analyses of one panel: what they compute, and the shape and labels of what they give."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .._base.errors import ArgumentError
from .._base.options import checked, declared
from .._base.types import Shape
from .._base.vectors import threshold_list
from .._kernels.core.batches import Thresholds
from .._version import __version__
from .declaration import FORMAT_VERSION, Analysis, Stage, Step, Variable
from .drivers import STEPS
from .panel import Data, Panel
from .passes import Call, Source, Times
from .shared import Shared

CURVE_OPTIONS = ("margins", "lag")  # each curve carries them, since it means nothing without


def resolve_thresholds(shared: Shared) -> Thresholds:
    shared = checked(shared)
    values = threshold_list(shared.threshold, shared.threshold_kind, signed=shared.side != "both")
    return Thresholds(values, shared.threshold_kind, shared.min_extremes, shared.side)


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
        self.kept: dict[str, tuple[Shape, str]] = {}
        self.inputs: dict[str, xr.Variable] = {}
        self.calls: list[Call] = []
        self.workspace = 0
        members = panel.groups.members
        clocks = [*map(panel.rule.clock, members)] or [panel.clock]
        self.times = Times(clocks, members, panel.groups.shape)
        self._attrs: dict[str, dict[str, Any]] = {}
        self._coords: dict[str, xr.Variable] = {}
        for analysis, options in chosen:
            self._add(analysis, checked(options))
        self.frame = self.frame.assign_coords(self._coords)  # at once: each call aligns all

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

    def _add(self, analysis: Analysis[Any], options: Any) -> None:
        step = analysis.build(self.panel, self.thresholds, options)
        names = analysis.variables if step.names is None else step.names
        variables = {
            name: v if v.per_series else replace(v, dims=step.pool_dims + v.dims)
            for name, v in ((name, analysis.variables[name]) for name in names)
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
        self.kept |= step.kept
        self._add_calls(analysis.name, step, [*variables, *step.kept])

    def _add_calls(self, analysis: str, step: Step, names: list[str]) -> None:
        left = tuple(name for name in names if all(name not in s.gives for s in step.later))
        stages = [Stage(step.kernel, left)] if step.kernel else []
        sources = {"values": Source("values", "along time")}
        sources |= {
            name: Source(name, "kept" if name in step.kept else "by group") for name in names
        }
        inputs = {name: self._add_input(analysis, name, v) for name, v in step.inputs.items()}
        for number, stage in enumerate([*stages, *step.later]):
            own = {name: self._add_input(analysis, name, v) for name, v in stage.inputs.items()}
            gives = [name for name in stage.gives if name in names]
            call = Call(
                f"{analysis}-{number}",
                stage,
                tuple(name for name in gives if self.is_per_series(name)),
                tuple(name for name in gives if not self.is_per_series(name)),
                tuple(sources.get(key, Source(key)) for key in stage.takes),
                inputs | own if "values" in stage.takes else own,
                self.times,
                len(self.dims),
            )
            self.calls.append(call)
            if stage.combine is not None:
                sources["combined"] = Source(call.name, "combined")

    def _add_input(self, analysis: str, name: str, values: xr.Variable) -> Source:
        key = f"{analysis}_{name}" if name in self.inputs else name
        self.inputs[key] = values
        if STEPS in values.dims:
            return Source(f"input {key}", "along time")
        return Source(f"input {key}", "by group" if set(self.group_dims) & set(values.dims) else "")

    def spread_inputs(self) -> dict[str, Any]:
        """NumPy or Dask arrays with the panel's axes first, 1 long where they do not vary."""
        dims = self.panel.dims
        return {
            f"input {key}": v.set_dims([*dims, *(d for d in v.dims if d not in dims)]).data
            for key, v in self.inputs.items()
        }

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

    def is_per_series(self, name: str) -> bool:
        return name in self.kept or self.variables[name].per_series

    def core_dims(self, name: str) -> tuple[Hashable, ...]:
        return (*self.group_dims, *self.variables[name].dims)

    def core_shape(self, name: str) -> Shape:
        if name in self.kept:
            return self.times.shape + self.kept[name][0]
        return tuple(self.frame.sizes[dim] for dim in self.core_dims(name))

    def dtype(self, name: str) -> np.dtype[Any]:
        return np.dtype(self.kept[name][1] if name in self.kept else self.variables[name].dtype)

    def attrs(self, name: str) -> dict[str, Any]:
        return self.variables[name].attrs(self.frame.attrs.get("data_units")) | self._attrs[name]

    @property
    def result_bytes(self) -> int:
        """For one series."""
        names = [name for call in self.calls for name in call.gives]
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
