"""The pass over a panel that its aggregate and its extent need."""

from dataclasses import dataclass

import numpy as np

from ..._base.types import Array, Arrays
from ..._time.clock import Clock
from ..core.batches import row_batches
from .extent import Passing
from .sums import Adder, additive

VALUES, PASSES = "values", "passes"


@dataclass(frozen=True)
class Adding:
    how: str | None  # of the aggregate, if one is wanted
    passing: Passing | None

    def __call__(
        self, data: Array, clock: Clock, labels: Array, weights: Array, level: Array | None = None
    ) -> Arrays:
        """The terms of `Sums`; and each series' `weight` and `level`, if it has any value."""
        shape, n_time = data.shape[:-1], data.shape[-1]
        labels, weights = (np.broadcast_to(own, shape).ravel() for own in (labels, weights))
        asked = np.broadcast_to(np.nan if level is None else level[..., 0], shape).ravel()
        values, passes = Adder(labels, weights, n_time), Adder(labels, np.abs(weights), n_time)
        levels = np.full(len(labels), np.nan)
        for rows, batch in row_batches(data):
            if self.how is not None:
                values.add(rows, additive(batch, self.how))
            if self.passing is not None:
                levels[rows] = self.passing.levels(batch, asked[rows], clock)
                passes.add(rows, self.passing.passed(batch, levels[rows], clock))
        found = {"aggregate_weight": weights.astype(float), "extent_level": levels}
        terms = {VALUES: values.terms} if self.how else {}
        terms |= {PASSES: passes.terms} if self.passing else {}
        wanted = {"aggregate_weight": not self.passing, "extent_level": not self.how}
        return terms | {name: own.reshape(shape) for name, own in found.items() if wanted[name]}
