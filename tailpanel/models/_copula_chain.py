"""Markov chains given by a margin and the copula of successive values."""

from functools import cached_property, partial

import numpy as np
from scipy.special import stdtrit

from .._base.checks import number_in
from .._base.errors import ArgumentError
from .._base.types import Array
from ._copulas import BaseCopula
from ._law import StepLaw
from ._model import MarkovModel

_KNOTS = 2**15


class CopulaChain(MarkovModel):
    """A stationary Markov chain whose successive values have `copula`.

    The margin is Student's t with `alpha` degrees of freedom, its upper half rescaled to a mass
    of `p` and its lower half to 1 - `p`. So `p=1` gives a nonnegative chain. See Drees, Segers
    and Warchol (2015), section 5.1.
    """

    def __init__(self, copula: BaseCopula, *, alpha: float = 2.0, p: float = 0.5) -> None:
        if not isinstance(copula, BaseCopula):
            raise ArgumentError(f"copula must be a copula from tailpanel.models, not {copula!r}.")
        self.copula = copula
        self.alpha = number_in("alpha", alpha, 0.2, ends="[)")
        self.p = number_in("p", p, 0, 1, ends="[]")

    def __repr__(self) -> str:
        return f"CopulaChain({self.copula!r}, alpha={self.alpha:g}, p={self.p:g})"

    def beyond(self, upper: bool, positive: bool, sizes: Array) -> Array:
        return self._beyond_under(self.copula, upper, positive, sizes)

    def _beyond_under(self, copula: BaseCopula, upper: bool, positive: bool, sizes: Array) -> Array:
        own = self.p if upper else 1 - self.p
        return copula._corner(
            upper, upper == positive, sizes if positive else sizes * own / (1 - own)
        )

    @cached_property
    def _backward(self) -> StepLaw:
        transposed = self.copula._transposed()
        if transposed is None:
            return self._forward.reversed()
        return StepLaw(partial(self._beyond_under, transposed), self.p)

    @cached_property
    def _margin(self) -> tuple[Array, Array]:
        """asinh of the value at even steps of the latent scale; the t quantile itself is slow."""
        knots = np.linspace(*self.copula._latent_range(), _KNOTS + 1)
        below, above = self.copula._uniforms(knots)
        upper = (above < self.p) | (self.p == 1)
        tail = np.where(upper, above, below) / (2 * np.where(upper, self.p, 1 - self.p))
        sizes = np.abs(stdtrit(self.alpha, np.minimum(tail, 0.5)))
        return knots, np.arcsinh(np.where(upper, sizes, -sizes))

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        knots, values = self._margin
        place = (self.copula._latent_path(n, rng) - knots[0]) * (_KNOTS / (knots[-1] - knots[0]))
        left = np.clip(place, 0, _KNOTS - 1).astype(np.intp)
        return np.asarray(
            np.sinh(values[left] + (place - left) * (values[left + 1] - values[left]))
        )
