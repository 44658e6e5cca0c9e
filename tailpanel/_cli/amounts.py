"""`tailpanel return-levels`, `tailpanel return-periods` and `tailpanel aftermath`."""

from typing import Any

from .._analyses.aftermath import ANALYSIS as AFTERMATH
from .._analyses.return_levels import ANALYSIS as RETURN_LEVELS
from .._analyses.return_periods import ANALYSIS as RETURN_PERIODS
from .._base.options import declared
from . import flags, printing
from .tables import Answer, Printer, table_command

_TREND = ("trend", "trend_p", "trend_q")
_OF_LEVEL = ("level", "passed", "years", "status", "method", *_TREND)
_LEVELS = Printer([f"return_{end}" for end in _OF_LEVEL], ["return_"], hides_by="return_status")

_OF_PERIOD = ("interval", "level", "time", "passed", "years", "status", "shrunk_status", *_TREND)
_CHANGE = (
    "probability_ratio",
    "intensity_change",
    "attribution_status",
    "attribution_shrunk_status",
)
_PERIODS = Printer(
    [*(f"recurrence_{end}" for end in _OF_PERIOD), *_CHANGE],
    ["recurrence_"],
    hides_by="recurrence_status",
)

_OF_TOTAL = ("shortfall", "mean", "around", "observed", "cases", "usual", "level")
_TOTALS = Printer(
    ["aftermath", *(f"aftermath_{end}" for end in (*_OF_TOTAL, "status", "quantile_status"))],
    ["aftermath_"],
    hides_by="aftermath_status",
)


@table_command(
    "return-levels", "Return levels", declared(RETURN_LEVELS.options) | flags.time_options()
)
def return_levels(inputs: tuple[str, ...], out: printing.Out, **given: Any) -> None:
    """Print the levels that separate events pass once in so many years.

    \b
    tailpanel return-levels rain.csv --return-periods 10,100 --duration 1,5 --interval

    `passed` counts the events beyond a level in the record's `years`.
    """
    _LEVELS.print(Answer.of(RETURN_LEVELS, inputs, given), out)


@table_command(
    "return-periods", "Return periods", declared(RETURN_PERIODS.options) | flags.time_options()
)
def return_periods(inputs: tuple[str, ...], out: printing.Out, **given: Any) -> None:
    """Print how rare a level or an event is, and how that has changed.

    \b
    tailpanel return-periods rain.nc --during 2013-09 --duration 3
    tailpanel return-periods heat.nc --during 2003 --covariate warming.csv --at 0,0.5 --interval

    `interval` is the return period in years. Where a status is at_least, the event lies beyond
    the fitted law's end, and the figure is its lower limit.
    """
    _PERIODS.print(Answer.of(RETURN_PERIODS, inputs, given), out)


@table_command("aftermath", "Aftermath", declared(AFTERMATH.options) | flags.time_options())
def aftermath(inputs: tuple[str, ...], out: printing.Out, **given: Any) -> None:
    """Print quantiles of the total over the steps that follow an extreme.

    \b
    tailpanel aftermath rain.csv --today 60 --level-kind level --within 5

    `observed` is the plain count, of so many `cases`, and `usual` the count after any step.
    """
    table = _TOTALS.table(answer := Answer.of(AFTERMATH, inputs, given))
    if not out.is_whole:  # a row is one quantile, so its own flags serve
        table["aftermath_status"] = table.pop("aftermath_quantile_status")
    _TOTALS.print(answer, out, table)
