"""The preparation of a run, as a function of arrays that can be sent to workers."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import xarray as xr

from .._base.types import Array
from .._engine.panel import Panel
from .._engine.shared import MaxGap
from .._kernels.series.garch import garch_residuals
from .._time.clock import Clock
from . import transforms
from .options import PrepareOptions
from .prices import PriceFindings, checked_returns
from .transforms import anomaly_function, anomaly_steps


@dataclass(frozen=True)
class Preparation:
    order: Array | None
    returns_clock: Clock | None
    clean: bool
    later_steps: tuple[Callable[[Array], Array], ...]

    @classmethod
    def of(cls, panel: Panel, options: PrepareOptions) -> "Preparation":
        later = []
        if options.takes_anomalies:
            later.append(anomaly_function(panel, scale=options.scale, detrend=options.detrend))
        if options.devolatilize:
            later.append(garch_residuals)
        return cls(
            panel.order, panel.clock if options.log_returns else None, options.clean, tuple(later)
        )

    @property
    def copies(self) -> int:
        """How many float64 copies of a series it may hold at once."""
        return (self.returns_clock is not None) + 3 * bool(self.later_steps)

    def __call__(self, values: Array, series: Array, findings: PriceFindings) -> Array:
        values = values if self.order is None else values.take(self.order, axis=-1)
        if self.returns_clock is not None:
            values, found = checked_returns(values, self.returns_clock, series, self.clean)
            findings.add(found)
        for step in self.later_steps:
            values = step(values)
        return values


def prepared(
    data: xr.DataArray, options: PrepareOptions, dim: Hashable | None, max_gap: MaxGap
) -> xr.DataArray:
    """The same on a labelled array."""
    if options.log_returns:
        data = transforms.log_returns(data, dim=dim, max_gap=max_gap, clean=options.clean)
    if options.takes_anomalies:
        data = transforms.anomalies(data, dim=dim, scale=options.scale, detrend=options.detrend)
    return transforms.devolatilize(data, dim=dim) if options.devolatilize else data


def prepared_attrs(attrs: dict[str, Any], options: PrepareOptions) -> dict[str, Any]:
    """The attributes that the functions would give the prepared data."""
    steps = [attrs.get("tailpanel_transform", "")]
    steps += ["log_returns"] * options.log_returns + ["clean"] * options.clean
    steps += [anomaly_steps(scale=options.scale, detrend=options.detrend)] * options.takes_anomalies
    steps += ["devolatilize"] * options.devolatilize
    attrs = attrs | ({"tailpanel_transform": " ".join(steps).strip()} if any(steps) else {})
    return attrs | (
        {"units": "1"} if options.log_returns or options.scale or options.devolatilize else {}
    )
