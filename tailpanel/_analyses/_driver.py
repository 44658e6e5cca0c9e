"""The option `given`: the extremes are a driver's, and the response is each series'."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from .._base.options import Kind, declare

if TYPE_CHECKING:
    import xarray as xr

    from .._engine.panel import Data, Panel
    from .._engine.spec import Quantity


@dataclass(frozen=True, kw_only=True)
class Driven:
    given: Data | Hashable | None = declare(
        None, Kind("NAME|FILE"), "Take the extremes from this series, prepared as the input is."
    )

    def driver(self, panel: Panel, side: str) -> tuple[dict[str, xr.Variable], Quantity | None]:
        """What a step needs among its inputs, and as its driver."""
        from .._engine.drivers import aligned_driver

        if self.given is None:
            return {}, None
        values, quantity = aligned_driver(panel, self.given, side)
        return {"given": values}, quantity
