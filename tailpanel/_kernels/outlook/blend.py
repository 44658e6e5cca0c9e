"""The chance of another extreme: the conditional model, the paper's limit and the count, blended.

The conditional model alone runs low where dependence lasts into the far tail. So the further a
level lies beyond the data, and the higher eta is, the more weight goes to the limit. Where the
data hold many cases, the count takes over.
"""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..core.compiling import helper, kernel
from ..core.random import draw_uniform
from ..core.searching import descending_ranks, find_beyond
from .conditional import Pairs, fit, new_pairs, predict
from .levels import Levels

FEWEST_PAIRS = 20
_FULL_REACH = 4.3  # the limit has its weight at a level e^4.3 times as rare as the fitted ones
LOW, BEST, HIGH = range(3)


class Settings(NamedTuple):
    within: Array
    n_boot: int
    block: int
    seeds: Array  # for each series
    fitted: Array  # likewise: how many steps the model is fitted to
    counts: Array  # likewise: how many of the largest steps matter


class Series(NamedTuple):
    """The parts of the two batches that are needed."""

    values: Array
    later: Array  # the response's values
    later_ordered: Array
    runs: Array
    sizes: Array


class Results(NamedTuple):
    """Each is (series, today, beyond, within) unless noted."""

    chance: Array
    observed: Array
    cases: Array
    fitted: Array  # (series, within): the pairs that the model rests on
    usual: Array  # (series, beyond, within)
    replicates: Array  # (series, LOW or HIGH, replicate, today, beyond, within)


class _Cases(NamedTuple):
    """The large steps that have `within` further neighbours, from the largest down."""

    pairs: Pairs
    values: Array
    highest: Array  # the largest value that followed
    k: int  # how many the model is fitted to
    share: float  # what share of all steps those are


@kernel
def blend_batch(
    series: Series,
    positions: Array,
    ranks: Array,
    today: Levels,
    beyond: Levels,
    eta: Array,
    settings: Settings,
    out: Results,
) -> None:
    stream = np.empty(1, np.uint64)
    for i in range(len(positions)):
        n = series.sizes[i]
        if n == 0:
            continue
        first, then = (
            Levels(today.values[i], today.chances[i]),
            Levels(beyond.values[i], beyond.chances[i]),
        )
        own = positions[i, : settings.counts[i]]
        length = settings.block or int(np.ceil(np.sqrt(n)))
        weights = np.empty(n // length + 1)
        lasting = _limit_weights(eta[i])
        chances = np.empty((3, len(first.values), len(then.values)))
        _usual(series, i, then.values, settings.within, out.usual[i])
        for w, within in enumerate(settings.within):
            cases = _cases(series, i, own, ranks[i], settings.fitted[i], within, length)
            out.fitted[i, w], stream[0] = cases.k, settings.seeds[i]
            weights[:] = 1
            for draw in range(-1, settings.n_boot):  # draw -1 is the estimate
                counts, shares = _count(cases, weights, first.values, then.values)
                if draw < 0:
                    for a in range(len(counts)):
                        for b in range(len(then.values)):
                            out.cases[i, a, b, w], out.observed[i, a, b, w] = (
                                counts[a],
                                shares[a, b],
                            )
                if cases.k < FEWEST_PAIRS:
                    break
                _blend(cases, weights, first, then, lasting, counts, shares, chances)
                for a in range(len(counts)):
                    for b in range(len(then.values)):
                        if draw < 0:
                            out.chance[i, a, b, w] = chances[BEST, a, b]
                        else:
                            out.replicates[i, 0, draw, a, b, w] = chances[LOW, a, b]
                            out.replicates[i, 1, draw, a, b, w] = chances[HIGH, a, b]
                for block in range(len(weights) if settings.n_boot else 0):
                    weights[block] = -np.log(draw_uniform(stream))


@helper
def _cases(
    series: Series,
    i: int,
    positions: Array,
    ranks: Array,
    fitted: int,
    within: int,
    block: int,
) -> _Cases:
    later, runs, n = series.later[i], series.runs[i], series.sizes[i]
    values, highest = np.empty(len(positions), later.dtype), np.empty(len(positions), later.dtype)
    sizes, blocks = np.empty(len(positions)), np.empty(len(positions), np.uint32)
    count = k = 0
    for e, t in enumerate(positions):
        if t + within < n and runs[t + within] == runs[t]:
            most = later[t + 1]
            for step in range(2, within + 1):
                most = max(most, later[t + step])
            values[count], highest[count], blocks[count] = series.values[i, t], most, t // block
            sizes[count] = np.log((n + 1) / ranks[e])
            count, k = count + 1, k + (e < fitted)
    later_ranks, later_sizes = (
        descending_ranks(series.later_ordered[i, :n], highest[:k]),
        np.empty(k),
    )
    for e in range(k):
        later_sizes[e] = np.log((n + 1) / later_ranks[e])
    return _Cases(
        new_pairs(sizes[:k], later_sizes, blocks), values[:count], highest[:count], k, fitted / n
    )


@helper
def _count(cases: _Cases, weights: Array, today: Array, beyond: Array) -> tuple[Array, Array]:
    """The cases above each level of today, and the weighted share that each level followed."""
    counts, shares = np.zeros(len(today), np.int64), np.empty((len(today), len(beyond)))
    values, highest, blocks = cases.values, cases.highest, cases.pairs.block
    for a in range(len(today)):
        while counts[a] < len(values) and values[counts[a]] > today[a]:
            counts[a] += 1
        for b in range(len(beyond)):
            passed = total = 0.0
            for e in range(counts[a]):
                passed, total = (
                    passed + weights[blocks[e]] * (highest[e] > beyond[b]),
                    total + weights[blocks[e]],
                )
            shares[a, b] = passed / total + 0 * beyond[b]
    return counts, shares


@helper
def _blend(
    cases: _Cases,
    weights: Array,
    today: Levels,
    beyond: Levels,
    lasting: tuple[float, float, float],
    counts: Array,
    shares: Array,
    out: Array,
) -> None:
    model, limit = np.empty(shares.shape), np.empty(shares.shape)
    a, power = fit(cases.pairs, cases.k, weights)
    predict(cases.pairs, cases.k, weights, a, power, today.chances, beyond.chances, model)
    predict(cases.pairs, cases.k // 3, weights, 1.0, 0, today.chances, beyond.chances, limit)
    for i in range(len(counts)):
        reach = min(max(np.log(cases.share / today.chances[i]) / _FULL_REACH, 0.0), 1.0)
        counted = min(counts[i] / (2 * cases.k / 3), 1.0)
        for end, weight in enumerate(lasting):
            for j in range(shares.shape[1]):
                chance = model[i, j] + reach * weight * (limit[i, j] - model[i, j])
                out[end, i, j] = chance + counted * (shares[i, j] - chance) if counted else chance


@helper
def _usual(series: Series, i: int, beyond: Array, within: Array, out: Array) -> None:
    """The share of all steps that each level followed."""
    values, runs, n = series.later[i], series.runs[i], series.sizes[i]
    room = np.empty(n + 1, np.int64)
    for b, level in enumerate(beyond):
        if np.isnan(level):
            continue
        positions = room[: find_beyond(values, n, level, False, room)]
        for w, steps in enumerate(within):
            watched = followed = previous = 0
            for t in range(n - steps):
                watched += runs[t] == runs[t + steps]
            for position in positions:
                for t in range(max(previous, position - steps), min(position, n - steps)):
                    followed += runs[t] == runs[t + steps]
                previous = position
            out[b, w] = followed / watched


@helper
def _limit_weights(eta: float) -> tuple[float, float, float]:
    """For an interval's lower end, the estimate and the upper end.

    The numbers were set on the series of `benchmarks/outlook.py`.
    """
    eta = 0.5 if np.isnan(eta) else eta
    best = min(max((eta - 0.62) / 0.55, 0.0), 1.0)
    return 0.3 * best, best, max(min((eta - 0.5) / 0.3, 0.7), best, 0.03)
