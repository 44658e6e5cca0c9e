"""The difference between two estimates and its test, as functions of their replicates."""

from typing import NamedTuple

import numpy as np

from .._base.types import Array, Arrays
from .limits import t_quantile
from .replicates import PIECES

UNEQUAL = 1.1  # lengths in a smaller ratio count as equal
_RATIOS = np.array([1, *PIECES])


def length_bias(estimate: Array, piece_means: Array, ratio: Array) -> Array:
    """How much more the estimate would be, on average, from a record `ratio` times as short.

    `piece_means` are (series, piece, cell). An estimate's bias is about linear in 1 / length, so
    they are interpolated in the ratio. Pieces too short for a result are passed over.
    """
    curve = np.concatenate([estimate[:, None], piece_means], axis=1)
    for piece in range(1, len(_RATIOS)):
        curve[:, piece] = np.where(np.isnan(curve[:, piece]), curve[:, piece - 1], curve[:, piece])
    ratio = np.where(ratio > UNEQUAL, ratio, 1)
    weights = [np.interp(ratio, _RATIOS, knot) for knot in np.eye(len(_RATIOS))]
    return np.asarray((np.stack(weights, axis=1) * (curve - estimate[:, None])).sum(axis=1))


class Side(NamedTuple):
    """Of some series or pools, as (series, cell), or with the replicates between."""

    estimate: Array  # at the length of the shorter side
    departures: Array
    freedom: Array
    shortness: Array  # 1 / length


def tested(
    a: Side, b: Side, confidence: float, *, is_paired: bool, is_relative: bool, are_alike: bool
) -> Arrays:
    """The difference b - a, or b / a - 1, with its limits and p value, by the ending of its name.

    Sides that share their replicates get the paired t test, and others Welch's.
    """
    from scipy.special import stdtr

    own_a, own_b = ((side.departures**2).mean(axis=1) for side in (a, b))
    ratio = a.shortness / b.shortness
    variance_a = _held(own_a, own_b * ratio, ratio, are_alike)
    variance_b = _held(own_b, own_a / ratio, 1 / ratio, are_alike)
    variance = variance_a + variance_b
    if is_paired:
        raised = (variance_a - own_a) + (variance_b - own_b)
        variance = ((b.departures - a.departures) ** 2).mean(axis=1) + raised
        freedom = np.minimum(a.freedom, b.freedom)
    else:
        spread = variance_a**2 / a.freedom + variance_b**2 / b.freedom
        freedom = np.where(spread > 0, variance**2 / spread, 1)
    difference, t = b.estimate - a.estimate, t_quantile(freedom, confidence)
    p = 2 * stdtr(freedom, -np.abs(difference) / np.sqrt(np.maximum(variance, 1e-300)))
    lower, upper = difference - t * np.sqrt(variance), difference + t * np.sqrt(variance)
    if is_relative:
        covariance = (variance - variance_b + variance_a) / 2  # of a with a - b
        lower, upper = _fieller(difference, a.estimate, variance, variance_a, -covariance, t)
        difference = np.where(a.estimate == 0, np.nan, difference / a.estimate)
    return {"": difference, "_lower": lower, "_upper": upper, "_p": p}


def _held(variance: Array, other: Array, times_shorter: Array, are_alike: bool) -> Array:
    """A record that happened to see little looks steadier than it is.

    So a side's variance is held to the `other` side's, scaled by length: all the way if it is the
    shorter, and halfway if they are as long and `are_alike`: two separate records, with halves of
    their own.
    """
    is_equal = np.abs(np.log(times_shorter)) <= np.log(UNEQUAL)
    share = np.where(is_equal, 0.5 * are_alike, times_shorter > 1)
    return np.asarray(variance + share * np.maximum(other - variance, 0))


def _fieller(
    top: Array,
    bottom: Array,
    top_variance: Array,
    bottom_variance: Array,
    covariance: Array,
    t: Array,
) -> tuple[Array, Array]:
    """The ratios r for which top - r bottom may be 0 (Fieller, 1954). NaN if bottom may be 0."""
    square = bottom**2 - t**2 * bottom_variance
    square = np.where(square > 0, square, np.nan)
    cross, rest = top * bottom - t**2 * covariance, top**2 - t**2 * top_variance
    root = np.sqrt(np.maximum(cross**2 - square * rest, 0))
    return (cross - root) / square, (cross + root) / square
