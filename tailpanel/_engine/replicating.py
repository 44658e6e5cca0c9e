"""A job that gives one variable with its replicates, for comparing it with another record's."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from .._base.errors import ArgumentError
from .._base.types import Array, Arrays
from .._time.clock import Clock
from .declaration import Analysis, Stage, Step, Variable
from .drivers import STEPS
from .panel import Panel
from .pooling import Gathered
from .replicates import PIECES, SPLITS, Statistic, blocks_of, freedom, in_blocks, samples

DEPARTURES, PIECE_MEANS = "replicate_departure", "replicate_piece_mean"
LENGTH, FREEDOM = "record_length", "record_freedom"
_SERIES_AT_ONCE = 256


def years_of(panel: Panel) -> Array:
    """Each time as a number that suits any calendar."""
    if not panel.stamps.year:
        return panel.stamps.ticks.astype(float)
    year, day, hour = map(panel.axis.calendar, ("year", "dayofyear", "hour"))
    return np.asarray(year + (day - 1 + hour / 24) / 366)


@dataclass(frozen=True)
class Replicating:
    """It turns an analysis into one variable and its replicates, for `compare` to test."""

    name: str
    block_starts: Array | None = None  # as `years_of` has them, if another record shares the blocks
    has_halves: bool = True

    def step(self, analysis: Analysis[Any], step: Step, panel: Panel) -> Step:
        is_later = any(self.name in stage.gives for stage in (*step.later, *step.last))
        if step.kernel is None or is_later or self.name not in (step.names or ()):
            raise ArgumentError(
                f"{self.name} is no number of one series alone here, so it cannot be compared."
            )
        own = step.variables.get(self.name, analysis.variables[self.name])
        added = {
            PIECE_MEANS: replace(own, dims=("piece", *own.dims)),
            LENGTH: Variable("number of valid values", ()),
            FREEDOM: Variable("degrees of freedom of a variance from halves", ()),
        }
        coords = {dim: labels for dim, labels in step.coords.items() if dim in own.dims}
        coords["piece"] = PIECES
        if self.has_halves:
            added[DEPARTURES] = replace(own, dims=("split", *own.dims))
            coords["split"] = np.arange(SPLITS)
        inputs = {}
        if self.block_starts is not None:
            blocks = self.block_starts.searchsorted(years_of(panel), "right") - 1
            inputs["blocks"] = xr.Variable(STEPS, blocks.clip(0))
        statistic = Statistic.of(step, (self.name,), has_noise=own.noise is not None)
        kernel = _Replicates(statistic, own.dtype, self.has_halves)
        return replace(
            step,
            names=(self.name, *filter(None, [own.flagged_by, analysis.fitted_by]), *added),
            coords=coords,
            options={**(step.options or {}), "of": self.name},
            variables={**step.variables, **added},
            workspace=step.workspace + 80_000_000,
            later=(
                Stage(kernel, (*added,), inputs=inputs),
                *(s for s in step.later if s.is_check and s.takes == ("values", "clock")),
            ),
            last=(),
            kept={},
        )


@dataclass(frozen=True)
class _Replicates:
    statistic: Statistic
    dtype: str
    has_halves: bool

    def __call__(
        self, values: Array, clock: Clock, blocks: Array | None = None, **inputs: Array
    ) -> Arrays:
        found = Gathered(values.shape[:-1])
        own_blocks = blocks_of(clock) if blocks is None else blocks.ravel()
        for rows, results in self._each(values, clock, own_blocks, inputs):
            found.add(rows, results)
        return found.results

    def _each(
        self, values: Array, clock: Clock, blocks: Array, inputs: Arrays
    ) -> Iterator[tuple[slice, Arrays]]:
        (name,) = self.statistic.names
        for sample in samples(values, inputs, _SERIES_AT_ONCE):
            lengths = in_blocks(sample.values, blocks)
            found = {LENGTH: lengths.sum(axis=1), FREEDOM: freedom(lengths)}
            found[PIECE_MEANS] = self.statistic.pieces(sample, clock)[name].astype(self.dtype)
            if self.has_halves:
                halves = self.statistic.half_samples(sample, clock, blocks, SPLITS)[name]
                found[DEPARTURES] = halves.departures.astype(self.dtype)
            yield sample.rows, found
