"""Compare a series' curves with those of simulations that have its length and its gaps."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._base.errors import InputError
from ..._base.types import Array
from ..._time.clock import Clock
from ..core.batches import as_rows, shaped_like
from ..core.compiling import lean_kernel
from ..core.random import draw_below
from ..curves.estimate import CurveOptions, estimate
from .randomisation import TEST_POINTS, monte_carlo_p, p_results

_SLAB_VALUES = 2**20
_TIED_SHARE = 0.25


@dataclass(frozen=True)
class CheckOptions:
    curves: CurveOptions
    confidence: float
    n_sim: int
    seed: int


def check_model(
    data: Array, clock: Clock, options: CheckOptions, simulations: Array | None = None
) -> dict[str, Array]:
    """`simulations` is (replicate, time), or has the leading axes of `data` too; None shuffles."""
    if simulations is not None and all(size == 1 for size in simulations.shape[:-2]):
        simulations = simulations.reshape(simulations.shape[-2:])
    rows, n_x = as_rows(data), len(options.curves.x)
    # The statistic has points of its own, so that p does not depend on the x asked for.
    curve_options = replace(options.curves, x=np.concatenate([options.curves.x, TEST_POINTS]))
    observed = estimate(rows, clock, curve_options, ("cdf",))["cdf"]
    envelope = np.full((3, *observed.shape[:-1], n_x), np.nan, np.float32)
    p = np.full((len(rows), observed.shape[2]), np.nan)
    side = options.curves.thresholds.side
    shared = simulations is not None and simulations.ndim == 2
    if simulations is not None:
        simulations = np.broadcast_to(simulations, data.shape[:-1] + simulations.shape[-2:])
    for members in _sharing_a_reference(rows, observed, shared, side):
        index = np.unravel_index(members[0], data.shape[:-1])
        own = None if simulations is None else simulations[index]
        slabs = _like(rows[members[0]], own, options)
        reference = np.concatenate(
            [estimate(slab, clock, curve_options, ("cdf",))["cdf"] for slab in slabs]
        )
        limits = _envelope(reference[..., :n_x], options.confidence)
        angles = _angles(reference[..., n_x:])
        for i in members:
            envelope[:, i] = np.where(np.isnan(observed[i, ..., :n_x]), np.nan, limits)
            for j in range(p.shape[1]):
                p[i, j] = _p_value(_angles(observed[i, :, j, n_x:]), angles[:, :, j])
    names = ("model_lower", "model_median", "model_upper")
    return shaped_like(
        data, {**dict(zip(names, envelope, strict=True)), **p_results("model", p, options.n_sim)}
    )


def _sharing_a_reference(rows: Array, observed: Array, shared: bool, side: str) -> list[list[int]]:
    """The testable series. Under one set of simulations, those with the same gaps go together."""
    groups: dict[bytes | int, list[int]] = {}
    for i in np.flatnonzero(~np.isnan(observed[..., 0]).all(axis=(1, 2))).tolist():
        key = (
            np.packbits(np.isfinite(rows[i])).tobytes()
            if shared and _ties(rows[i], side) is None
            else i
        )
        groups.setdefault(key, []).append(i)
    return list(groups.values())


def _like(series: Array, simulations: Array | None, options: CheckOptions) -> Iterator[Array]:
    """Simulations or shuffles, a few at a time, laid into the valid places of `series`."""
    valid = np.isfinite(series)
    values = series[valid].astype(np.float32 if series.dtype == np.float32 else np.float64)
    if simulations is not None and simulations.shape[1] < len(values):
        raise InputError(
            f"The simulations have {simulations.shape[1]:,} steps, but a series has "
            f"{len(values):,} values. Simulate at least as many steps as the data have."
        )
    total = options.n_sim if simulations is None else len(simulations)
    step = max(1, _SLAB_VALUES // len(series))
    side = options.curves.thresholds.side
    ties = None if simulations is None else _ties(series, side)
    sizes = _sizes(values, side)
    own_seed = zlib.crc32(np.packbits(sizes[1:] > sizes[:-1]).tobytes())
    stream = np.random.SeedSequence([options.seed, own_seed]).generate_state(1, np.uint64)
    for start in range(0, total, step):
        if simulations is None:
            drawn = np.empty((min(step, total - start), len(values)), values.dtype)
            _shuffle(values, stream, drawn)
        else:
            drawn = simulations[start : start + step, : len(values)]
            drawn = drawn if ties is None else _rounded_like(drawn, ties, side)
        if len(values) == len(series):
            yield drawn
        else:
            slab = np.full((len(drawn), len(series)), np.nan, np.result_type(drawn, np.float32))
            slab[:, valid] = drawn
            yield slab


def _sizes(values: Array, side: str) -> Array:
    sizes: Array = np.abs(values.astype(np.float64)) if side == "both" else values
    return sizes


def _ties(series: Array, side: str) -> Array | None:
    """The sorted sizes of a series that is rounded coarsely enough to matter, else None."""
    ordered = np.sort(_sizes(series[np.isfinite(series)], side))
    tenth = len(ordered) // 10 + 1
    tail = ordered[:tenth] if side == "lower" else ordered[-tenth:]
    return ordered if np.count_nonzero(np.diff(tail) == 0) > _TIED_SHARE * tenth else None


def _rounded_like(simulations: Array, ties: Array, side: str) -> Array:
    """Give simulations the ties of the data, rank for rank, while they keep their own scale."""
    sizes = _sizes(simulations, side)
    order = np.argsort(sizes)
    middle = (np.searchsorted(ties, ties, "left") + np.searchsorted(ties, ties, "right") - 1) // 2
    tied = np.take_along_axis(sizes, order[:, middle], axis=1)
    rounded = np.empty_like(tied)
    np.put_along_axis(rounded, order, tied * (ties != 0) if side == "both" else tied, axis=1)
    return np.copysign(rounded, simulations) if side == "both" else rounded


@lean_kernel
def _shuffle(values: Array, stream: Array, out: Array) -> None:
    for i in range(len(out)):
        row = out[i]
        for t in range(len(values)):
            place = np.uint64(draw_below(stream, t + 1))
            row[t] = row[place]
            row[place] = values[t]


def _envelope(curves: Array, confidence: float) -> Array:
    """Lower limit, median and upper limit over the replicates that are not NaN."""
    ordered = np.sort(np.moveaxis(curves, 0, -1))
    last = np.maximum((~np.isnan(ordered)).sum(axis=-1, keepdims=True) - 1, 0)
    outside = (last * (1 - confidence) / 2).astype(np.int64)
    places = np.concatenate([outside, last // 2, last - outside], axis=-1)
    return np.moveaxis(np.take_along_axis(ordered, places, axis=-1), -1, 0)


def _angles(cdf: Array) -> Array:
    """The arcsine scale, on which a share is about as noisy near 0 and 1 as in the middle."""
    angles: Array = np.arcsin(np.sqrt(np.clip(cdf.astype(np.float64), 0, 1)))
    return angles


def _p_value(observed: Array, reference: Array) -> float:
    """Rank the observed curves' distance from the mean among those of the replicates."""
    present = ~np.isnan(reference[..., 0])
    compared = ~np.isnan(observed[:, 0]) & (present.mean(axis=0) >= 0.5)
    complete = present[:, compared].all(axis=1)
    if not compared.any() or not complete.any():
        return np.nan
    curves = np.concatenate([observed[None, compared], reference[complete][:, compared]])
    distances = ((curves - curves.mean(axis=0)) ** 2).sum(axis=(1, 2))
    return monte_carlo_p(distances[0], distances[1:])
