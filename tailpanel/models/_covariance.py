"""The limit covariances of the forward and the backward estimator."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._base import checks, vectors
from .._base.docstrings import documented
from .._base.errors import ArgumentError
from .._base.types import Array
from ._law import StepLaw
from ._model import MarkovModel

_STRATA = 1_000_000
_BATCH_CELLS = 2_000_000
_MOST_STEPS = 10_000
_NEGLIGIBLE = 1e-5  # a path this small returns to the extremes about this often


@documented
def limit_covariance(
    model: MarkovModel, x: ArrayLike, *, size: int = 400_000, seed: int = 0
) -> xr.Dataset:
    """The limit of k times the covariance of the estimates of P(A1 <= x) and P(A1 <= y).

    Here k is the number of upper extremes, and margins are raw.

    Parameters
    ----------
    model
        A Markov model whose A1 is never negative.
    x
        Positive ratios, which serve as both x and y.
    size
        The number of simulated paths of the tail chain, over which the sums over lags are taken.

    Returns
    -------
    xarray.Dataset
        With alpha known (Theorem 4.1, corrected): `forward`, `backward`, and `cross` for the
        forward estimate at x with the backward at y. With Hill's estimate in its place (section
        4.2): `backward_hill`, `cross_hill` and `alpha_variance`.

    Examples
    --------
    >>> import tailpanel as tp
    >>> model = tp.models.CopulaChain(tp.models.AsymmetricLogistic(2), p=1)
    >>> limits = tp.models.limit_covariance(model, [1, 2], size=10_000).sel(x=2, y=2)
    >>> bool(limits.backward < limits.forward)
    True
    """
    points = vectors.finite_vector("x", x, 1000)
    if (points <= 0).any():
        raise ArgumentError("The limit covariances hold for x > 0 only.")
    if (
        not isinstance(model, MarkovModel)
        or not model._forward.cdf(True, np.array([-1e-300])) < 1e-9
    ):
        raise ArgumentError(
            "The limit covariances need a Markov model whose A1 is never negative, such as a "
            "CopulaChain with p=1 or a Recurrence with a nonnegative C."
        )
    alpha, law, levels = model.alpha, model._forward, points**model.alpha
    survival = law.beyond(True, True, levels)
    steps = law.quantile(True, (np.arange(_STRATA) + 0.5) / _STRATA)
    steps = np.sort(steps[steps > 0])
    first = np.searchsorted(steps, levels, side="right")
    inverse, slope = (
        np.append(np.cumsum(terms[::-1])[::-1], 0)[first] / _STRATA
        for terms in (1 / steps, np.log(steps) / alpha)
    )
    product = np.outer(survival, survival)
    backward = np.minimum.outer(inverse, inverse) - product
    rng = np.random.default_rng(checks.seed_value(seed))
    sums = _lag_sums(law, alpha, levels, survival, checks.whole_number("size", size, 100), rng)
    cross, forward_hill, backward_hill = (
        sums[:-1, :-1],
        sums[:-1, -1],
        np.outer(sums[-1, :-1], slope),
    )
    alpha_variance = alpha**2 + 2 * sums[-1, -1]
    matrices = {
        "forward": np.minimum.outer(survival, survival) - product,
        "backward": backward,
        "cross": cross,
        "backward_hill": backward
        + backward_hill
        + backward_hill.T
        + alpha_variance * np.outer(slope, slope),
        "cross_hill": cross + np.outer(forward_hill, slope),
    }
    variables = {name: (("x", "y"), matrix) for name, matrix in matrices.items()}
    return xr.Dataset(variables, {"x": points, "y": points}).assign(alpha_variance=alpha_variance)


def _lag_sums(
    law: StepLaw, alpha: float, levels: Array, survival: Array, size: int, rng: np.random.Generator
) -> Array:
    """E[(forward terms, Hill's term) at lag 0 times (backward terms, Hill's term) over lags >= 1].

    No other product counts: a forward term has mean 0 given its past, and the backward term at
    lag 0 has mean 0 given the future. Paths are on the rank scale.
    """
    sums = np.zeros((len(levels) + 1, len(levels) + 1))
    batch = max(100, _BATCH_CELLS // len(sums))
    for start in range(0, size, batch):
        alive = np.arange(min(batch, size - start))
        path, step = 1 / (1 - rng.random(len(alive))), law.quantile(True, rng.random(len(alive)))
        at_start = np.column_stack(
            [(step[:, None] > levels) - survival, alpha * (np.log(path) - 1)]
        )
        later = np.zeros_like(at_start)
        for _ in range(_MOST_STEPS):
            path = path * step
            extreme = path > 1
            ratio = step[extreme, None]
            later[alive[extreme], :-1] += (ratio > levels) / ratio - survival
            later[alive[extreme], -1] += alpha * (np.log(path[extreme]) - 1)
            alive, path = alive[path > _NEGLIGIBLE], path[path > _NEGLIGIBLE]
            if not len(alive):
                break
            step = law.quantile(True, rng.random(len(alive)))
        sums += at_start.T @ (later - later.mean(axis=0))
    return sums / size
