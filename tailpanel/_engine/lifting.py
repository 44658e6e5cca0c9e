"""Lift kernels to xarray: labelled arrays in, labelled results out, lazy on Dask."""

import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import xarray as xr
from dask.base import compute
from dask.delayed import delayed

from .._base.blocks import fit_block
from .._base.types import Array, Shape
from .declaration import BITS
from .discoveries import q_values
from .job import Job, added
from .notices import notice_sample, notice_suspects
from .pairs import Pairs, Ranking, bits_reader
from .panel import Panel

_CHUNK_BYTES = 128e6
_FAN_IN = 8


def lift(job: Job, *, quiet: bool = False) -> xr.Dataset:
    """Suspect series get a notice: at once, or for lazy data when they are computed."""
    panel, function, names, input_names = job.panel, job.function, job.names, list(job.inputs)
    lazy = panel.data.chunks is not None
    # Core dimensions get private names, since the panel may have an `x` of its own.
    sizes = {d: n for k in names for d, n in zip(job.core_dims(k), job.core_shape(k), strict=True)}
    private = {dim: f"__{dim}" for dim in sizes}

    def on_block(values: Array, *inputs: Array) -> Array | tuple[Array, ...]:
        results = function(values, dict(zip(input_names, inputs, strict=True)))
        if not quiet and (lazy or "suspect" not in names):
            notice_sample(results["suspect"] if "suspect" in names else function.screen(values))
        return tuple(results[name] for name in names) if len(names) > 1 else results[names[0]]

    series = whole_series(panel, job.result_bytes).variable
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
        output_dtypes=[job.dtype(name) for name in names],
        dask_gufunc_kwargs={"output_sizes": {private[dim]: size for dim, size in sizes.items()}},
    )
    found = dict(
        zip(names, (o.data for o in (outputs if len(names) > 1 else [outputs])), strict=True)
    )
    if job.pairs is not None:
        found |= _paired(job, job.pairs, found.pop(BITS))
    variables = {
        name: xr.Variable(job.dims + job.core_dims(name), values, job.attrs(name))
        for name, values in found.items()
    }
    for name, values in _totals(job, series, inputs).items():
        variables[name] = xr.Variable(job.core_dims(name), values, job.attrs(name))
    for q_name, p_name in job.q_names.items():
        p = variables[p_name]
        variables[q_name] = xr.Variable(p.dims, q_values(p.data, len(job.dims)), job.attrs(q_name))
    results = job.frame.assign(variables)
    if not (quiet or lazy) and "suspect" in names:
        notice_suspects(results["suspect"])
    return results


def _totals(job: Job, series: xr.Variable, inputs: list[xr.Variable]) -> dict[str, Any]:
    if not job.total_names:
        return {}
    function, dims = job.function, job.panel.dims
    spread = [v.set_dims([*dims, *(d for d in v.dims if d not in dims)]) for v in (series, *inputs)]
    if series.chunks is None:
        values, *others = (variable.values for variable in spread)
        found = function.totals(function.sums(values, dict(zip(job.inputs, others, strict=True))))
        return {name: values.astype(job.dtype(name)) for name, values in found.items()}
    chunks = [variable.data.to_delayed() for variable in spread]
    blocks = np.broadcast_arrays(*(own.reshape(own.shape[: len(dims)]) for own in chunks))
    sums = [
        delayed(function.sums)(values, dict(zip(job.inputs, others, strict=True)))
        for values, *others in zip(*(own.ravel() for own in blocks), strict=True)
    ]
    while len(sums) > 1:
        sums = [
            delayed(added)(sums[start : start + _FAN_IN]) for start in range(0, len(sums), _FAN_IN)
        ]
    whole = delayed(function.totals)(sums[0])
    return {name: _from_task(job, whole, name, ()) for name in job.total_names}


def _from_task(job: Job, task: Any, name: str, series: Shape) -> Any:
    import dask.array

    shape, dtype = series + job.core_shape(name), job.dtype(name)
    return dask.array.from_delayed(task[name].reshape(shape).astype(dtype), shape, dtype)


def _paired(job: Job, pairs: Pairs, bits: Any) -> dict[str, Any]:
    """Rows of pairs in blocks. Only their q values need all the others."""
    import dask.array

    n_series, lazy = job.panel.n_series, not isinstance(bits, np.ndarray)
    shared, source = (
        delayed(pairs, traverse=False, pure=False),
        delayed(bits_reader, pure=False)(bits, n_series),
    )
    blocks = np.array_split(np.arange(n_series), max(1, -(-n_series // pairs.rows_at_once)))
    rows = [shared.rows(block, source) for block in blocks]
    ranking = delayed(Ranking.of)([found[1] for found in rows])
    whole = [
        shared.judged(block, source, found[0], ranking)
        for block, found in zip(blocks, rows, strict=True)
    ]
    if lazy:
        joined = {
            name: dask.array.concatenate(
                [
                    _from_task(job, task, name, (len(block),))
                    for task, block in zip(whole, blocks, strict=True)
                ]
            )
            for name in pairs.names
        }
    else:
        done = compute(*whole, scheduler="threads")
        joined = {name: np.concatenate([part.pop(name) for part in done]) for name in pairs.names}
    return {name: v.reshape(job.panel.shape + job.core_shape(name)) for name, v in joined.items()}


def lift_transform(
    panel: Panel, transform: Callable[..., Array], *inputs: xr.Variable
) -> xr.DataArray:
    """Apply a series-to-series kernel. The result is sorted in time and has no attributes.

    `inputs` have a value for each series.
    """
    series = whole_series(panel, 8 * panel.n_time)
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


def whole_series(panel: Panel, result_bytes: int) -> xr.DataArray:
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
