"""Return levels of totals over any duration, each checked against the record."""

import numpy as np

from ..._base.terms import RETURN_FLAGS
from ..._base.types import Array, Arrays
from ..._time.clock import Clock
from ..core.batches import joined, or_blank, row_batches
from ..core.compiling import lean_kernel
from ..core.gaps import squeeze
from ..peaks.fit import Fit, fitted, pareto_levels

_FARTHEST = 3  # records
_CONTRADICTION = 0.025
N_SHOWN = 60


@lean_kernel
def _to_totals(values: Array, runs: Array, times: Array, sizes: Array, duration: int) -> None:
    """In place, the totals of unbroken stretches, each at the time of its first step."""
    for i in range(len(values)):
        row, kept = values[i], 0
        for t in range(sizes[i] - duration + 1):
            if runs[i, t] == runs[i, t + duration - 1]:
                total = 0.0
                for step in range(duration):  # a running sum would break ties by rounding
                    total += row[t + step]
                row[kept], times[i, kept] = total, times[i, t]
                kept += 1
        sizes[i] = kept


def return_levels(
    data: Array, clock: Clock, periods: Array, durations: Array, sign: int, per_year: float
) -> Arrays:
    parts = []
    spare: tuple[Array, ...] = ()
    for rows, values in row_batches(or_blank(data)):
        spare = spare or (*np.empty((2, *values.shape), np.int32), np.zeros(len(values), bool))
        runs, times, complete = (buffer[: len(values)] for buffer in spare)
        if sign < 0:
            np.negative(values, out=values)
        sizes, _ = squeeze(values, runs, times, complete, clock)
        found = []
        for duration in durations.tolist():
            totals, starts, n = values, times, sizes
            if duration > 1:
                totals, starts, n = values.copy(), times.copy(), sizes.copy()
                _to_totals(totals, runs, starts, n, duration)
            fit = fitted(totals, starts, n, clock.of_rows(rows), per_year, duration)
            found.append(_results(fit, n, periods, sign))
        parts.append({name: np.stack([own[name] for own in found], axis=1) for name in found[0]})
    results = joined(data, parts)
    return results | {"return_level": _bounded(results["return_level"], data, sign)}


def _results(fit: Fit, sizes: Array, periods: Array, sign: int) -> Arrays:
    from scipy.special import pdtr, pdtrc

    levels, expected = fit.levels(periods), fit.years[:, None] / periods
    passed = np.stack([(fit.peaks > level[:, None]).sum(axis=1) for level in levels.T], axis=1)
    reached = np.stack([(fit.peaks >= level[:, None]).sum(axis=1) for level in levels.T], axis=1)
    chance = np.fmin(pdtr(reached, expected), pdtrc(passed - 1, expected))
    status = RETURN_FLAGS["too_far"] * (expected < 1 / _FARTHEST)
    status += RETURN_FLAGS["against_count"] * (chance < _CONTRADICTION)
    status[np.isnan(levels)] = RETURN_FLAGS["few_events"]
    status[sizes == 0] = RETURN_FLAGS["no_data"]
    shown = np.full((len(levels), N_SHOWN), np.nan)
    shown[:, : fit.peaks.shape[1]] = fit.peaks[:, :N_SHOWN]
    return {
        "return_level": sign * levels,
        "return_passed": passed.astype(np.int32),
        "return_status": status.astype(np.uint8),
        "return_shape": fit.shape,
        "return_scale": fit.scale,
        "return_threshold": sign * fit.threshold,
        "return_rate": fit.rate,
        "return_years": fit.years,
        "return_peak": np.where(np.isfinite(shown), sign * shown, np.nan),
    }


def shrunk_levels(data: Array, *results: Array, periods: Array, sign: int) -> Arrays:
    """With the borrowed shape, and each series' own mean excess."""
    levels, threshold, rate, shape, scale, borrowed = results
    scale = scale * (1 - borrowed) / (1 - shape)
    found = sign * pareto_levels(sign * threshold, rate, borrowed, scale, periods)
    found = np.where(rate[..., None] * periods < 1, levels, found)
    return {"return_level_shrunk": _bounded(found, data, sign)}


def _bounded(levels: Array, data: Array, sign: int) -> Array:
    """A flow that was never negative has no negative low."""
    if sign > 0:
        return levels
    return np.where(np.expand_dims((data < 0).any(axis=-1), (-1, -2)), levels, levels.clip(0))
