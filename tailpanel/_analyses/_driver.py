"""The option `given`: the extremes are a driver's, and the response is each series'."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._base.options import Kind, declare

if TYPE_CHECKING:
    import xarray as xr

    from .._engine.spec import Quantity


@dataclass(frozen=True, kw_only=True)
class Driven:
    given: Any = declare(
        None,
        Kind("NAME|FILE"),
        "Take the extremes from this series, prepared as the input is.",
        holds="driver",
    )

    def driver(self) -> tuple[dict[str, xr.Variable], Quantity | None]:
        """What a step needs among its inputs, and as its driver."""
        if self.given is None:
            return {}, None
        return {"given": self.given.values}, self.given.quantity
