"""Tests of levels that should be passed with the chance p. The tail is turned upwards.

Totals of h steps overlap, and so breach in runs. Each likelihood ratio is then divided by the
factor by which that raises its variance (Rao and Scott, 1981), which is 1 for single steps.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..._base.types import Array

_PRIOR_RUNS = 10  # the weight of the Gaussian factor, beside a series' own runs of breaches
_HEAVIER = 1.15  # heavy tails make longer runs than Gaussian steps do
_SHAPE = 0.15  # of the Pareto law that stands for the sizes of breaches
_BLOCK = 10  # times the steps of a total, so that few totals overlap the next block


def kupiec(breaches: Array | float, cases: Array | float, p: float) -> Array:
    """Kupiec's (1995) ratio: 2 [x log(x / np) + (n - x) log((n - x) / (n (1 - p)))]."""
    from scipy.special import rel_entr

    others = np.subtract(cases, breaches)
    ratio = rel_entr(breaches, np.multiply(cases, p)) + rel_entr(others, np.multiply(cases, 1 - p))
    return np.asarray(2 * ratio)


def christoffersen(earlier: Array, later: Array) -> float:
    """Christoffersen's (1998) ratio of independence: the G statistic of the 2 × 2 transitions."""
    from scipy.special import rel_entr

    table = np.bincount(2 * earlier + later, minlength=4).reshape(2, 2)
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / max(table.sum(), 1)
    return float(2 * rel_entr(table, expected).sum())


def chi_square_p(ratio: Array | float) -> Array:
    """The upper tail of χ² with one degree of freedom."""
    from scipy.special import chdtrc

    return np.asarray(chdtrc(1, np.maximum(ratio, 0)))


@cache
def _correlations(within: int, p: float) -> Array:
    """Of the breaches of Gaussian totals that lie 1 to h - 1 steps apart."""
    from scipy.special import ndtri, owens_t

    shared = 1 - np.arange(1, within) / within
    both = p - 2 * owens_t(-ndtri(p), np.sqrt((1 - shared) / (1 + shared)))
    return np.asarray((both - p**2) / (p * (1 - p)))


class Inflation(NamedTuple):
    """Of the variance of the number of breaches, and of that of pairs of them."""

    number: float
    pairs: float

    @classmethod
    def of(cls, is_case: Array, is_breach: Array, within: int, p: float) -> "Inflation":
        """The arrays run over a series' own steps."""
        if within == 1:
            return cls(1, 1)
        lags, n_breaches = range(1, within), is_breach.sum()
        overlaps, pairs = (
            np.array([np.count_nonzero(own[k:] & own[:-k]) for k in lags])
            for own in (is_case, is_breach)
        )
        shares, correlations = overlaps / is_case.sum(), _correlations(within, p)
        usual = 1 + 2 * _HEAVIER * (shares @ correlations)
        own = n_breaches + 2 * pairs.sum() - 2 * shares.sum() * n_breaches**2 / is_case.sum()
        count = (own + _PRIOR_RUNS * usual**2) / (n_breaches + _PRIOR_RUNS * usual)
        return cls(max(count, 1), 1 + 2 * (shares @ correlations**2))


def shortfall_p(ratios: Array, reach: float, cases: int, p: float, inflation: float) -> float:
    """Acerbi and Székely's (2014) second test, which is one-sided: is Σ total / shortfall over np?

    `ratios` are those of the breaches, and `reach` is the mean of 1 - level / shortfall. Their null
    law needs the whole forecast, so ours takes the excesses to be Pareto's, with that mean, and
    matches three moments of the sum by Pearson's third type.
    """
    from scipy.special import gammaincc

    spread = reach / np.sqrt(1 - 2 * _SHAPE)
    skewness = 2 * (1 + _SHAPE) * np.sqrt(1 - 2 * _SHAPE) / (1 - 3 * _SHAPE)
    second, third = 1 + spread**2, 1 + 3 * spread**2 + skewness * spread**3
    variance = cases * p * (second - p) * inflation
    scale = (third - 3 * p * second + 2 * p**2) / (second - p) * inflation / 2
    shape = variance / scale**2
    return float(gammaincc(shape, max(shape + (ratios.sum() - cases * p) / scale, 0)))


def in_blocks(terms: Array, within: int) -> Array:
    """(term, block), from (term, step), of the steps that have cases, which are the first term."""
    used = terms[:, terms[0] > 0]
    starts = np.arange(0, used.shape[1], _BLOCK * within)
    return np.add.reduceat(used, starts, axis=1)


def design_effect(sums: Array, cases: Array, variance: float) -> float:
    """The variance of a sum, from its blocks of time, over that which independent cases give."""
    residuals = sums - cases * sums.sum() / cases.sum()
    own = (residuals**2).sum() * len(sums) / (len(sums) - 1)
    return float(own / (cases.sum() * variance)) if variance > 0 else 1.0


def block_t(differences: Array, cases: Array) -> float:
    """The mean over its error, from blocks of time: the statistic of Diebold and Mariano (1995)."""
    error = np.sqrt(design_effect(differences, cases, 1) * cases.sum())
    return float(differences.sum() / error) if error > 0 else 0.0
