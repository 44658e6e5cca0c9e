"""Whether a record's peaks can be fitted, or it calls for annual maxima."""

import numpy as np

from ..._base.types import Array
from .laws import Moments
from .record import Record

ENOUGH_MAXIMA = 7  # to show a shape
FEWEST_VALUES = 3  # what three L-moments need
_LONG_RECORD = 10  # years
# The threshold of three peaks a year lies so many L-scales of the annual maxima below their mean.
# It is 2.4 for a Gumbel law, and more where a season has room for one event only.
_SUNK = 3.3
_EVEN = 2.5  # standard errors
_ROUNDING = 1e-6  # totals that differ by less of their size are equal


def chosen_method(
    record: Record, annual: Moments, threshold: Array, is_log: Array
) -> tuple[Array, Array]:
    """Which series take annual maxima, and which would if gaps had not spoilt theirs.

    They are those whose third peak in a year is no extreme any more, those whose highest peaks come
    one to a year, and with enough years the lows that are fitted as logarithms.
    """
    n_maxima = annual.n / record.share.clip(1e-9)
    is_long = record.span > _LONG_RECORD * record.share
    is_clear = _has_sunk(annual, threshold, n_maxima) | _comes_yearly(record)
    n_dry = np.where(is_log, (record.maxima.heights == 0).sum(axis=1), 0)
    has_spread = annual.l2 > _ROUNDING * np.abs(annual.l1)
    can_do_with_few = ~is_long & (annual.n - n_dry >= fewest_maxima(record)) & has_spread
    is_annual = np.where(n_maxima >= ENOUGH_MAXIMA, is_clear | is_log, is_clear & can_do_with_few)
    is_annual = record.maxima.are_given | (is_annual & ~record.is_sparse)
    calls_for_years = is_log | (_has_sunk(annual, threshold) & (annual.n >= FEWEST_VALUES))
    return is_annual, is_long & ~is_annual & calls_for_years


def fewest_maxima(record: Record) -> Array:
    """A record that cannot show a shape has no halves, whose bias would pass for real."""
    return np.where(record.share < 1, ENOUGH_MAXIMA * record.share, 0).clip(FEWEST_VALUES)


def _has_sunk(annual: Moments, threshold: Array, n_maxima: Array | int = ENOUGH_MAXIMA) -> Array:
    """Whether a year's third peak is no extreme any more. Few maxima must show it more clearly.

    It is so too where there are too few peaks for a threshold.
    """
    depth = _SUNK * (ENOUGH_MAXIMA / np.clip(n_maxima, 1, ENOUGH_MAXIMA)) ** 2
    return np.asarray(~(annual.l1 - threshold < depth * annual.l2))


def _comes_yearly(record: Record) -> Array:
    """Whether the highest peaks of n years fall in more of those years than a Poisson law allows.

    They are then of one kind, such as a year's snowmelt, and lower peaks are of another. If k peaks
    fall at random, a year has none with the chance a = (1 - 1 / n)^k, and two years have none with
    b = (1 - 2 / n)^k. So n (1 - a) years have any, with the variance n (n - 1) b + n a - (n a)².
    """
    peaks, maxima = record.peaks.heights, record.maxima.heights
    n = np.isfinite(maxima).sum(axis=1).clip(2)
    is_high = np.isfinite(peaks) & (np.arange(peaks.shape[1]) < n[:, None])
    lowest = np.min(peaks, axis=1, initial=np.inf, where=is_high, keepdims=True)
    below = np.max(peaks, axis=1, initial=-np.inf, where=peaks < lowest, keepdims=True)
    # Midway to the next peak, so that the rounding of totals splits no tie.
    level = (lowest + np.where(below > -np.inf, below, lowest)) / 2
    k, n_years = ((own >= level).sum(axis=1) for own in (peaks, maxima))
    a, b = (1 - 1 / n) ** k, (1 - 2 / n) ** k
    variance = (n * (n - 1) * b + n * a - (n * a) ** 2).clip(0)
    # A part of a record asks for the same evenness as the whole, and so for fewer errors.
    return np.asarray((k > 2) & (n_years - n * (1 - a) > _EVEN * np.sqrt(variance * record.share)))
