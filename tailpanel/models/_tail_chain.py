"""`TailChain`: paths of the process that is seen around an extreme."""

from collections.abc import Callable, Hashable
from functools import partial

import numpy as np
import xarray as xr

from .._base import checks, terms
from .._base.errors import ArgumentError, InputError
from .._base.types import Array
from .._engine.job import resolve_thresholds
from .._engine.panel import Data, Panel
from .._engine.shared import MaxGap, Shared
from .._kernels.core.batches import batches
from .._kernels.core.tail_index import hill
from .._kernels.series.transforms import signed_rank
from ._law import signed_power
from ._model import MarkovModel

_Quantile = Callable[[bool, Array], Array]
_LIMIT_PATHS = 100_000


class TailChain:
    """The limit of X[t] / |X[0]| given that |X[0]| is extreme. Use `from_model` or `fit`.

    It starts at +1 with probability `p`, else at -1. Each step multiplies it by a draw of A1 where
    it is positive and of B1 where it is negative; going back in time, of A-1 and B-1. Zero
    absorbs. See Drees, Segers and Warchol (2015), section 2.

    >>> import tailpanel as tp
    >>> chain = tp.TailChain.from_model(tp.models.CopulaChain(tp.models.TCopula(2.5, 0.2)))
    >>> dict(chain.simulate(5, size=1000).sizes)
    {'replicate': 1000, 'lag': 11}
    """

    def __init__(self, alpha: float, p: float, _forward: _Quantile, _backward: _Quantile) -> None:
        self.alpha, self.p = alpha, p
        self._forward, self._backward = _forward, _backward

    def __repr__(self) -> str:
        return f"<TailChain with alpha={self.alpha:.4g} and p={self.p:.4g}>"

    @classmethod
    def from_model(cls, model: MarkovModel) -> "TailChain":
        """The chain of a `CopulaChain` or a `Recurrence`."""
        if not isinstance(model, MarkovModel):
            raise ArgumentError(
                f"{model!r} is not a Markov model from tailpanel.models. To approximate its tail "
                "chain, fit one to a long simulation."
            )
        return cls(model.alpha, model.p, model._forward.quantile, model._backward.quantile)

    @classmethod
    def fit(
        cls,
        series: Data,
        *,
        dim: Hashable | None = None,
        threshold: float = 0.95,
        threshold_kind: str = "quantile",
        alpha: float | None = None,
        min_extremes: int = 5,
        max_gap: MaxGap = "auto",
    ) -> "TailChain":
        """The chain that draws its steps from the rank ratios seen around one series' extremes.

        `alpha` defaults to Hill's estimate. A tail with too few extremes is left out.
        """
        panel = Panel(series, dim, max_gap)
        thresholds = resolve_thresholds(
            Shared(threshold=threshold, threshold_kind=threshold_kind, min_extremes=min_extremes),
            panel,
        )
        if panel.n_series != 1 or len(thresholds) != 1:
            raise ArgumentError(
                "A tail chain is fitted to one series at one threshold; select one."
            )
        values = panel.data.values.ravel()
        _, batch = next(
            batches(values if panel.order is None else values[panel.order], panel.clock, thresholds)
        )
        values, runs = batch.values[0, : batch.sizes[0]], batch.runs[0, : batch.sizes[0]]
        ranks, level = signed_rank(values), batch.levels[0, 0]
        first = np.flatnonzero(runs[1:] == runs[:-1])
        counts, forward, backward = {}, {}, {}
        for upper in (True, False):
            extreme = (values if upper else -values) > level
            after, before = first[extreme[first]], first[extreme[first + 1]]
            if level > 0 and extreme.sum() >= min_extremes and len(after) and len(before):
                counts[upper] = int(extreme.sum())
                forward[upper] = np.sort(ranks[after + 1] / ranks[after])
                backward[upper] = np.sort(ranks[before] / ranks[before + 1])
        if not counts:
            raise InputError(
                f"Neither tail has {min_extremes} extremes with neighbours at this threshold."
            )
        alpha = float(hill(batch)[0, 0]) if alpha is None else checks.number_in("alpha", alpha, 0)
        p = counts.get(True, 0) / sum(counts.values())
        return cls(alpha, p, partial(_observed, forward), partial(_observed, backward))

    def simulate(
        self,
        steps: int,
        *,
        size: int = 1,
        seed: int = 0,
        process: str = "spectral",
        margins: str = "raw",
    ) -> xr.DataArray:
        """Paths from lag -`steps` to `steps`, as (replicate, lag).

        `process` is "spectral" (X[t] / |X[0]|) or "tail" (X[t] / u: the same, times a Pareto
        size). With `margins="rank"` the paths are on the rank scale, where alpha is 1.
        """
        steps = checks.whole_number("steps", steps, 0, terms.MAX_LAG)
        size = checks.whole_number("size", size)
        checks.one_of("process", process, ("spectral", "tail"))
        checks.one_of("margins", margins, terms.MARGINS)
        rng = np.random.default_rng(checks.seed_value(seed))
        paths = np.zeros((2 * steps + 1, size))
        paths[steps] = np.where(rng.random(size) < self.p, 1, -1)
        for direction, quantile in ((1, self._forward), (-1, self._backward)):
            for t in range(steps, steps + direction * steps, direction):
                paths[t + direction] = _stepped(paths[t], quantile, rng)
        if process == "tail":
            paths /= 1 - rng.random(size)
        values = paths.T if margins == "rank" else signed_power(paths.T, 1 / self.alpha)
        coords = {"replicate": np.arange(size), "lag": np.arange(-steps, steps + 1)}
        return xr.DataArray(values, coords, ("replicate", "lag"), f"{process}_process")

    def _cdf_at_lag(self, x: Array, increment: str, lag: int, margins: str) -> Array:
        """The limit of `estimate(lag=lag)`, by simulation."""
        start = 1 if increment[0] == "A" else -1
        if self.p == (start < 0):
            return np.full(len(x), np.nan)
        quantile = self._backward if "-" in increment else self._forward
        rng, theta = np.random.default_rng(0), np.full(_LIMIT_PATHS, float(start))
        for _ in range(lag):
            theta = _stepped(theta, quantile, rng)
        ratios = start * (theta if margins == "rank" else signed_power(theta, 1 / self.alpha))
        return np.searchsorted(np.sort(ratios), x, "right") / len(ratios)


def _stepped(theta: Array, quantile: _Quantile, rng: np.random.Generator) -> Array:
    levels, following = rng.random(len(theta)), np.zeros(len(theta))
    for upper, chosen in ((True, theta > 0), (False, theta < 0)):
        following[chosen] = theta[chosen] * quantile(upper, levels[chosen])
    return following


def _observed(ratios: dict[bool, Array], upper: bool, levels: Array) -> Array:
    seen = ratios.get(upper, np.zeros(1))
    return np.asarray(seen[(levels * len(seen)).astype(np.intp)])
