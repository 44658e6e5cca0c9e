"""Made-up panels whose extremes move with the global temperature, and share a common factor.

Each kind turns standard normal weather, the season and the warming into daily values.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr
from kinds import ar, year_wave
from scipy import special
from series import daily

START = 1953


class Kind(NamedTuple):
    values: Callable
    persistence: float
    covariate_kind: str = "shift"
    tail: str = "upper"


def _rain(z, wave, warming):
    rarity = -special.log_ndtr(-z)
    return 7 * (rarity - 0.9).clip(0) ** 1.25 * np.exp(0.15 * warming)


KINDS = {
    "heat": Kind(lambda z, wave, warming: 12 - 12 * wave + 3 * z + 2 * warming, 0.8),
    "heat that spreads": Kind(
        lambda z, wave, warming: 12 - 12 * wave + 3 * z * (1 + 0.2 * warming) + 0.5 * warming, 0.8
    ),
    "cold": Kind(lambda z, wave, warming: 5 - 12 * wave + 4 * z + 3 * warming, 0.8, tail="lower"),
    "rain": Kind(_rain, 0.3, "scale"),
    "floods": Kind(
        lambda z, wave, warming: 15 * np.exp(0.6 * wave + 0.45 * z + 0.2 * warming), 0.95, "scale"
    ),
    "low flows": Kind(
        lambda z, wave, warming: 15 * np.exp(1.2 * wave + 0.45 * z - 0.3 * warming),
        0.95,
        "scale",
        "lower",
    ),
}


def global_warming(years=70):
    """From 0 to about 1, slowly at first."""
    elapsed = np.arange(years) / (years - 1)
    values = elapsed**2 + 0.04 * np.sin(np.arange(years) / 1.7)
    return xr.DataArray(values, {"year": START + np.arange(years)}, name="warming")


def warming_panel(kind, seed=0, size=20, years=70, share=1.0):
    """`share` of the warming takes effect, and half of the weather's variance is common."""
    rng, n = np.random.default_rng(seed), years * 1461 // 4
    weather = ar(rng, (size + 1) * n, KINDS[kind].persistence).reshape(-1, n)
    z = (weather[1:] + weather[0]) / np.sqrt(2)
    warming = share * global_warming(years).values[(np.arange(n) / 365.25).astype(int)]
    return daily(KINDS[kind].values(z, year_wave(n), warming), str(START))


def steady_extremes(kind, warming, years=20_000):
    """The annual extremes of a steady climate. Any two climates have the same weather."""
    own, n = KINDS[kind], years * 1461 // 4
    values = own.values(ar(np.random.default_rng(99), n, own.persistence), year_wave(n), warming)
    first_day = 182 if kind in ("cold", "floods") else 0
    starts = np.arange(first_day, n, 365.25).astype(int)
    return (np.maximum if own.tail == "upper" else np.minimum).reduceat(values, starts)[:-1]
