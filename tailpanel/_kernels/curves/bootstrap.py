"""The multiplier bootstrap: give blocks of time Exp(1) weights, and redo ranks, threshold, alpha
and curves.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._base.terms import MARGINS
from ..._base.types import Array
from ..._time.clock import Clock
from ..core.batches import LEVEL, QUANTILE, Batch, paired_batches, per_series
from ..core.compiling import lean_kernel
from ..core.extremes import Extremes, find_extremes
from ..core.random import draw_uniform, series_seeds
from ..core.searching import count_at_most
from ..core.tail_index import excess_base
from .estimate import CurveOptions
from .filling import RANK, RAW, Sample, fill_curves

_SHARED_BLOCKS = 20
_VALUES_AT_ONCE = 2**18  # over the replicates of one call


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

    def most_shared_blocks(self, n: int) -> int:
        """In a record of n steps or fewer."""
        return n // self.block + 1 if self.block else _SHARED_BLOCKS + 1


class Replicates(NamedTuple):
    """Of one series. NaN where a replicate has no result."""

    curves: Array  # (increment, threshold, replicate, x)
    alpha: Array  # (threshold, replicate)
    weights: Array  # (side, threshold, replicate): of the extremes
    in_blocks: Array  # (side, threshold, block): the series' own extremes


class _Ranked(NamedTuple):
    """A series from its largest magnitude down, with what the weights do not change."""

    magnitudes: Array  # ascending
    rank: Array
    side: Array
    block: Array
    logs: Array
    beside: Array  # (direction, value): how many values are larger than the neighbour
    signs: Array  # likewise: of the ratio, which may be 0 or NaN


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
    kind, margins = thresholds.code, MARGINS.index(options.margins)
    curves = np.empty((1, n_boot, 4, len(thresholds), len(options.x)), np.float32)
    sums, wanted = np.empty((3, n_boot, len(thresholds))), np.array([estimator])
    length = settings.shared_block(data.shape[-1])
    shape = (n_boot, data.shape[-1] // length + 1)
    weights = np.random.default_rng(settings.seed).standard_exponential(shape if shared else 0)
    # Reused, since fresh memory would cost more than the arithmetic.
    room = np.empty((1 if given is None else 2, 5 * max(_VALUES_AT_ONCE, data.shape[-1])))
    for rows, batch, response in paired_batches(data, given, clock, thresholds):
        seeds = series_seeds(settings.seed, batch)
        for i, n in enumerate(batch.sizes.tolist()):
            if n == 0:
                continue
            if shared:
                blocks = (batch.times[i, :n] // length).astype(np.uint32)
            else:
                blocks = np.arange(n, dtype=np.uint32) // np.uint32(min(settings.block_for(n), n))
                weights = np.empty((n_boot, int(blocks[-1]) + 1))
                _draw_weights(seeds[i : i + 1], weights.ravel())
            sizes = np.bincount(blocks, minlength=weights.shape[1])
            scaled = weights * (n / (weights * sizes).sum(axis=1))[:, None]
            own, other = (Batch._make(part[i : i + 1] for part in b) for b in (batch, response))
            ours = theirs = _Series(own, other, blocks, options.lag, kind, margins)
            if given is not None:
                theirs = _Series(other, own, blocks, options.lag, kind, margins)
            known = alphas[rows.start + i]
            for first in range(0, n_boot, step := max(1, _VALUES_AT_ONCE // n)):
                part = slice(first, first + step)
                own_sample, their_sample, sums[:, part] = _resampled(
                    ours, theirs, scaled[part], known, room
                )
                fill_curves(
                    curves,
                    first,
                    wanted,
                    options.grid,
                    own_sample,
                    their_sample,
                    margins,
                    sums[0, part],
                )
            by_curve = np.moveaxis(curves[0], 0, 2)
            if margins != RANK:
                by_curve[:, np.isnan(sums[0].T)] = np.nan
            in_blocks = ours.in_blocks(weights.shape[1])
            yield rows.start + i, Replicates(by_curve, sums[0].T, sums[1:].mT, in_blocks)


def _resampled(
    ours: "_Series", theirs: "_Series", weights: Array, known_alpha: Array, room: Array
) -> tuple[Sample, Sample, Array]:
    """The driver's extremes, the response's, and the driver's sums with the response's alpha."""
    sample, sums = their_sample, their_sums = ours.reweighed(theirs, weights, room[0])
    if theirs is not ours:
        their_sample, their_sums = theirs.reweighed(ours, weights, room[1])
    alpha = np.where(np.isnan(known_alpha), their_sums[0], known_alpha)
    sums[0] = np.where((alpha > 0) & (alpha < np.inf), alpha, np.nan)
    sums[:, sample.counts == 0] = np.nan
    return sample, their_sample, sums


@lean_kernel
def _draw_weights(stream: Array, weights: Array) -> None:
    for place in range(len(weights)):
        weights[place] = -np.log(draw_uniform(stream))


class _Series:
    """One series, with its neighbours in `others`."""

    def __init__(
        self, batch: Batch, others: Batch, blocks: Array, lag: int, kind: int, margins: int
    ) -> None:
        n, thresholds = len(blocks), batch.thresholds[0]
        found = find_extremes(batch, others, batch.sizes, lag=lag)
        magnitudes = batch.ordered[0, :n].astype(np.float64)
        with np.errstate(divide="ignore"):
            logs = np.log(magnitudes[::-1])
        # The inverse is the neighbour's rank over the value's own.
        their_ranks = np.fmin(np.abs(found.inverse[0]) * found.rank + 0.5, n)
        block, beside = blocks[found.position[0]], their_ranks.astype(np.uint32) - 1
        signs = np.sign(found.ratio[0])
        self.ranked = _Ranked(magnitudes, found.rank[0], found.side[0], block, logs, beside, signs)
        self.raw: Extremes | None = None
        if margins == RAW:
            self.raw = find_extremes(batch, others, batch.sizes, lag=lag, ranked=False)
        self.counts = batch.counts[0]
        self.levels = np.where(others.levels[0] > 0, batch.levels[0], np.nan)
        # The weight that is to lie above each threshold; NaN where its level stays.
        wanted = (n - 1) * (1 - thresholds) if kind == QUANTILE else thresholds - 0.5
        self.wanted = wanted + (np.nan if kind == LEVEL else 1)

    def reweighed(self, others: "_Series", weights: Array, room: Array) -> tuple[Sample, Array]:
        """Also, by replicate and threshold: alpha, and the weights of both sides' extremes."""
        n, shape = len(self.ranked.rank), (len(weights), len(self.counts))
        counts, sums = np.zeros(shape, np.int64), np.full((3, *shape), np.nan)
        size = len(weights) * n
        weight, ratios = room[:size].reshape(-1, n), room[size : 5 * size].reshape(2, -1, 2, n)
        above = np.zeros((1 if others is self else 2, n + 1))
        thresholds, out = (self.counts, self.levels, self.wanted), (counts, sums, weight, ratios)
        _reweigh(self.ranked, others.ranked.block, *thresholds, weights, above, *out)
        ratio, inverse = ratios if self.raw is None else (self.raw.ratio, self.raw.inverse)
        return Sample(counts, self.ranked.side[None], weight, ratio, inverse), sums

    def in_blocks(self, n_blocks: int) -> Array:
        places = self.ranked.side * np.int64(n_blocks) + self.ranked.block
        counts = [np.bincount(places[:k], minlength=2 * n_blocks) for k in self.counts]
        return np.stack([c.reshape(2, n_blocks) for c in counts], axis=1, dtype=np.float64)


@lean_kernel
def _reweigh(
    series: _Ranked,
    their_block: Array,
    own_counts: Array,
    own_levels: Array,
    wanted: Array,
    weights: Array,
    above: Array,  # `above[0, r]` is the weight of the r largest; the last row is the neighbours'
    counts: Array,
    sums: Array,
    weight: Array,
    ratios: Array,
) -> None:
    """A rank becomes 1 + the weight of the larger values."""
    magnitudes, rank, side, block, logs, beside, signs = series
    n, ours, theirs = len(rank), above[0], above[-1]
    for b in range(len(weights)):
        for turn in range(len(above)):
            blocks, total = their_block if turn else block, 0.0
            for r in range(n):
                total += weights[b, blocks[r]]
                above[turn, r + 1] = total
        done = 0
        for j in range(len(wanted)):
            k, level = own_counts[j], own_levels[j]
            if not level > 0:
                continue
            if not np.isnan(wanted[j]):
                r = count_at_most(ours, n, wanted[j]) - 1
                k, level = rank[r] - 1, magnitudes[n - 1 - r]
            for e in range(np.uint64(done), np.uint64(k)):
                weight[b, e], own = weights[b, block[e]], 1 + ours[np.uint64(rank[e] - 1)]
                for direction in range(2):
                    top, bottom = signs[direction, e] * own, 1 + theirs[beside[direction, e]]
                    ratios[0, b, direction, e], ratios[1, b, direction, e] = (
                        top / bottom,
                        bottom / top,
                    )
            upper = log_sum = 0.0
            for e in range(k):
                upper, log_sum = (
                    upper + weight[b, e] * (1 - side[e]),
                    log_sum + weight[b, e] * logs[e],
                )
            base = excess_base(magnitudes, n, k, level)
            sums[0, b, j] = 1 / (log_sum / ours[k] - np.log(base))
            sums[1, b, j], sums[2, b, j] = upper, ours[k] - upper
            counts[b, j], done = k, k if k > done else done


def spread(replicates: Array, axis: int) -> Array:
    """The standard deviation of those that are not NaN."""
    with np.errstate(invalid="ignore"):
        plain = np.asarray(replicates.std(axis, ddof=1))
    if not np.isnan(plain).any():
        return plain
    missing = np.isnan(replicates)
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
