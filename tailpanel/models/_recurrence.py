"""Models of the form X[t] = C[t] X[t-1] + D[t], whose tail index solves Kesten's equation."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats
from scipy.optimize import brentq
from scipy.special import expit, logsumexp

from .._base.checks import number_in
from .._base.errors import ArgumentError
from .._base.types import Array
from .._kernels.series import recursions
from ._model import MarkovModel, Model

_MOST_PERSISTENCE = 0.999
_LARGEST_ALPHA = 1000
_BURN_IN = (500, 2_000_000)


class Recurrence(MarkovModel):
    """X[t] = C[t] X[t-1] + D[t], with C and D independent draws from frozen SciPy distributions.

    `alpha` solves E|C|^alpha = 1, and both A1 and B1 have the law of C. Where C is never negative
    and D is lopsided, `p` comes from Goldie's (1991) formula by simulation.

    >>> import tailpanel as tp
    >>> from scipy.stats import norm
    >>> round(tp.models.Recurrence(norm(1 / 3, (8 / 9) ** 0.5), norm(-10, 1)).alpha, 6)
    2.0
    """

    def __init__(self, c: Any, d: Any) -> None:
        for name, law in (("c", c), ("d", d)):
            if not all(hasattr(law, method) for method in ("rvs", "ppf", "isf", "cdf", "sf")):
                raise ArgumentError(
                    f"{name} must be a frozen SciPy distribution such as scipy.stats.norm(0, 1), "
                    f"not {law!r}."
                )
            _quadrature(name, law)  # refuses parameters that define no law
        self.c, self.d = c, d
        values, weights = _quadrature("c", c)
        self.alpha, self._burn_in = _solve_kesten(np.abs(values), weights, "|C|")
        if _tail_index(d) <= 1.001 * self.alpha:
            raise ArgumentError(
                f"D has a tail index of about {_tail_index(d):.3g}, no lighter than the "
                f"{self.alpha:.3g} that C gives, so Kesten's theorem does not apply."
            )
        self.p = 0.5 if (values < 0).any() and c.cdf(-1e-300) > 0 else self._upper_share()

    def __repr__(self) -> str:
        return f"Recurrence({_describe(self.c)}, {_describe(self.d)})"

    def __dask_tokenize__(self) -> Any:
        """A frozen distribution carries NumPy's global random state, which must not count."""
        levels = np.linspace(0, 1, 1001)[1:-1]
        return repr(self), self.alpha, self.c.ppf(levels).tobytes(), self.d.ppf(levels).tobytes()

    def _upper_share(self) -> float:
        levels = np.array([1e-12, 0.01, 0.2, 0.4])
        low, high = self.d.ppf(levels), self.d.isf(levels)
        if low[0] >= 0 or high[0] <= 0:
            return float(high[0] > 0)
        if np.allclose(low, -high):
            return 0.5
        rng = np.random.default_rng(0)
        carried = self.draw(1_000_000, rng) * self.c.rvs(size=1_000_000, random_state=rng)
        moved = carried + self.d.rvs(size=len(carried), random_state=rng)
        upper, lower = (
            max(
                0.0,
                np.mean(
                    np.maximum(s * moved, 0) ** self.alpha
                    - np.maximum(s * carried, 0) ** self.alpha
                ),
            )
            for s in (1, -1)
        )
        return float(upper / (upper + lower))

    def beyond(self, upper: bool, positive: bool, sizes: Array) -> Array:
        ratios = sizes ** (1 / self.alpha)
        return np.asarray(
            self.c.sf(ratios) if positive else self.c.cdf(np.nextafter(-ratios, -np.inf))
        )

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        c, d = (
            law.rvs(size=self._burn_in + n, random_state=rng).astype(float)
            for law in (self.c, self.d)
        )
        return recursions.affine(c, d, 0.0)[self._burn_in :]


class Garch(Model):
    """GARCH(1, 1): X[t] = s[t] Z[t], with s[t]^2 = omega + a X[t-1]^2 + b s[t-1]^2.

    After a loss, a + gamma takes the place of a (Glosten, Jagannathan and Runkle, 1993). Z is
    normal, or with `df` Student's t scaled to a variance of 1. `alpha` solves
    E[(a Z^2 + b)^(alpha / 2)] = 1. X is not a Markov chain, so there is no `cdf`.

    >>> import tailpanel as tp
    >>> round(tp.models.Garch(0.1, 0.14, 0.84).alpha, 3)
    4.018
    """

    def __init__(
        self, omega: float, a: float, b: float, df: float | None = None, gamma: float = 0.0
    ) -> None:
        self.omega = number_in("omega", _plain(omega), 0)
        self.a, self.b = (number_in(k, _plain(v), 0, ends="[)") for k, v in (("a", a), ("b", b)))
        self.gamma = number_in("gamma", _plain(gamma), -self.a, ends="[)")
        self.df = None if df is None else number_in("df", _plain(df), 2)
        noise = stats.norm() if self.df is None else stats.t(self.df, scale=self._t_scale)
        values, weights = _quadrature("df", noise)
        factors = np.hypot(np.sqrt(self._weights(values)) * values, np.sqrt(self.b))
        self.alpha, self._burn_in, self.p = self.df or np.inf, _BURN_IN[0], 0.5
        if self.b >= 1 or logsumexp(_LARGEST_ALPHA * np.log(factors + 1e-300), b=weights) > 0:
            self.alpha, self._burn_in = _solve_kesten(factors, weights, "sqrt(a Z^2 + b)")
        else:  # a fit to calm data: the volatility adds nothing to the noise's own tail
            self._burn_in = int(np.clip(20 / (1 - self.b), *_BURN_IN))

    @classmethod
    def from_fit(cls, fit: Any, df: float | None = None) -> "Garch":
        """The model of one series, from the result of `devolatilize` with `full=True`."""
        if not all(name in fit and np.size(fit[name]) == 1 for name in ("omega", "a", "b")):
            raise ArgumentError("Give one series of the result of devolatilize(..., full=True).")
        omega, a, b, gamma = (_plain(fit.get(name, 0.0)) for name in ("omega", "a", "b", "gamma"))
        if a + gamma / 2 + b > _MOST_PERSISTENCE and "volatility" in fit:
            # At the edge, omega no longer fixes the variance. The data's own is kept.
            b = max(0, _MOST_PERSISTENCE - a - gamma / 2)
            omega = (1 - _MOST_PERSISTENCE) * float(np.nanmean(fit["volatility"] ** 2))
        return cls(omega, a, b, df, gamma)

    def __repr__(self) -> str:
        gamma = f", gamma={self.gamma:g}" if self.gamma else ""
        return f"Garch(omega={self.omega:g}, a={self.a:g}, b={self.b:g}, df={self.df}{gamma})"

    def _weights(self, noise: Array) -> Array:
        return np.asarray(self.a + self.gamma * (noise < 0))

    @cached_property
    def _t_scale(self) -> float:
        return 1.0 if self.df is None else float(np.sqrt(1 - 2 / self.df))

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        steps = self._burn_in + n
        z = rng.standard_normal(steps) if self.df is None else rng.standard_t(self.df, steps)
        z *= self._t_scale
        variance = recursions.affine(
            self._weights(z[:-1]) * z[:-1] ** 2 + self.b, np.full(steps - 1, self.omega), self.omega
        )
        return np.asarray(np.sqrt(variance[-n:]) * z[-n:])


def _plain(value: Any) -> Any:
    """A fit gives each parameter as an array of one number."""
    return np.asarray(value).item() if getattr(value, "size", 0) == 1 else value


def _quadrature(name: str, law: Any) -> tuple[Array, Array]:
    """Values and weights that stand for a law, out to probabilities of 1e-100."""
    steps = (np.arange(4000) + 0.5) * 0.001532
    tails = expit(-np.sinh(steps))
    try:
        with np.errstate(all="ignore"):
            values = np.concatenate([law.ppf(tails), law.isf(tails)])
    except TypeError:
        raise ArgumentError(f"{name} needs its parameters, as in scipy.stats.norm(0, 1).") from None
    weights = np.tile(tails * (1 - tails) * np.cosh(steps), 2)
    finite = np.isfinite(values)
    if not finite.any():
        raise ArgumentError(f"The parameters of {name} do not define a distribution.")
    values, weights = values[finite], weights[finite]
    if hasattr(law, "pmf"):
        values = np.unique(values)
        weights = law.pmf(values)
    return values[weights > 0], weights[weights > 0] / weights.sum()


def _solve_kesten(sizes: Array, weights: Array, name: str) -> tuple[float, int]:
    """The root of E[size^alpha] = 1, and the steps after which a path has forgotten its start."""
    logs = np.log(np.maximum(sizes, 1e-300))
    drift = float(weights @ logs)
    if drift >= 0:
        raise ArgumentError(
            f"There is no stationary solution: E log {name} is {drift:.3g}, and must be negative."
        )

    def log_moment(alpha: float) -> float:
        return float(logsumexp(alpha * logs, b=weights)) / alpha

    if log_moment(_LARGEST_ALPHA) <= 0:
        raise ArgumentError(
            f"Kesten's equation has no root: {name} must sometimes exceed 1 for tails to be heavy."
        )
    alpha = brentq(log_moment, 1e-9, _LARGEST_ALPHA, xtol=1e-12)
    # The start's influence fades like E[size^(alpha / 2)]^t.
    fading = -log_moment(alpha / 2) * alpha / 2
    return float(alpha), int(np.clip(20 / fading, *_BURN_IN))


def _tail_index(law: Any) -> float:
    levels = np.array([1e-9, 1e-13])
    with np.errstate(all="ignore"):
        near, far = np.maximum(np.abs(law.ppf(levels)), np.abs(law.isf(levels)))
        # A lognormal looks like a power over any short span, but its slope keeps changing.
        nearer = max(abs(law.ppf(1e-5)), abs(law.isf(1e-5)))
        is_power = np.log(far / near) > 0.95 * np.log(near / nearer) > 0
        return float(np.log(1e4) / np.log(far / near)) if is_power else np.inf


def _describe(law: Any) -> str:
    given = [
        *map(repr, getattr(law, "args", ())),
        *(f"{k}={v!r}" for k, v in getattr(law, "kwds", {}).items()),
    ]
    return f"{getattr(getattr(law, 'dist', law), 'name', 'law')}({', '.join(given)})"
