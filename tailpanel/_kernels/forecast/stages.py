"""The passes of a forecast: the panel's means, a sample to fit, and the chances with their test.

For each node of the lattice, one logistic regression serves a pool. A series follows it unless its
own record speaks against that.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.terms import FORECAST_FLAGS
from ..._base.types import Array, Arrays
from ..._time.clock import Clock
from ..core.batches import as_rows, joined, or_blank, per_series
from ..outlook.chances import OutlookOptions
from . import sampling
from .lattice import QUANTILES, Lattice
from .memory import PoolSums, is_stale, pool_features
from .model import Model, Said
from .past import Past, count_true, pasts
from .regression import EVIDENCE, is_plausible, response

ROWS = 25_000  # in a sample, of the steps that an extreme follows, and as many of the rest
# A response that suits a series whose extremes cluster. The coefficients are those of the
# constant, the running means in the tail and in the other one, the pool's means, and the season.
_DEFAULT = np.array([0, 0.1, 0.3, 0.7, 0.2, 0, 0.1, 0.3, 0, 0, 0, 0, 0, 0, 0, 0.5])
# Whether a pool responds like that is judged by its highest 10%, which are many, and respond less.
_HIGH, _WEAKER = 0.5 * np.log(0.1) ** 2, 0.5
N_FEATURES = len(_DEFAULT)
_FITTED = 0.7  # of the record, where it is to test itself
_NEAR = 5  # steps; within them an extreme follows, for the purpose of a sample
_LEAST_SKILL = 0.005
OWN_FLAGS, SCORES = "forecast_flags", "scores"


@dataclass(frozen=True)
class Forecaster:
    """Positions are those of the whole axis, on which `steps` places a group's times."""

    options: OutlookOptions
    lattice: Lattice
    n_pools: int
    has_labels: bool
    end: int
    fit_until: int | None
    keeps_history: bool
    stamps: Array  # a number for each position, and one for none

    def _cuts(self, clock: Clock, steps: Array) -> tuple[Clock, list[int]]:
        """The clock up to the end, and where each fit stops. The first is tested, the last used."""
        end = int(np.ravel(steps).searchsorted(self.end))
        cuts = [int(_FITTED * end), end]
        if self.fit_until is not None:
            cuts = [int(np.ravel(steps).searchsorted(self.fit_until))]
        return clock.at(np.arange(end)), cuts

    def _pasts(
        self, data: Array, clock: Clock, cut: int, beyond: Array | None = None
    ) -> Iterator[tuple[slice, Past]]:
        values = or_blank(data)[..., : len(clock.reach)]
        return pasts(values, clock, self.options, QUANTILES[self.lattice.levels], beyond, cut)

    def _fits(
        self, data: Array, cuts: list[int], tested: Array
    ) -> Iterator[tuple[int, int, Array | slice]]:
        """Each fit, its cut and its series. One that serves as a test alone needs only a sample."""
        is_tested = sampling.flat(tested, data) > 0
        for fit, cut in enumerate(cuts):
            takes_all = fit == len(cuts) - 1 or is_tested.all()
            if takes_all or is_tested.any():
                yield fit, cut, slice(None) if takes_all else is_tested

    def _models(
        self, data: Array, clock: Clock, series: Array, panel: Arrays, inputs: Arrays
    ) -> Iterator[tuple[int, Model]]:
        """For each fit and each batch. The levels are the lattice's, and any of `beyond`."""
        pools, numbers = sampling.flat(inputs["labels"], data), sampling.flat(series, data)
        clock, cuts = self._cuts(clock, inputs["steps"])
        grid, beyond = (self.lattice, self.options.within), inputs.get("beyond")
        for fit, cut, chosen in self._fits(data, cuts, inputs["tested"]):
            asked = None if beyond is None else per_series(beyond, data, beyond.shape[-1])[chosen]
            for rows, past in self._pasts(as_rows(data)[chosen], clock, cut, asked):
                own = (panel["means"][fit], pools[chosen][rows], numbers[chosen][rows])
                yield fit, Model(past, clock, cut, *grid, *own)

    def sums(self, data: Array, clock: Clock, **inputs: Array) -> Arrays:
        clock, cuts = self._cuts(clock, inputs["steps"])
        pools = sampling.flat(inputs["labels"], data)
        shape = (2 * len(self.lattice.levels), len(clock.reach))
        found = {str(fit): PoolSums(pools[:0], *shape).terms for fit in range(len(cuts))}
        for fit, cut, chosen in self._fits(data, cuts, inputs["tested"]):
            sums = PoolSums(pools[chosen], *shape)
            for rows, past in self._pasts(as_rows(data)[chosen], clock, cut):
                is_used, is_case = _strata(past, cut)
                cases = count_true(is_case)
                counts = np.hstack([count_true(is_used)[:, None] - cases, cases])
                sums.add(rows, past.energy, past.is_known, counts)
            found[str(fit)] = sums.terms
        return found

    def means(self, terms: Arrays, clock: Clock, steps: Array) -> Arrays:
        """`rates` are those of the sample, as (fit, pool, whether an extreme follows, node)."""
        clock, cuts = self._cuts(clock, steps)
        each = [pool_features(terms[str(fit)], self.n_pools, clock) for fit in range(len(cuts))]
        counts, means = (np.stack(part) for part in zip(*each, strict=True))
        rates = np.minimum(sampling.rows_in_pool(ROWS, self.n_pools) / counts.clip(1), 1)
        return {"means": means, "rates": rates.reshape(*counts.shape[:2], 2, -1)}

    def sample(
        self, data: Array, clock: Clock, series: Array, panel: Arrays, **inputs: Array
    ) -> Arrays:
        del inputs["beyond"]  # the fit is that of the lattice
        models = self._models(data, clock, series, panel, inputs)
        parts = [_sampled(model, fit, panel["rates"][fit, model.pools]) for fit, model in models]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def fit(self, rows: Arrays) -> Arrays:
        """The coefficients, as (fit, pool, node, horizon, feature)."""
        n_fits, nodes = 1 + (self.fit_until is None), tuple(map(len, self.lattice))
        betas = np.zeros((n_fits, self.n_pools + 1, *nodes, N_FEATURES))
        for pool, of_pool in sampling.by_pool(rows):
            for fit in range(n_fits):
                own = {name: values[of_pool["fit"] == fit] for name, values in of_pool.items()}
                betas[fit, pool] = self._coefficients(own)
        return {"betas": betas}

    def _coefficients(self, rows: Arrays) -> Array:
        x, weights = rows["x"].astype(float), rows["weight"].astype(float)
        at = weights[:, self.lattice.anchor] > 0
        judged = (_WEAKER * x[at] @ _DEFAULT, rows["is_high"][at], weights[at, self.lattice.anchor])
        default = _DEFAULT if is_plausible(*judged) else None
        betas = np.zeros((*map(len, self.lattice), N_FEATURES))
        for node, ahead in np.ndindex(betas.shape[:2]):
            h, offset = int(self.lattice.horizons[ahead]), rows["offset"][:, node, ahead]
            at = (weights[:, node] > 0) & (rows["left"] >= h) & np.isfinite(offset)
            y = rows["wait"][at, node] <= h
            betas[node, ahead] = response(x[at], offset[at], y, weights[at, node], h, default)
        return betas

    def chances(
        self,
        data: Array,
        clock: Clock,
        series: Array,
        panel: Arrays,
        fitted: Arrays,
        **inputs: Array,
    ) -> Arrays:
        """And each pool's scores out of sample."""
        cells, parts = (inputs["beyond"].shape[-1], len(self.options.within)), []
        scores, is_thinned = np.zeros((self.n_pools + 1, 3, *cells)), self.fit_until is None
        for fit, model in self._models(data, clock, series, panel, inputs):
            is_final = fit == len(fitted["betas"]) - 1
            wanted = model.tested_steps(thinned=is_thinned) | (model.last_steps & is_final)
            said = model.said(fitted["betas"][fit], wanted)
            if fit == 0:
                np.add.at(scores, model.pools, model.scores(said, thinned=is_thinned))
            if is_final:
                parts.append(self._results(model, said, np.ravel(inputs["steps"])))
        found, end = joined(data, parts), len(self._cuts(clock, inputs["steps"])[0].reach)
        is_padded = is_stale(as_rows(or_blank(data))[:, :end]).reshape(*data.shape[:-1], 1, 1)
        found[OWN_FLAGS] |= np.uint8(FORECAST_FLAGS["stale"]) * is_padded
        return found | {SCORES: scores}

    def _results(self, model: Model, said: Said, steps: Array) -> Arrays:
        (now, flags), sign = model.now(said), -1 if self.options.tail == "lower" else 1
        found = {
            "forecast": now,
            "forecast_usual": model.usual,
            "forecast_level": sign * model.past.levels[:, model.asked] + 0.0,
            "forecast_time": self.stamps[np.append(steps, -1)[model.last]],
            OWN_FLAGS: flags,
        }
        if self.fit_until is None or not self.keeps_history:
            return found
        history = np.full((*now.shape, self.end - self.fit_until), np.nan, np.float32)
        later = said.times >= model.cut
        places = steps[said.times[later]] - self.fit_until
        history[said.rows[later], :, :, places] = said.chances[later]
        return found | {"forecast_history": history}

    def skill(self, terms: Arrays) -> Arrays:
        ours, usual, extremes = terms[SCORES].swapaxes(0, 1)
        skill = 1 - ours / np.where(extremes > 0, usual, np.nan)
        enough = np.maximum(_LEAST_SKILL * usual, EVIDENCE * self.options.within)
        shown = skill[:-1] if self.has_labels else skill[0]
        return {"forecast_skill": shown, "is_skilled": (usual - ours > enough) & (extremes > 0)}

    def status(self, series: Array, own_flags: Any, tested: Arrays, labels: Array) -> Arrays:
        flags, shape = own_flags(np.ravel(series)), np.shape(series)
        is_unproven = ~tested["is_skilled"][np.broadcast_to(labels, shape).ravel()]
        has_number = flags & (FORECAST_FLAGS["no_data"] | FORECAST_FLAGS["too_short"]) == 0
        flags = flags | np.uint8(FORECAST_FLAGS["no_skill"]) * (is_unproven & has_number)
        return {"forecast_status": flags.reshape(shape + flags.shape[1:])}


def _strata(past: Past, cut: int) -> tuple[Array, Array]:
    """The steps that a fit may use; and for each node, those of them that an extreme follows."""
    is_used = past.is_scored(1) & past.is_known & (np.arange(past.valid.shape[1]) < cut)
    return is_used, (past.waits <= _NEAR) & is_used[:, None]


def _sampled(model: Model, fit: int, rates: Array) -> Arrays:
    """Each node has a sample of its own. A row's weight is 0 for those that it is not in."""
    past, limits = model.past, sampling.limits(rates)[..., None]
    is_used, is_case = _strata(past, model.cut)
    draws = sampling.draws(model.numbers, len(model.times))[:, None]
    is_drawn = is_used[:, None] & np.where(is_case, draws < limits[:, 1], draws < limits[:, 0])
    x, rows, times = model.features(np.logical_or.reduce(is_drawn, axis=1))
    own_rates = np.where(is_case[rows, :, times], rates[rows, 1], rates[rows, 0])
    later = sampling.following(np.where(past.valid, past.energy[:, 0], np.nan))
    return {
        "x": x,
        "offset": model.offsets[rows].astype(np.float32),
        "wait": past.waits[rows, :, times],
        "is_high": later[rows, times] > _HIGH,
        "left": past.left[rows, times],
        "weight": (is_drawn[rows, :, times] / own_rates).astype(np.float32),
        "pool": model.pools[rows],
        "fit": np.full(len(rows), fit, np.int8),
    }
