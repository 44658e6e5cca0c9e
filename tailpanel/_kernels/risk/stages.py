"""The three passes of a value at risk: the panel's means, a sample to fit, and the figures.

Each series has its own GJR-GARCH. The panel corrects it: one gamma regression, for the whole pool,
predicts the next size from the running means of the series and of the pool. That gives a second
level for the next step. Every figure is multiplied by that level over the GARCH's, to the power
w = 1 - 1 / √n for a pool of n series.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.terms import RISK_FLAGS
from ..._base.types import Array, Arrays
from ..._time.clock import Clock
from ..core.batches import joined, or_blank
from ..forecast import sampling
from ..forecast.memory import (
    HALF_LIVES,
    LATELY,
    N_QUICK,
    Pace,
    PoolSums,
    as_features,
    is_stale,
    pool_features,
    recency,
    running_means,
)
from ..forecast.regression import gamma_coefficients
from ..series.garch import garch_fit
from .history import History, histories
from .simulation import Simulation, next_variances

ROWS = 60_000  # in a sample
_HALF_LIVES = (*HALF_LIVES, 400)
N_FEATURES = 1 + 2 * len(_HALF_LIVES) + 2 * N_QUICK
_SLOW_MEANS = 1 + np.flatnonzero(np.tile(_HALF_LIVES, 2) > HALF_LIVES[N_QUICK - 1])  # features
_FOR_SLOW_MEANS = 1_250  # values; over fewer, a slow mean always seems to turn back
_COMPARED = np.array([0.975, 0.99])  # the quantiles at which the two levels are compared
_OF_POOL = 0.6  # the weight of the pool's quantile of the residuals, beside the series' own
_MOST_CORRECTION = 3
_FRESH, _SHOCK = 20, 6  # the last values, and a size in standard deviations
_LEAST_RISE = 1.1  # of the level, after such a shock
_BLOCK, _REFUTING = 20, 2.0  # steps, and standard errors
_FEWEST_BEYOND = 5  # residuals, for a quantile to be sure
_FEWEST_LOSSES = 0.02  # as a share; with fewer the values are no returns


@dataclass(frozen=True)
class Risks:
    """Positions are those of the whole axis, on which `steps` places a group's times."""

    sign: int  # -1 for the lower tail
    within: Array
    quantiles: Array
    n_pools: int
    end: int
    fit_until: int | None
    keeps_history: bool
    stamps: Array  # a number for each position, and one for none

    def _span(self, clock: Clock, steps: Array) -> tuple[Clock, int, int]:
        """The clock up to the end, that end, and where the fit stops."""
        end, cut = np.ravel(steps).searchsorted([self.end, self.fit_until or self.end]).tolist()
        return clock.at(np.arange(end)), end, cut

    def sums(self, data: Array, clock: Clock, labels: Array, steps: Array) -> Arrays:
        _, end, cut = self._span(clock, steps)
        sums = PoolSums(sampling.flat(labels, data), 2, end)
        for rows, past in histories(or_blank(data)[..., :end], cut):
            is_used = past.is_known & past.moves
            counts = is_used[:, :cut].sum(axis=1)
            sums.add(rows, past.sizes, is_used, np.column_stack([counts, counts > 0]))
        return {"sums": sums.terms}

    def means(self, terms: Arrays, clock: Clock, steps: Array) -> dict[str, Any]:
        counts, means = pool_features(terms["sums"], self.n_pools, self._span(clock, steps)[0])
        power = 1 - counts[:, 1].clip(1) ** -0.5
        rates = sampling.rows_in_pool(ROWS, self.n_pools) / counts[:, 0].clip(1)
        return {
            "means": means,
            "power": power,
            "rates": np.minimum(rates, 1) * (power > 0),
            "is_short": counts[:, 0] < _FOR_SLOW_MEANS * counts[:, 1],
        }

    def _features(
        self, past: History, chosen: Array, pace: Pace, means: Array, pools: Array
    ) -> Array:
        rows, times = sampling.cells(chosen)
        own = as_features(running_means(past.sizes, past.moves, chosen, pace, _HALF_LIVES))
        return np.column_stack([np.ones(len(rows), np.float32), own, means[pools[rows], times]])

    def sample(
        self, data: Array, clock: Clock, series: Array, panel: Arrays, labels: Array, steps: Array
    ) -> Arrays:
        clock, end, cut = self._span(clock, steps)
        pools, numbers, parts = sampling.flat(labels, data), sampling.flat(series, data), []
        for rows, past in histories(or_blank(data)[..., :end], cut):
            limits = sampling.limits(panel["rates"][pools[rows], None])
            later = _next_in_fit(past)
            chosen = (sampling.draws(numbers[rows], end) < limits) & np.isfinite(later)
            chosen &= (past.stop <= cut)[:, None]
            x = self._features(past, chosen, Pace.of(clock), panel["means"], pools[rows])
            own = pools[rows][sampling.cells(chosen)[0]]
            x[np.ix_(panel["is_short"][own], _SLOW_MEANS)] = 0
            parts.append({"x": x, "y": later[chosen].astype(np.float32), "pool": own})
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def fit(self, rows: Arrays) -> Arrays:
        betas = np.zeros((self.n_pools + 1, N_FEATURES))
        levels = np.full((self.n_pools + 1, len(_COMPARED)), np.nan)
        for pool, own in sampling.by_pool(rows):
            x = own["x"].astype(float)
            betas[pool] = gamma_coefficients(x, np.abs(own["y"]))
            levels[pool] = np.quantile(self.sign * own["y"] / np.exp(x @ betas[pool]), _COMPARED)
        return {"betas": betas, "levels": levels}

    def figures(
        self,
        given: Array,
        clock: Clock,
        series: Array,
        panel: Arrays,
        fitted: Arrays,
        labels: Array,
        steps: Array,
    ) -> Arrays:
        clock, end, cut = self._span(clock, steps)
        pools, pace = sampling.flat(labels, given), Pace.of(clock)
        steps, parts = np.ravel(steps), []
        for rows, past in histories(or_blank(given)[..., :end], cut):
            simulations, variances = self._garch(past, pace)
            own = {name: values[pools[rows]] for name, values in fitted.items()}
            own["power"] = panel["power"][pools[rows]]
            factors = self._corrections(
                past, simulations, variances, pace, panel["means"], pools[rows], own
            )
            found = self._of_batch(past, simulations, variances, factors, cut, steps)
            status = self._status(past, found["value_at_risk"], pace)
            is_unmoved = _are_unmoved(self.sign * past.returns, np.sqrt(variances) * factors)
            status[is_unmoved] += RISK_FLAGS["unmoved"]
            parts.append(found | {"risk_status": status})
        return joined(given, parts)

    def _garch(self, past: History, pace: Pace) -> tuple[dict[int, Simulation], Array]:
        """By the rows that have a fit; and the variance of each step's next value."""
        fitted = np.where(past.is_fitted & (past.scale > 0)[:, None], past.returns, np.nan)
        _drop_fresh_shocks(fitted)
        is_fitted = np.isfinite(fitted)
        volatility, parameters = garch_fit(fitted, gjr=True)
        usual = np.nansum(fitted**2, axis=1) / is_fitted.sum(axis=1).clip(1)
        simulations = {}
        for i in np.flatnonzero(np.isfinite(parameters[:, 0])).tolist():
            residuals = fitted[i, is_fitted[i]] / volatility[i, is_fitted[i]]
            if (residuals < 0).mean() >= _FEWEST_LOSSES:
                simulations[i] = Simulation.of(parameters[i], residuals, usual[i], self.sign)
        return simulations, next_variances(past.returns, parameters, usual, pace)

    def _corrections(
        self,
        past: History,
        simulations: dict[int, Simulation],
        variances: Array,
        pace: Pace,
        means: Array,
        pools: Array,
        fitted: Arrays,
    ) -> Array:
        """(series, step): the regression's level over the GARCH's, to the pool's power."""
        factors, later = np.ones(variances.shape), _next_in_fit(past)
        is_corrected = (fitted["power"] > 0) & np.isfinite(fitted["levels"][:, 0])
        for i in (i for i in simulations if is_corrected[i]):
            own, valid, beta = slice(i, i + 1), past.valid[i], fitted["betas"][i].astype(np.float32)
            x = running_means(past.sizes[own], past.moves[own], valid[None], pace, _HALF_LIVES)
            of_pool = means[pools[i]] @ beta[-2 * N_QUICK :]
            sizes = np.exp(beta[0] + as_features(x) @ beta[1 : -2 * N_QUICK] + of_pool[valid])
            residuals = self.sign * later[i][valid] / sizes
            ours = _quantiles(residuals[np.isfinite(residuals)])
            theirs = _quantiles(self.sign * simulations[i].residuals)
            blend = _OF_POOL * fitted["levels"][i] + (1 - _OF_POOL) * ours
            if min(blend.min(), theirs.min()) > 0:
                ratio = past.scale[i] * sizes / np.sqrt(variances[i][valid])
                ratio *= np.exp(np.log(blend / theirs).mean())
                limited = ratio.clip(1 / _MOST_CORRECTION, _MOST_CORRECTION)
                found, is_judged = limited ** fitted["power"][i], np.isfinite(residuals)
                garch = np.outer(np.sqrt(variances[i][valid]) / past.scale[i], theirs)
                judged = (own[is_judged] for own in (self.sign * later[i][valid], garch, found))
                factors[i][valid] = 1 if _is_refuted(*judged) else found
        return factors

    def _of_batch(
        self,
        past: History,
        simulations: dict[int, Simulation],
        variances: Array,
        factors: Array,
        cut: int,
        steps: Array,
    ) -> Arrays:
        shape = (2, len(past.valid), len(self.within), len(self.quantiles))
        n_later = (self.end - self.fit_until) * self.keeps_history if self.fit_until else 0
        now, before = np.full((2, *shape), np.nan)
        history = np.full((*shape, n_later), np.nan, np.float32)
        for i, simulation in simulations.items():
            known = np.flatnonzero(past.is_known[i])
            times = known[min(known.searchsorted(cut), len(known) - 2) if n_later else -2 :]
            risks = simulation.risks(variances[i, times], self.within, self.quantiles)
            risks *= self.sign * _by_horizon(factors[i], variances[i], times, self.within)[:, None]
            now[:, i], before[:, i] = risks[..., -1], risks[..., 0 if len(times) < 2 else -2]
            if n_later:
                is_later = times >= cut
                history[:, i][..., steps[times[is_later]] - self.fit_until] = risks[..., is_later]
        last = np.where(past.valid, np.arange(past.valid.shape[1]), -1).max(axis=1, initial=-1)
        found = {
            "value_at_risk": now[0],
            "expected_shortfall": now[1],
            "risk_change": now[0] - before[0],
        }
        found["risk_time"] = self.stamps[np.append(steps, -1)[last]]
        if n_later:
            found["value_at_risk_history"], found["expected_shortfall_history"] = history
        return found

    def _status(self, past: History, levels: Array, pace: Pace) -> Array:
        n_fitted = past.is_fitted.sum(axis=1)[:, None, None]
        status = np.zeros(levels.shape, np.uint8)
        is_unsure = n_fitted * (1 - self.quantiles) < _FEWEST_BEYOND - 1e-9
        status[np.broadcast_to(is_unsure, levels.shape)] = RISK_FLAGS["few_beyond"]
        has_none = np.isnan(levels).all(axis=(1, 2))
        status[has_none] = RISK_FLAGS["too_short"]
        status[has_none & (past.scale > 0)] = RISK_FLAGS["not_returns"]
        is_late = past.valid & (past.valid[:, ::-1].cumsum(axis=1)[:, ::-1] <= LATELY)
        is_old, is_after_gap = recency(past.valid, pace)
        status[is_old] += RISK_FLAGS["old"]
        status[is_after_gap] += RISK_FLAGS["after_gap"]
        status[(is_late & ~past.moves).any(axis=1) | is_stale(past.returns)] += RISK_FLAGS["stale"]
        status[~past.valid.any(axis=1)] = RISK_FLAGS["no_data"]
        return status


def _drop_fresh_shocks(fitted: Array) -> None:
    """A fit that sees a crash, and little of what follows, can conclude that nothing does."""
    for row in fitted:
        times = np.flatnonzero(np.isfinite(row))
        earlier, last = row[times[:-_FRESH]], times[-_FRESH:]
        if len(earlier):
            is_shock = np.abs(row[last]) > _SHOCK * np.sqrt(np.mean(earlier**2))
            row[last[np.logical_or.accumulate(is_shock)]] = np.nan


def _are_unmoved(harms: Array, volatilities: Array) -> Array:
    """(series,): whether one of the last values was a shock that hardly raised the level."""
    found = np.zeros(len(harms), bool)
    for i, (own, volatility) in enumerate(zip(harms, volatilities, strict=True)):
        last = np.flatnonzero(np.isfinite(own))[-LATELY - 1 :]
        before, after = volatility[last[:-1]], volatility[last[1:]]
        found[i] = ((own[last[1:]] > _SHOCK * before) & (after < _LEAST_RISE * before)).any()
    return found


def _by_horizon(factors: Array, variances: Array, times: Array, within: Array) -> Array:
    """(within, time). A shock's first step is as wild as the GARCH says, though it passes sooner.

    So a factor under 1 gets the power 1 - s / h, where the last value added the share s of the
    variance.
    """
    added = np.nan_to_num(1 - variances[times - 1] / variances[times]).clip(0)
    own = factors[times]
    return np.asarray(np.maximum(own, np.minimum(own, 1) ** (1 - added / within[:, None])))


def _is_refuted(later: Array, garch: Array, factors: Array) -> bool:
    """Whether a series' own record shows its corrected level to be clearly the worse.

    `garch` is (step, quantile). It is judged by the quantile loss, and by how well it tracks the
    sizes. The differences are summed in blocks, since they come in bursts.
    """
    sizes, losses = np.abs(later), []
    for levels in (garch.T, garch.T * factors):
        expected = levels[0] * np.mean(sizes / levels[0])
        pinballs = (later - levels) * ((later > levels) - (1 - _COMPARED[:, None]))
        losses.append([*pinballs, np.log(expected) + sizes / expected])
    blocks = np.add.reduceat(np.diff(losses, axis=0)[0], np.arange(0, len(later), _BLOCK), axis=1)
    return bool(
        (blocks.sum(axis=1) > _REFUTING * blocks.std(axis=1) * np.sqrt(blocks.shape[1])).any()
    )


def _next_in_fit(past: History) -> Array:
    """Each step's next return over the series' scale, if both lie in the fitting period."""
    fitted = np.where(past.is_fitted, past.returns / past.scale[:, None], np.nan)
    return np.where(past.is_fitted, sampling.following(fitted), np.nan)


def _quantiles(values: Array) -> Array:
    ordered = np.sort(values)
    return np.asarray(ordered[(_COMPARED * len(ordered)).astype(np.int64)])
