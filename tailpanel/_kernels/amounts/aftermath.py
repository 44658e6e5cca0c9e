"""Totals after an extreme, and the path about a peak.

Where few steps pass today's level, the highest steps stand in for them, scaled up by as much as
their outcomes grow with the peak.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._base.terms import AFTERMATH_FLAGS
from ..._base.types import Array, Arrays
from ..._time.clock import Clock
from ..core.batches import COUNT, LEVEL, QUANTILE, find_levels, joined, or_blank
from ..core.compiling import lean_kernel
from ..core.extremes import find_extremes
from ..core.selecting import selected_quantiles
from ..outlook.chances import OutlookOptions, Part, with_levels

_STAND_INS, _FEWEST_STAND_INS = 0.02, 30  # as a share of the steps, and as a number
_WIDER = 3  # times as many steps show how outcomes grow with the peak
_FEWEST_CASES = 10
_PRIOR_CASES = 3
_OF_WITHIN = ("aftermath_usual", "aftermath_scale")  # they lack the dimension today
_MODELLED = {"aftermath", "aftermath_shortfall", "aftermath_mean", "aftermath_growth"}
_CONTRADICTION = 0.005  # for each quantile and side


@dataclass(frozen=True)
class AftermathOptions:
    levels: OutlookOptions
    quantiles: Array
    around: int
    growth: bool = False  # whether to give what shrinking needs


class _Highest(NamedTuple):
    """(series, step): the driver's highest steps, descending."""

    places: Array
    peaks: Array  # less the driver's median; NaN where there is no step
    levels: Array  # (series, today): likewise
    n_wanted: Array  # (series, 1): of the stand-ins


def aftermath(
    data: Array,
    clock: Clock,
    options: AftermathOptions,
    today: Array,
    given: Array | None = None,
    when: Array | None = None,
) -> Arrays:
    sign, parts = -1 if options.levels.tail == "lower" else 1, []
    for _, part in with_levels(
        or_blank(data), clock, options.levels, today, today[..., :0], given, when
    ):
        with np.errstate(all="ignore"):  # the padding is infinite, and a series may be empty
            highest = _highest(part)
            found = _totals(part, highest, options)
            found |= _around(part, highest, options) if options.around else {}
        found["aftermath_level"] = part.today.values
        plain = ("aftermath_cases", "aftermath_status", "aftermath_growth", "aftermath_scale")
        parts.append({k: v if k in plain else sign * v + 0.0 for k, v in found.items()})
    return joined(data, parts)


def _highest(part: Part) -> _Highest:
    driver, levels = part.driver, part.today.values
    n = driver.sizes[:, None]
    median = find_levels(driver.ordered, driver.sizes, 0.5 + 0.0 * n, QUANTILE)[0]
    n_wanted = np.maximum(_STAND_INS * n, _FEWEST_STAND_INS)
    wide = find_levels(driver.ordered, driver.sizes, np.minimum(_WIDER * n_wanted, n / 2), COUNT)[1]
    cases = find_levels(driver.ordered, driver.sizes, np.nan_to_num(levels, nan=np.inf), LEVEL)[1]
    counts = np.hstack([wide, cases]).max(axis=1)
    found = find_extremes(driver, counts=counts, ranked=False, two_sided=False).position
    is_step = np.arange(max(1, found.shape[1])) < counts[:, None]
    places, peaks = np.zeros(is_step.shape, np.int64), np.full(is_step.shape, np.nan)
    if counts.any():
        np.copyto(places, found, where=is_step)
        is_step &= True if part.when is None else _picked(part.when, places)
        np.copyto(peaks, _picked(driver.values, places), where=is_step)
    return _Highest(places, peaks - median, levels - median, n_wanted)


def _picked(values: Array, places: Array) -> Array:
    return np.asarray(values.take(places + values.shape[1] * np.arange(len(values))[:, None]))


def _at(part: Part, places: Array, offset: int, values: Array) -> Array:
    """NaN unless the steps that far apart are joined."""
    runs, rows = part.response.runs, np.arange(len(places))[:, None]
    if runs.shape[1] == 0:
        return np.full(places.shape, np.nan)
    to = (places + offset).clip(0, (part.response.sizes[:, None] - 1).clip(0))
    joined = (to == places + offset) & (runs[rows, to] == runs[rows, places])
    return np.where(joined, values[rows, to], np.nan)


def _median(part: Part) -> Array:
    half = np.full((len(part.response.sizes), 1), 0.5)
    return find_levels(part.response.ordered, part.response.sizes, half, QUANTILE)[0]


def _totals(part: Part, highest: _Highest, options: AftermathOptions) -> Arrays:
    response, found, median, added = part.response, {}, _median(part), 0
    running, totals = np.zeros_like(response.values), np.empty_like(response.values)
    when = np.ones(totals.shape, bool) if part.when is None else part.when
    sizes = np.empty_like(response.sizes)
    for h in sorted(options.levels.within.tolist()):
        _add_up(
            response.values, response.runs, response.sizes, when, added, h, running, totals, sizes
        )
        outcomes = _picked(totals, highest.places) if totals.size else np.inf
        outcomes = np.where(outcomes < np.inf, outcomes + 0 * highest.peaks, np.nan)
        found[h], added = _after(outcomes, h * median, highest, options.quantiles, h), h
        if options.growth:
            found[h] |= _growth(
                found[h]["aftermath"], outcomes, h * median, highest, options.quantiles
            )
        found[h]["aftermath_usual"] = selected_quantiles(totals, sizes, options.quantiles)
    results = {
        name: np.stack(
            [found[h][name] for h in options.levels.within], axis=2 - (name in _OF_WITHIN)
        )
        for name in found[h]
    }
    status = results["aftermath_status"]
    status[part.today.chances > 0.5] += AFTERMATH_FLAGS["not_extreme"]
    status[np.isnan(results["aftermath_mean"])] = AFTERMATH_FLAGS["few_extremes"]
    status[np.isnan(part.today.chances)] = AFTERMATH_FLAGS["out_of_reach"]
    status[part.driver.sizes == 0] = AFTERMATH_FLAGS["no_data"]
    for name in results.keys() & _MODELLED:
        results[name][np.isnan(part.today.chances)] = np.nan
    return results


@lean_kernel
def _add_up(
    values: Array,
    runs: Array,
    sizes: Array,
    when: Array,
    added: int,
    h: int,
    running: Array,
    totals: Array,
    counts: Array,
) -> None:
    """The total of the h values after each, or infinity. `running` holds that of `added` values."""
    for i in range(len(values)):
        n, sums, out, count = max(sizes[i] - h, 0), running[i], totals[i], 0
        for step in range(added + 1, h + 1):
            later = values[i, step:]
            for t in range(n):
                sums[t] += later[t]
        first, last, counts_today = runs[i], runs[i, h:], when[i]
        for t in range(n):
            is_case = (first[t] == last[t]) & counts_today[t]
            out[t], count = sums[t] if is_case else np.inf, count + is_case
        out[n:], counts[i] = np.inf, count


def _after(outcomes: Array, centre: Array, highest: _Highest, q: Array, h: int) -> Arrays:
    """(series, today, ...) for one length of the total."""
    from scipy.special import bdtr, bdtrc

    is_known = np.isfinite(outcomes)
    found = []
    for level in highest.levels.T[..., None]:
        carried = centre + _carried((outcomes - centre)[None], highest, level)[0]
        first = np.s_[:, : carried.shape[1]]  # the cases are among those that were carried
        is_case = is_known[first] & (highest.peaks[first] > level)
        counted, modelled = np.where(is_case, outcomes[first], np.nan), _quantiles(carried, q)
        # Cases whose totals overlap are worth one.
        starts = np.sort(np.where(is_case, highest.places[first], np.nan))
        worth = (np.diff(starts, prepend=-np.inf) > h).sum(axis=1, keepdims=True)
        n_cases, limits = is_case.sum(axis=1, keepdims=True), modelled[..., None]
        above, from_ = (
            np.count_nonzero(passes(counted[:, None], limits), axis=-1) / n_cases
            for passes in (np.greater, np.greater_equal)
        )
        chance = np.fmin(
            bdtr(np.ceil(from_ * worth), worth, 1 - q),
            bdtrc(np.floor(above * worth) - 1, worth, 1 - q),
        )
        is_against = (chance < _CONTRADICTION).any(axis=1)
        # The mean of the worst share 1 - q, whatever ties there are.
        is_carried = np.isfinite(carried)
        excess = (
            np.fmax(carried[:, None] - limits, 0).sum(axis=-1) / is_carried.sum(axis=1)[:, None]
        )
        found.append(
            {
                "aftermath": modelled,
                "aftermath_shortfall": modelled + excess / (1 - q),
                "aftermath_observed": _quantiles(counted, q),
                "aftermath_mean": _mean(carried, is_carried)[:, 0],
                "aftermath_cases": n_cases[:, 0].astype(np.int32),
                "aftermath_status": (AFTERMATH_FLAGS["against_count"] * is_against).astype(
                    np.uint8
                ),
            }
        )
    return {name: np.stack([own[name] for own in found], axis=1) for name in found[0]}


def _growth(modelled: Array, outcomes: Array, centre: Array, highest: _Highest, q: Array) -> Arrays:
    """How far the quantiles exceed those after a mild extreme."""
    is_known = np.isfinite(outcomes)
    is_wide = is_known & (is_known.cumsum(axis=1) <= _WIDER * highest.n_wanted)
    base = _quantiles(np.where(is_wide, outcomes, np.nan), q)
    scale = _mean(np.abs(outcomes - centre), is_wide)
    growth = (modelled - base[:, None]) / np.where(scale > 0, scale, np.nan)[:, None]
    return {"aftermath_growth": growth, "aftermath_scale": scale[:, 0]}


def _around(part: Part, highest: _Highest, options: AftermathOptions) -> Arrays:
    offsets, median = range(-options.around, options.around + 1), _median(part)
    drivers, paths = (
        np.stack([_at(part, highest.places, k, batch.values) for k in offsets]).astype(float)
        for batch in (part.driver, part.response)
    )
    is_peak = np.isfinite(drivers).all(axis=0) & (drivers.argmax(axis=0) == options.around)
    paths = np.where(is_peak & np.isfinite(highest.peaks), paths - median, np.nan)
    each, totals = [], []
    for level, chance in zip(
        highest.levels.T[..., None], part.today.chances.T[..., None], strict=True
    ):
        carried = median + _carried(paths, highest, level) + 0 * chance
        each.append(np.stack([_quantiles(step, options.quantiles) for step in carried], axis=1))
        totals.append(_quantiles(carried.sum(axis=0), options.quantiles))
    return {"aftermath_path": np.stack(each, axis=1), "aftermath_around": np.stack(totals, axis=1)}


def _carried(outcomes: Array, highest: _Highest, level: Array) -> Array:
    """(outcome, series, step): those of the stand-ins, as if their peaks passed `level`.

    The steps end with the last stand-in of any series.
    """
    peaks, is_known = highest.peaks, np.isfinite(outcomes[0])
    rank, is_case = is_known.cumsum(axis=1), is_known & (peaks > level)
    n_cases, n_known = is_case.sum(axis=1, keepdims=True), rank[:, -1:]
    n_used = np.maximum(n_cases, np.minimum(highest.n_wanted, n_known // 2))
    is_used = is_known & (rank <= n_used)
    is_lower = is_known & ~is_used & (rank <= _WIDER * highest.n_wanted)
    lower_size, lower_peak = _mean(np.abs(outcomes), is_lower), _mean(peaks, is_lower)
    width = np.flatnonzero(is_used.any(axis=0)).max(initial=0) + 1
    outcomes, peaks, is_used, is_case = (
        a[..., :width] for a in (outcomes, peaks, is_used, is_case)
    )
    used, lowest = _mean(peaks, is_used), np.min(peaks, 1, None, True, np.inf, is_used)
    power = np.log(_mean(np.abs(outcomes), is_used) / lower_size)
    power = np.nan_to_num(power / np.log(used / lower_peak)).clip(0, 1)
    # The mean excess lies between that of a light tail and a heavy one, until cases show it.
    prior = (used - lowest) * np.sqrt(level / lowest)
    excess = np.sum(peaks - level, 1, keepdims=True, where=is_case) + _PRIOR_CASES * prior
    stretch = np.nan_to_num(excess / (n_cases + _PRIOR_CASES) / (used - lowest), posinf=0)
    ratio = np.where(
        (n_used > n_cases) & (lowest > 0), (level + (peaks - lowest) * stretch) / peaks, 1
    )
    return np.where(is_used & (n_used >= _FEWEST_CASES), outcomes * ratio**power, np.nan)


def _mean(values: Array, chosen: Array) -> Array:
    return np.asarray(
        np.where(chosen, values, 0).sum(-1, keepdims=True) / chosen.sum(-1, keepdims=True)
    )


def _quantiles(values: Array, q: Array) -> Array:
    sizes = np.count_nonzero(np.isfinite(values), axis=1)
    return find_levels(np.sort(values), sizes, np.tile(q, (len(values), 1)), QUANTILE)[0]


def shrunk_totals(own: Array, growth: Array, borrowed: Array, scale: Array, sign: int) -> Arrays:
    moved = sign * own + np.nan_to_num((borrowed - growth) * scale[..., None, :, None])
    return {"aftermath_shrunk": sign * np.maximum.accumulate(moved, axis=-1)}
