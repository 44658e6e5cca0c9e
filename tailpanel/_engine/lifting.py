"""Run a job on a labelled array: at once if it is in memory, and lazily if it is Dask's."""

import itertools
import math
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import psutil
import xarray as xr
from dask.delayed import delayed
from dask.system import CPU_COUNT

from .._base.blocks import fit_block
from .._base.errors import FEWER_DRAWS, ArgumentError, size_text
from .._base.notices import held_notices, notice
from .._base.types import Array, Region, Shape
from .job import Job
from .notices import notice_suspects
from .panel import Panel
from .passes import Outcome, Pass, Reader, part_of, passes_of

_CHUNK_BYTES = 128e6
_FAN_IN = 8
_WHOLE = ("kept", "combined")


def lift(job: Job, at_once: float = math.inf) -> xr.Dataset:
    """Suspect series get a notice: at once, or for lazy data when they are computed.

    Of data in memory, each core takes `at_once` series at a time. By default one core takes all.
    """
    found = _execute(job, at_once)
    job.combined = {name: found[name] for name in job.combining}
    results = job.frame.assign({k: (job.dims_of(k), found[k], job.attrs[k]) for k in job.variables})
    for name in (name for name in job.variables if "calendar" in job.attrs[name]):
        results[name] = _as_dates(results[name].variable, job.panel)
    if "suspect" in results and not job.quiet and job.panel.data.chunks is None:
        notice_suspects(results["suspect"])
    return results


def _as_dates(numbers: xr.Variable, panel: Panel) -> xr.Variable:
    """As opening a store decodes them. xarray's own decoding would compute a lazy array."""
    attrs = dict(numbers.attrs)
    encoding = {key: attrs.pop(key) for key in ("units", "calendar")}
    times = panel.axis.wall_times
    is_far = times.dtype.kind == "M" and _lies_beyond_nanoseconds(times)
    dtype = ("M8[us]" if is_far else "M8[ns]") if times.dtype.kind == "M" else object

    def decoded(block: Array) -> Array:
        if is_far:  # nanoseconds do not reach there
            return np.asarray(
                (1e6 * np.asarray(block)).round().astype("m8[us]") + np.datetime64("1970", "us")
            )
        flat = xr.Variable("all", np.ravel(block), encoding)
        return xr.coders.CFDatetimeCoder().decode(flat).values.reshape(np.shape(block))

    dates = xr.apply_ufunc(decoded, numbers, dask="parallelized", output_dtypes=[dtype])
    return xr.Variable(dates.dims, dates.data, attrs)


def _lies_beyond_nanoseconds(times: Array) -> bool:
    """Whether a date is further from 1970 than 64 bits of nanoseconds reach."""
    seconds = times.astype("M8[s]").astype(np.int64)
    return bool((np.abs(seconds) >= np.iinfo(np.int64).max // 10**9).any())


def _execute(job: Job, at_once: float) -> dict[str, Any]:
    """Every variable, and under the name of each call, what it combined."""
    panel = job.panel
    if panel.data.chunks is None and job.workspace > (free := psutil.virtual_memory().available):
        raise ArgumentError(
            f"One series needs about {size_text(job.workspace)} of memory, and {size_text(free)} "
            f"are free. Use a larger machine{FEWER_DRAWS}."
        )
    values = whole_series(panel, job.result_bytes).variable.transpose(..., panel.time_dim).data
    known = {"values": values, "series": panel.numbering.values} | job.spread_inputs()
    screen = job.screen(lazily=panel.data.chunks is not None)
    if panel.data.chunks is not None:
        checks = {call.name for call in job.calls if call.stage.is_check}
        for call in (call for call in job.calls if call.name not in checks):
            own = [c for c in job.calls if c.name in checks and call.name == f"{c.analysis}-0"]
            known |= _lazily(job, Pass((call, *own)), known, screen)
            screen = None
        return known | dict.fromkeys(checks)
    known = {key: np.asarray(array) for key, array in known.items()}
    if screen is not None:
        screen(known["values"])
    # A pool of our own: Dask's would be dead in a process that was forked from this one.
    with ThreadPoolExecutor(CPU_COUNT) as pool:
        for one in passes_of(job.calls):
            block = {
                key: _reader(known[key], len(job.dims)) if varies == "kept" else known[key]
                for key, varies in one.needs.items()
            }
            fetch = partial(_part_of_block, one, block)
            results, terms = one(fetch, panel.shape, one.piece(panel.shape, at_once), pool.map)
            known |= results | {
                key: found.astype(job.dtype(key)) if key in job.variables else found
                for key, found in one.combined(terms).items()
            }
    return known


def _reader(array: Array, axes: int) -> Reader:
    return array.reshape(math.prod(array.shape[:axes]), *array.shape[axes:]).__getitem__


def _part_of_block(one: Pass, block: dict[str, Any], series: Region) -> dict[str, Any]:
    whole = {key for key, varies in one.needs.items() if varies in _WHOLE}
    return {key: given if key in whole else part_of(given, series) for key, given in block.items()}


def _lazily(job: Job, one: Pass, known: dict[str, Any], screen: Any) -> dict[str, Any]:
    """A task for each chunk gives all its results, and each variable takes its own from there.

    The pass holds one call and any checks, which then judge each chunk as it is computed.
    """
    import dask.array as da
    from dask.graph_manipulation import bind

    call, shape, axes = one.calls[0], job.panel.shape, tuple(range(len(job.dims)))
    if "values" in one.needs and call.name not in (c.name for c in passes_of(job.calls)[0].calls):
        # Read the values again. Else every chunk would wait in memory for the whole panel.
        awaited = [
            known[key] for key in one.needs if key in (*job.variables, *job.kept, *job.combining)
        ]
        known = known | {"values": bind(known["values"], awaited, seed=call.name)}
    chunks = one.piece(shape) if call.stage.at_once else known["values"].chunks[:-1]
    needs, arguments, unused = {"series": ""} | one.needs, [], itertools.count(len(axes))
    for key, varies in needs.items():
        if varies in _WHOLE:
            arguments += [
                _lazy_reader(known[key], len(axes)) if varies == "kept" else known[key],
                None,
            ]
            continue
        array = da.asarray(known[key])
        own = [chunks[axis] if array.shape[axis] > 1 else -1 for axis in axes]
        core = [next(unused) for _ in array.shape[len(axes) :]]
        arguments += [array.rechunk((*own, *[-1] * len(core))), (*axes, *core)]
    task = partial(_of_chunk, one, [*needs], screen, job.panel.n_series)
    packed = da.blockwise(
        task, axes, *arguments, token=call.name, concatenate=True, align_arrays=False,
        meta=np.empty((0,) * len(axes), object),
    )  # fmt: skip
    found = {}
    for name in call.gives:
        sizes = dict(enumerate(job.core_shape(name), len(axes)))
        meta = np.empty((0,) * (len(axes) + len(sizes)), job.dtype(name))
        found[name] = da.blockwise(
            partial(_result, name),
            (*axes, *sizes),
            packed,
            axes,
            token=name,
            new_axes=sizes,
            meta=meta,
        )
    if call.stage.combine is None:
        return found
    one = Pass((call,))
    terms = [outcome[1] for outcome in packed.to_delayed(optimize_graph=False).flat]
    while len(terms) > 1:
        terms = [delayed(one.merged)(terms[i : i + _FAN_IN]) for i in range(0, len(terms), _FAN_IN)]
    combined = delayed(one.combined)(terms[0])
    for name in call.totals:
        dtype = job.dtype(name)
        found[name] = da.from_delayed(combined[name].astype(dtype), job.core_shape(name), dtype)
    return found | {call.name: combined[call.name]}


def _lazy_reader(array: Any, axes: int) -> Any:
    """Dask would optimise a whole array that `delayed` is given, and so compute it twice."""
    return delayed(_reader)(array.rechunk(-1).to_delayed(optimize_graph=False).item(), axes)


def _of_chunk(one: Pass, keys: list[str], screen: Any, n_series: int, *arguments: Any) -> Outcome:
    block = dict(zip(keys, arguments, strict=True))
    shape: Shape = np.shape(block["series"])
    results, terms = one(lambda _: block, shape, shape)
    if screen is not None:
        screen(block["values"])
    with held_notices() as doubts:
        Pass(one.calls[1:]).combined(terms)
    for doubt in doubts:
        notice(
            doubt.text if math.prod(shape) == n_series else f"In a chunk of the panel: {doubt.text}"
        )
    return results, {key: v for key, v in terms.items() if key.startswith(f"{one.calls[0].name}.")}


def _result(name: str, outcome: Outcome) -> Array:
    return outcome[0][name]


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
        *(_chunked_like(variable, series.variable) for variable in inputs),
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


def _chunked_like(variable: xr.Variable, series: xr.Variable) -> xr.Variable:
    if series.chunks is None:
        return variable.compute()
    return variable.chunk({dim: series.chunksizes[dim] for dim in variable.dims})
