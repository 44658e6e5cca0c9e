"""The preparation of series, as a function of arrays that can be sent to workers."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._base.errors import ArgumentError, option
from .._base.notices import notice
from .._base.types import Array
from .._engine.groups import Groups
from .._engine.lifting import lift_transform
from .._engine.panel import Data, Naming, Panel
from .._engine.shared import By, MaxGap
from .._kernels.series import seasons
from .._kernels.series.garch import garch_residuals
from .._kernels.series.sums import of_sums
from .._time.clock import Clock
from .options import PrepareOptions
from .prices import PriceFindings, checked_returns

_SEASONAL_KNOTS = 36
_SEASONAL_HALF_WINDOW = 15.5 / 365


@dataclass(frozen=True)
class Preparation:
    order: Array | None
    returns_clock: Clock | None
    clean: bool
    adjusted: bool  # by their name, the prices have no splits
    later_steps: tuple[Callable[[Array], Array], ...]

    @classmethod
    def of(cls, panel: Panel, options: PrepareOptions, by: By = None) -> "Preparation":
        later: list[Callable[[Array], Array]] = []
        if options.differences:
            later.append(partial(of_sums, clock=panel.clock))
        if options.takes_anomalies:
            elapsed = panel.stamps.ticks.astype(np.float64) - panel.stamps.ticks[:1]
            times = elapsed / (elapsed.max(initial=0) or 1) if options.detrend else None
            year = _seasons(panel, by)
            if options.baseline is not None:
                year = year.learnt_from(panel.axis.between("The baseline", options.baseline))
            later.append(partial(seasons.anomalies, seasons=year, scale=options.scale, times=times))
        if options.devolatilize:
            later.append(partial(_residuals, gjr=options.gjr))
        clock = panel.clock if options.log_returns else None
        return cls(
            panel.order, clock, options.clean, "adj" in str(panel.data.name).lower(), tuple(later)
        )

    @property
    def copies(self) -> int:
        """How many float64 copies of a series it may hold at once."""
        return (self.returns_clock is not None) + 3 * bool(self.later_steps)

    def __call__(self, values: Array, series: Array, findings: PriceFindings) -> Array:
        values = values if self.order is None else values.take(self.order, axis=-1)
        if self.returns_clock is not None:
            values, found = checked_returns(
                values, self.returns_clock, series, self.clean, self.adjusted
            )
            findings.add(found)
        for step in self.later_steps:
            values = step(values)
        return values


def prepared(
    data: Data,
    options: PrepareOptions,
    dim: Hashable | None,
    max_gap: MaxGap = "auto",
    by: By = None,
) -> xr.DataArray:
    """The same on a labelled array."""
    panel = Panel(data, dim, max_gap)
    if not options.steps:
        return panel.data
    prepare = replace(Preparation.of(panel, options, by), order=None)
    result = lift_transform(panel, partial(_announced, prepare, panel.naming), panel.numbering)
    return result.assign_attrs(prepared_attrs(panel.data.attrs, options))


def _residuals(returns: Array, gjr: bool) -> Array:
    """The fit takes the mean for 0."""
    above, below = (np.count_nonzero(side, axis=-1) for side in (returns > 0, returns < 0))
    if np.any((above >= 50) & (below < 0.02 * above)):
        notice(
            "Some series are hardly ever negative, so they are no returns about 0, and dividing "
            "by a volatility means little. Of gross returns, subtract 1; of prices, take "
            f"{option('log_returns')}."
        )
    return garch_residuals(returns, gjr)


def _announced(prepare: Preparation, naming: Naming, values: Array, series: Array) -> Array:
    values = prepare(values, np.asarray(series), findings := PriceFindings())
    findings.announce(naming, cleaned=prepare.clean)
    return values


def prepared_attrs(attrs: dict[str, Any], options: PrepareOptions) -> dict[str, Any]:
    """They record the steps, so that plots and reports can speak of gains and losses."""
    if not options.steps:
        return attrs
    name = (
        "anomaly" if options.takes_anomalies else "log return" if options.log_returns else "amount"
    )
    units = (
        "1" if options.log_returns or options.scale or options.devolatilize else attrs.get("units")
    )
    return {
        "long_name": "GARCH residual" if options.devolatilize else name,
        "tailpanel_transform": f"{attrs.get('tailpanel_transform', '')} {options.steps}".strip(),
    } | ({"units": units} if units else {})


def _seasons(panel: Panel, by: By) -> seasons.Seasons:
    if by is None and panel.stamps.step <= 10 * (panel.stamps.per_day or 0):
        phase = (panel.axis.calendar("dayofyear") - 0.5) / (
            360 if panel.stamps.days_in_year == 360 else 366
        )
        windows, offsets = [], []
        for knot in np.arange(_SEASONAL_KNOTS) / _SEASONAL_KNOTS:
            distance = (phase - knot + 0.5) % 1 - 0.5
            windows.append(np.flatnonzero(np.abs(distance) <= _SEASONAL_HALF_WINDOW))
            offsets.append(distance[windows[-1]] * _SEASONAL_KNOTS)
        share, knots = np.modf(phase * _SEASONAL_KNOTS)
        before = knots.astype(np.int64)
        return seasons.Seasons(windows, offsets, before, (before + 1) % _SEASONAL_KNOTS, share)
    windows = [*Groups.of("month" if by is None else by, panel.data, panel.axis, ()).members]
    if sum(map(len, windows)) > len(np.unique(np.concatenate(windows))):
        raise ArgumentError("A time has one anomaly, so the groups in by must not overlap.")
    windows = [positions for positions in windows if len(positions)]
    groups = np.zeros(panel.n_time, np.int64)
    share = np.full(panel.n_time, np.nan)  # a time without a label has no anomaly
    for group, positions in enumerate(windows):
        groups[positions], share[positions] = group, 0
    return seasons.Seasons(windows, [], groups, groups, share)
