"""The options by which a law is fitted to a series' extremes."""

from __future__ import annotations

import calendar
import numbers
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from .._base import spelling
from .._base.errors import ArgumentError, option
from .._base.options import NUMBERS, Kind, choice, declare
from .._base.terms import EXTENT, TAILS, default_tail
from .._base.units import is_temperature, total_units
from .._engine.borrowing import Borrowing

if TYPE_CHECKING:
    import xarray as xr

    from .._base.types import Array
    from .._engine.inputs import Input
    from .._engine.panel import Panel
    from .._kernels.peaks.totals import FitOptions
    from ._stamps import Stamped

_LONGEST = 10_000  # steps
_CYCLE = 0.1  # the share of a covariate's variance that makes its annual cycle matter
_MOST_CLIMATES = 200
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
    covariate: Any = declare(
        None,
        Kind("year|NAME|FILE"),
        "What the extremes move with, such as the year or the global temperature.",
        "none",
        holds="covariate",
    )
    covariate_kind: str = declare(
        "shift", choice(["shift", "scale"]), "Whether it adds to the values, or multiplies them."
    )
    at: Any = declare(None, NUMBERS, "The covariate's values that results are for.", "its last")

    def resolved(self, panel: Panel, side: str, commonest: float) -> Resolved:
        """`commonest` is the shortest return period that is wanted."""
        import xarray as xr

        from .._engine.drivers import STEPS
        from ._stamps import stamped

        settings, times = self._settings(panel, side, commonest), stamped(panel)
        covariate = self.covariate
        if covariate is not None and settings.at is None:
            settings = replace(settings, at=_last_value(covariate, panel))
        totals = None if settings.is_mean else units_of_totals(panel, settings.durations.max())
        found = Resolved(
            settings,
            {"duration": settings.durations},
            {"stamps": xr.Variable(STEPS, times.numbers)},
            {
                "tail": "lower" if settings.sign < 0 else "upper",
                "method": self.method,
                "statistic": self.statistic,
                "year_start": self.year_start,
                "total_units": totals,
            },
            totals or str(panel.data.attrs.get("units", "")),
            times,
        )
        if covariate is not None:
            found.coords["at"] = ["last"] if settings.at is None else settings.at
            found.inputs["covariate"] = covariate.values
            found.inputs["places"] = xr.Variable(STEPS, covariate.places)
            found.specified["covariate"] = covariate.quantity.name
            found.specified["covariate_units"] = covariate.quantity.units or None
            found.specified["covariate_kind"] = self.covariate_kind
        return found

    def _settings(self, panel: Panel, side: str, commonest: float) -> FitOptions:
        import numpy as np

        from .._base.vectors import finite_vector
        from .._kernels.peaks.totals import FitOptions

        is_heat = is_temperature(str(panel.data.attrs.get("units", "")))
        if not (panel.stamps.year or panel.stamps.are_years):
            raise ArgumentError("Return periods are in years, but the time axis holds no dates.")
        if self.year_start is not None and self.method == "peaks" and self.covariate is None:
            raise ArgumentError(f"{option('year_start')} is for annual maxima, and not for peaks.")
        if self.covariate is None and (self.at is not None or self.covariate_kind != "shift"):
            name = "covariate_kind" if self.at is None else "at"
            raise ArgumentError(f"{option(name)} needs {option('covariate')}.")
        if is_heat and self.covariate_kind == "scale":
            raise ArgumentError(
                f"A temperature's zero is arbitrary, so {option('covariate_kind')} must be shift."
            )
        at = None if self.at is None else finite_vector("at", self.at, _MOST_CLIMATES)
        if at is not None and len(np.unique(at)) < len(at):
            raise ArgumentError(f"{option('at')} repeats a value.")
        return FitOptions(
            -1 if (self.tail or default_tail(side)) == "lower" else 1,
            steps_of(self.duration, panel),
            self.method,
            None if self.year_start is None else int(self.year_start) - 1,
            commonest,
            is_mean=self.statistic == "mean",
            zero_is_floor=not is_heat,
            ceiling=1 if panel.data.attrs.get("tailpanel_transform") == EXTENT else np.inf,
            has_covariate=self.covariate is not None,
            is_scale=self.covariate_kind == "scale",
            at=at,
        )


class Resolved(NamedTuple):
    """What a step takes from these options."""

    settings: FitOptions
    coords: dict[str, Any]
    inputs: dict[str, xr.Variable]
    specified: dict[str, Any]
    units: str  # of the levels
    times: Stamped

    @property
    def workspace(self) -> int:
        """A covariate needs a second copy of each batch, in double precision."""
        return 60_000_000 * (1 + self.settings.has_covariate)


def _last_value(covariate: Input, panel: Panel) -> Array | None:
    """None if each series has its own. With an annual cycle, that depends on the series' season."""
    import numpy as np
    import pandas as pd

    if covariate.values.ndim > 1:
        return None
    values = pd.Series(covariate.values.values[covariate.places], dtype=float)
    if panel.stamps.year:
        cycle = values.groupby(panel.axis.calendar("month")).transform("mean")
        if cycle.var() > _CYCLE * values.var():
            return None
    return np.asarray(values.dropna()[-1:])


def units_of_totals(panel: Panel, longest: int) -> str | None:
    """If they differ from the data's own."""
    units = str(panel.data.attrs.get("units", ""))
    found = total_units(units, panel.stamps.step_seconds) if longest > 1 else units
    return None if found == units else found


def steps_of(durations: Any, panel: Panel) -> Array:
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
