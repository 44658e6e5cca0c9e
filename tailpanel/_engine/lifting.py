"""Lift kernels to xarray. Sorting, groups, chunking and naming happen here, for every analysis."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from .._analyses.variables import CURVE_OPTIONS, FORMAT_VERSION, VARIABLES, coordinate
from .._base.blocks import fit_block
from .._base.checks import threshold_list, whole_number
from .._base.types import Array
from .._kernels.batches import Thresholds
from .._time.clock import Clock
from .._version import __version__
from .discoveries import with_q_values
from .panel import Panel

_CHUNK_BYTES = 128e6


@dataclass(frozen=True)
class Analysis:
    """One analysis with its options resolved.

    `kernel(values, clock, **inputs)` maps series, time last, to arrays by name. `inputs` are
    arguments that vary over the panel; their core dimensions come last.
    """

    kernel: Callable[..., dict[str, Array]]
    names: tuple[str, ...]
    thresholds: Thresholds
    coords: dict[str, xr.Variable] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)
    inputs: dict[str, xr.Variable] = field(default_factory=dict)
    workspace: int = 0  # bytes that one call needs, beyond what any kernel does


def resolve_thresholds(threshold: Any, threshold_kind: str, min_extremes: int) -> Thresholds:
    values = threshold_list(threshold, threshold_kind)
    return Thresholds(values, threshold_kind, whole_number("min_extremes", min_extremes))


@dataclass(frozen=True)
class _Call:
    kernel: Callable[..., dict[str, Array]]
    names: tuple[str, ...]
    grouped_inputs: dict[str, bool]


@dataclass(frozen=True)
class BlockFunction:
    """Several analyses of a block of whole series. It holds no panel data, so it ships cheaply."""

    calls: tuple[_Call, ...]
    clocks: tuple[Clock, ...]
    members: tuple[Array, ...]  # each group's positions; empty without groups

    def __call__(self, values: Array, inputs: dict[str, Array]) -> dict[str, Array]:
        if not self.members:
            return self._analyse(values, 0, inputs)
        groups = [
            self._analyse(values[..., positions], group, inputs)
            for group, positions in enumerate(self.members)
        ]
        axis = values.ndim - 1
        return {name: np.stack([g.pop(name) for g in groups], axis) for name in list(groups[0])}

    def _analyse(self, values: Array, group: int, inputs: dict[str, Array]) -> dict[str, Array]:
        results: dict[str, Array] = {}
        for call in self.calls:
            given = {
                name: inputs[name][..., group, :] if grouped else inputs[name]
                for name, grouped in call.grouped_inputs.items()
            }
            found = call.kernel(values, self.clocks[group], **given)
            results |= {name: found[name] for name in call.names}
        return results


class Job:
    """Analyses of one panel: what they compute, and the shape and labels of what they give."""

    def __init__(self, panel: Panel, analyses: Sequence[Analysis]) -> None:
        self.panel = panel
        self.names = [name for analysis in analyses for name in analysis.names]
        self.inputs = {k: v for analysis in analyses for k, v in analysis.inputs.items()}
        self.workspace = max(analysis.workspace for analysis in analyses)
        self.dims = tuple(panel.renamed[dim] for dim in panel.dims)
        self.group_dims = () if panel.group is None else panel.group.dims
        thresholds = analyses[0].thresholds
        self.frame = panel.result_frame().assign_coords(coordinate("threshold", thresholds.values))
        self.frame.attrs = {
            "Conventions": "CF-1.11",
            "title": "Tail-process estimates",
            "references": "Drees, Segers and Warchol (2015), Extremes 18(3), 369-402",
            "tailpanel_version": __version__,
            "tailpanel_format": FORMAT_VERSION,
            "dim": str(panel.time_dim),
            "threshold_kind": thresholds.kind,
            "min_extremes": thresholds.min_extremes,
            **panel.rule.attrs,
            **({"by": self.group_dims[0]} if self.group_dims else {}),
            **_provenance(panel.data),
        }
        for analysis in analyses:
            self.frame = self.frame.assign_coords(analysis.coords).assign_attrs(analysis.attrs)
        calls = [
            _Call(a.kernel, a.names, {k: self._is_grouped(v) for k, v in a.inputs.items()})
            for a in analyses
        ]
        clocks = [panel.rule.clock(members) for members in panel.members] or [panel.clock]
        self.function = BlockFunction(tuple(calls), tuple(clocks), tuple(panel.members))

    def _is_grouped(self, variable: xr.Variable) -> bool:
        return any(dim in variable.dims for dim in self.group_dims)

    def core_dims(self, name: str) -> tuple[Hashable, ...]:
        return (*self.group_dims, *VARIABLES[name].dims)

    def core_shape(self, name: str) -> tuple[int, ...]:
        return tuple(self.frame.sizes[dim] for dim in self.core_dims(name))

    def attrs(self, name: str) -> dict[str, Any]:
        options = CURVE_OPTIONS if "x" in VARIABLES[name].dims else ()
        declared = VARIABLES[name].attrs(self.frame.attrs.get("data_units"))
        return declared | {key: self.frame.attrs[key] for key in options}

    @property
    def result_bytes(self) -> int:
        """For one series."""
        return sum(
            math.prod(self.core_shape(name)) * np.dtype(VARIABLES[name].dtype).itemsize
            for name in self.names
        )


def _provenance(data: xr.DataArray) -> dict[str, str]:
    transformed = "tailpanel_transform" in data.attrs
    found = {
        "variable": data.name,
        "variable_long_name": None if transformed else data.attrs.get("long_name"),
        "data_units": data.attrs.get("units"),
        "transform": data.attrs.get("tailpanel_transform"),
    }
    return {key: str(value) for key, value in found.items() if value is not None}


def lift(panel: Panel, analysis: Analysis) -> xr.Dataset:
    job = Job(panel, [analysis])
    function, names, input_names = job.function, job.names, list(job.inputs)
    # Core dimensions get private names, since the panel may have an `x` of its own.
    private = {dim: f"__{dim}" for name in names for dim in job.core_dims(name)}

    def on_block(values: Array, *inputs: Array) -> Any:
        results = function(values, dict(zip(input_names, inputs, strict=True)))
        return tuple(results[name] for name in names) if len(names) > 1 else results[names[0]]

    series = _whole_series(panel, job.result_bytes).variable
    input_cores = [[d for d in v.dims if d not in panel.dims] for v in job.inputs.values()]
    inputs = [
        _chunked_like(variable, series, core)
        for variable, core in zip(job.inputs.values(), input_cores, strict=True)
    ]
    outputs = xr.apply_ufunc(
        on_block,
        series,
        *inputs,
        input_core_dims=[[panel.time_dim], *input_cores],
        output_core_dims=[[private[dim] for dim in job.core_dims(name)] for name in names],
        dask="parallelized",
        output_dtypes=[VARIABLES[name].dtype for name in names],
        dask_gufunc_kwargs={"output_sizes": {v: job.frame.sizes[k] for k, v in private.items()}},
    )
    variables = {
        name: xr.Variable(job.dims + job.core_dims(name), output.data, job.attrs(name))
        for name, output in zip(names, outputs if len(names) > 1 else [outputs], strict=True)
    }
    return with_q_values(job.frame.assign(variables), job.dims)


def lift_transform(panel: Panel, transform: Callable[[Array], Array]) -> xr.DataArray:
    """Apply a series-to-series kernel. The result is sorted in time and has no attributes."""
    series = _whole_series(panel, 8 * panel.n_time)
    result: xr.DataArray = xr.apply_ufunc(
        transform,
        series,
        input_core_dims=[[panel.time_dim]],
        output_core_dims=[[panel.time_dim]],
        dask="parallelized",
        output_dtypes=[np.float64],
        keep_attrs=True,  # those of the coordinates
    )
    result.attrs = {}
    return result.transpose(*series.dims)


def _whole_series(panel: Panel, result_bytes: int) -> xr.DataArray:
    """The data sorted in time, with any Dask chunks holding whole series and of bounded size."""
    data = panel.data
    if data.chunks is not None and data.size:
        sizes = data.variable.chunksizes
        most = _CHUNK_BYTES / (panel.n_time * data.dtype.itemsize + result_bytes)
        chunk = tuple(max(sizes[dim]) for dim in panel.dims)
        chunks: dict[Hashable, int] = {panel.time_dim: -1}
        if math.prod(chunk) > 2 * most:
            chunks |= dict(zip(panel.dims, fit_block(chunk, most), strict=True))
        data = data.chunk(chunks)
    elif data.chunks is not None:
        data = data.chunk(-1)
    if panel.order is not None:
        data = data.isel({panel.time_dim: panel.order})
        data = data if data.chunks is None else data.chunk({panel.time_dim: -1})
    return data


def _chunked_like(variable: xr.Variable, series: xr.Variable, core: list[Hashable]) -> xr.Variable:
    if series.chunks is None:
        return variable.compute()
    return variable.chunk({d: -1 if d in core else series.chunksizes[d] for d in variable.dims})
