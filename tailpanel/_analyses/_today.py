"""What counts as today: its tail and levels, its driver, and any further condition."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._base.errors import ArgumentError, option
from .._base.options import Kind, choice, declare
from .._base.terms import LEVEL_KINDS, TAILS
from .._base.units import is_temperature
from .._engine.declaration import Stage
from ._driver import Driven

if TYPE_CHECKING:
    import xarray as xr

    from .._engine.inputs import Input
    from .._engine.panel import Panel
    from .._engine.spec import Quantity, Spec


@dataclass(frozen=True, kw_only=True)
class Today(Driven):
    tail: str | None = declare(None, choice(TAILS[1:]), "Today's tail.", "upper, or the side")
    level_kind: str = declare(
        "quantile", choice(LEVEL_KINDS), "What the levels are; return periods are in years."
    )
    when: Any = declare(
        None, Kind("NAME|FILE"), "Only days on which this series is not 0.", holds="condition"
    )

    def conditions(
        self, tail: str
    ) -> tuple[dict[str, xr.Variable], Quantity | None, dict[str, Any]]:
        """A step's inputs, driver and options."""
        inputs, driver = self.driver()
        attrs = {"tail": tail, "level_kind": self.level_kind}
        if self.when is not None:
            inputs["when"], attrs["when"] = self.when.values, self.when.quantity.name
        return inputs, driver, attrs


def require_levels(name: str, levels: Input, kind: str) -> None:
    """The default levels are quantiles, and would be nonsense as any other kind."""
    if kind != "quantile" and levels.is_default:
        raise ArgumentError(f"With {option('level_kind')} {kind}, give {option(name)} too.")


def zero_is_floor(panel: Panel, kind: str) -> bool:
    """Whether lows that were never negative cannot be. It refuses return periods without dates."""
    if kind == "return_period" and not panel.stamps.year:
        raise ArgumentError("Return periods are in years, but the time axis holds no dates.")
    return not is_temperature(str(panel.data.attrs.get("units", "")))


def level_checks(name: str, tail: str, kind: str) -> tuple[Stage, ...]:
    """These levels keep the data's sign, as a threshold does for one side."""
    from .._engine.doubts import Counter

    return (Counter(name, tail, tail).check,) if kind == "level" else ()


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
