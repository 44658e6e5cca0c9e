"""Standard errors, intervals and bands for the curves."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.terms import ESTIMATORS, MARGINS, THRESHOLD_KINDS
from .._base.types import Array
from .._time.clock import Clock
from .batches import LEVEL, QUANTILE, Batch, as_rows, batches, per_series, shaped_like
from .compiling import helper, kernel
from .curves import CDF, RANK, RAW, Grid, advance, has_pairs, new_tally, read_curves, side_of
from .estimate import CurveOptions, estimate
from .extremes import NEXT, PREVIOUS, Extremes, new_extremes
from .persistence import memory_steps
from .prices import mark_returns, suspect_flags
from .random import draw_uniform, series_stream
from .tail_index import excess_base


@dataclass(frozen=True)
class BootstrapOptions:
    confidence: float
    n_boot: int
    block: int | None  # None: the square root of each series' length
    seed: int

    @property
    def attrs(self) -> dict[str, float | str]:
        return vars(self) | {"block": self.block or "square root of n_obs"}


class _Draws(NamedTuple):
    kind: int
    margins: int
    lag: int
    n_boot: int
    block: int  # 0 for the square root of the length
    seed: int
    confidence: float


class _Fit(NamedTuple):
    cdf: Array
    alpha: Array
    alpha_is_given: bool


class _Spreads(NamedTuple):
    sd: Array  # like the curves
    critical: Array  # (series, increment, threshold, 1): the sup-t quantile
    freedom: Array  # likewise
    alpha_se: Array
    p_se: Array


def estimate_with_errors(
    values: Array,
    clock: Clock,
    *,
    options: CurveOptions,
    estimators: tuple[str, ...],
    interval: str | None,
    settings: BootstrapOptions,
    of_prices: bool,
    alpha: Array | None = None,
) -> dict[str, Array]:
    needed = {"asymptotic": ("forward", "backward"), "bootstrap": ("cdf",)}.get(interval or "", ())
    computed = tuple(name for name in ESTIMATORS if name in estimators + needed)
    results = estimate(values, clock, options, computed, alpha, screen=True)
    if of_prices:
        results["suspect"] = results["suspect"] | suspect_flags(mark_returns(values))
    if interval == "asymptotic":
        results |= asymptotic_errors(values, clock, options, results, alpha)
    elif interval == "bootstrap":
        results |= bootstrap(values, clock, options, settings, results, alpha is not None)
    return results


def asymptotic_errors(
    data: Array, clock: Clock, options: CurveOptions, point: dict[str, Array], alpha: Array | None
) -> dict[str, Array]:
    """Theorem 4.1 with plug-in values.

    By the time-change formula E[A^-alpha 1(A > x)] is the second moment of the backward
    weights. Estimating it so keeps the variance from going negative.
    """
    squared = estimate(data, clock, options, ("backward",), alpha, power=2.0)["backward"]
    pairs = np.maximum(point["n_pairs"], 1)[..., None]
    forward, survival = point["forward"], 1 - point["backward"].astype(np.float64)
    with np.errstate(invalid="ignore", over="ignore"):
        variances = {
            "forward_se": forward * (1 - forward) / pairs,
            "backward_se": np.maximum(1 - squared - survival**2, 0) / np.roll(pairs, 2, axis=-3),
        }
        return {
            name: np.where(options.x > 0, np.sqrt(variance), np.nan).astype(np.float32)
            for name, variance in variances.items()
        }


def bootstrap(
    data: Array,
    clock: Clock,
    options: CurveOptions,
    settings: BootstrapOptions,
    point: dict[str, Array],
    alpha_is_given: bool,
) -> dict[str, Array]:
    """Give blocks of time Exp(1) weights, and redo ranks, threshold, alpha and curves."""
    n_series, n_thresholds = len(as_rows(data)), len(options.thresholds)
    cdf = point["cdf"].reshape(n_series, 4, n_thresholds, len(options.x))
    alpha = per_series(point["alpha"], data, n_thresholds).copy()
    sides = np.stack([point["n_upper"], point["n_lower"]] * 2, axis=-2)
    sides = sides.reshape(n_series, 4, n_thresholds, 1)
    names = ("cdf_lower", "cdf_upper", "band_lower", "band_upper")
    results: dict[str, Array] = {name: np.empty_like(cdf) for name in names}
    results |= {name: np.full_like(alpha, np.nan) for name in ("alpha_se", "p_se")}
    results["block_too_short"] = np.zeros(n_series, np.uint8)
    draws = _Draws(
        THRESHOLD_KINDS.index(options.thresholds.kind),
        MARGINS.index(options.margins),
        options.lag,
        settings.n_boot,
        settings.block or 0,
        settings.seed,
        settings.confidence,
    )
    for rows, batch in batches(data, clock, options.thresholds):
        order = np.argsort(np.abs(batch.values), kind="stable")
        sd = np.full(cdf[rows].shape, np.nan)
        critical, freedom = np.full((2, *sd.shape[:-1], 1), np.nan)
        out = _Spreads(sd, critical, freedom, results["alpha_se"][rows], results["p_se"][rows])
        _bootstrap_batch(
            batch, order, options.grid, _Fit(cdf[rows], alpha[rows], alpha_is_given), draws, out
        )
        results["block_too_short"][rows] = 3 * memory_steps(batch.values, batch.sizes) > np.maximum(
            settings.block or np.sqrt(batch.sizes), 9
        )
        limits = _limits(cdf[rows], sd, critical, freedom, sides[rows], options.x, settings)
        for name, limit in zip(names, limits, strict=True):
            results[name][rows] = limit
    return shaped_like(data, results)


def _limits(
    cdf: Array,
    sd: Array,
    critical: Array,
    freedom: Array,
    k: Array,
    x: Array,
    settings: BootstrapOptions,
) -> list[Array]:
    """Pointwise, then uniform, lower and upper limits, built on the logit scale."""
    from scipy.special import expit, logit, ndtri, stdtrit  # slow to import

    level = (1 + settings.confidence) / 2
    t = stdtrit(np.maximum(freedom, 1), level)
    k = np.maximum(k, 1)
    # Half an extreme on either side keeps the logit finite at 0 and 1.
    centre = (cdf * k + 0.5) / (k + 1)
    spread = sd * k / (k + 1) / (centre * (1 - centre))
    # Where no ratio fell the replicates agree, yet one could have. The 2 is for 95%.
    least = 2 * np.log(1 - settings.confidence) / np.log(0.05) / (k * np.maximum(1, np.abs(x)))
    least = np.maximum(least, 1e-6)  # still a width in float32
    limits = []
    for factor in (t, t * np.maximum(1, critical / ndtri(level))):
        for sign, outermost in ((-1, np.minimum), (1, np.maximum)):
            limit = (expit(logit(centre) + sign * factor * spread) * (k + 1) - 0.5) / k
            limits.append(np.clip(outermost(limit, cdf + sign * least * factor / t), 0, 1))
    return limits


@kernel
def _bootstrap_batch(
    batch: Batch, order: Array, grid: Grid, fit: _Fit, draws: _Draws, spreads: _Spreads
) -> None:
    cdf, alpha, alpha_is_given = fit
    kind, margins, lag, n_boot, block, seed, confidence = draws
    sd, critical, freedom, alpha_se, p_se = spreads
    n_thresholds, x_edge = batch.levels.shape[1], grid.x_edge
    curves = np.empty((4, n_thresholds, n_boot, len(x_edge)), np.float32)
    scalars = np.empty((2, n_thresholds, n_boot, 1), np.float32)
    spread = np.empty(1)
    for i in range(len(batch.values)):
        n = batch.sizes[i]
        if n == 0:
            continue
        length = block if block else int(np.ceil(np.sqrt(n)))
        value, greater, beside, block_of = _by_rank(
            batch.values[i], batch.runs[i], order[i], n, lag, length
        )
        logs = np.log(np.abs(value))
        weights, above = np.empty((n - 1) // length + 1), np.empty(n + 1)
        extremes, tally = new_extremes(n), new_tally(len(grid.edges), n)
        counts, log_levels = np.zeros(n_thresholds, np.int64), np.empty(n_thresholds)
        by_count = np.argsort(batch.counts[i])
        stream = series_stream(seed, batch, i)
        curves[:] = np.nan
        scalars[:] = np.nan
        for b in range(n_boot):
            _draw_weights(stream, weights, length, block_of, above)
            most = 0
            for j in range(n_thresholds):
                counts[j], level = batch.counts[i, j], batch.levels[i, j]
                if kind != LEVEL and batch.levels[i, j] > 0:
                    threshold = batch.thresholds[i, j]
                    target = (n - 1) * (1 - threshold) if kind == QUANTILE else threshold - 0.5
                    rank = min(np.searchsorted(above, target + 1) - 1, n - 1)
                    counts[j], level = greater[rank], abs(value[rank])
                log_levels[j] = np.log(excess_base(batch.ordered[i], n, counts[j], level))
                if batch.levels[i, j] > 0:
                    most = max(most, counts[j])
            _reweigh(extremes, most, value, greater, beside, weights, block_of, above, margins)
            done, upper, log_sum = 0, 0.0, 0.0
            for j in by_count:
                k = counts[j]
                if not batch.levels[i, j] > 0 or k == 0:
                    continue
                if k < done:
                    done, upper, log_sum = 0, 0.0, 0.0
                for e in range(done, k):
                    upper += extremes.weight[e] * (1 - extremes.side[e])
                    log_sum += extremes.weight[e] * logs[e]
                exponent = alpha[i, j]
                if not alpha_is_given:
                    exponent = 1 / (log_sum / above[k] - log_levels[j])
                known = exponent > 0 and np.isfinite(exponent)
                scalars[0, j, b, 0] = exponent if known else np.nan
                scalars[1, j, b, 0] = upper / above[k]
                on_grid = advance(
                    tally, grid, extremes, done, k, margins, exponent if known else 1.0, 1.0
                )
                done = k
                for increment in range(4 if known or margins == RANK else 0):
                    if has_pairs(tally, increment) and not np.isnan(cdf[i, increment, j, 0]):
                        read_curves(tally, on_grid, increment, True)
                        curve, out = tally.curves[CDF], curves[increment, j, b]
                        for g in range(len(out)):
                            out[g] = curve[x_edge[g]]
        for j in range(n_thresholds):
            _column_sd(scalars[0, j], spread)
            alpha_se[i, j] = np.nan if np.isnan(alpha[i, j]) else spread[0]
            _column_sd(scalars[1, j], spread)
            p_se[i, j] = spread[0] if batch.counts[i, j] else np.nan
            for increment in range(4):
                replicates, deviations = curves[increment, j], sd[i, increment, j]
                _column_sd(replicates, deviations)
                critical[i, increment, j, 0] = _sup_t_quantile(
                    replicates, cdf[i, increment, j], deviations, confidence
                )
                freedom[i, increment, j, 0] = (
                    _effective_blocks(
                        value[: batch.counts[i, j]], block_of, len(weights), side_of(increment)
                    )
                    - 1
                )


@helper
def _by_rank(
    values: Array, runs: Array, order: Array, n: int, lag: int, block: int
) -> tuple[Array, Array, Array, Array]:
    """From the largest magnitude down: value, count of greater ones, neighbours' places, block."""
    value, place = np.empty(n), np.empty(n, np.int64)
    greater, block_of = np.zeros(n, np.uint32), np.empty(n, np.uint32)
    beside = np.full((n, 2), -1, np.int64)
    for rank in range(n):
        t = order[n - 1 - rank]
        value[rank], place[t], block_of[rank] = values[t], rank, t // block
        if rank:
            greater[rank] = greater[rank - 1] if abs(value[rank]) == abs(value[rank - 1]) else rank
    for t in range(n - lag):
        if runs[t] == runs[t + lag]:
            beside[place[t], NEXT], beside[place[t + lag], PREVIOUS] = place[t + lag], place[t]
    return value, greater, beside, block_of


@helper
def _draw_weights(stream: Array, weights: Array, block: int, block_of: Array, above: Array) -> None:
    """Draw block weights that sum to n over the values; `above[r]` weighs the r largest."""
    n = len(block_of)
    total = 0.0
    for b in range(len(weights)):
        weights[b] = -np.log(draw_uniform(stream))
        total += weights[b] * min(block, n - b * block)
    for b in range(len(weights)):
        weights[b] *= n / total
    above[0] = total = 0.0
    cumulated = above[1:]
    for rank in range(n):
        total += weights[block_of[rank]]
        cumulated[rank] = total


@helper
def _reweigh(
    extremes: Extremes,
    k: int,
    value: Array,
    greater: Array,
    beside: Array,
    weights: Array,
    block_of: Array,
    above: Array,
    margins: int,
) -> None:
    _, _, side, numerator, denominator, weight = extremes
    for e in range(k):
        side[e], weight[e] = value[e] < 0, weights[block_of[e]]
        for direction in range(2):
            other = np.uint64(max(beside[e, direction], 0))
            top, bottom = value[other], value[e]
            if margins != RAW:
                sign = np.float64(top > 0) - np.float64(top < 0)
                top = sign * (1 + above[greater[e]])
                bottom = np.copysign(1 + above[greater[other]], bottom)
            numerator[e, direction] = top if beside[e, direction] >= 0 else np.nan
            denominator[e, direction] = bottom


@helper
def _column_sd(replicates: Array, out: Array) -> None:
    """Over the rows that are not NaN."""
    mean = np.zeros(len(out))
    out[:] = 0
    count = 0
    for b in range(len(replicates)):
        if not np.isnan(replicates[b, 0]):
            count += 1
            for g in range(len(out)):
                step = replicates[b, g] - mean[g]
                mean[g] += step / count
                out[g] += step * (replicates[b, g] - mean[g])
    for g in range(len(out)):
        out[g] = np.sqrt(out[g] / (count - 1)) if count > 1 else np.nan


@helper
def _sup_t_quantile(replicates: Array, centre: Array, sd: Array, confidence: float) -> float:
    largest = np.empty(len(replicates))
    count = 0
    for b in range(len(replicates)):
        if not np.isnan(replicates[b, 0]):
            sup = 0.0
            for g in range(len(sd)):
                # The floor keeps rounding from counting where the replicates all agree.
                sup = max(sup, abs(replicates[b, g] - centre[g]) / max(sd[g], 1e-6))
            largest[count] = sup
            count += 1
    if count == 0:
        return np.nan
    return float(np.sort(largest[:count])[min(int(confidence * count), count - 1)])


@helper
def _effective_blocks(extremes: Array, block_of: Array, n_blocks: int, side: int) -> float:
    """(sum c)^2 / sum c^2, where c counts one side's extremes in each block."""
    counts = np.zeros(n_blocks)
    for e in range(len(extremes)):
        counts[block_of[e]] += (extremes[e] < 0) == side
    total = squares = 0.0
    for count in counts:
        total, squares = total + count, squares + count * count
    return total * total / squares
