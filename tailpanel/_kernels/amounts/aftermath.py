"""Totals after an extreme, and the path about a peak.

Where few steps pass today's level, the highest steps stand in for them, scaled up by as much as
their outcomes grow with the peak.
"""

from dataclasses import dataclass
from statistics import NormalDist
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
from .ranges import Cases, hull, mean_excess, mean_range, quantile_ranges, quantiles

_STAND_INS, _FEWEST_STAND_INS = 0.02, 30  # as a share of the steps, and as a number
_WIDER = 3  # times as many steps show how outcomes grow with the peak
_FEWEST_CASES = 10
_PRIOR_CASES = 3
_OF_WITHIN = ("aftermath_usual", "aftermath_scale")  # they lack the dimension today
_MODELLED = {"aftermath", "aftermath_shortfall", "aftermath_mean", "aftermath_growth"}
_CONTRADICTION = 0.005  # for each quantile and side
_GROWTH_IN_DOUBT = 1.0  # the truth may have grown by so much more than the stand-ins were made to
_FEWEST_BEYOND = 3  # a quantile with fewer totals beyond it is flagged
_UNSIGNED = ("_cases", "_status", "_growth", "_scale")
_OTHER_END = {"_lower": "_upper", "_upper": "_lower"}


@dataclass(frozen=True)
class AftermathOptions:
    levels: OutlookOptions
    quantiles: Array
    around: int
    growth: bool = False  # whether to give what shrinking needs
    confidence: float | None = None  # with one, it gives the least limits too


class _Highest(NamedTuple):
    """(series, step): the driver's highest steps, descending."""

    places: Array
    peaks: Array  # less the driver's median; NaN where there is no step
    levels: Array  # (series, today): likewise
    n_wanted: Array  # (series, 1): of the stand-ins
    share: Array  # (series, 1): of the record


def aftermath(
    data: Array,
    clock: Clock,
    options: AftermathOptions,
    today: Array,
    given: Array | None = None,
    when: Array | None = None,
) -> Arrays:
    """(series..., today, within, quantile): quantiles and expected shortfalls of the next total.

    They are conditional on an exceedance today, and `data` is (series..., time). Where cases are
    few, milder peaks stand in for them; see `_carried`.
    """
    sign, parts = -1 if options.levels.tail == "lower" else 1, list[Arrays]()
    for _, part in with_levels(
        or_blank(data), clock, options.levels, today, today[..., :0], given, when
    ):
        with np.errstate(all="ignore"):  # the padding is infinite, and a series may be empty
            highest = _highest(part)
            found = _totals(part, highest, options)
            found |= _around(part, highest, options) if options.around else {}
        found["aftermath_level"] = part.today.values
        parts.append(found if sign > 0 else dict(map(_negated, found.items())))
    return joined(data, parts)


def _negated(result: tuple[str, Array]) -> tuple[str, Array]:
    name, values = result
    if name.endswith(_UNSIGNED):
        return result
    return name[:-6] + _OTHER_END.get(name[-6:], name[-6:]), 0.0 - values


def _highest(part: Part) -> _Highest:
    driver, levels = part.driver, part.today.values
    n = driver.sizes[:, None]
    median = find_levels(driver.ordered, driver.sizes, np.full(n.shape, 0.5), QUANTILE)[0]
    n_wanted = np.maximum(_STAND_INS * n, driver.fewest(_FEWEST_STAND_INS))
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
    return _Highest(places, peaks - median, levels - median, n_wanted, driver.fewest(1))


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
        outcomes = np.where((outcomes < np.inf) & np.isfinite(highest.peaks), outcomes, np.nan)
        found[h], added = _after(outcomes, h * median, highest, options, h), h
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
    status = results["aftermath_quantile_status"]
    status[part.today.chances > 0.5] += AFTERMATH_FLAGS["not_extreme"]
    status[np.isnan(results["aftermath_mean"])] = AFTERMATH_FLAGS["few_extremes"]
    status[np.isnan(part.today.chances)] = AFTERMATH_FLAGS["out_of_reach"]
    status[part.driver.sizes == 0] = AFTERMATH_FLAGS["no_data"]
    # A cell is short of cases only if all its quantiles are; any other flag is the whole cell's.
    few = np.uint8(AFTERMATH_FLAGS["few_beyond"])
    any_one, every_one = np.bitwise_or.reduce(status, -1), np.bitwise_and.reduce(status, -1)
    results["aftermath_status"] = any_one & ~few | every_one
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


def _after(
    outcomes: Array, centre: Array, highest: _Highest, options: AftermathOptions, h: int
) -> Arrays:
    """(series, today, ...) for one length of the total."""
    q, found = options.quantiles, []
    for level in highest.levels.T[..., None]:
        carried = centre + _carried((outcomes - centre)[None], highest, level)[0]
        counted = _counted(outcomes, highest, level, carried.shape[1], h)
        (modelled, shortfall, mean), is_carried = _summaries(carried, q), np.isfinite(carried)
        flags = {
            "against_count": _is_contradicted(modelled, counted, q),
            "few_beyond": is_carried.sum(axis=1, keepdims=True) * (1 - q) < _FEWEST_BEYOND - 1e-9,
        }
        own = {
            "aftermath": modelled,
            "aftermath_shortfall": shortfall,
            "aftermath_observed": quantiles(counted.totals, q),
            "aftermath_mean": mean,
            "aftermath_cases": np.isfinite(counted.totals).sum(axis=1, dtype=np.int32),
            "aftermath_quantile_status": np.asarray(
                sum(AFTERMATH_FLAGS[name] * raised for name, raised in flags.items()), np.uint8
            ),
        }
        if options.confidence is not None:
            names = ("aftermath", "aftermath_shortfall", "aftermath_mean")
            own |= _least_limits(names, _as_cases(carried, highest, h), counted, outcomes, options)
        found.append(own)
    return _by_level(found)


def _by_level(found: list[Arrays]) -> Arrays:
    return {name: np.stack([own[name] for own in found], axis=1) for name in found[0]}


def _counted(outcomes: Array, highest: _Highest, level: Array, width: int, h: int) -> Cases:
    """The cases are among the first steps, which are those that were carried."""
    is_case = highest.peaks[:, :width] > level
    return _as_cases(np.where(is_case, outcomes[:, :width], np.nan), highest, h)


def _as_cases(totals: Array, highest: _Highest, h: int) -> Cases:
    """Cases whose totals of h steps overlap are worth one."""
    starts = np.sort(np.where(np.isfinite(totals), highest.places[:, : totals.shape[1]], np.nan))
    return Cases(totals, (np.diff(starts, prepend=-np.inf) > h).sum(axis=1, keepdims=True))


def _is_contradicted(modelled: Array, counted: Cases, q: Array) -> Array:
    """A binomial test of the share of the cases that pass each modelled quantile."""
    from scipy.special import bdtr, bdtrc

    totals, worth = counted
    n_cases = np.isfinite(totals).sum(axis=1, keepdims=True)
    above, from_ = (
        np.count_nonzero(passes(totals[:, None], modelled[..., None]), axis=-1) / n_cases
        for passes in (np.greater, np.greater_equal)
    )
    too_few = bdtr(np.ceil(from_ * worth), worth, 1 - q)
    too_many = bdtrc(np.floor(above * worth) - 1, worth, 1 - q)
    return np.asarray(np.fmin(too_few, too_many) < _CONTRADICTION)


def _least_limits(
    names: tuple[str, ...],
    carried: Cases,
    counted: Cases,
    outcomes: Array,
    options: AftermathOptions,
) -> Arrays:
    """Of the quantiles, the shortfalls and the mean, or as many of these as have `names`.

    They hold the range of the stand-ins, and that of the cases alone, which may be unlike them.
    What carrying added to the stand-ins' own `outcomes` may be only part of the true growth.
    """
    z, q = NormalDist().inv_cdf((1 + (options.confidence or 0)) / 2), options.quantiles
    ranges = [
        (*quantile_ranges(cases, q, z, extended=extended), mean_range(cases, z, extended=extended))
        for cases, extended in ((carried, True), (counted, False))
    ]
    own = np.where(np.isfinite(carried.totals), outcomes[:, : carried.totals.shape[1]], np.nan)
    growths = map(np.subtract, _summaries(carried.totals, q), _summaries(own, q))
    found = {}
    for name, ends, growth in zip(names, map(hull, *ranges), growths, strict=False):
        found[f"{name}_lower"], found[f"{name}_upper"] = ends
        found[f"{name}_departure"] = -_GROWTH_IN_DOUBT * growth
    return found


def _summaries(totals: Array, q: Array) -> tuple[Array, Array, Array]:
    """The quantiles; the means of the worst shares 1 - q, whatever ties there are; and the mean."""
    levels = quantiles(totals, q)
    shortfalls = levels + mean_excess(totals, levels) / (1 - q)
    return levels, shortfalls, _mean(totals, np.isfinite(totals))[:, 0]


def _growth(modelled: Array, outcomes: Array, centre: Array, highest: _Highest, q: Array) -> Arrays:
    """How far the quantiles exceed those after a mild extreme."""
    is_known = np.isfinite(outcomes)
    is_wide = is_known & (is_known.cumsum(axis=1) <= _WIDER * highest.n_wanted)
    base = quantiles(np.where(is_wide, outcomes, np.nan), q)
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
    found, length = [], len(offsets)
    for level, chance in zip(
        highest.levels.T[..., None], part.today.chances.T[..., None], strict=True
    ):
        carried = np.where(np.isnan(chance), np.nan, median + _carried(paths, highest, level))
        steps, totals = (
            [quantiles(step, options.quantiles) for step in carried],
            carried.sum(axis=0),
        )
        own = {
            "aftermath_path": np.stack(steps, axis=1),
            "aftermath_around": quantiles(totals, options.quantiles),
        }
        if options.confidence is not None:
            outcomes = (median + paths).sum(axis=0)
            counted = _counted(outcomes, highest, level, totals.shape[1], length)
            cases = _as_cases(totals, highest, length)
            own |= _least_limits(("aftermath_around",), cases, counted, outcomes, options)
        found.append(own)
    return _by_level(found)


def _carried(outcomes: Array, highest: _Highest, level: Array) -> Array:
    """(outcome, series, step): those of the stand-ins, as if their peaks passed `level`.

    An outcome is multiplied by r^b, where r moves its peak beyond the level, and outcomes grow as
    the peak to the power b. The steps are in falling order of their peaks, and end with the last
    stand-in of any series. The method is our own.
    """
    is_known = np.isfinite(outcomes[0])
    rank = is_known.cumsum(axis=1)
    is_case = is_known & (highest.peaks > level)
    n_cases = is_case.sum(axis=1, keepdims=True)
    n_used = np.maximum(n_cases, np.minimum(highest.n_wanted, rank[:, -1:] // 2))
    is_used = is_known & (rank <= n_used)
    is_milder = is_known & ~is_used & (rank <= _WIDER * highest.n_wanted)
    power = _growth_power(outcomes, highest.peaks, is_used, is_milder)

    width = np.flatnonzero(is_used.any(axis=0)).max(initial=0) + 1
    outcomes, peaks, is_used, is_case = (
        whole[..., :width] for whole in (outcomes, highest.peaks, is_used, is_case)
    )
    moves = _moves(peaks, level, is_used, is_case, _PRIOR_CASES * highest.share)
    has_enough = n_used >= _FEWEST_CASES * highest.share
    return np.where(is_used & has_enough, outcomes * moves**power, np.nan)


def _growth_power(outcomes: Array, peaks: Array, is_used: Array, is_milder: Array) -> Array:
    """b: the slope of log mean |outcome| on log mean peak, from the milder steps to those used."""
    sizes = np.abs(outcomes)
    size_ratio = _mean(sizes, is_used) / _mean(sizes, is_milder)
    peak_ratio = _mean(peaks, is_used) / _mean(peaks, is_milder)
    return np.asarray(np.nan_to_num(np.log(size_ratio) / np.log(peak_ratio)).clip(0, 1))


def _moves(peaks: Array, level: Array, is_used: Array, is_case: Array, prior_cases: Array) -> Array:
    """r: the lowest stand-in goes to the level, and the rest are stretched to its mean excess.

    That mean excess lies between a light tail's and a heavy one's, until cases show it.
    """
    n_cases, n_used = (chosen.sum(axis=1, keepdims=True) for chosen in (is_case, is_used))
    lowest = np.min(peaks, axis=1, keepdims=True, initial=np.inf, where=is_used)
    used_excess = _mean(peaks, is_used) - lowest
    prior_excess = used_excess * np.sqrt(level / lowest)
    total_excess = np.sum(peaks - level, axis=1, keepdims=True, where=is_case)
    mean_excess = (total_excess + prior_cases * prior_excess) / (n_cases + prior_cases)
    stretch = np.nan_to_num(mean_excess / used_excess, posinf=0)
    moved = level + (peaks - lowest) * stretch
    return np.where((n_used > n_cases) & (lowest > 0), moved / peaks, 1)


def _mean(values: Array, chosen: Array) -> Array:
    return np.asarray(
        np.where(chosen, values, 0).sum(-1, keepdims=True) / chosen.sum(-1, keepdims=True)
    )


def shrunk_totals(
    own: Array, growth: Array, borrowed: Array, scale: Array, *limits: Array, sign: int
) -> Arrays:
    """The quantiles with the borrowed growth, kept in order and within any limits of their own."""
    moved = sign * own + np.nan_to_num((borrowed - growth) * scale[..., None, :, None])
    low, high = (sign * end for end in limits[::sign]) if limits else (-np.inf, np.inf)
    # The lowest of the later upper limits, so that keeping the order passes none of them.
    high = np.fmin.accumulate(np.broadcast_to(high, own.shape)[..., ::-1], axis=-1)[..., ::-1]
    moved = np.where(np.isnan(own), np.nan, np.fmin(np.fmax(moved, low), high))
    return {"aftermath_shrunk": sign * np.maximum.accumulate(moved, axis=-1)}
