"""Made-up weather, rivers and losses, for checking return levels against long counts.

Each kind takes a generator and a number of days, of 365.25 to the year from 1 January.
"""

from collections.abc import Callable
from typing import NamedTuple

import kinds
import numpy as np
from kinds import ar, year_wave
from scipy.signal import lfilter


class Climate(NamedTuple):
    draw: Callable
    tail: str = "upper"
    duration: int = 1
    quiet_day: int = 0  # of the year, for the true annual maxima


def heat(swing, rho=0.8):
    return lambda rng, n: 12 - swing * year_wave(n) + 3 * ar(rng, n, rho)


def rain(wet, shape, scale):
    return lambda rng, n: (rng.random(n) < wet) * rng.gamma(shape, scale, n)


def river(swing, spread=0.45):
    return lambda rng, n: 15 * np.exp(swing * year_wave(n) + spread * ar(rng, n, 0.95))


def floods(rng, n):
    return lfilter([1], [1, -0.9], (rng.random(n) < 0.1) * rng.gamma(0.7, 9, n))


def snowmelt(rng, n):
    years, day = np.divmod(np.arange(n), 365.25)
    years = years.astype(int)
    snow, start = rng.lognormal(4, 0.3, years[-1] + 1), rng.normal(140, 10, years[-1] + 1)
    melt = snow[years] * np.exp(-(((day - start[years]) / 18) ** 2) / 2)
    return (melt + 4) * np.exp(0.15 * ar(rng, n, 0.9))


def drying(rng, n):
    """A stream that runs dry in about one year in five."""
    return (river(1.2)(rng, n) - 1.6).clip(0)


CLIMATES = {
    "wet rain": Climate(rain(0.4, 0.7, 9)),
    "arid, rounded rain": Climate(lambda rng, n: rain(0.05, 0.5, 12)(rng, n).round(1)),
    "heavy-tailed rain": Climate(lambda rng, n: (rng.random(n) < 0.3) * 40 * rng.pareto(5, n)),
    "winter rain, a week's": Climate(kinds.HELD_OUT["seasonal rain"], duration=7, quiet_day=182),
    "floods": Climate(floods),
    "snowmelt": Climate(snowmelt),
    "wind": Climate(
        lambda rng, n: (6 + 1.5 * year_wave(n)) * np.hypot(ar(rng, n, 0.6), ar(rng, n, 0.6)),
        quiet_day=182,
    ),
    "hot days": Climate(heat(12)),
    "hot weeks": Climate(heat(18), duration=7),
    "tropical heat, rounded": Climate(lambda rng, n: np.round(heat(2, 0.6)(rng, n) / 2 + 24, 1)),
    "cold days": Climate(heat(12), "lower", quiet_day=182),
    "low weeks": Climate(river(1.2), "lower", 7),
    "low days, no seasons": Climate(river(0, 0.6), "lower"),
    "a stream that dries": Climate(drying, "lower"),
    "two kinds of storm": Climate(kinds.two_storms),
    "GARCH losses": Climate(kinds.TUNING["GARCH"], "lower"),
}


def true_levels(climate, long, periods):
    """The quantiles of the annual maxima at exp(-1 / period)."""
    sign = 1 if climate.tail == "upper" else -1
    totals = sign * np.convolve(long, np.ones(climate.duration), "valid")
    starts = (np.arange(climate.quiet_day, len(totals), 365.25)).astype(int)
    maxima = np.maximum.reduceat(totals, starts)[:-1]
    return sign * np.quantile(maxima, np.exp(-1 / np.asarray(periods, float)))
