"""What counts as today: its tail and levels, its driver, and any further condition."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._base.errors import ArgumentError, option
from .._base.options import Kind, choice, declare
from .._base.terms import LEVEL_KINDS, TAILS
from ._driver import Driven

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from .._base.types import Array
    from .._engine.panel import Panel
    from .._engine.spec import Quantity, Spec

_MOST_LEVELS = 1_000


@dataclass(frozen=True, kw_only=True)
class Today(Driven):
    tail: str | None = declare(None, choice(TAILS[1:]), "Today's tail.", "upper, or the side")
    level_kind: str = declare(
        "quantile", choice(LEVEL_KINDS), "What the levels are; return periods are in years."
    )
    when: Any = declare(None, Kind("NAME|FILE"), "Only days on which this series is not 0.")

    def conditions(
        self, panel: Panel, tail: str
    ) -> tuple[dict[str, xr.Variable], Quantity | None, dict[str, Any]]:
        """A step's inputs, driver and options."""
        from .._engine.drivers import aligned_mask

        inputs, driver = self.driver(panel, tail)
        attrs = {"tail": tail, "level_kind": self.level_kind}
        if self.when is not None:
            inputs["when"], attrs["when"] = aligned_mask(panel, self.when)
        return inputs, driver, attrs


def level_input(panel: Panel, name: str, given: ArrayLike, kind: str) -> tuple[xr.Variable, Array]:
    """As an input to the kernel, and as a coordinate."""
    import numpy as np
    import xarray as xr

    from .._base.vectors import finite_vector

    if isinstance(given, xr.DataArray) and set(given.dims) - {name}:
        # The results' names for these dimensions serve as well as the panel's own.
        own = next((dim for dim in ("today", "beyond", "within") if dim in given.dims), None)
        given = (
            given.drop_vars(name, errors="ignore").expand_dims(name)
            if own is None
            else given.rename({own: name})
        )
        values = panel.per_group_and_series(name, given.astype(float), name)
        labels = given[name].values
    else:
        labels = np.array([*dict.fromkeys(finite_vector(name, given, _MOST_LEVELS))])
        values = xr.Variable(name, labels)
    numbers = values.values
    if kind == "quantile" and ((numbers <= 0) | (numbers >= 1)).any():
        raise ArgumentError(
            f"{name} must lie between 0 and 1, such as 0.99. For the data's units or for years, "
            f"set {option('level_kind')} to level or return_period."
        )
    if kind == "return_period" and (numbers <= 0).any():
        raise ArgumentError(f"{name} must be a positive number of years.")
    if kind == "count" and ((numbers < 1) | (numbers % 1 > 0)).any():
        raise ArgumentError(f"{name} must be a whole number of extremes.")
    return xr.Variable([f"__{dim}" if dim == name else dim for dim in values.dims], numbers), labels


def nearest(cube: xr.Dataset, **wanted: float) -> dict[str, float]:
    """The cell whose labels come nearest."""
    return {
        dim: min(cube[dim].values.ravel().tolist(), key=lambda v: abs(v - at))
        for dim, at in wanted.items()
    }


def level_words(spec: Spec, level: float, which: str) -> str:
    kind, low = spec.options["level_kind"], spec.options[which] == "lower"
    if kind == "quantile":
        return f"in the {'lowest' if low else 'highest'} {100 * (1 - level):.6g}%"
    if kind == "count":
        return f"among the {level:,.0f} {'lowest' if low else 'highest'}"
    side = "below" if low else "above"
    return f"{side} the {level:g}-year level" if kind == "return_period" else f"{side} {level:g}"
