"""Lift kernels to xarray: labelled arrays in, labelled results out, lazy on Dask."""

import math
from collections.abc import Callable, Hashable

import numpy as np
import xarray as xr

from .._base.blocks import fit_block
from .._base.types import Array
from .discoveries import q_values
from .job import Job
from .notices import notice_sample, notice_suspects
from .panel import Panel

_CHUNK_BYTES = 128e6


def lift(job: Job, *, quiet: bool = False) -> xr.Dataset:
    """Suspect series get a notice: at once, or for lazy data when they are computed."""
    panel, function, names, input_names = job.panel, job.function, job.names, list(job.inputs)
    lazy = panel.data.chunks is not None
    # Core dimensions get private names, since the panel may have an `x` of its own.
    private = {dim: f"__{dim}" for name in names for dim in job.core_dims(name)}

    def on_block(values: Array, *inputs: Array) -> Array | tuple[Array, ...]:
        results = function(values, dict(zip(input_names, inputs, strict=True)))
        if not quiet and (lazy or "suspect" not in names):
            notice_sample(results["suspect"] if "suspect" in names else function.screen(values))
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
        output_dtypes=[job.variables[name].dtype for name in names],
        dask_gufunc_kwargs={"output_sizes": {v: job.frame.sizes[k] for k, v in private.items()}},
    )
    variables = {
        name: xr.Variable(job.dims + job.core_dims(name), output.data, job.attrs(name))
        for name, output in zip(names, outputs if len(names) > 1 else [outputs], strict=True)
    }
    for q_name, p_name in job.q_names.items():
        p = variables[p_name]
        variables[q_name] = xr.Variable(p.dims, q_values(p.data, len(job.dims)), job.attrs(q_name))
    results = job.frame.assign(variables)
    if not (quiet or lazy) and "suspect" in names:
        notice_suspects(results["suspect"])
    return results


def lift_transform(
    panel: Panel, transform: Callable[..., Array], *inputs: xr.Variable
) -> xr.DataArray:
    """Apply a series-to-series kernel. The result is sorted in time and has no attributes.

    `inputs` have a value for each series.
    """
    series = _whole_series(panel, 8 * panel.n_time)
    result: xr.DataArray = xr.apply_ufunc(
        transform,
        series,
        *(_chunked_like(variable, series.variable, []) for variable in inputs),
        input_core_dims=[[panel.time_dim], *([] for _ in inputs)],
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
