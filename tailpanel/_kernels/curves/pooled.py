"""Curves for groups of series, from sums that add up over any parts of a panel."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.types import Array, Arrays, Shape
from ..._time.clock import Clock
from .bootstrap import BootstrapOptions, Replicates, freedom, replicates, spread
from .estimate import CurveOptions, estimate
from .intervals import limits
from .tally import MIXTURE

_SERIES_AT_ONCE = 256


def monotonise(mixture: Array, x: Array) -> Array:
    """Running extremes outwards from 0, kept a cdf even if the grid lacks 0."""
    order = np.argsort(x)
    curve = np.clip(mixture[..., order], 0, 1)
    negatives = int(np.count_nonzero(x < 0))
    curve[..., negatives:] = np.maximum.accumulate(curve[..., negatives:], axis=-1)
    left = curve[..., : negatives + 1]
    left[...] = np.minimum.accumulate(left[..., ::-1], axis=-1)[..., ::-1]
    return curve[..., np.argsort(order)]


@dataclass(frozen=True)
class PooledCurves:
    """The mean of the mixtures, each weighted by its extremes in that tail, made monotone."""

    options: CurveOptions
    settings: BootstrapOptions | None
    n_time: int

    @property
    def record(self) -> np.dtype[Any]:
        """What a series adds to its pool."""
        shape, n_points = (4, len(self.options.thresholds)), len(self.options.x)
        fields: list[tuple[str, str, Shape]] = [
            (name, "f8", (*shape, 1)) for name in ("weight", "squares", "series", "extremes")
        ]
        fields.append(("curve", "f8", (*shape, n_points)))
        if (draws := self.settings) is not None:
            fields += [
                ("curves", "f8", (*shape, draws.n_boot, n_points)),
                ("weights", "f8", (*shape, draws.n_boot, 1)),
                ("blocks", "f8", (2, shape[1], draws.most_shared_blocks(self.n_time))),
            ]
        return np.dtype(fields)

    def terms(
        self,
        values: Array,
        clock: Clock,
        weights: Array,
        alpha: Array | None = None,
        given: Array | None = None,
    ) -> Iterator[tuple[slice, Array, Arrays]]:
        n_series, n_thresholds = len(weights), len(self.options.thresholds)
        point = estimate(values, clock, self.options, ("mixture",), alpha, given=given)
        mixture = point["mixture"].reshape(n_series, 4, n_thresholds, len(self.options.x))
        counts = np.stack([point["n_upper"], point["n_lower"]] * 2, axis=-2)
        counts = counts.reshape(n_series, 4, n_thresholds, 1).astype(np.float64)
        present = ~np.isnan(mixture[..., :1])
        # A pool weighs every term, and this one is to come out as a count.
        once = np.divide(1, weights, out=np.zeros(n_series), where=weights > 0)
        draws = self._draws(values, clock, alpha, given)
        at_once = _SERIES_AT_ONCE if self.settings is None else 1
        for start in range(0, max(n_series, 1), at_once):
            rows = slice(start, start + at_once)
            terms = np.zeros(len(once[rows]), self.record)
            terms["curve"] = np.where(present[rows], mixture[rows] * counts[rows], 0)
            terms["weight"], terms["extremes"] = counts[rows] * present[rows], counts[rows]
            terms["squares"] = terms["weight"] * weights[rows, None, None, None]
            terms["series"] = present[rows] * once[rows, None, None, None]
            if self.settings is not None and point["n_obs"].ravel()[rows].any():
                _add_replicates(terms[0], next(draws)[1], present[start])
            yield rows, terms, {}

    def _draws(
        self, values: Array, clock: Clock, alpha: Array | None, given: Array | None
    ) -> Iterator[tuple[int, Replicates]]:
        """For each series that has values, in turn."""
        assert self.settings is not None
        asked = (values, given, clock, self.options, self.settings)
        yield from replicates(*asked, estimator=MIXTURE, alpha=alpha, shared=True)

    def finish(self, sums: Array) -> Arrays:
        with np.errstate(invalid="ignore", divide="ignore"):
            cdf = monotonise(sums["curve"] / sums["weight"], self.options.x)
            results = {
                "pooled_cdf": cdf.astype(np.float32),
                "pooled_series": sums["series"][..., 0].round().astype(np.int64),
                "pooled_left_out": 1 - (sums["weight"] / sums["extremes"])[..., 0],
            }
            if self.settings is not None:
                ends = np.empty((2, *cdf.shape), np.float32)
                for pool, own in enumerate(sums):
                    ends[:, pool] = self._limits(cdf[pool], own, self.settings)
                results |= {"pooled_lower": ends[0], "pooled_upper": ends[1]}
        return results

    def _limits(self, cdf: Array, sums: Array, settings: BootstrapOptions) -> list[Array]:
        x = self.options.x
        sd = spread(monotonise(sums["curves"] / sums["weights"], x), axis=2)
        free = np.fmax(freedom(sums["blocks"]), 1)
        # Over m blocks, such weights give (m - 1) / (m + 1) of the variance of a mean.
        sd = sd * np.sqrt((free + 2) / free)
        return limits(cdf, sd, free, sums["weight"] ** 2 / sums["squares"], x, settings)


def _add_replicates(terms: Array, drawn: Replicates, present: Array) -> None:
    usable = present[:, :, None] & ~np.isnan(drawn.curves[..., :1])
    terms["weights"] = np.where(usable, np.concatenate([drawn.weights] * 2)[..., None], 0)
    terms["curves"] = np.where(usable, drawn.curves, 0) * terms["weights"]
    terms["blocks"][..., : drawn.in_blocks.shape[-1]] = drawn.in_blocks * present[:2]
