"""Confidence limits from an estimate and the spread of its replicates."""

from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .._kernels.core.shares import wilson
from .declaration import Noise


class Spread(NamedTuple):
    """What the halves say of an estimate."""

    variance: Array
    bias: Array  # how far the halves' results exceed the whole record's
    freedom: Array
    departure: Array | float = (
        0.0  # how far a model may have moved it from the truth, with its sign
    )


def t_quantile(freedom: Array | float, confidence: float) -> Array:
    from scipy.special import stdtrit

    return np.asarray(stdtrit(freedom, (1 + confidence) / 2))


def p_value(estimate: Array, spread: Spread, noise: Noise) -> Array:
    """Of the two-sided t test that the truth is 0."""
    from scipy.special import stdtr

    with np.errstate(invalid="ignore", divide="ignore"):
        t = np.where(estimate == 0, 0, np.abs(estimate) / noise.widening / np.sqrt(spread.variance))
    return np.asarray(2 * stdtr(spread.freedom, -t))


def limits(
    estimate: Array, spread: Spread, noise: Noise, confidence: float, extremes: Array | None = None
) -> tuple[Array, Array]:
    """The t interval, or for a share Wilson's, with three allowances.

    A record that missed the worst also looks steadier than it is, so on the side of the greater
    harm t is raised by the factor 1 + 1 / √freedom. A bias that halves with the length is what
    the halves exceed the whole by, and the other end moves out by that much, as it does by
    a model's departure. And where a number
    is counted from so many `extremes`, each side allows for t² of them doing what none did.
    """
    t, ends = t_quantile(spread.freedom, confidence), []
    with np.errstate(invalid="ignore", divide="ignore"):
        error = noise.widening * np.sqrt(spread.variance)
        for side in (-1, 1):
            own_t = t * (1 + (noise.harm == side) / np.sqrt(spread.freedom))
            reach = own_t * error
            if noise.is_share:
                worth = estimate * (1 - estimate) / spread.variance
                end = wilson(estimate, worth, own_t)[side > 0]
                reach = np.where(worth > 0, np.abs(end - estimate), reach)
            if extremes is not None:
                unseen = t**2 / (extremes + t**2)
                reach = np.where(reach < unseen, unseen, reach)
            for bias in (spread.bias, spread.departure):
                reach = reach + np.fmax(-side * bias, 0)
            ends.append(estimate + side * reach)
    return ends[0].clip(noise.low, estimate), ends[1].clip(estimate, noise.high)
