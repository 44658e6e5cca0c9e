"""How the time of year moves the odds of an extreme."""

import numpy as np

from ..._base.types import Array
from .lattice import FAR_HORIZONS, HORIZONS
from .past import Past

_SEASONAL_ENERGY = 0.5 * np.log(0.05) ** 2  # the seasons are those of the highest 5%
_SEASONAL_PRIOR = 4  # extremes
_POWERS = np.array([0, 0.5, 1, 1.5, 2, 3])
_NEWTON_STEPS = 20


def monthly_odds(past: Past, starts: Array, cut: int) -> Array:
    """(series, year, month): log odds by the fit's other years, so that luck shows as none.

    Months begin at the steps `starts`. An axis without seasons has one year, with odds of 0.
    """
    if len(starts) == 0:
        return np.zeros((len(past.valid), 1, 12))
    flags = np.stack([past.energy[:, 0] > _SEASONAL_ENERGY, past.valid])
    counts = _by_month(flags, starts, cut)
    others = counts.sum(axis=2, keepdims=True) - counts
    extremes, steps = 2 * others + np.roll(others, 1, axis=-1) + np.roll(others, -1, axis=-1)
    rate = extremes.sum(axis=-1, keepdims=True) / steps.sum(axis=-1, keepdims=True).clip(1)
    return np.asarray(np.log((extremes + _SEASONAL_PRIOR) / (steps * rate + _SEASONAL_PRIOR)))


def month_weights(past: Past, odds: Array, starts: Array, cut: int) -> Array:
    """(series, level, month): those odds, to the power that suits each level's own events best."""
    if len(starts) == 0:
        return np.ones((*past.levels.shape, 12))
    events = _by_month((past.waits == 1) & past.is_scored(1)[:, None], starts, cut)
    steps = _by_month(past.valid, starts, cut)
    expected = (steps * np.exp(_POWERS[:, None, None, None] * odds)).sum(axis=(2, 3)).clip(1e-9)
    scores = _POWERS[:, None, None] * (events * odds[:, None]).sum(axis=(2, 3))
    likelihoods = scores - events.sum(axis=(2, 3)) * np.log(expected)[..., None]
    powers = _POWERS[likelihoods.argmax(axis=0)]
    usual = (steps * odds).sum(axis=1) / steps.sum(axis=1).clip(1)
    return np.asarray(np.exp(powers[..., None] * usual[:, None]))


def _by_month(flags: Array, starts: Array, cut: int) -> Array:
    """(..., year, month): how many of the steps before the cut are flagged."""
    counts = np.zeros((*flags.shape[:-1], -(-(len(starts) - 1) // 12) * 12))
    (months,) = np.nonzero(np.diff(np.minimum(starts, cut)))
    counts[..., months] = np.add.reduceat(flags[..., :cut], starts[months], axis=-1, dtype=np.int32)
    return counts.reshape(*flags.shape[:-1], -1, 12)


def spared_by_month(spared: Array, weights: Array, steps_in_month: float) -> Array:
    """(series, month of the forecast, level, far horizon): the chance of no extreme out there.

    `spared` is that chance over the whole year, without the axis of months. Each month's hazard
    goes by the `weights`, which are (series, level, month), of the steps that lie ahead. One factor
    scales all months, so that their mean chance stays `spared`.
    """
    steps = np.arange(HORIZONS[-1], FAR_HORIZONS[-1])
    months = (np.arange(12)[:, None] + 0.5 + steps / steps_in_month).astype(np.int64) % 12
    steps_ahead = np.eye(12)[months].cumsum(axis=1)[:, FAR_HORIZONS - HORIZONS[-1] - 1]
    exposure = np.einsum("slm,fhm->sflh", weights, steps_ahead)
    wanted, factor = spared.clip(1e-6, 1)[:, None], np.zeros_like(spared)[:, None]
    for _ in range(_NEWTON_STEPS):
        found = np.exp(-factor * exposure)
        slope = (exposure * found).mean(axis=1, keepdims=True)
        factor = factor + (found.mean(axis=1, keepdims=True) - wanted) / slope
    return np.asarray(np.exp(-factor * exposure))
