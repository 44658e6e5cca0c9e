"""A level and its return period, held against the record."""

import numpy as np

from ..._base.terms import RETURN_FLAGS
from ..._base.types import Array, Arrays
from ..peaks.moving import Moving

_CONTRADICTION = 0.025
_ROUNDING = 1e-12  # of a level that was moved to a climate and back


def checked(one: Moving, levels: Array, periods: Array, has_data: Array) -> Arrays:
    """The events beyond each level, and a Poisson test of their number; or of that of the years.

    `levels` are (series, at, k), and `periods` broadcast against them. With a trend, an event
    counts if it passes the level as it stood in its own climate.
    """
    from scipy.special import pdtr, pdtrc

    fit, record, own = one.fit, one.fit.record, one.back(levels)[:, 0]
    slack = np.abs(own) * (_ROUNDING if one.trend else 0)

    def counts(heights: Array, beyond: Array, passes: np.ufunc) -> Array:
        each = [
            passes(heights, level[:, None]).sum(axis=1) for level in beyond.reshape(len(own), -1).T
        ]
        return np.stack(each, axis=1).reshape(own.shape)

    years, is_annual, are_given, is_sparse, at_risk = (
        values[:, None, None]
        for values in (
            fit.years,
            fit.is_annual,
            record.maxima.are_given,
            record.is_sparse,
            record.years,
        )
    )
    by_years = is_annual & ((periods >= 1) | are_given)
    with np.errstate(divide="ignore", invalid="ignore"):
        expected = np.where(by_years, -years * np.expm1(-1 / periods), at_risk / periods)
        sides = ((own + slack, np.greater), (own - slack, np.greater_equal))
    events = [counts(record.peaks.heights, *side) for side in sides]
    passed, reached = (
        np.where(by_years, counts(record.maxima.heights, *side), n)
        for side, n in zip(sides, events, strict=True)
    )
    chance = np.fmin(pdtr(reached, expected), pdtrc(passed - 1, expected))
    status = RETURN_FLAGS["against_count"] * (chance < _CONTRADICTION)
    status += RETURN_FLAGS["too_far"] * (periods > fit.longest_period()[:, None, None])
    status += RETURN_FLAGS["few_events"] * (periods < fit.shortest_period[:, None, None])
    status += RETURN_FLAGS["list_of_peaks"] * is_sparse
    status += RETURN_FLAGS["irregular"] * (record.is_irregular | fit.lacks_years)[:, None, None]
    status[np.isnan(levels) | np.isnan(periods)] = RETURN_FLAGS["few_events"]
    if one.trend is not None:
        status += RETURN_FLAGS["at_outside"] * one.trend.is_outside[..., None]
        status += RETURN_FLAGS["no_trend"] * (
            one.trend.is_scale & (levels == 0)
        )  # no factor moves 0
        status[np.isnan(one.trend.slope)] = RETURN_FLAGS["no_trend"]
    status[~has_data] = RETURN_FLAGS["no_data"]
    return {"passed": events[0].astype(np.int32), "status": status.astype(np.uint8)}
