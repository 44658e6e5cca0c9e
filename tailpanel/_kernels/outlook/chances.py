"""The outlook of a block of series: its levels, its chances and their flags."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._base.terms import LEVEL_KINDS, OUTLOOK_FLAGS
from ..._base.types import Array
from ..._time.clock import Clock
from ..core.batches import (
    COUNT,
    LEVEL,
    PERIOD,
    Batch,
    Thresholds,
    as_rows,
    find_levels,
    paired_batches,
    per_series,
    shaped_like,
    steps_in_year,
)
from ..core.compiling import lean_kernel
from ..core.extremes import find_extremes
from ..core.random import series_seeds
from ..core.searching import count_at_most
from ..curves.bootstrap import BootstrapOptions
from .blend import FEWEST_PAIRS, Results, Series, Settings, blend_batch
from .eta import eta_of
from .levels import Levels, resolve_levels


@dataclass(frozen=True)
class OutlookOptions:
    tail: str
    next_tail: str
    level_kind: str
    within: Array
    resampling: BootstrapOptions | None
    steps_in_year: float  # of the time axis, for records whose steps are longer than months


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
    if kind == COUNT:
        return resolve_levels(
            batch,
            find_levels(batch.ordered, batch.sizes, np.array(asked, order="C"), COUNT)[0],
            LEVEL,
            None,
        )
    steps = (
        steps_in_year(batch.sizes, batch.times, clock, options.steps_in_year)
        if kind == PERIOD
        else None
    )
    return resolve_levels(batch, asked * (_sign(tail) if kind == LEVEL else 1), kind, steps)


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
    settings = Settings(options.within, n_boot, block, series_seeds(seed, driver), fitted, counts)
    out = Results(
        own["outlook"],
        own["outlook_observed"],
        own["outlook_cases"],
        np.zeros((shape[0], shape[3]), np.int64),
        own["outlook_usual"],
        np.full((shape[0], 2, settings.n_boot, *shape[1:]), np.nan, np.float32),
    )
    series = Series(driver.values, response.values, response.ordered, driver.runs, driver.sizes)
    blend_batch(series, largest.position, largest.rank, today, beyond, lasting, settings, out)
    first, then = today.chances[:, :, None, None], beyond.chances[:, None, :, None]
    has_data, fitted = driver.sizes[:, None, None, None] > 0, out.fitted[:, None, None, :]
    enough = fitted >= FEWEST_PAIRS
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
