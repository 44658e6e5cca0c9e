"""Any copula, from its partial derivatives."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from .._base.errors import ArgumentError
from .._base.types import Array
from .._kernels.series import recursions
from ._copulas import BaseCopula, evaluate
from ._law import aitken, extended_survival

_ROWS, _COLUMNS = np.linspace(-24, 24, 385), np.linspace(-30, 30, 1201)  # of logit u and logit v
# Few binary digits, so that 1 - s is exact however near the corner s is.
_SIZES = np.outer(2.0 ** np.arange(-24, 24), 1 + np.arange(32) / 32).ravel()
_DISTANCES = (2.0**-16, 2.0**-20, 2.0**-24)


class Copula(BaseCopula):
    """The copula with `du(u, v)` = dC/du = P(V <= v | U = u), where V follows U in time.

    The four corner limits of Proposition 5.1 are extrapolated from points near each corner. That
    fails where they are reached very slowly, as for a Gaussian copula with a strong correlation.
    With `dv(u, v)` = dC/dv, the laws of A-1 and B-1 are taken from its corners in the same way.

    >>> import tailpanel as tp
    >>> clayton = tp.models.Copula(lambda u, v: (1 + u / v - u) ** -2)
    >>> round(float(tp.models.CopulaChain(clayton).cdf(1, increment="B1")), 3)
    0.75
    """

    def __init__(self, du: Callable[..., Any], dv: Callable[..., Any] | None = None) -> None:
        self.du, self.dv = du, dv
        points = (np.arange(100) + 0.5) / 100
        given = evaluate("du", du, points[:, None], points)
        # Averaged over u, a conditional law gives back the uniform margin.
        if not (np.abs(given.mean(axis=0) - points) < 0.02).all() or (np.diff(given) < -1e-6).any():
            raise ArgumentError(
                "du is not the derivative of a copula: du(u, v) must rise from 0 to 1 in v, and "
                "average to v over u."
            )

    def _transposed(self) -> "Copula | None":
        dv = self.dv
        return None if dv is None else Copula(lambda u, v: dv(v, u))

    @cached_property
    def _corners(self) -> dict[tuple[bool, bool], Callable[[Array], Array]]:
        return {(a, b): self._extrapolate(a, b) for a in (True, False) for b in (True, False)}

    def _extrapolate(self, from_upper: bool, to_upper: bool) -> Callable[[Array], Array]:
        terms = []
        for distance in _DISTANCES:
            v = distance / np.maximum(2.0 ** np.floor(np.log2(_SIZES)), 1)
            u = v * _SIZES
            below = evaluate("du", self.du, 1 - u if from_upper else u, 1 - v if to_upper else v)
            terms.append(1 - below if to_upper else below)
        limits = aitken(*terms)
        if np.isnan(limits).any():
            raise ArgumentError("du gives NaN near a corner; it must hold within 1e-15 of each.")
        return extended_survival(_SIZES, limits)

    def _corner(self, from_upper: bool, to_upper: bool, sizes: Array) -> Array:
        return self._corners[from_upper, to_upper](sizes)

    @cached_property
    def _table(self) -> Array:
        table = evaluate("du", self.du, expit(_ROWS)[:, None], expit(_COLUMNS))
        return np.asarray(np.maximum.accumulate(np.clip(np.nan_to_num(table), 0, 1), axis=1))

    def _latent_path(self, n: int, rng: np.random.Generator) -> Array:
        return recursions.tabulated_chain(
            rng.random(n), rng.logistic(), _ROWS, _COLUMNS, self._table
        )

    def _latent_range(self) -> tuple[float, float]:
        return float(_COLUMNS[0]), float(_COLUMNS[-1])

    def _uniforms(self, latent: Array) -> tuple[Array, Array]:
        return expit(latent), expit(-latent)
