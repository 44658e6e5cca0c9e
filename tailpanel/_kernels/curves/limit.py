"""The limit curve: extrapolate the mixture over the thresholds to a tail fraction of 0."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._base.terms import LIMIT_FLAGS
from ..._base.types import Array
from ..._time.clock import Clock
from ..core.batches import as_rows, shaped_like
from .bootstrap import BootstrapOptions, Replicates, freedom, replicates, spread
from .estimate import CurveOptions, estimate
from .intervals import least_width
from .pooled import monotonise
from .tally import MIXTURE

FRACTIONS = np.geomspace(0.004, 0.15, 10)
_FEWEST_EXTREMES = 15
_FEWEST_THRESHOLDS = 4
_ROWS_AT_ONCE = 32
_BASE = np.arange(-60, 61) / 20
_BANDWIDTH = 0.6  # in log |x|
_SLOW_POWER = 1 / 3
# Between t-copula chains and Gaussian autoregressions, at 10,000 values.
_FAST = 0.056
_BELOW = 0.75  # about 1.5 standard errors of the mean over the four increments
_NEGLIGIBLE = 0.035
PATH_POINTS = (-1.0, -0.5, 0.5, 1.0)


@dataclass(frozen=True)
class LimitOptions:
    asked: CurveOptions
    draws: BootstrapOptions | None

    @cached_property
    def curves(self) -> CurveOptions:
        """On the default grid too, so that a value hardly depends on which others are asked for."""
        thresholds = replace(self.asked.thresholds, values=1 - FRACTIONS, kind="quantile")
        return replace(self.asked, thresholds=thresholds, x=np.union1d(self.asked.x, _BASE))

    @cached_property
    def base(self) -> Array:
        return np.searchsorted(self.curves.x, _BASE)

    @cached_property
    def smoother(self) -> Array:
        """(base, x). Slopes are noisy and vary slowly, so each is a mean of those nearby."""
        x = self.curves.x
        size = np.log(np.clip(np.abs(x), 0.05, 3))
        given = size[self.base, None]
        near = np.exp(-0.5 * ((given - size) / _BANDWIDTH) ** 2 - given)
        near *= np.sign(_BASE)[:, None] == np.sign(x)
        return np.asarray(near / near.sum(axis=0), np.float32)


def line_weights(fractions: Array, usable: Array, power: float) -> Array:
    """(..., intercept or slope, threshold): generalised least squares on t^power.

    Under the covariance 1 / max(t, t') the bands between successive fractions are independent, so
    it is a weighted regression of the bands' averages. Tied thresholds get no weight.
    """
    t = np.maximum.accumulate(np.where(usable, fractions, 0), axis=-1)
    width, moment = np.diff(t, prepend=0), np.diff(t ** (1 + power), prepend=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        level = np.where(width > 0, moment / width, 0)
        mean = moment.sum(axis=-1, keepdims=True) / t[..., -1:]
        slope = (level - mean) / (width * (level - mean) ** 2).sum(axis=-1, keepdims=True)
        on_bands = np.stack([1 / t[..., -1:] - mean * slope, slope])
    weights = np.zeros_like(on_bands)
    following = np.zeros_like(on_bands[..., 0])
    for j in reversed(range(t.shape[-1])):  # a curve counts for its band, and against the next
        used = width[..., j] > 0
        weights[..., j] = np.where(used, t[..., j] * (on_bands[..., j] - following), 0)
        following = np.where(used, on_bands[..., j], following)
    enough = (width > 0).sum(axis=-1, keepdims=True) >= _FEWEST_THRESHOLDS
    return np.moveaxis(np.where(enough, weights, np.nan), 0, -2)


def limit(data: Array, clock: Clock, options: LimitOptions) -> dict[str, Array]:
    """(series..., increment, x): the curves as the threshold goes to infinity.

    It is the intercept of a generalised least squares line through the mixture at several tail
    fractions. The method is our own.
    """
    rows = as_rows(data)
    starts = range(0, max(1, len(rows)), _ROWS_AT_ONCE * max(1, 8_000 // max(1, rows.shape[1])))
    parts = [_limit_rows(rows[start : start + starts.step], clock, options) for start in starts]
    return shaped_like(data, {name: np.concatenate([p[name] for p in parts]) for name in parts[0]})


def _limit_rows(rows: Array, clock: Clock, options: LimitOptions) -> dict[str, Array]:
    x = options.curves.x
    asked = np.searchsorted(x, options.asked.x)
    point = estimate(rows, clock, options.curves, ("mixture",))
    mixture, counts = point["mixture"], (point["n_upper"] + point["n_lower"])[:, None]
    usable = (counts >= _FEWEST_EXTREMES) & ~np.isnan(mixture[..., 0])
    fractions = counts / np.maximum(point["n_obs"], 1)[:, None, None]
    # Intercept and slope against t, and the intercept for a slower approach.
    weights = np.concatenate(
        [line_weights(fractions, usable, power) for power in (1, _SLOW_POWER)], axis=-2
    )
    weights = weights[..., :3, :].astype(np.float32)
    mixture[~usable] = 0
    fits = weights @ mixture
    # The line goes through the curve at the lowest threshold, which is the surest.
    lowest = np.where(usable, fractions, 0).max(axis=-1, keepdims=True)
    slope = fits[:, :, 1, options.base] @ options.smoother
    line = np.stack([fits[:, :, 0] + lowest * (fits[:, :, 1] - slope), slope], axis=2)
    cdf = monotonise(line[:, :, 0], x).astype(np.float32)
    moving = _still_moving(mixture, fractions, usable, cdf, x, counts)
    status = LIMIT_FLAGS["too_short"] * np.isnan(cdf[..., 0]) + LIMIT_FLAGS["out_of_reach"] * moving
    probes = np.searchsorted(x, PATH_POINTS)
    results = {
        "limit_cdf": cdf[..., asked],
        "limit_status": status.astype(np.uint8),
        "limit_path": np.where(usable[..., None], mixture[..., probes], np.float32("nan")),
        "limit_line": line[..., probes].astype(np.float32),
    }
    if options.draws is None:
        return results
    sides = np.stack([point["n_upper"], point["n_lower"]] * 2, axis=1)
    ends = np.full((2, *cdf.shape), np.nan, np.float32)
    for i, drawn in replicates(
        rows, None, clock, options.curves, options.draws, estimator=MIXTURE, alpha=None
    ):
        ends[:, i] = _hull(drawn, weights[i, :, ::2], fits[i, :, ::2], sides[i], x, options.draws)
    # Where the curves still move, they may go on to what independence gives.
    ends = np.where(
        moving[..., None], [np.minimum(ends[0], x >= 0), np.maximum(ends[1], x >= 0)], ends
    )
    lower, upper = np.minimum(ends[0], cdf), np.maximum(ends[1], cdf)
    return results | {"limit_lower": lower[..., asked], "limit_upper": upper[..., asked]}


def _hull(
    drawn: Replicates, weights: Array, fits: Array, sides: Array, x: Array, draws: BootstrapOptions
) -> Array:
    """Of the intervals of both intercepts. `weights` is (increment, intercept, threshold)."""
    from scipy.special import stdtrit

    drawn.curves[(weights == 0).all(axis=1)] = 0
    sd = spread(
        (weights @ drawn.curves.reshape(4, len(FRACTIONS), -1)).reshape(4, 2, -1, len(x)), axis=2
    )
    middle = len(FRACTIONS) // 2
    t = stdtrit(np.fmax(freedom(drawn.in_blocks)[:, -1:], 1), (1 + draws.confidence) / 2)
    k = np.maximum(sides[:, middle : middle + 1, None], 1)
    half, fits = np.maximum(t * sd, least_width(k, x, draws.confidence)), fits.clip(0, 1)
    return np.stack([(fits - half).min(axis=1), (fits + half).max(axis=1)]).clip(0, 1)


def _still_moving(
    mixture: Array, fractions: Array, usable: Array, cdf: Array, x: Array, counts: Array
) -> Array:
    """Whether the share of sizeable ratios has far to go, and falls quickly with log t, or is
    counted at the highest thresholds to be well below the limit already."""
    above, below = (np.isin(x, sign * _BASE[65:81]) for sign in (1, -1))
    shares, left = (
        1 - c[..., above].mean(axis=-1) + c[..., below].mean(axis=-1) for c in (mixture, cdf)
    )
    power = 0.01  # t^power is then as good as linear in log t
    slopes = power * (
        line_weights(fractions, usable & (FRACTIONS < 0.11), power)[..., 1, :] * shares
    ).sum(axis=-1)
    known = ~np.isnan(slopes)
    count = np.maximum(known.sum(axis=1, keepdims=True), 1)
    highest = usable & (usable.cumsum(axis=-1) <= 3)
    counted, cases = (
        np.vecdot(highest, v) / highest.sum(axis=-1).clip(1) for v in (shares, counts)
    )
    slope, left, counted, cases = (
        np.where(known, v, 0).sum(axis=1, keepdims=True) / count
        for v in (slopes, left, counted, cases)
    )
    is_below = (left - counted) * np.sqrt(cases) > _BELOW * np.sqrt(left.clip(0))
    is_below &= counted < 0.7 * left
    return np.asarray(((slope > _FAST) | is_below) & (left > _NEGLIGIBLE) & ~np.isnan(cdf[..., 0]))
