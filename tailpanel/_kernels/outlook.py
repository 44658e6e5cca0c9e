"""The chance of another extreme: the conditional model, the paper's limit and the count, blended.

The conditional model alone runs low where dependence lasts into the far tail. So the further a
level lies beyond the data, and the higher eta is, the more weight goes to the limit. Where the
data hold many cases, the count takes over.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.terms import LEVEL_KINDS, OUTLOOK_FLAGS
from .._base.types import Array
from .._time.clock import Clock
from .batches import (
    COUNT,
    Batch,
    Thresholds,
    as_rows,
    find_levels,
    paired_batches,
    per_series,
    shaped_like,
)
from .bootstrap import BootstrapOptions
from .compiling import helper, kernel, lean_kernel
from .conditional import Pairs, fit, new_pairs, predict
from .eta import eta_of
from .extremes import find_extremes
from .levels import BY_LEVEL, BY_PERIOD, Levels, resolve_levels, steps_in_year
from .random import draw_uniform, series_seeds
from .searching import count_at_most, descending_ranks, find_beyond

_FEWEST_PAIRS = 20
_FULL_REACH = 4.3  # the limit has its weight at a level e^4.3 times as rare as the fitted ones
_LOW, _BEST, _HIGH = range(3)


@dataclass(frozen=True)
class OutlookOptions:
    tail: str
    next_tail: str
    level_kind: str
    within: Array
    resampling: BootstrapOptions | None
    steps_in_year: float  # of the time axis, for records whose steps are longer than months


class _Settings(NamedTuple):
    within: Array
    n_boot: int
    block: int
    seeds: Array  # for each series
    fitted: Array  # likewise: how many steps the model is fitted to
    counts: Array  # likewise: how many of the largest steps matter


class _Series(NamedTuple):
    """The parts of the two batches that are needed."""

    values: Array
    later: Array  # the response's values
    later_ordered: Array
    runs: Array
    sizes: Array


class _Results(NamedTuple):
    """Each is (series, today, beyond, within) unless noted."""

    chance: Array
    observed: Array
    cases: Array
    fitted: Array  # (series, within): the pairs that the model rests on
    usual: Array  # (series, beyond, within)
    replicates: Array  # (series, _LOW or _HIGH, replicate, today, beyond, within)


class _Cases(NamedTuple):
    """The large steps that have `within` further neighbours, from the largest down."""

    pairs: Pairs
    values: Array
    highest: Array  # the largest value that followed
    k: int  # how many the model is fitted to
    share: float  # what share of all steps those are


def outlook(
    data: Array,
    clock: Clock,
    options: OutlookOptions,
    today: Array,
    beyond: Array,
    given: Array | None = None,
) -> dict[str, Array]:
    size, n_today, n_beyond = len(as_rows(data)), today.shape[-1], beyond.shape[-1]
    shape = (size, n_today, n_beyond, len(options.within))
    results = {
        name: np.full(shape, np.nan)
        for name in (
            "outlook",
            "outlook_lower",
            "outlook_upper",
            "outlook_observed",
            "outlook_independent",
        )
    }
    results |= {
        "outlook_cases": np.zeros(shape, np.int32),
        "outlook_status": np.zeros(shape, np.uint8),
        "outlook_usual": np.full((size, *shape[2:]), np.nan),
        "today_value": np.empty((size, n_today)),
        "beyond_value": np.empty((size, n_beyond)),
        "eta": np.empty(size),
    }
    for rows, driver, response, *levels in with_levels(data, clock, options, today, beyond, given):
        own = {name: values[rows] for name, values in results.items()}
        own["today_value"][:] = _sign(options.tail) * levels[0].values + 0.0
        own["beyond_value"][:] = _sign(options.next_tail) * levels[1].values + 0.0
        # With a rebound, eta still describes the series' own tail.
        own["eta"][:] = eta_of(driver, driver if given is None else response)
        lasting = (
            own["eta"] if given is not None or response is driver else eta_of(driver, response)
        )
        _fill(own, driver, response, *levels, lasting=lasting, options=options)
    for name, asked in (("today_value", today), ("beyond_value", beyond)):
        if options.level_kind == "level":  # as typed, not as the data store it
            results[name] = per_series(asked, data, asked.shape[-1]) + 0 * results[name]
    return shaped_like(data, results)


def with_levels(
    data: Array,
    clock: Clock,
    options: OutlookOptions,
    today: Array,
    beyond: Array,
    given: Array | None,
) -> Iterator[tuple[slice, Batch, Batch, Levels, Levels]]:
    """The driver's batch and the response's, and the levels of each. A lower tail is negated."""
    today, beyond = (per_series(levels, data, levels.shape[-1]) for levels in (today, beyond))
    tails, any_threshold = (options.tail, options.next_tail), Thresholds(np.array([0.5]))
    for rows, driver, response in paired_batches(data, given, clock, any_threshold, tails):
        first = _levels(driver, clock, options, today[rows], options.tail)
        then = _levels(response, clock, options, beyond[rows], options.next_tail)
        yield rows, driver, response, first, then


def _sign(tail: str) -> int:
    return -1 if tail == "lower" else 1


def _levels(batch: Batch, clock: Clock, options: OutlookOptions, asked: Array, tail: str) -> Levels:
    kind = LEVEL_KINDS.index(options.level_kind)
    steps = steps_in_year(batch, clock, options.steps_in_year) if kind == BY_PERIOD else None
    return resolve_levels(batch, asked * (_sign(tail) if kind == BY_LEVEL else 1), kind, steps)


def _fill(
    own: dict[str, Array],
    driver: Batch,
    response: Batch,
    today: Levels,
    beyond: Levels,
    *,
    lasting: Array,
    options: OutlookOptions,
) -> None:
    draws, shape = options.resampling, own["outlook"].shape
    n_boot, block, seed = (draws.n_boot, draws.block or 0, draws.seed) if draws else (0, 0, 0)
    fitted = _fitted_counts(driver)
    above = np.zeros(today.values.shape, np.int64)
    _count_above(driver.ordered, driver.sizes, today.values, above)
    counts = np.maximum(fitted, above.max(axis=1, initial=0))
    largest = find_extremes(driver, counts=counts, ranked=False, two_sided=False)
    settings = _Settings(options.within, n_boot, block, series_seeds(seed, driver), fitted, counts)
    out = _Results(
        own["outlook"],
        own["outlook_observed"],
        own["outlook_cases"],
        np.zeros((shape[0], shape[3]), np.int64),
        own["outlook_usual"],
        np.full((shape[0], 2, settings.n_boot, *shape[1:]), np.nan, np.float32),
    )
    series = _Series(driver.values, response.values, response.ordered, driver.runs, driver.sizes)
    _outlook_batch(series, largest.position, largest.rank, today, beyond, lasting, settings, out)
    first, then = today.chances[:, :, None, None], beyond.chances[:, None, :, None]
    has_data, fitted = driver.sizes[:, None, None, None] > 0, out.fitted[:, None, None, :]
    enough = fitted >= _FEWEST_PAIRS
    flags = {
        "no_data": ~has_data,
        "few_extremes": has_data & ~enough,
        "today_out_of_reach": enough & np.isnan(first),
        "beyond_out_of_reach": enough & np.isnan(then),
        "not_extreme": (first > 0.5) | (then > 0.5),
    }
    for name, raised in flags.items():
        own["outlook_status"] |= raised * np.uint8(OUTLOOK_FLAGS[name])
    own["outlook_independent"][:] = 1 - (1 - then) ** options.within
    usable = enough & ~np.isnan(first + then)
    chance = own["outlook"][:] = _in_order(
        np.where(usable, out.chance, np.nan), options.within, beyond
    )
    if draws:
        outside = (1 - draws.confidence) / 2
        low, high = (
            np.quantile(out.replicates[:, end], q, axis=1)
            for end, q in enumerate((outside, 1 - outside))
        )
        # Where no case passed the replicates agree, yet one could have.
        least = 1 / np.maximum(fitted, out.cases).clip(1)
        for name, limit in (
            ("outlook_lower", np.minimum(low, chance - least)),
            ("outlook_upper", np.maximum(high, chance + least)),
        ):
            own[name][:] = _in_order(limit.clip(0, 1), options.within, beyond)


def _in_order(chances: Array, within: Array, beyond: Levels) -> Array:
    """Never falling with `within`, each of which has its own fit, nor rising with `beyond`."""
    for axis, order in (
        (3, np.argsort(within)[None, None, None]),
        (2, np.argsort(-beyond.values)[:, None, :, None]),
    ):
        ascending = np.take_along_axis(chances, order, axis)
        raised = np.fmax.accumulate(ascending, axis) + 0 * ascending
        np.put_along_axis(chances, order, raised, axis)
    return chances


@helper
def _limit_weights(eta: float) -> tuple[float, float, float]:
    """For an interval's lower end, the estimate and the upper end.

    The numbers were set on the series of `benchmarks/outlook.py`.
    """
    eta = 0.5 if np.isnan(eta) else eta
    best = min(max((eta - 0.62) / 0.55, 0.0), 1.0)
    return 0.3 * best, best, max(min((eta - 0.5) / 0.3, 0.7), best, 0.03)


def _fitted_counts(batch: Batch) -> Array:
    """7.5% of the steps; more of a short record, and less of a long one, which can afford to."""
    n = batch.sizes[:, None]
    wanted = np.maximum(0.075 * n * np.sqrt(5000 / np.maximum(n, 5000)), 30)
    return find_levels(batch.ordered, batch.sizes, np.minimum(wanted, 0.15 * n), COUNT)[1][:, 0]


@lean_kernel
def _count_above(ordered: Array, sizes: Array, levels: Array, out: Array) -> None:
    for i in range(len(levels)):
        for j in range(levels.shape[1]):
            if not np.isnan(levels[i, j]):
                out[i, j] = sizes[i] - count_at_most(ordered[i], sizes[i], levels[i, j])


@kernel
def _outlook_batch(
    series: _Series,
    positions: Array,
    ranks: Array,
    today: Levels,
    beyond: Levels,
    eta: Array,
    settings: _Settings,
    out: _Results,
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
                if cases.k < _FEWEST_PAIRS:
                    break
                _blend(cases, weights, first, then, lasting, counts, shares, chances)
                for a in range(len(counts)):
                    for b in range(len(then.values)):
                        if draw < 0:
                            out.chance[i, a, b, w] = chances[_BEST, a, b]
                        else:
                            out.replicates[i, 0, draw, a, b, w] = chances[_LOW, a, b]
                            out.replicates[i, 1, draw, a, b, w] = chances[_HIGH, a, b]
                for block in range(len(weights) if settings.n_boot else 0):
                    weights[block] = -np.log(draw_uniform(stream))


@helper
def _cases(
    series: _Series,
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
def _usual(series: _Series, i: int, beyond: Array, within: Array, out: Array) -> None:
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
