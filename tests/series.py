"""Made-up series with known properties, as (series, time). The benchmarks use them too."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter

import tailpanel as tp


def daily(values, start="1990-01-01"):
    time = pd.date_range(start, periods=values.shape[-1])
    return xr.DataArray(np.asarray(values), {"time": time}, ("asset", "time"))


def noise(n, size, seed=0):
    return np.random.default_rng(seed).standard_normal((size, n))


def autoregression(n, size, rho=0.7, seed=0):
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise(n + 1000, size, seed))[:, 1000:]


def max_autoregression(n, size, seed=0):
    """Its extremal index is 1/2."""
    values = -1 / np.log(np.random.default_rng(seed).random((n, size)))
    for t in range(1, n):
        values[t] = np.maximum(values[t - 1], values[t]) / 2
    return values.T


def moving_maximum(n, size, lag=2, seed=0):
    z = 1 / np.random.default_rng(seed).standard_exponential((size, n + lag))
    return np.maximum(z[:, lag:], z[:, :-lag])


def t_chain(n, size, df=2.5, rho=0.2, seed=0):
    model = tp.models.CopulaChain(tp.models.TCopula(df, rho))
    return model.simulate(n, size=size, seed=seed).values


def garch(n, size, seed=0):
    return tp.models.Garch(0.1, 0.14, 0.84).simulate(n, size=size, seed=seed).values


def rain_like(n, size, seed=0):
    """A Gumbel chain with 60% zeros, rounded to 0.1."""
    model = tp.models.CopulaChain(tp.models.AsymmetricLogistic(1.4), alpha=4, p=0.4)
    return (5 * model.simulate(n, size=size, seed=seed).values.clip(min=0)).round(1)


def long_memory(n, size, hurst=0.8, seed=0):
    """Fractional Gaussian noise, by circulant embedding."""
    k, power = np.arange(n + 1.0), 2 * hurst
    covariance = (abs(k + 1) ** power - 2 * k**power + abs(k - 1) ** power) / 2
    spectrum = np.fft.fft(np.append(covariance, covariance[-2:0:-1])).real.clip(min=0)
    z = noise(2 * n, size, seed) + 1j * noise(2 * n, size, seed + 1)
    return np.fft.fft(z * np.sqrt(spectrum / (2 * n))).real[:, :n]


def wave(n):
    return np.cos(2 * np.pi * np.arange(n) / 365.25)


def common_factor(n, size, seed=0, loading=1.0):
    """All share a factor and its volatility, and none leads."""
    factor = garch(n, 1, seed)
    volatility = np.sqrt(lfilter([0.1], [1, -0.9], factor**2) + 0.1)
    return loading * factor + volatility * np.random.default_rng(seed).standard_t(4, (size, n))


def lopsided(n, size, seed=0):
    """Losses are the larger, and rebound on the next step. Each series is heavier than the last."""
    rng = np.random.default_rng(seed)
    values = rng.standard_t(np.linspace(6, 2.5, size)[:, None], (size, n))
    values = np.where(values < 0, 1.4 * values, values)
    rebound = (values[:, :-1] < -3) * rng.random((size, n - 1)) * values[:, :-1]
    values[:, 1:] -= 1.3 * rebound
    return values


def moving_field(n, east, north, seed=0):
    """Smooth weather on 10 x 12 half degrees, which moves so many cells a day."""
    from scipy.ndimage import gaussian_filter

    fresh = gaussian_filter(noise(40 * 40, n, seed).reshape(n, 40, 40), (0, 1, 1), mode="wrap")
    for t in range(1, n):
        fresh[t] = 0.7 * (fresh[t] + np.roll(fresh[t - 1], (north, east), (0, 1)))
    coords = {
        "time": pd.date_range("1990-01-01", periods=n),
        "lat": np.arange(10) / 2,
        "lon": np.arange(12) / 2,
    }
    return xr.DataArray(np.exp(4 * fresh[:, :10, :12]), coords, tuple(coords), "pr")
