"""Standard errors, intervals and bands for the curves."""

import numpy as np

from ..._base.terms import ESTIMATORS
from ..._base.types import Array
from ..._time.clock import Clock
from ..core.batches import as_rows, shaped_like
from ..core.persistence import memory_steps
from ..series.prices import mark_returns, suspect_flags
from .bootstrap import BootstrapOptions, freedom, replicates, spread
from .estimate import CurveOptions, estimate
from .tally import CDF


def estimate_with_errors(
    values: Array,
    clock: Clock,
    *,
    options: CurveOptions,
    estimators: tuple[str, ...],
    interval: str | None,
    settings: BootstrapOptions,
    price_flags: int,  # those that may be raised
    alpha: Array | None = None,
    given: Array | None = None,
) -> dict[str, Array]:
    """`estimate`, with the errors of the paper's Theorem 4.1 or a block bootstrap's limits."""
    needed = {"asymptotic": ("forward", "backward"), "bootstrap": ("cdf",)}.get(interval or "", ())
    computed = tuple(name for name in ESTIMATORS if name in estimators + needed)
    results = estimate(values, clock, options, computed, alpha, screen=True, given=given)
    if price_flags:
        results["suspect"] = (
            results["suspect"] | suspect_flags(mark_returns(values, clock)) & price_flags
        )
    if interval == "asymptotic":
        results |= asymptotic_errors(values, clock, options, results, alpha, given)
    elif interval == "bootstrap":
        results |= bootstrap(values, clock, options, settings, results, alpha, given)
    return results


def asymptotic_errors(
    data: Array,
    clock: Clock,
    options: CurveOptions,
    point: dict[str, Array],
    alpha: Array | None,
    given: Array | None,
) -> dict[str, Array]:
    """Theorem 4.1 with plug-in values.

    By the time-change formula E[A^-alpha 1(A > x)] is the second moment of the backward
    weights. Estimating it so keeps the variance from going negative.
    """
    squared = estimate(data, clock, options, ("backward",), alpha, power=2.0, given=given)[
        "backward"
    ]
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
    alpha: Array | None,
    given: Array | None,
) -> dict[str, Array]:
    """Intervals and sup-t bands, by a multiplier block bootstrap with Exp(1) weights."""
    series, n_thresholds = as_rows(data), len(options.thresholds)
    cdf = point["cdf"].reshape(len(series), 4, n_thresholds, len(options.x))
    sides = np.stack([point["n_upper"], point["n_lower"]] * 2, axis=-2).reshape(*cdf.shape[:-1], 1)
    names = ("cdf_lower", "cdf_upper", "band_lower", "band_upper")
    results: dict[str, Array] = {name: np.full_like(cdf, np.nan) for name in names}
    results |= {name: np.full((len(series), n_thresholds), np.nan) for name in ("alpha_se", "p_se")}
    results["block_too_short"] = np.zeros(len(series), np.uint8)
    for i, drawn in replicates(data, given, clock, options, settings, estimator=CDF, alpha=alpha):
        curves = drawn.curves if given is None else drawn.curves.clip(0, 1)
        sd = spread(curves, axis=2)
        critical = _sup_t_quantile(curves, cdf[i], sd, settings.confidence)
        found = limits(
            cdf[i], sd, freedom(drawn.in_blocks), sides[i], options.x, settings, critical
        )
        for name, limit in zip(names, found, strict=True):
            results[name][i] = limit
        results["alpha_se"][i] = spread(drawn.alpha, axis=1)
        results["p_se"][i] = spread(drawn.weights[0] / drawn.weights.sum(axis=0), axis=1)
        valid = series[i][np.isfinite(series[i])]
        results["block_too_short"][i] = 3 * memory_steps(valid) > max(
            settings.block_for(len(valid)), 9
        )
    results = shaped_like(data, results)
    results["alpha_se"][np.isnan(point["alpha"])] = np.nan
    results["p_se"][np.isnan(point["p"])] = np.nan
    return results


def limits(
    cdf: Array,
    sd: Array,
    freedom: Array,
    k: Array,
    x: Array,
    settings: BootstrapOptions,
    critical: Array | None = None,
) -> list[Array]:
    """Lower and upper limits, built on the logit scale: pointwise, and with `critical` uniform."""
    from scipy.special import expit, logit, ndtri, stdtrit  # slow to import

    level = (1 + settings.confidence) / 2
    t = stdtrit(np.maximum(freedom, 1), level)
    k = np.maximum(k, 1)
    # Half an extreme on either side keeps the logit finite at 0 and 1.
    centre = (cdf * k + 0.5) / (k + 1)
    spread = sd * k / (k + 1) / (centre * (1 - centre))
    least = least_width(k, x, settings.confidence)
    found = []
    for factor in [t] if critical is None else [t, t * np.maximum(1, critical / ndtri(level))]:
        for sign, outermost in ((-1, np.minimum), (1, np.maximum)):
            limit = (expit(logit(centre) + sign * factor * spread) * (k + 1) - 0.5) / k
            found.append(np.clip(outermost(limit, cdf + sign * least * factor / t), 0, 1))
    return found


def least_width(k: Array, x: Array, confidence: float) -> Array:
    """Where no ratio fell the replicates agree, yet one could have. The 2 is for 95%."""
    least = 2 * np.log(1 - confidence) / np.log(0.05) / (k * np.maximum(1, np.abs(x)))
    return np.asarray(np.maximum(least, 1e-6))  # still a width in float32


def _sup_t_quantile(curves: Array, centre: Array, sd: Array, confidence: float) -> Array:
    # The floor keeps rounding from counting where the replicates all agree.
    scaled = curves - centre[:, :, None]
    np.abs(scaled, out=scaled)
    scaled *= 1 / np.maximum(sd, 1e-6, dtype=np.float32)[:, :, None]
    largest = np.sort(scaled.max(axis=-1))
    count = (~np.isnan(largest)).sum(axis=-1, keepdims=True)
    places = np.minimum((confidence * count).astype(np.int64), count - 1)
    return np.take_along_axis(largest, places, axis=-1)
