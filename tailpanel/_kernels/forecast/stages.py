"""The three passes of a forecast: the panel's means, a sample to fit and test, and the chances."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.terms import FORECAST_FLAGS
from ..._base.types import Array, Arrays
from ..._time.clock import Clock
from ..core.batches import joined, or_blank
from ..outlook.chances import OutlookOptions
from .past import KEPT, Past, pasts, running_means, seasons
from .regression import chance, coefficients, log_loss

ROWS = 25_000  # in a sample, of the steps that an extreme follows, and as many of the rest
N_FEATURES = 16
_FITTED = 0.7  # of the record, where it is to test itself
_LEAST_SKILL = 0.005
_LEAST_GAIN = 3.0  # in log likelihood, which chance gives less than once in 20 times
_OLD = 7  # steps


@dataclass(frozen=True)
class Forecaster:
    """Positions are those of the whole axis, on which `steps` places a group's times."""

    options: OutlookOptions
    n_pools: int
    has_labels: bool
    end: int
    fit_until: int | None
    stamps: Array  # a number for each position, and one for none

    def _cuts(self, data: Array, clock: Clock, steps: Array) -> tuple[Array, Clock, list[int]]:
        """The data up to the end, and where each fit stops. The first is tested, the last used."""
        end = int(np.ravel(steps).searchsorted(self.end))
        cuts = [int(_FITTED * end), end]
        if self.fit_until is not None:
            cuts = [int(np.ravel(steps).searchsorted(self.fit_until))]
        return or_blank(data)[..., :end], clock.at(np.arange(end)), cuts

    def sums(self, data: Array, clock: Clock, beyond: Array, labels: Array, steps: Array) -> Arrays:
        pools = _flat(labels, data)
        data, clock, cuts = self._cuts(data, clock, steps)
        energy = np.zeros((len(cuts), self.n_pools + 1, 3, data.shape[-1]))
        counts = np.zeros((len(cuts), self.n_pools + 1, 4))
        for fit, cut in enumerate(cuts):
            for rows, past in pasts(data, clock, self.options, beyond, cut):
                kinds = self._kinds(past, cut)
                for i, pool in enumerate(pools[rows]):
                    energy[fit, pool, :2] += past.energy[i] * past.is_known[i]
                    energy[fit, pool, 2] += past.is_known[i]
                    counts[fit, pool] += [np.count_nonzero(kinds[i] == k) for k in range(4)]
        return {"energy": energy, "counts": counts}

    def _kinds(self, past: Past, cut: int) -> Array:
        """Of each step: 1 if an extreme follows, plus 2 after the cut; or 4 if it is of no use."""
        kinds: Array = (past.waits <= self.options.within.max()).any(axis=1).astype(np.int8)
        kinds[:, cut:] += 2
        return np.asarray(np.maximum(kinds, np.int8(4) * ~(past.is_scored & past.is_known)))

    def means(self, sums: Arrays) -> dict[str, Any]:
        """Each series that is present has the same say, so a holiday of most changes little."""
        energy = np.concatenate(sums["energy"])
        present, every = energy[:, 2] > 0, np.ones(energy[:, 2].shape, bool)
        total, number = (
            running_means(own.astype(np.float32), present, every)
            for own in (energy[:, :2], energy[:, [2, 2]])
        )
        quick = np.tile(np.arange(len(KEPT)) < 3, 2)
        means = _scaled(total[:, quick] / number[:, quick])
        wanted = max(ROWS // self.n_pools, ROWS // 10)
        return {
            "means": means.reshape(*sums["counts"].shape[:2], energy.shape[2], 6).astype(
                np.float32
            ),
            "rates": np.minimum(wanted / sums["counts"].clip(1), 1),
        }

    def _features(
        self, past: Past, clock: Clock, cut: int, chosen: Array, means: Array, pools: Array
    ) -> tuple[Array, Array, Array]:
        rows, times = np.divmod(np.flatnonzero(chosen), max(1, chosen.shape[1]))
        own = _scaled(running_means(past.energy, past.valid, chosen))
        season = seasons(past, clock, cut, rows, times)
        return (
            np.column_stack([np.ones(len(rows)), own, means[pools[rows], times], season]),
            rows,
            times,
        )

    def _offsets(self, past: Past) -> Array:
        """The log odds under independence."""
        alone = -np.expm1(self.options.within * np.log1p(-past.shares(np.array([1]))))
        return np.asarray(np.log(alone / (1 - alone).clip(1e-6)))

    def sample(
        self,
        data: Array,
        clock: Clock,
        series: Array,
        panel: dict[str, Any],
        beyond: Array,
        labels: Array,
        steps: Array,
    ) -> Arrays:
        """A step is chosen by its series and place alone, and so whatever the chunks."""
        pools, numbers, parts = _flat(labels, data), _flat(series, data), []
        data, clock, cuts = self._cuts(data, clock, steps)
        places = np.arange(data.shape[-1], dtype=np.uint32) * np.uint32(0x9E3779B9)
        for fit, cut in enumerate(cuts):
            for rows, past in pasts(data, clock, self.options, beyond, cut):
                kinds, own = self._kinds(past, cut), pools[rows]
                rates = np.pad(panel["rates"][fit, own], ((0, 0), (0, 1)))
                limits = (rates * 2.0**32).astype(np.int64)
                draws = places + numbers[rows, None].astype(np.uint32) * np.uint32(0x6A09E667)
                chosen = np.stack(
                    [d < r.take(k) for d, r, k in zip(draws, limits, kinds, strict=True)]
                )
                x, at, times = self._features(past, clock, cut, chosen, panel["means"][fit], own)
                parts.append(
                    {
                        "x": x.astype(np.float32),
                        "offset": self._offsets(past)[at].astype(np.float32),
                        "usual": past.shares(self.options.within)[at].astype(np.float32),
                        "y": past.waits[at, :, times, None] <= self.options.within,
                        "weight": 1 / rates[at, kinds[at, times]],
                        "pool": own[at],
                        "use": np.where(times < cut, fit, -1),  # -1 is the test
                    }
                )
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def fit(self, rows: Arrays) -> dict[str, Any]:
        shape, n_fits = (self.n_pools + 1, *rows["y"].shape[1:]), 1 + (self.fit_until is None)
        betas, skill = np.zeros((*shape, N_FEATURES)), np.full(shape, np.nan)
        is_skilled = np.zeros(shape, bool)
        for pool, level, ahead in np.ndindex(self.n_pools, *shape[1:]):
            cell, h = (slice(None), level, ahead), int(self.options.within[ahead])
            offset, y, weight = rows["offset"][cell].astype(float), rows["y"][cell], rows["weight"]
            own = (rows["pool"] == pool) & np.isfinite(offset)
            fits = [
                coefficients(rows["x"][at].astype(float), offset[at], y[at], weight[at], h)
                for at in (own & (rows["use"] == fit) for fit in range(n_fits))
            ]
            betas[pool, level, ahead], at = fits[-1], own & (rows["use"] < 0)
            ours, usual = (
                weight[at] @ log_loss(said, y[at])
                for said in (chance(offset[at] + rows["x"][at] @ fits[0]), rows["usual"][cell][at])
            )
            if y[at].any():
                skill[pool, level, ahead] = 1 - ours / usual
                is_skilled[pool, level, ahead] = usual - ours > max(
                    _LEAST_SKILL * usual, _LEAST_GAIN * h
                )
        shown = skill[:-1] if self.has_labels else skill[0]
        return {"forecast_skill": shown, "betas": betas, "is_skilled": is_skilled}

    def chances(
        self,
        given: Array,
        clock: Clock,
        panel: dict[str, Any],
        fitted: dict[str, Any],
        beyond: Array,
        labels: Array,
        steps: Array,
    ) -> Arrays:
        pools, parts, steps = _flat(labels, given), [], np.ravel(steps)
        data, clock, (*_, cut) = self._cuts(given, clock, steps)
        times = np.arange(data.shape[-1])
        for rows, past in pasts(data, clock, self.options, beyond, cut):
            own, usual = pools[rows], past.shares(self.options.within)
            last = np.where(past.valid, times, -1).max(axis=1, initial=-1)
            chosen = past.is_known & ((times == last[:, None]) | (times >= cut))
            x, at, when = self._features(past, clock, cut, chosen, panel["means"][-1], own)
            said = chance(
                self._offsets(past)[at] + np.einsum("rf,rbwf->rbw", x, fitted["betas"][own[at]])
            )
            now, is_last = np.full(usual.shape, np.nan), when == last[at]
            now[at[is_last]] = said[is_last]
            now = np.where(fitted["is_skilled"][own], now, usual + 0 * now)
            status = FORECAST_FLAGS["no_skill"] * ~fitted["is_skilled"][own]
            status[last < len(times) - 1 - _OLD] += FORECAST_FLAGS["old"]
            status[past.shares(np.array([1]))[..., 0] > 0.5] += FORECAST_FLAGS["not_extreme"]
            status[np.isnan(now)] = FORECAST_FLAGS["too_short"]
            status[last < 0] = FORECAST_FLAGS["no_data"]
            found = {
                "forecast": _ordered(now, past.levels),
                "forecast_usual": usual,
                "forecast_status": status.astype(np.uint8),
                "forecast_level": past.levels * (-1 if self.options.tail == "lower" else 1) + 0.0,
                "forecast_time": self.stamps[np.append(steps, -1)[last]],
            }
            if self.fit_until is not None:
                history = np.full((*usual.shape, self.end - self.fit_until), np.nan, np.float32)
                later = when >= cut
                history[at[later], :, :, steps[when[later]] - self.fit_until] = _ordered(
                    said, past.levels[at]
                )[later]
                found["forecast_history"] = history
            parts.append(found)
        return joined(given, parts)


def _flat(values: Array, data: Array) -> Array:
    flat = np.broadcast_to(values, data.shape[:-1]).ravel()
    return flat if len(flat) else np.array([-1])


def _scaled(energy: Array) -> Array:
    return np.asarray(np.log((0.05 + energy) / 1.05))


def _ordered(chances: Array, levels: Array) -> Array:
    """(row, beyond, within): no lower for more steps, and no higher for a higher level."""
    chances = np.maximum.accumulate(chances, axis=2)
    is_lower = (levels[:, None, :] <= levels[:, :, None])[..., None]
    return np.asarray(np.where(is_lower, chances[:, None], 1).min(axis=2) + 0 * chances)
