"""The copulas whose corners are known in closed form.

Each runs its chain on a scale of its own that keeps both ends of (0, 1) accurate.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import stdtr, stdtrit

from .._base.checks import number_in
from .._base.errors import ArgumentError
from .._base.types import Array
from .._kernels.series import recursions
from ._law import StepLaw, extended_survival

_RAREST = 1e-20


class BaseCopula(ABC):
    @abstractmethod
    def _corner(self, from_upper: bool, to_upper: bool, sizes: Array) -> Array:
        """Proposition 5.1: the limit of P(V within s / size of its end | U at s from its end)."""

    @abstractmethod
    def _latent_path(self, n: int, rng: np.random.Generator) -> Array:
        """A stationary chain, on the copula's own increasing scale."""

    @abstractmethod
    def _latent_range(self) -> tuple[float, float]: ...

    @abstractmethod
    def _uniforms(self, latent: Array) -> tuple[Array, Array]:
        """U and 1 - U."""

    def _transposed(self) -> "BaseCopula | None":
        """The copula of (V, U), where that is a better source than the time-change formula."""
        return None

    def __repr__(self) -> str:
        public = (f"{k}={getattr(v, '__name__', v)}" for k, v in vars(self).items() if k[0] != "_")
        return f"{type(self).__name__}({', '.join(public)})"

    def __getstate__(self) -> dict[str, Any]:
        """Tables are left behind: they are quick to make again, and would change Dask's keys."""
        return {k: v for k, v in vars(self).items() if k[0] != "_"}


class TCopula(BaseCopula):
    """The copula of the bivariate t law. All four of its corners are dependent."""

    def __init__(self, df: float, rho: float) -> None:
        self.df, self.rho = number_in("df", df, 0.2, ends="[)"), number_in("rho", rho, -1, 1)

    def _corner(self, from_upper: bool, to_upper: bool, sizes: Array) -> Array:
        rho = self.rho if from_upper == to_upper else -self.rho
        scale = np.sqrt((self.df + 1) / (1 - rho**2))
        return np.asarray(stdtr(self.df + 1, (rho - sizes ** (1 / self.df)) * scale))

    def _latent_path(self, n: int, rng: np.random.Generator) -> Array:
        start, noise = rng.standard_t(self.df), rng.standard_t(self.df + 1, n)
        return np.arcsinh(recursions.t_chain(noise, start, self.df, self.rho))

    def _latent_range(self) -> tuple[float, float]:
        low = float(np.arcsinh(stdtrit(self.df, _RAREST)))
        return low, -low

    def _uniforms(self, latent: Array) -> tuple[Array, Array]:
        return stdtr(self.df, np.sinh(latent)), stdtr(self.df, -np.sinh(latent))


class _ExtremeValue(BaseCopula):
    @abstractmethod
    def _pickands(self, w: Array) -> Array: ...

    @abstractmethod
    def _upper_corner(self, sizes: Array) -> Array:
        """1 - D(w) + w D'(w) at w = 1 / (1 + size)."""

    def _corner(self, from_upper: bool, to_upper: bool, sizes: Array) -> Array:
        return self._upper_corner(sizes) if from_upper and to_upper else np.zeros(np.shape(sizes))

    @cached_property
    def _tables(self) -> tuple[StepLaw, Array, Array]:
        ratios = np.geomspace(1e-12, 1e24, 36 * 500)
        with np.errstate(all="ignore"):
            growth = (1 + ratios) * self._pickands(np.minimum(ratios / (1 + ratios), 1 - 1e-16)) - 1
        law = StepLaw(lambda _upper, _positive, sizes: self._upper_corner(sizes), 1)
        return law, ratios, np.maximum.accumulate(growth)

    def _latent_path(self, n: int, rng: np.random.Generator) -> Array:
        """With y = -log U, P(y' >= r y) = exp(-y growth(r)) P(A1 <= 1 / r): a race of two draws."""
        law, ratios, growth = self._tables
        with np.errstate(divide="ignore"):
            caps = 1 / law.quantile(True, rng.random(n))
        noise, start = rng.standard_exponential(n), rng.standard_exponential()
        return np.asarray(
            -np.log(recursions.extreme_value_chain(caps, noise, start, ratios, growth))
        )

    def _latent_range(self) -> tuple[float, float]:
        return -float(np.log(-np.log(_RAREST))), -float(np.log(_RAREST))

    def _uniforms(self, latent: Array) -> tuple[Array, Array]:
        return np.exp(-np.exp(-latent)), -np.expm1(-np.exp(-latent))


class AsymmetricLogistic(_ExtremeValue):
    """Tawn's (1988) extreme-value copula; Gumbel's when both psi are 1."""

    def __init__(self, theta: float, psi1: float = 1, psi2: float = 1) -> None:
        self.theta = number_in("theta", theta, 1, ends="[)")
        self.psi1, self.psi2 = _weights(psi1, psi2)

    def _pickands(self, w: Array) -> Array:
        first, second = self.psi1 * w, self.psi2 * (1 - w)
        return np.asarray(1 - first - second + _power_sum(first, second, self.theta))

    def _upper_corner(self, sizes: Array) -> Array:
        log_sum = np.logaddexp(
            0, self.theta * np.log(self.psi1 / (self.psi2 * np.maximum(sizes, 1e-300)))
        )
        return np.asarray(-self.psi2 * np.expm1((1 / self.theta - 1) * log_sum))


class AsymmetricNegativeLogistic(_ExtremeValue):
    """Joe's (1990) extreme-value copula; Galambos's when both psi are 1."""

    def __init__(self, theta: float, psi1: float = 1, psi2: float = 1) -> None:
        self.theta = number_in("theta", theta, 0)
        self.psi1, self.psi2 = _weights(psi1, psi2)

    def _pickands(self, w: Array) -> Array:
        return np.asarray(1 - _power_sum(self.psi1 * w, self.psi2 * (1 - w), -self.theta))

    def _upper_corner(self, sizes: Array) -> Array:
        log_sum = np.logaddexp(0, self.theta * np.log(self.psi2 * sizes / self.psi1))
        return np.asarray(self.psi2 * np.exp(-(1 + 1 / self.theta) * log_sum))


class ExtremeValueCopula(_ExtremeValue):
    """C(u, v) = (uv)^D(w) with w = log v / log uv, for any Pickands function D.

    D is convex on [0, 1] and lies between max(w, 1 - w) and 1. Without `derivative`, D' is taken
    by differences.
    """

    def __init__(
        self, pickands: Callable[..., Any], derivative: Callable[..., Any] | None = None
    ) -> None:
        self.pickands, self.derivative = pickands, derivative
        w = np.linspace(0, 1, 201)[1:-1]
        values = self._pickands(w)
        bounded = (values <= 1 + 1e-9) & (values >= np.maximum(w, 1 - w) - 1e-9)
        if not bounded.all() or (np.diff(values, 2) < -1e-9).any():
            raise ArgumentError(
                "A Pickands function must be convex and lie between max(w, 1 - w) and 1."
            )

    def _pickands(self, w: Array) -> Array:
        return evaluate("pickands", self.pickands, w)

    @cached_property
    def _survival(self) -> Callable[[Array], Array]:
        sizes = np.geomspace(1e-6, 1e6, 24_001)
        w = 1 / (1 + sizes)
        if self.derivative is None:
            step = np.minimum(1e-2 * np.minimum(w, 1 - w), 1e-5)
            slope = (self._pickands(w + step) - self._pickands(w - step)) / (2 * step)
        else:
            slope = evaluate("derivative", self.derivative, w)
        return extended_survival(sizes, 1 - self._pickands(w) + w * slope)

    def _upper_corner(self, sizes: Array) -> Array:
        return self._survival(sizes)


def evaluate(name: str, function: Callable[..., Any], *points: Array) -> Array:
    """Call a user's function on arrays, whether or not it was written for them."""
    if not callable(function):
        raise ArgumentError(f"{name} must be a function, not {function!r}.")
    points = tuple(np.broadcast_arrays(*points))
    with np.errstate(all="ignore"):
        try:
            return np.broadcast_to(np.asarray(function(*points), np.float64), points[0].shape)
        except (TypeError, ValueError):
            return np.asarray(np.vectorize(function, [np.float64])(*points))


def _weights(psi1: float, psi2: float) -> tuple[float, float]:
    return number_in("psi1", psi1, 0, 1, ends="(]"), number_in("psi2", psi2, 0, 1, ends="(]")


def _power_sum(first: Array, second: Array, power: float) -> Array:
    """(first^power + second^power)^(1 / power), without overflow."""
    return np.asarray(np.exp(np.logaddexp(power * np.log(first), power * np.log(second)) / power))
