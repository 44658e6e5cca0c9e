"""The options by which a law is fitted to a series' extremes."""

from __future__ import annotations

import calendar
import numbers
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .._base import spelling
from .._base.errors import ArgumentError, option
from .._base.options import Kind, choice, declare
from .._base.terms import TAILS, default_tail
from .._base.units import is_temperature, total_units
from .._engine.borrowing import Borrowing

if TYPE_CHECKING:
    from .._base.types import Array
    from .._engine.panel import Panel
    from .._kernels.amounts.totals import FitOptions

_LONGEST = 10_000  # steps
_MONTHS = [name.lower() for name in calendar.month_name[1:]]


def _month(name: str, given: object) -> int:
    text = str(given).strip().lower().removesuffix("-01")
    named = [i + 1 for i, month in enumerate(_MONTHS) if len(text) > 2 and month.startswith(text)]
    if named or (text.isdecimal() and 1 <= int(text) <= 12):
        return named[0] if named else int(text)
    raise ArgumentError(f"{name} must be a month, such as 10 or 'October', not {given!r}.")


@dataclass(frozen=True, kw_only=True)
class Fitting(Borrowing):
    tail: str | None = declare(None, choice(TAILS[1:]), "Highs or lows.", "upper, or the side")
    duration: Any = declare(
        1,
        Kind("A,B", spelling.durations, is_list=True),
        "So many steps together, or such as 3D or 6h.",
    )
    statistic: str = declare("total", choice(["total", "mean"]), "Of the values of a duration.")
    method: str = declare(
        "auto", choice(["auto", "annual", "peaks"]), "Annual maxima, or peaks over a threshold."
    )
    year_start: int | str | None = declare(
        None, Kind("MONTH", str, _month), "Of the years of annual maxima.", "the quiet season"
    )

    def settings(self, panel: Panel, side: str, commonest: float) -> FitOptions:
        from .._kernels.amounts.totals import FitOptions

        if not (panel.stamps.year or panel.stamps.are_years):
            raise ArgumentError("Return periods are in years, but the time axis holds no dates.")
        if self.year_start is not None and self.method == "peaks":
            raise ArgumentError(f"{option('year_start')} is for annual maxima, and not for peaks.")
        return FitOptions(
            -1 if (self.tail or default_tail(side)) == "lower" else 1,
            _steps_of(self.duration, panel),
            self.method,
            None if self.year_start is None else int(self.year_start) - 1,
            commonest,
            self.statistic == "mean",
            not is_temperature(str(panel.data.attrs.get("units", ""))),
        )

    def specified(self, settings: FitOptions) -> dict[str, Any]:
        tail = "lower" if settings.sign < 0 else "upper"
        return {
            "tail": tail,
            "method": self.method,
            "statistic": self.statistic,
            "year_start": self.year_start,
        }


def units_of_totals(panel: Panel, longest: int) -> str | None:
    """If they differ from the data's own."""
    units = str(panel.data.attrs.get("units", ""))
    found = total_units(units, panel.stamps.step_seconds) if longest > 1 else units
    return None if found == units else found


def _steps_of(durations: Any, panel: Panel) -> Array:
    import numpy as np

    from .._base.vectors import step_list

    each = np.ravel(np.array(durations, object if isinstance(durations, list | tuple) else None))
    steps = [
        own
        if isinstance(own, numbers.Real) and not isinstance(own, np.timedelta64)
        else _in_steps(str(own) if isinstance(own, str) else own, panel)
        for own in each
    ]
    return step_list("duration", steps, 1, _LONGEST)


def _in_steps(duration: Any, panel: Panel) -> float:
    import numpy as np
    import pandas as pd

    if getattr(duration, "dtype", np.dtype(object)).kind in "iuf" or str(duration).isdecimal():
        return float(duration)
    try:
        seconds = pd.Timedelta(
            duration.replace("d", "D") if str(duration).endswith("d") else duration
        ).total_seconds()
    except (TypeError, ValueError):
        raise ArgumentError(
            f"duration must be steps, or a time such as '3D' or '6h', not {duration!r}."
        ) from None
    steps = seconds / (panel.stamps.step_seconds or np.inf)
    if not (steps > 0.99 and abs(steps - round(steps)) < 0.01):
        raise ArgumentError(
            f"The duration {duration} is no whole number of the data's steps, which are "
            f"{panel.rule.attrs['time_step']} long."
        )
    return float(round(steps))
