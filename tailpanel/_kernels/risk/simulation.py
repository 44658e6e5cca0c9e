"""Filtered historical simulation (Barone-Adesi, Giannopoulos and Vosper, 1999).

A GJR-GARCH is run forward on its own residuals. The tail is turned upwards by the caller.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..core.compiling import lean_kernel
from ..forecast.memory import Pace

N_PATHS = 5_000
_SURE = 2.5  # standard errors
_SPACING = 3.0  # the ratio of successive starting variances that are simulated


def next_variances(values: Array, parameters: Array, usual: Array, pace: Pace) -> Array:
    """(series, step): the variance of the next value, at the end of each step.

    It starts at the `usual` one, and fades towards it over a gap.
    """
    found = np.empty(values.shape)
    _next_variances(values, parameters, usual, *pace, found)
    return found


@lean_kernel
def _next_variances(
    values: Array, parameters: Array, usual: Array, places: Array, pause: float, out: Array
) -> None:
    for i in range(len(values)):
        omega, a, b, gamma = parameters[i, 0], parameters[i, 1], parameters[i, 2], parameters[i, 3]
        variance, last = usual[i], -np.inf
        for t in range(values.shape[1]):
            value = np.float64(values[i, t])
            if np.isfinite(value):
                idle, last = places[t] - last - pause, places[t]
                if idle > 0:
                    variance = usual[i] + (variance - usual[i]) * min(a + gamma / 2 + b, 1) ** idle
                variance = omega + (a + gamma * (value < 0)) * value * value + b * variance
            out[i, t] = variance


class Simulation(NamedTuple):
    """Of one series."""

    parameters: Array
    residuals: Array  # ascending
    running: Array  # the running sum of the residuals less their mean, in time order
    usual: float  # variance
    sign: int  # -1 for the lower tail
    drift: float = 0.0  # towards the tail, in each step
    correlation: float = 0.0  # of successive residuals

    @classmethod
    def of(cls, parameters: Array, residuals: Array, usual: float, sign: int) -> "Simulation":
        """`residuals` are in time order. A drift or a correlation counts if it adds to the risk."""
        centred, error = residuals - residuals.mean(), len(residuals) ** -0.5
        estimates = np.array([sign * residuals.mean(), np.mean(centred[1:] * centred[:-1])])
        drift, correlation = _sure_part(estimates, error)
        own = (parameters, np.sort(residuals), np.cumsum(centred / centred.std()))
        return cls(*own, usual, sign, drift * np.sqrt(usual), min(correlation, 0.9))

    def risks(self, variances: Array, within: Array, quantiles: Array) -> Array:
        """(measure, within, quantile, start): the quantile of the total, and the mean beyond it.

        One step is exact. Longer totals are simulated from a fixed lattice of starting variances,
        between which their squares are nearly straight lines in the variance.
        """
        found = np.empty((2, len(within), len(quantiles), len(variances)))
        one_step = _tail(np.sort(self.sign * self.residuals), quantiles)
        found[:, within == 1] = one_step[:, None, :, None] * np.sqrt(variances)
        if (longer := within > 1).any():
            below = np.floor(np.log(variances / self.usual) / np.log(_SPACING))
            starts = self.usual * _SPACING ** np.union1d(below, below + 1)
            table = np.stack([self._simulated(v, within[longer], quantiles) for v in starts], -1)
            squares = (table * np.abs(table)).reshape(-1, len(starts))
            lines = np.stack([np.interp(variances, starts, own) for own in squares])
            roots = np.sign(lines) * np.sqrt(np.abs(lines))
            found[:, longer] = roots.reshape(*table.shape[:-1], -1)
        return found

    def _simulated(self, variance: float, within: Array, quantiles: Array) -> Array:
        """In units of the usual variance, which single precision holds whatever the data's are."""
        omega, a, b, gamma = self.parameters
        # The mean of past residuals is mostly luck, and must not add up over the steps.
        shocks = (self.sign * (self.residuals - self.residuals.mean())).astype(np.float32)
        factors = ((a + gamma * (self.residuals < 0)) * self.residuals**2 + b).astype(np.float32)
        variances, found = np.full(N_PATHS, variance / self.usual, np.float32), []
        totals = np.zeros_like(variances)
        for step in range(within.max()):
            _advance(
                np.float32(omega / self.usual), shocks, factors, _shares(step), variances, totals
            )
            if step + 1 in within:
                found.append(self._total(_tail(np.sort(totals), quantiles), step + 1))
        return np.stack(found, axis=1)

    def _total(self, simulated: Array, h: int) -> Array:
        """With the drift, and the variance ratio (Lo and MacKinlay, 1988).

        That is the larger of an AR(1)'s, which is the surer, and the residuals' own.
        """
        lags, n = np.arange(1, h), len(self.running)
        ratio = 1 + 2 * np.sum((1 - lags / h) * self.correlation**lags)
        if h < n:
            own = np.mean((self.running[h:] - self.running[:-h]) ** 2) / h
            error = np.sqrt(2 * (2 * h - 1) * (h - 1) / (3 * h * n))
            ratio = max(ratio, 1 + _sure_part(own - 1, error))
        return np.asarray(simulated * np.sqrt(self.usual * ratio) + h * self.drift)


def _sure_part(estimates: Array, error: float) -> Array:
    """These are mostly luck, so one of z standard errors is multiplied by 1 - (2.5 / z)², or 0."""
    return np.asarray(estimates * (1 - np.maximum(estimates / (_SURE * error), 1) ** -2))


@cache
def _shares(step: int) -> Array:
    """Evenly spread between 0 and 1, so that every step draws each residual equally often."""
    return ((np.random.default_rng(step).permutation(N_PATHS) + 0.5) / N_PATHS).astype(np.float32)


@lean_kernel
def _advance(
    omega: np.float32, shocks: Array, factors: Array, shares: Array, variances: Array, totals: Array
) -> None:
    size = np.float32(len(shocks))
    for path in range(len(totals)):
        drawn = np.uint32(shares[path] * size)
        totals[path] += shocks[drawn] * np.sqrt(variances[path])
        variances[path] = omega + factors[drawn] * variances[path]


def _tail(ordered: Array, quantiles: Array) -> Array:
    """(measure, quantile). The k-th of n values has the share k / (n + 1) of new ones below it."""
    n = len(ordered)
    places = np.clip(quantiles * (n + 1) - 1, 0, n - 1)
    below, found = places.astype(np.int64), np.empty((2, len(quantiles)))
    low, high = ordered[below].astype(float), ordered[np.minimum(below + 1, n - 1)]
    found[0] = low + (places - below) * (high - low)
    for j, (level, first) in enumerate(zip(found[0], below + 1, strict=True)):
        found[1, j] = level + (ordered[first:] - level).sum() / (n * (1 - quantiles[j]))
    return found
