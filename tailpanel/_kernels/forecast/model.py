"""One fit of a forecast, as it applies to a batch of series."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ..._base.terms import FORECAST_FLAGS
from ..._base.types import Array
from ..._time.clock import Clock
from . import sampling
from .lattice import FAR_HORIZONS, HORIZONS, Lattice, logit, within_steps
from .memory import Pace, as_features, recency, running_means
from .past import Past
from .regression import are_deaf, log_loss, own_responses
from .seasons import month_weights, monthly_odds, spared_by_month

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
        from_end = np.column_stack([self.past.valid[:, ::-1], np.ones(len(self.pools), bool)])
        return np.asarray(len(self.times) - 1 - from_end.argmax(axis=1))

    @cached_property
    def _share(self) -> Callable[[int], Array]:
        return cache(self.past.share)

    def _shares(self, within: Array) -> Array:
        """(series, level, within)."""
        return np.stack([*map(self._share, within.tolist())], axis=-1)

    @cached_property
    def offsets(self) -> Array:
        """(series, node, horizon): the log odds under independence."""
        return logit(within_steps(self._share(1)[:, self.nodes, None], self.lattice.horizons))

    @cached_property
    def usual(self) -> Array:
        """(series, level, within)."""
        return self._shares(self.within)[:, self.asked]

    @cached_property
    def _is_kept(self) -> Array:
        """Series keep different steps, since they share their calm and their stormy ones."""
        return np.asarray(self.times % _THINNING == (self.numbers % _THINNING)[:, None])

    @cached_property
    def _months(self) -> Array:
        """Of each step, from the first."""
        return np.asarray(self.clock.month_starts[1:].searchsorted(self.times, "right"))

    @property
    def _steps_in_month(self) -> float:
        """Of the fitting period, so that later steps change nothing."""
        return max(self.cut, 1) / (int(self._months[: self.cut].max(initial=0)) + 1)

    @cached_property
    def _odds(self) -> Array:
        return monthly_odds(self.past, self.clock.month_starts, self.cut)

    def features(self, chosen: Array) -> tuple[Array, Array, Array]:
        """(chosen step, feature); and the rows and the times of those steps."""
        past, (rows, times) = self.past, sampling.cells(chosen)
        own = as_features(running_means(past.energy, past.valid, chosen, Pace.of(self.clock)))
        season = self._odds[rows, *np.divmod(self._months[times], 12)].astype(np.float32)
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
        rows, times = sampling.cells(wanted)
        strengths = self._strengths(betas[self.pools, self.lattice.anchor, 0])
        chances, is_flat = self.usual[rows], strengths == 0
        if not is_flat.all():
            own = self._chances(betas, wanted & ~is_flat[:, None], strengths)
            responds = ~is_flat[rows]
            chances[responds] = np.where(np.isnan(chances[responds]), np.nan, own)
        return Said(chances, rows, times, is_flat)

    def _strengths(self, betas: Array) -> Array:
        """(series,): how much of its pool's response each one has, at the anchor and one step."""
        past, anchor, has_response = self.past, self.lattice.anchor, betas.any(axis=1)
        if not has_response.any():
            return np.zeros(len(betas))
        is_case = past.waits[:, anchor] == 1
        is_judged = past.is_scored(1) & (self.times < past.stop) & (is_case | self._is_kept)
        x, rows, times = self.features(is_judged)
        responses = _row_by_row(x, rows, betas)
        y, kept = is_case[rows, times], self._is_kept[rows, times]
        is_deaf = self._are_deaf(rows[kept], times[kept], responses[kept])
        weights, offsets = np.where(y, 1.0, _THINNING), self.offsets[:, anchor, 0]
        return np.asarray(
            has_response * own_responses(rows, responses, offsets, y, weights, is_deaf)
        )

    def _chances(self, betas: Array, wanted: Array, strengths: Array) -> Array:
        """(wanted step, level, within)."""
        past, lattice, (x, rows, times) = self.past, self.lattice, self.features(wanted)
        responses, strength = _row_by_row(x, rows, betas[self.pools]), strengths[rows, None, None]
        # A weaker response leaves more to the series' usual odds.
        usual = logit(self._shares(lattice.horizons)[:, self.nodes])[rows]
        log_odds = strength * (self.offsets[rows] + responses) + (1 - strength) * usual
        if self.within.max() > HORIZONS[-1]:
            spared = self._spared()[rows, self._months[times] % 12]
            lattice, log_odds = lattice.extended(lattice.ordered(log_odds), spared)
        nodes, asked = past.rarities[rows, self.nodes], past.rarities[rows, self.asked]
        return lattice.between(lattice.ordered(log_odds), nodes, asked, self.within)

    def _spared(self) -> Array:
        """(series, month, node, far horizon)."""
        counted = 1 - self._shares(np.append(HORIZONS[-1], FAR_HORIZONS))[:, self.nodes]
        spared = np.nan_to_num(counted[..., 1:] / counted[..., :1], nan=1)
        weights = month_weights(self.past, self._odds, self.clock.month_starts, self.cut)
        return spared_by_month(spared, weights[:, self.nodes], self._steps_in_month)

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
        flags[self._share(1)[:, self.asked] > 0.5] += FORECAST_FLAGS["not_extreme"]
        flags[np.isnan(now)] = FORECAST_FLAGS["too_short"]
        flags[self.last < 0] = FORECAST_FLAGS["no_data"]
        return now, flags


def _row_by_row(x: Array, rows: Array, betas: Array) -> Array:
    """Each step's features times its series' `betas`, which are (series, ..., feature)."""
    found = np.empty((len(rows), *betas.shape[1:-1]))
    starts = rows.searchsorted(np.arange(len(betas) + 1))
    for own, start, stop in zip(betas, starts, starts[1:], strict=False):
        found[start:stop] = np.inner(x[start:stop], own)
    return found
