"""The pass over a panel that its aggregate and its extent need."""

from dataclasses import dataclass

import numpy as np

from ..._base.types import Array, Arrays
from ..._time.clock import Clock
from ..core.batches import row_batches
from .extent import Passing
from .sums import Adder, additive, holidays_of

VALUES, PASSES = "values", "passes"
LEFT_OUT = "left out"  # a row: 0, and the numbers of series without values and without a level


@dataclass(frozen=True)
class Adding:
    """(pool, time): the weighted mean, sum or portfolio return of (series..., time)."""

    how: str | None  # of the aggregate, if one is wanted
    passing: Passing | None
    are_returns: bool = False  # of prices, so that one covers the holiday before it

    def __call__(
        self, data: Array, clock: Clock, labels: Array, weights: Array, level: Array | None = None
    ) -> Arrays:
        """The terms of `Sums`, and each series' weight or level."""
        shape, n_time = data.shape[:-1], data.shape[-1]
        labels, weights = (np.broadcast_to(own, shape).ravel() for own in (labels, weights))
        asked = np.broadcast_to(np.nan if level is None else level[..., 0], shape).ravel()
        values, passes = Adder(labels, weights, n_time), Adder(labels, np.abs(weights), n_time)
        levels, has_values = np.full(len(labels), np.nan), np.zeros(len(labels), bool)
        for rows, batch in row_batches(data):
            is_valid = np.isfinite(batch)
            has_values[rows] = is_valid.any(axis=1)
            if self.how is not None:
                has_holidays = self.are_returns and not is_valid[:, 1:].all()
                holidays = holidays_of(batch, clock) if has_holidays else None
                values.add(rows, additive(batch, self.how), holidays)
            if self.passing is not None:
                levels[rows] = self.passing.levels(batch, asked[rows], clock)
                passes.add(rows, self.passing.passed(batch, levels[rows], clock))
        is_used = (labels >= 0) & (weights != 0)
        left_out = [np.sum(is_used & own) for own in (~has_values, has_values & np.isnan(levels))]
        found = {LEFT_OUT: np.array([[0, *left_out]], float)}
        if self.passing is None:
            return found | {VALUES: values.terms, "aggregate_weight": 1.0 * weights.reshape(shape)}
        if self.how is None:
            return found | {PASSES: passes.terms, "extent_level": levels.reshape(shape)}
        return found | {VALUES: values.terms, PASSES: passes.terms}
