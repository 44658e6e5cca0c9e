"""Varied kinds of series, for checking modelled numbers against long counts.

Each takes a generator and a length. `TUNING` served while methods were chosen; `HELD_OUT` did not.
"""

import numpy as np
from numba import njit
from scipy.signal import lfilter
from series import long_memory

import tailpanel as tp


def ar(rng, n, rho):
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.standard_normal(n))


def simulated(model):
    return lambda rng, n: model.simulate(n, seed=int(rng.integers(2**31))).values.ravel()


def t_chain(df, rho):
    return simulated(tp.models.CopulaChain(tp.models.TCopula(df, rho)))


@njit
def _recursion(first, second, kind):
    x = np.zeros(len(first))
    for t in range(1, len(x)):
        if kind == 0:
            x[t] = max(first[t] * x[t - 1], second[t])
        elif kind == 1:
            x[t] = np.sqrt(1 + first[t] * x[t - 1] ** 2) * second[t]
        else:
            x[t] = (0.8 if x[t - 1] < first[t] else 0.3) * x[t - 1] + second[t]
    return x


def echo(rng, n, delay):
    shocks = rng.pareto(3, n)
    return shocks + np.roll(shocks, delay) * rng.lognormal(0, 0.2, n) * (rng.random(n) < 0.6)


def wet_days(rng, n, rho, seasons):
    season = 1 + seasons * year_wave(n)
    return (season * 6 * (ar(rng, n, rho) - 0.4).clip(0) ** 1.6 * rng.gamma(4, 0.25, n)).round(1)


def switching(rng, n, lengths, scales):
    spells = rng.geometric(1 / np.resize(lengths, n // 10))
    return np.repeat(np.resize(scales, len(spells)), spells)[:n]


def year_wave(n):
    return np.cos(2 * np.pi * np.arange(n) / 365.25)


def two_storms(rng, n):
    """Frontal rain, and once in three years a cyclone that lasts two days."""
    storms = (rng.random(n) < 1 / 1096) * rng.gamma(4, 25, n)
    fronts = (rng.random(n) < 0.3) * rng.gamma(1, 4, n)
    return fronts + storms + np.roll(storms, 1) * rng.uniform(0, 0.8, n)


_RAIN = simulated(tp.models.CopulaChain(tp.models.AsymmetricLogistic(1.4), alpha=4, p=0.4))
TUNING = {
    "independent": lambda rng, n: rng.standard_normal(n),
    "AR(0.5)": lambda rng, n: ar(rng, n, 0.5),
    "AR(0.9)": lambda rng, n: ar(rng, n, 0.9),
    "AR(-0.6)": lambda rng, n: ar(rng, n, -0.6),
    "t-copula(2.5, 0.2)": t_chain(2.5, 0.2),
    "t-copula(3, 0.7)": t_chain(3, 0.7),
    "GARCH": simulated(tp.models.Garch(0.1, 0.14, 0.84)),
    "rain-like": lambda rng, n: (5 * _RAIN(rng, n).clip(0)).round(1),
    "rare stormy regime": lambda rng, n: (
        rng.standard_normal(n) * (1 + 2 * (ar(rng, n, 0.99) > 1.3))
    ),
    "stochastic volatility": lambda rng, n: rng.standard_normal(n) * np.exp(ar(rng, n, 0.97) / 2),
    "river": lambda rng, n: lfilter(
        [1], [1, -0.9], (rng.random(n) < 0.15) * rng.lognormal(0, 1, n)
    ),
    "echo after 3 steps": lambda rng, n: echo(rng, n, 3),
    "rounded, independent": lambda rng, n: np.round(3 * rng.standard_normal(n)),
    "counts": lambda rng, n: rng.poisson(4 * np.exp(0.4 * ar(rng, n, 0.8))).astype(float),
}
HELD_OUT = {
    "ARCH(1)": lambda rng, n: _recursion(np.full(n, 0.7), rng.standard_normal(n), 1),
    "moving average of t(3)": lambda rng, n: lfilter([1, 0.6, 0.9], [1], rng.standard_t(3, n)),
    "seasonal rain": lambda rng, n: wet_days(rng, n, 0.6, 0.6),
    "three regimes": lambda rng, n: (
        rng.standard_t(6, n) * switching(rng, n, [150, 40, 15], [1, 1.7, 3])
    ),
    "long memory": lambda rng, n: long_memory(n, 1, 0.85, int(rng.integers(2**31)))[0],
    "random decay": lambda rng, n: _recursion(rng.random(n), 1 + rng.pareto(2, n), 0),
    "threshold AR": lambda rng, n: _recursion(np.full(n, 2.0), rng.standard_normal(n), 2),
    "cycles": lambda rng, n: lfilter([1], [1, -0.5, 0.7], rng.laplace(size=n)),
    "rounded heat": lambda rng, n: np.round(4 * ar(rng, n, 0.75)),
    "slow flood": lambda rng, n: lfilter([1], [1, -1.5, 0.56], rng.gamma(0.1, 1, n)),
    "noisy AR": lambda rng, n: ar(rng, n, 0.95) + 0.5 * rng.standard_t(3, n),
    "rare repeats": lambda rng, n: np.repeat(rng.standard_t(4, n), rng.geometric(0.85, n))[:n],
}
HARD = {  # each strains intervals in a way of its own
    "two kinds of storm": two_storms,
    "one event a year": lambda rng, n: np.exp(1.2 * year_wave(n) + 0.45 * ar(rng, n, 0.95)),
    "hard upper bound": lambda rng, n: np.minimum(60 + 15 * ar(rng, n, 0.7), 100) - rng.random(n),
    "GARCH with heavy tails": simulated(tp.models.Garch(0.05, 0.12, 0.86, df=5)),
}
CELLS = ((0.99, 0.99, 1), (0.99, 0.99, 5), (0.999, 0.99, 5), (0.999, 0.999, 5))


def counted(values, today, beyond, within):
    first, then = np.quantile(values, [today, beyond])
    cases = np.flatnonzero(values[:-within] > first)
    return (values[cases[:, None] + np.arange(1, within + 1)].max(axis=1) > then).mean()
