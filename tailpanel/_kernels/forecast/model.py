"""One fit of a forecast, as it applies to a batch of series."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._base.terms import FORECAST_FLAGS
from ..._base.types import Array
from ..._time.clock import Clock
from . import sampling
from .lattice import FAR_HORIZONS, HORIZONS, Lattice, logit, within_steps
from .memory import Pace, as_features, recency, running_means
from .past import Past, seasons
from .regression import are_deaf, log_loss, own_responses

_THINNING = 8  # of the steps that no extreme follows, one in so many stands for all


class Said(NamedTuple):
    chances: Array  # (step, level, within)
    rows: Array  # the series of each step
    times: Array
    is_flat: Array  # (series,): whether it has no response, and so gets the usual chance


@dataclass(frozen=True)
class Model:
    """The levels of `past` are the lattice's nodes, and then those that were asked for."""

    past: Past
    clock: Clock
    cut: int
    lattice: Lattice
    within: Array
    means: Array  # (pool, step, feature)
    pools: Array  # of each series
    numbers: Array  # their places in the panel

    @property
    def nodes(self) -> slice:
        return slice(len(self.lattice.levels))

    @property
    def asked(self) -> slice:
        return slice(len(self.lattice.levels), None)

    @cached_property
    def times(self) -> Array:
        return np.arange(self.past.valid.shape[1])

    @cached_property
    def last(self) -> Array:
        """(series,): the step of the last value, or -1."""
        return np.asarray(np.where(self.past.valid, self.times, -1).max(axis=1, initial=-1))

    @cached_property
    def _one_step(self) -> Array:
        return self.past.shares(np.array([1]))

    @cached_property
    def offsets(self) -> Array:
        """(series, node, horizon): the log odds under independence."""
        return logit(within_steps(self._one_step[:, self.nodes], self.lattice.horizons))

    @cached_property
    def usual(self) -> Array:
        """(series, level, within)."""
        return self.past.shares(self.within)[:, self.asked]

    @cached_property
    def _is_kept(self) -> Array:
        """Series keep different steps, since they share their calm and their stormy ones."""
        return np.asarray(self.times % _THINNING == (self.numbers % _THINNING)[:, None])

    def features(self, chosen: Array) -> tuple[Array, Array, Array]:
        """(chosen step, feature); and the rows and the times of those steps."""
        past, (rows, times) = self.past, sampling.cells(chosen)
        own = as_features(running_means(past.energy, past.valid, chosen, Pace.of(self.clock)))
        season = seasons(past, self.clock, self.cut, rows, times).astype(np.float32)
        constant = np.ones(len(rows), np.float32)
        columns = (constant, own, self.means[self.pools[rows], times], season)
        return np.column_stack(columns), rows, times

    def tested_steps(self, *, thinned: bool) -> Array:
        """Those after the cut. Of a thinned test, all that an extreme follows and a few others."""
        steps = self.past.is_known & (self.times >= self.cut)
        if not thinned:
            return np.asarray(steps)
        is_near = (self.past.waits[:, self.asked] <= self.within.max()).any(axis=1)
        return np.asarray(steps & (is_near | self._is_kept))

    @property
    def last_steps(self) -> Array:
        return np.asarray(self.past.is_known & (self.times == self.last[:, None]))

    def said(self, betas: Array, wanted: Array) -> Said:
        """`betas` are (pool, node, horizon, feature)."""
        past, lattice, anchor = self.past, self.lattice, self.lattice.anchor
        is_case = past.waits[:, anchor] == 1
        is_judged = past.is_scored(1) & (self.times < past.stop) & (is_case | self._is_kept)
        x, rows, times = self.features(wanted | is_judged)
        responses = np.empty((len(rows), *betas.shape[1:3]))
        starts = rows.searchsorted(np.arange(len(past.valid) + 1))
        for pool, start, stop in zip(self.pools, starts, starts[1:], strict=False):
            responses[start:stop] = np.tensordot(x[start:stop], betas[pool], (1, 2))

        used = is_judged[rows, times]
        y = is_case[rows[used], times[used]]
        judged = (rows[used], responses[used, anchor, 0], self.offsets[:, anchor, 0])
        kept = used & self._is_kept[rows, times]
        is_deaf = self._are_deaf(rows[kept], times[kept], responses[kept, anchor, 0])
        strengths = own_responses(*judged, y, np.where(y, 1.0, _THINNING), is_deaf)
        is_flat = (strengths == 0) | ~betas[self.pools, anchor, 0].any(axis=1)

        used = wanted[rows, times]
        rows, times, strength = rows[used], times[used], strengths[rows[used], None, None]
        # A weaker response leaves more to the series' usual odds.
        usual = logit(past.shares(lattice.horizons)[:, self.nodes])[rows]
        log_odds = strength * (self.offsets[rows] + responses[used]) + (1 - strength) * usual
        if self.within.max() > HORIZONS[-1]:
            counted = past.shares(np.append(HORIZONS[-1], FAR_HORIZONS))[:, self.nodes]
            lattice, log_odds = lattice.extended(lattice.ordered(log_odds), counted[rows])
        nodes, asked = past.rarities[rows, self.nodes], past.rarities[rows, self.asked]
        chances = lattice.between(lattice.ordered(log_odds), nodes, asked, self.within)
        is_plain = is_flat[rows, None, None] | np.isnan(self.usual[rows])
        return Said(np.where(is_plain, self.usual[rows], chances), rows, times, is_flat)

    def _are_deaf(self, rows: Array, times: Array, responses: Array) -> Array:
        """Neither the next value in the tail follows the response, nor its size in either tail."""
        past, found = self.past, []
        for energy in (past.energy[:, 0], past.energy.sum(axis=1)):
            later = sampling.following(np.where(past.valid, energy, np.nan))[rows, times]
            found.append(are_deaf(rows, responses, np.sqrt(np.nan_to_num(later)), len(energy)))
        return np.asarray(found[0] & found[1])

    def scores(self, said: Said, *, thinned: bool) -> Array:
        """(series, 3, level, within): our log loss, that of the usual chance, and the extremes."""
        chances, rows, times, _ = said
        y = self.past.waits[rows, self.asked, times, None] <= self.within
        is_scored = (times >= self.cut)[:, None] & (
            self.past.left[rows, times, None] >= self.within
        )
        weights = is_scored[:, None] * np.isfinite(chances)
        if thinned:
            weights = weights * np.where(y, 1, _THINNING * self._is_kept[rows, times, None, None])
        terms = np.stack([log_loss(chances, y), log_loss(self.usual[rows], y), y], axis=1)
        sums = np.cumsum(np.nan_to_num(terms) * weights[:, None], axis=0)
        sums = np.concatenate([np.zeros((1, *terms.shape[1:])), sums])
        return np.diff(sums[rows.searchsorted(np.arange(len(self.past.valid) + 1))], axis=0)

    def now(self, said: Said) -> tuple[Array, Array]:
        """The chances as of each series' last value, and the flags that its own record gives."""
        now, is_last = np.full(self.usual.shape, np.nan), said.times == self.last[said.rows]
        now[said.rows[is_last]] = said.chances[is_last]
        flags = np.zeros(now.shape, np.uint8)
        is_old, is_after_gap = recency(self.past.valid, Pace.of(self.clock))
        flags[said.is_flat] += FORECAST_FLAGS["no_skill"]
        flags[is_old] += FORECAST_FLAGS["old"]
        flags[is_after_gap] += FORECAST_FLAGS["after_gap"]
        flags[self._one_step[:, self.asked, 0] > 0.5] += FORECAST_FLAGS["not_extreme"]
        flags[np.isnan(now)] = FORECAST_FLAGS["too_short"]
        flags[self.last < 0] = FORECAST_FLAGS["no_data"]
        return now, flags
