"""Curves for groups of series, from sums that add up over any parts of a panel."""

from dataclasses import dataclass

import numpy as np

from ..._base.types import Array
from ..._time.clock import Clock
from ..core.batches import as_rows
from .bootstrap import BootstrapOptions, freedom, replicates, spread
from .estimate import CurveOptions, estimate
from .intervals import limits
from .tally import MIXTURE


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
class Pooling:
    options: CurveOptions
    settings: BootstrapOptions | None
    n_labels: int | None  # None for the whole panel

    def sums(
        self,
        values: Array,
        clock: Clock,
        pool: Array | None = None,
        alpha: Array | None = None,
        given: Array | None = None,
    ) -> dict[str, Array]:
        """Keyed by label and name. `pool` numbers each series' label, with -1 for none."""
        n_series = len(as_rows(values))
        labels = np.broadcast_to(0 if pool is None else pool, values.shape[:-1]).ravel()
        point = estimate(values, clock, self.options, ("mixture",), alpha, given=given)
        mixture = point["mixture"].reshape(n_series, 4, -1, len(self.options.x))
        counts = np.stack([point["n_upper"], point["n_lower"]] * 2, axis=-2)
        counts = counts.reshape(*mixture.shape[:-1], 1).astype(np.float64)
        present = ~np.isnan(mixture[..., :1])
        terms = {
            "curve": np.where(present, mixture * counts, 0),
            "weight": counts * present,
            "series": present,
            "extremes": counts,
        }
        sums = {
            f"{label}.{name}": term[labels == label].sum(axis=0)
            for label in np.unique(labels[labels >= 0])
            for name, term in terms.items()
        }
        if self.settings is None:
            return sums
        draws = replicates(
            values,
            given,
            clock,
            self.options,
            self.settings,
            estimator=MIXTURE,
            alpha=alpha,
            shared=True,
        )
        for i, drawn in draws:
            usable = present[i, :, :, None] & ~np.isnan(drawn.curves[..., :1])
            weights = np.where(usable, np.concatenate([drawn.weights] * 2)[..., None], 0)
            terms = {
                "curves": np.where(usable, drawn.curves, 0) * weights,
                "weights": weights,
                "blocks": drawn.in_blocks * present[i, :2],
            }
            for name, term in terms.items() if labels[i] >= 0 else ():
                sums[f"{labels[i]}.{name}"] = sums.get(f"{labels[i]}.{name}", 0) + term
        return sums

    def finish(self, sums: dict[str, Array]) -> dict[str, Array]:
        with np.errstate(invalid="ignore", divide="ignore"):
            each = [self._of_label(sums, label) for label in range(self.n_labels or 1)]
        if self.n_labels is None:
            return each[0]
        return {name: np.stack([found[name] for found in each]) for name in each[0]}

    def _of_label(self, sums: dict[str, Array], label: int) -> dict[str, Array]:
        x, nothing = self.options.x, np.zeros((4, len(self.options.thresholds), 1))
        curve, weight, series, extremes = (
            sums.get(f"{label}.{name}", nothing)
            for name in ("curve", "weight", "series", "extremes")
        )
        cdf = monotonise(curve / weight + 0 * x, x)
        results = {
            "pooled_cdf": cdf,
            "pooled_series": series[..., 0],
            "pooled_left_out": 1 - (weight / extremes)[..., 0],
        }
        lower = upper = np.full_like(cdf, np.nan)
        if self.settings is not None and f"{label}.curves" in sums:
            sd = spread(monotonise(sums[f"{label}.curves"] / sums[f"{label}.weights"], x), axis=2)
            free = np.fmax(freedom(sums[f"{label}.blocks"]), 1)
            # Over m blocks, such weights give (m - 1) / (m + 1) of the variance of a mean.
            sd = sd * np.sqrt((free + 2) / free)
            lower, upper = limits(cdf, sd, free, weight, x, self.settings)
        return results | {"pooled_lower": lower, "pooled_upper": upper}
