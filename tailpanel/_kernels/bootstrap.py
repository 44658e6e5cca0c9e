"""The multiplier bootstrap: give blocks of time Exp(1) weights, and redo ranks, threshold, alpha
and curves.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.terms import MARGINS, THRESHOLD_KINDS
from .._base.types import Array
from .._time.clock import Clock
from .batches import LEVEL, QUANTILE, Batch, count_at_most, paired_batches, per_series
from .compiling import helper, kernel, lean
from .curves import (
    CDF,
    RANK,
    RAW,
    Grid,
    Progress,
    Tally,
    advance,
    copy_curve,
    has_pairs,
    new_tally,
    read_curves,
)
from .estimate import CurveOptions
from .extremes import NEXT, PREVIOUS, Extremes, from_the_top, new_extremes
from .random import draw_uniform, series_stream
from .tail_index import excess_base

_SHARED_BLOCKS = 20


@dataclass(frozen=True)
class BootstrapOptions:
    confidence: float
    n_boot: int
    block: int | None  # None: the square root of each series' length
    seed: int

    @property
    def attrs(self) -> dict[str, float | str]:
        return vars(self) | {"block": self.block or "square root of n_obs"}

    def block_for(self, n: int) -> int:
        return self.block or max(1, math.ceil(math.sqrt(n)))

    def shared_block(self, n: int) -> int:
        """Longer, since pooling averages away all but the slow moves that the series share."""
        return self.block or max(self.block_for(n), n // _SHARED_BLOCKS + 1)


class Replicates(NamedTuple):
    """Of one series. NaN where a replicate has no result."""

    curves: Array  # (increment, threshold, replicate, x)
    alpha: Array  # (threshold, replicate)
    weights: Array  # (side, threshold, replicate): of the extremes
    in_blocks: Array  # (side, threshold, block): the series' own extremes


class _Settings(NamedTuple):
    kind: int
    margins: int
    lag: int
    estimator: int
    paired: bool


class _Ranked(NamedTuple):
    """A series from its largest magnitude down."""

    value: Array
    greater: Array  # how many are larger
    position: Array  # among the valid values
    place: Array  # the inverse of `position`
    block: Array
    above: Array  # `above[r]` is the weight of the r largest


def replicates(
    data: Array,
    given: Array | None,
    clock: Clock,
    options: CurveOptions,
    settings: BootstrapOptions,
    *,
    estimator: int,
    alpha: Array | None,
    shared: bool = False,
) -> Iterator[tuple[int, Replicates]]:
    """For each row that has values; the arrays are reused.

    `shared` gives all series the same weights at the same times, which keeps them moving together.
    """
    thresholds, n_boot = options.thresholds, settings.n_boot
    alphas = per_series(np.nan if alpha is None else alpha, data, len(thresholds))
    fixed = _Settings(
        THRESHOLD_KINDS.index(thresholds.kind),
        MARGINS.index(options.margins),
        options.lag,
        estimator,
        given is not None,
    )
    curves = np.empty((4, len(thresholds), n_boot, len(options.x)), np.float32)
    scalars = np.empty((3, len(thresholds), n_boot))
    length = settings.shared_block(data.shape[-1])
    shape = (n_boot, data.shape[-1] // length + 1)
    weights = np.random.default_rng(settings.seed).standard_exponential(shape if shared else 0)
    for rows, batch, response in paired_batches(data, given, clock, thresholds):
        order = np.argsort(np.abs(batch.values))
        orders = (order, order if given is None else np.argsort(np.abs(response.values)))
        for i, n in enumerate(batch.sizes.tolist()):
            if n == 0:
                continue
            if shared:
                blocks = (batch.times[i, :n] // length).astype(np.uint32)
            else:
                blocks = np.arange(n, dtype=np.uint32) // np.uint32(min(settings.block_for(n), n))
                weights = _own_weights(settings.seed, batch, i, n_boot, int(blocks[-1]) + 1)
            curves[:] = scalars[:] = np.nan
            out = Replicates(
                curves, scalars[0], scalars[1:], np.zeros((2, len(thresholds), weights.shape[1]))
            )
            sizes = np.bincount(blocks, minlength=weights.shape[1])
            scaled = weights * (n / (weights * sizes).sum(axis=1))[:, None]
            known = np.array(alphas[rows.start + i], np.float64)
            _replicate(batch, response, i, orders, options.grid, fixed, known, blocks, scaled, out)
            yield rows.start + i, out


@kernel
def _own_weights(seed: int, batch: Batch, i: int, n_boot: int, n_blocks: int) -> Array:
    stream, weights = series_stream(seed, batch, i), np.empty((n_boot, n_blocks))
    for b in range(n_boot):
        for block in range(n_blocks):
            weights[b, block] = -np.log(draw_uniform(stream))
    return weights


@kernel
def _replicate(
    batch: Batch,
    others: Batch,
    i: int,
    orders: tuple[Array, Array],
    grid: Grid,
    settings: _Settings,
    alpha: Array,
    blocks: Array,
    weights: Array,
    out: Replicates,
) -> None:
    kind, margins, lag, estimator, paired = settings
    n, levels = batch.sizes[i], batch.levels[i]
    own = _ranked(batch.values[i], orders[0][i], blocks)
    theirs = _ranked(others.values[i], orders[1][i], blocks) if paired else own
    beside = _beside(own, theirs, batch.runs[i], lag)
    their_beside = _beside(theirs, own, batch.runs[i], lag) if paired else beside
    logs = np.empty(n)
    for e in range(n):
        logs[e] = np.log(abs(theirs.value[e]))
    for j in range(len(levels)):
        for e in range(batch.counts[i, j]):
            out.in_blocks[int(own.value[e] < 0), j, own.block[e]] += 1
    extremes, tally = new_extremes(n), new_tally(len(grid.edges), n)
    response = new_extremes(n) if paired else extremes
    descending = from_the_top(levels)
    for b in range(len(weights)):
        _accumulate(own, weights[b])
        if paired:
            _accumulate(theirs, weights[b])
        done = their_done = 0
        upper = log_sum = 0.0
        for j in descending:
            if not (levels[j] > 0 and others.levels[i, j] > 0):
                continue
            k, level = _cut(own, batch, i, j, kind)
            their_k, level = _cut(theirs, others, i, j, kind) if paired else (k, level)
            if k == 0:
                continue
            _reweigh(extremes, done, k, own, theirs, beside, weights[b], margins)
            if paired:
                _reweigh(
                    response, their_done, their_k, theirs, own, their_beside, weights[b], margins
                )
            for e in range(done, k):
                upper += extremes.weight[e] * (1 - extremes.side[e])
            for e in range(their_done, their_k):
                log_sum += response.weight[e] * logs[e]
            exponent = alpha[j]
            if np.isnan(exponent):
                base = excess_base(others.ordered[i], n, their_k, level)
                exponent = 1 / (log_sum / theirs.above[their_k] - np.log(base))
            known = exponent > 0 and np.isfinite(exponent)
            out.alpha[j, b] = exponent if known else np.nan
            out.weights[0, j, b], out.weights[1, j, b] = upper, own.above[k] - upper
            ours, other = Progress(extremes, done, k), Progress(response, their_done, their_k)
            exponent = exponent if known else 1.0
            on_grid = advance(tally, grid, ours, other, paired, margins, exponent, 1.0)
            done, their_done = k, their_k
            if known or margins == RANK:
                _write_curves(tally, on_grid, estimator, out.curves, j, b)


@lean
def _write_curves(tally: Tally, grid: Grid, estimator: int, curves: Array, j: int, b: int) -> None:
    for increment in range(4):
        if has_pairs(tally, increment):
            read_curves(tally, grid, increment, estimator == CDF)
            copy_curve(tally, grid, estimator, curves[increment, j, b])


@helper
def _ranked(values: Array, order: Array, blocks: Array) -> _Ranked:
    n = len(blocks)
    value, position, place = np.empty(n), np.empty(n, np.int64), np.empty(n, np.int64)
    greater, block = np.empty(n, np.uint32), np.empty(n, np.uint32)
    for rank in range(n):
        t = order[n - 1 - rank]
        value[rank], position[rank], place[t], block[rank] = values[t], t, rank, blocks[t]
        tied = rank > 0 and abs(value[rank]) == abs(value[rank - 1])
        greater[rank] = greater[rank - 1] if tied else rank
    return _Ranked(value, greater, position, place, block, np.empty(n + 1))


@helper
def _beside(own: _Ranked, others: _Ranked, runs: Array, lag: int) -> Array:
    """For each of `own`, where its neighbours stand among `others`; -1 where there is none."""
    n = len(own.value)
    beside = np.empty((n, 2), np.int64)
    for rank in range(n):
        t = own.position[rank]
        has_next, has_previous = (
            t + lag < n and runs[t + lag] == runs[t],
            t >= lag and runs[t - lag] == runs[t],
        )
        beside[rank, NEXT] = others.place[t + lag] if has_next else -1
        beside[rank, PREVIOUS] = others.place[t - lag] if has_previous else -1
    return beside


@lean
def _accumulate(series: _Ranked, weights: Array) -> None:
    block, cumulated = series.block, series.above[1:]
    series.above[0] = total = 0.0
    for rank in range(len(block)):
        total += weights[block[rank]]
        cumulated[rank] = total


@lean
def _cut(series: _Ranked, batch: Batch, i: int, j: int, kind: int) -> tuple[int, float]:
    """The number of extremes, and the level that they exceed, under the weights."""
    if kind == LEVEL:
        return batch.counts[i, j], batch.levels[i, j]
    n, threshold = batch.sizes[i], batch.thresholds[i, j]
    target = (n - 1) * (1 - threshold) if kind == QUANTILE else threshold - 0.5
    rank = min(count_at_most(series.above, n + 1, target + 1) - 1, n - 1)
    return int(series.greater[rank]), abs(series.value[rank])


@lean
def _reweigh(
    extremes: Extremes,
    start: int,
    stop: int,
    own: _Ranked,
    others: _Ranked,
    beside: Array,
    weights: Array,
    margins: int,
) -> None:
    _, _, side, numerator, denominator, weight = extremes
    value, greater, _, _, block, above = own
    their_value, their_greater, _, _, _, their_above = others
    for e in range(np.uint64(start), np.uint64(stop)):
        side[e], weight[e] = value[e] < 0, weights[block[e]]
        for direction in range(2):
            other = np.uint64(max(beside[e, direction], 0))
            top, bottom = their_value[other], value[e]
            if margins != RAW:
                sign = np.float64(top > 0) - np.float64(top < 0)
                top = sign * (1 + above[greater[e]])
                bottom = np.copysign(1 + their_above[their_greater[other]], bottom)
            numerator[e, direction] = top if beside[e, direction] >= 0 else np.nan
            denominator[e, direction] = bottom


def spread(replicates: Array, axis: int) -> Array:
    """The standard deviation of those that are not NaN."""
    missing = np.isnan(replicates)
    if not missing.any():
        return np.asarray(replicates.std(axis, ddof=1))
    count = (~missing).sum(axis)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.where(missing, 0, replicates).sum(axis) / count
        squares = np.where(missing, 0, (replicates - np.expand_dims(mean, axis)) ** 2).sum(axis)
        return np.where(count > 1, np.sqrt(squares / (count - 1)), np.nan)


def freedom(in_blocks: Array) -> Array:
    """(sum c)^2 / sum c^2 - 1 from the blocks' counts c, as (increment, threshold, 1)."""
    with np.errstate(invalid="ignore"):
        sides = in_blocks.sum(axis=-1) ** 2 / (in_blocks**2).sum(axis=-1) - 1
    return np.concatenate([sides, sides])[..., None]
