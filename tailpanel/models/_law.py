"""The laws of the four increments on the rank scale, where the tail index is 1.

A law is given by `beyond(upper, positive, s)`: the chance that the step from an upper (or lower)
extreme is a positive (or negative) ratio larger in size than s. Survival functions keep their
accuracy far out, which the time-change formula needs.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from .._base.types import Array

Beyond = Callable[[bool, bool, Array], Array]

# Dense around 1, and reaching 1e-250 and 1e250.
_LOG_SIZES = np.sinh(np.linspace(-7.05, 7.05, 40_001))
_SIZES = np.exp(_LOG_SIZES)
_JUST_UNDER = 1 - 1e-12  # turns "larger than" into "at least"
_CORNERS = [(upper, positive) for upper in (True, False) for positive in (True, False)]


class StepLaw:
    """The steps in one direction of time."""

    def __init__(self, beyond: Beyond, p: float) -> None:
        self._beyond, self._shares = beyond, {True: p, False: 1 - p}

    def beyond(self, upper: bool, positive: bool, sizes: Array) -> Array:
        if not self._shares[upper] or not self._shares[upper == positive]:
            return np.zeros(np.shape(sizes))
        with np.errstate(over="ignore", divide="ignore", under="ignore"):
            return np.asarray(np.clip(self._beyond(upper, positive, sizes), 0, 1))

    def cdf(self, upper: bool, x: Array) -> Array:
        if not self._shares[upper]:
            return np.full(x.shape, np.nan)
        below = self.beyond(upper, False, np.abs(x) * _JUST_UNDER)
        return np.where(x < 0, below, 1 - self.beyond(upper, True, np.abs(x)))

    def quantile(self, upper: bool, levels: Array) -> Array:
        ratios = np.zeros(levels.shape)
        for positive, tail in ((True, 1 - levels), (False, levels)):
            table = self._tables[upper, positive]
            inside = tail < table[0]
            sizes = np.exp(np.interp(-tail[inside], -table, _LOG_SIZES))
            ratios[inside] = sizes if positive else -sizes
        return ratios

    @cached_property
    def _tables(self) -> dict[tuple[bool, bool], Array]:
        return {key: np.minimum.accumulate(self.beyond(*key, _SIZES)) for key in _CORNERS}

    def reversed(self) -> "StepLaw":
        return StepLaw(self._time_changed, self._shares[True])

    def _time_changed(self, upper: bool, positive: bool, sizes: Array) -> Array:
        """P(step back > y) = E[Z 1(Z < 1 / y)], where Z is the step from the neighbour's side."""
        start = upper == positive
        limits = np.clip(1 / sizes, _SIZES[0], _SIZES[-1])
        area = np.interp(np.log(limits), _LOG_SIZES, self._areas[start, positive])
        mean = area - limits * self.beyond(start, positive, limits * _JUST_UNDER)
        return np.asarray(mean * self._shares[start] / self._shares[upper])

    @cached_property
    def _areas(self) -> dict[tuple[bool, bool], Array]:
        """The integral of each survival function from 0, by the trapezoid rule in log size."""
        heights = {key: table * _SIZES for key, table in self._tables.items()}
        return {
            key: np.append(0, np.cumsum((h[1:] + h[:-1]) / 2 * np.diff(_LOG_SIZES)))
            for key, h in heights.items()
        }


def signed_power(values: Array, exponent: float) -> Array:
    with np.errstate(over="ignore", under="ignore"):
        return np.asarray(np.sign(values) * np.abs(values) ** exponent)


def aitken(first: Array, second: Array, third: Array) -> Array:
    """The limit of a geometric sequence from three terms; the last term if it is not one."""
    with np.errstate(divide="ignore", invalid="ignore"):
        rate = (third - second) / (second - first)
        return np.where(
            (rate > 0) & (rate < 0.9), third + (third - second) * rate / (1 - rate), third
        )


def extended_survival(sizes: Array, chances: Array) -> Callable[[Array], Array]:
    """Interpolate a survival function that is known on a geometric grid, and carry its ends on.

    A heavy-tailed step has much of its mean beyond any grid, so both ends go on as powers.
    """
    from scipy.interpolate import PchipInterpolator

    chances = np.minimum.accumulate(np.clip(chances, 0, 1))
    inner = PchipInterpolator(np.log(sizes), np.log(np.maximum(chances, 1e-300)))
    step = int(np.searchsorted(sizes, 15.9 * sizes[0]))
    at_zero = min(float(aitken(*chances[[2 * step, step, 0]])), 1.0)
    rise = 1.0
    if at_zero > chances[0]:
        rise = np.log((at_zero - chances[step]) / (at_zero - chances[0])) / np.log(
            sizes[step] / sizes[0]
        )
    fall = 10.0  # what is left is rounding, unless it still matters to the mean
    if chances[-1] * sizes[-1] > 1e-5:
        fall = max(
            1.02, np.log(chances[-1 - step] / chances[-1]) / np.log(sizes[-1] / sizes[-1 - step])
        )

    def survival(at: Array) -> Array:
        within = np.exp(inner(np.log(np.clip(at, sizes[0], sizes[-1]))))
        near = (at_zero - chances[0]) * (1 - np.minimum(at / sizes[0], 1) ** rise)
        return np.asarray((within + near) * np.maximum(at / sizes[-1], 1) ** -fall)

    return survival
