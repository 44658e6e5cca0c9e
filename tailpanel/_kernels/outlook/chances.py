"""The outlook of a block of series: its levels, its chances and their flags."""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..._base.terms import LEVEL_KINDS, OUTLOOK_FLAGS
from ..._base.types import Array, Arrays
from ..._time.clock import Clock
from ..core.batches import (
    COUNT,
    LEVEL,
    PERIOD,
    QUANTILE,
    Batch,
    Thresholds,
    as_rows,
    find_levels,
    paired_batches,
    per_series,
    scaled_counts,
    shaped_like,
)
from ..core.random import series_seeds
from ..core.shares import where_known, wilson
from ..core.ties import untied
from ..curves.bootstrap import BootstrapOptions
from ..peaks.declustering import Series
from ..peaks.totals import FitOptions, Totals, fitted
from . import counts
from .eta import eta_of
from .ladder import Ladder, climb
from .levels import Levels, resolve_levels

_FEWEST_PAIRS = 20
_FARTHEST = 10.1  # records, for a return period
_FEWEST_PASSING = 5
_CONTRADICTION = 2.0  # standard errors
_SLACK = 0.01  # a smaller difference from the count is no matter
# The replicates miss the bias of the higher rungs, and where few cases were followed, most noise.
_MORE_VARIANCE = 1.25
_MOST_WORTH = 1.5  # times the cases of the lowest rung


@dataclass(frozen=True)
class OutlookOptions:
    tail: str
    next_tail: str
    level_kind: str
    within: Array
    resampling: BootstrapOptions | None
    zero_is_floor: bool = True  # as in `FitOptions`


class Part(NamedTuple):
    """A few series: their batches and levels, in which a lower tail is negated."""

    driver: Batch
    response: Batch
    today: Levels
    beyond: Levels
    when: Array | None  # for each of the driver's values

    def followed(self, levels: Array, within: Array) -> Iterator[counts.Followed]:
        return counts.followed(self.driver, self.response, levels, within, self.when)


def outlook(
    data: Array,
    clock: Clock,
    options: OutlookOptions,
    today: Array,
    beyond: Array,
    given: Array | None = None,
    when: Array | None = None,
) -> dict[str, Array]:
    """(series..., today, beyond, within): P(max X[t + 1 .. t + h] > v | X[t] > u).

    `data` is (series..., time). The estimate is that of `ladder`, which is our own, and the plain
    count stands beside it.
    """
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
        "eta": np.full(size, np.nan),
    }
    for rows, part in with_levels(data, clock, options, today, beyond, given, when):
        own = {name: values[rows] for name, values in results.items()}
        own["today_value"][:] = _sign(options.tail) * part.today.values + 0.0
        own["beyond_value"][:] = _sign(options.next_tail) * part.beyond.values + 0.0
        if part.driver.sizes.any():
            _fill(own, part, options, has_driver=given is not None)
        own["outlook_status"][part.driver.sizes == 0] = OUTLOOK_FLAGS["no_data"]
    for name, asked in (("today_value", today), ("beyond_value", beyond)):
        if options.level_kind == "level":  # as typed, not as the data store it
            results[name] = where_known(per_series(asked, data, asked.shape[-1]), results[name])
    return shaped_like(data, results)


def chances_alone(
    data: Array,
    clock: Clock,
    options: OutlookOptions,
    today: Array,
    beyond: Array,
    given: Array | None = None,
    when: Array | None = None,
) -> dict[str, Array]:
    """`outlook` itself, without the counts, the flags and eta."""
    shape = (len(as_rows(data)), today.shape[-1], beyond.shape[-1], len(options.within))
    chances = np.full(shape, np.nan)
    for rows, part in with_levels(data, clock, options, today, beyond, given, when):
        if part.driver.sizes.any():
            chances[rows] = _modelled(part, _untied(part), options)[0]
    return shaped_like(data, {"outlook": chances})


def departures(data: Array, clock: Clock, options: OutlookOptions, **inputs: Array) -> Arrays:
    """From the count. Over a pool, the count's noise averages out and the ladder's bias stays."""
    found = outlook(data, clock, options, **inputs)
    return {"outlook_departure": found["outlook"] - found["outlook_observed"]}


def with_levels(
    data: Array,
    clock: Clock,
    options: OutlookOptions,
    today: Array,
    beyond: Array,
    given: Array | None,
    when: Array | None,
) -> Iterator[tuple[slice, Part]]:
    today, beyond = (per_series(levels, data, levels.shape[-1]) for levels in (today, beyond))
    tails, any_threshold = (options.tail, options.next_tail), Thresholds(np.array([0.5]))
    for rows, driver, response in paired_batches(data, given, clock, any_threshold, tails):
        first = levels_of(driver, clock, options, today[rows], options.tail)
        then = levels_of(response, clock, options, beyond[rows], options.next_tail)
        meets = None
        if when is not None:
            places = driver.times.clip(0, max(0, data.shape[-1] - 1))  # the padding is arbitrary
            meets = np.take_along_axis(
                np.abs(per_series(when, data, data.shape[-1])[rows]) > 0, places, 1
            )
        yield rows, Part(driver, response, first, then, meets)


def _sign(tail: str) -> int:
    return -1 if tail == "lower" else 1


def levels_of(
    batch: Batch, clock: Clock, options: OutlookOptions, asked: Array, tail: str
) -> Levels:
    kind = LEVEL_KINDS.index(options.level_kind)
    if kind == COUNT:
        asked = find_levels(batch.ordered, batch.sizes, scaled_counts(asked, batch.share), COUNT)[0]
    elif kind == PERIOD and asked.size:
        asked = _return_levels(batch, clock, options, asked, tail)
    elif kind == LEVEL:
        asked = asked * _sign(tail)
    return resolve_levels(batch, asked, QUANTILE if kind == QUANTILE else LEVEL)


def _return_levels(
    batch: Batch, clock: Clock, options: OutlookOptions, periods: Array, tail: str
) -> Array:
    """As `return_levels` gives them by default."""
    sign, series = _sign(tail), Series(batch.values, batch.times, batch.sizes)
    is_valid = np.arange(batch.values.shape[1]) < batch.sizes[:, None]
    is_positive = ~(is_valid & (sign * batch.values < 0)).any(axis=1) & options.zero_is_floor
    totals = Totals(series, batch.sizes == batch.values.shape[1], np.asarray(is_positive))
    settings = FitOptions(sign, np.ones(1, int), commonest=np.fmin.reduce(periods, None, initial=1))
    fit = fitted(totals, clock._replace(share=batch.share), settings)
    is_in_reach = batch.fewest(1) * periods <= fit.longest_period(_FARTHEST)[:, None]
    return np.where(is_in_reach, fit.levels(periods)[:, 0], np.nan)


def _fill(own: Arrays, part: Part, options: OutlookOptions, has_driver: bool) -> None:
    driver, response, today, beyond, when = part
    within, n_series = options.within, len(driver.sizes)
    cases, hits = own["outlook_cases"], np.zeros(own["outlook"].shape)
    for (a, w), rows, _, highest in part.followed(today.values, within):
        cases[:, a, :, w] = np.bincount(rows, minlength=n_series)[:, None]
        for b, levels in enumerate(beyond.values.T):
            hits[:, a, b, w] = where_known(
                np.bincount(rows, highest > levels[rows], n_series), levels
            )
    with np.errstate(invalid="ignore"):
        own["outlook_observed"][:] = hits / cases
    own["outlook_usual"][:] = usual = counts.usual(response, beyond.values, within, when)
    first, then = today.chances[:, :, None, None], beyond.chances[:, None, :, None]
    own["outlook_independent"][:] = 1 - (1 - then) ** np.maximum(within, 1)
    if has_driver:  # a response that is independent of its driver still has its own memory
        np.copyto(own["outlook_independent"], usual[:, None], where=usual[:, None] > 0)
    pair = _untied(part)
    eta = eta_of(pair[0], pair[has_driver])  # with a rebound, still of the series' own tail
    own["eta"][:] = np.where(
        np.minimum(driver.counts, response.counts)[:, 0] >= _FEWEST_PAIRS / 2, eta, np.nan
    )
    chance, found, enough = _modelled(part, pair, options)
    own["outlook"][:] = chance
    flags = {
        "few_extremes": ~enough | (np.isnan(found.chance) & ~np.isnan(first + then)),
        "today_out_of_reach": enough & np.isnan(first),
        "beyond_out_of_reach": enough & np.isnan(then),
        "not_extreme": (first > 0.5) | (then > 0.5),
        "against_count": _contradicted(chance, hits, cases),
    }
    for name, raised in flags.items():
        own["outlook_status"] |= raised * np.uint8(OUTLOOK_FLAGS[name])
    if options.resampling:
        own["outlook_lower"][:], own["outlook_upper"][:] = _limits(
            chance, found, hits, cases, options.resampling
        )


def _untied(part: Part) -> list[Batch]:
    driver = untied(part.driver)
    return [driver, driver if part.response is part.driver else untied(part.response)]


def _modelled(
    part: Part, pair: list[Batch], options: OutlookOptions
) -> tuple[Array, Ladder, Array]:
    """The chances, their ladder, and whether there were enough mild extremes to go by."""
    driver, response, today, beyond, _ = part
    n = driver.sizes[:, None]
    wanted = np.minimum(np.maximum(0.02 * n, driver.fewest(60)), 0.15 * n)
    mild = find_levels(driver.ordered, driver.sizes, wanted, COUNT)[0]
    enough = counts.watched(driver, mild, options.within) >= driver.fewest(_FEWEST_PAIRS)
    enough = enough[:, None, None]
    found = _climbed(pair, (_shares(driver, today), _shares(response, beyond)), part, options)
    in_reach = ~np.isnan(today.chances[:, :, None, None] + beyond.chances[:, None, :, None])
    return np.where(enough & in_reach, found.chance, np.nan), found, enough


def _shares(batch: Batch, levels: Levels) -> Array:
    """Of the values that pass each level: counted where there are enough, and else fitted."""
    passing = find_levels(batch.ordered, batch.sizes, levels.values, LEVEL)[1]
    n = batch.sizes[:, None].clip(1)
    modelled = np.minimum(levels.chances, _FEWEST_PASSING / n)
    return np.asarray(np.where(passing < _FEWEST_PASSING, modelled, passing / n))


def _climbed(
    pair: list[Batch], shares: tuple[Array, Array], part: Part, options: OutlookOptions
) -> Ladder:
    if (draws := options.resampling) is None:
        return climb(pair, shares, options.within, part.when)
    each = []
    for i, seed in enumerate(series_seeds(draws.seed, part.driver).tolist()):
        one, block = slice(i, i + 1), draws.block_for(part.driver.sizes[i])
        weights = (
            np.random.default_rng(seed)
            .standard_exponential((part.driver.sizes[i] // block + 1, draws.n_boot))
            .T
        )
        own = [Batch._make(array[one] for array in batch) for batch in pair]
        when = None if part.when is None else part.when[one]
        each.append(
            climb(
                own,
                (shares[0][one], shares[1][one]),
                options.within,
                when,
                np.ascontiguousarray(weights),
                block,
            )
        )
    return Ladder(*np.concatenate(each, axis=1))


def _contradicted(chance: Array, hits: Array, cases: Array) -> Array:
    """Whether the chance lies outside a wide interval around the count."""
    with np.errstate(invalid="ignore", divide="ignore"):
        lower, upper = wilson(hits / cases, cases, _CONTRADICTION)
    return np.asarray((chance < lower - _SLACK) | (chance > upper + _SLACK))


def _limits(
    chance: Array, found: Ladder, hits: Array, cases: Array, draws: BootstrapOptions
) -> tuple[Array, Array]:
    """Wilson's, with as many cases as the replicates say the ladder is worth.

    The rare events may be unlike the commoner ones that stand in for them. So the upper end is at
    least that of the plain count's own interval, and the lower at most its end at twice the risk.
    """
    risk = (1 - draws.confidence) / 2
    z, lesser_z = (NormalDist().inv_cdf(1 - own) for own in (risk, min(2 * risk, 0.5)))
    with np.errstate(invalid="ignore", divide="ignore"):
        worth = np.fmin(
            chance * (1 - chance) / found.variance / _MORE_VARIANCE, found.cases * _MOST_WORTH
        )
        lower, upper = wilson(chance, np.where(worth > 0, worth, found.cases), z)
        counted = wilson(hits / cases, cases, lesser_z)[0], wilson(hits / cases, cases, z)[1]
    return np.where(counted[0] < lower, counted[0], lower), np.where(
        counted[1] > upper, counted[1], upper
    )
