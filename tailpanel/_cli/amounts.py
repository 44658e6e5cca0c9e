"""`tailpanel return-levels`, `tailpanel return-periods` and `tailpanel aftermath`."""

from functools import partial
from typing import Any

import click

from .._analyses.aftermath import ANALYSIS as AFTERMATH
from .._analyses.return_levels import ANALYSIS as RETURN_LEVELS
from .._analyses.return_periods import ANALYSIS as RETURN_PERIODS
from .._base.options import declared
from .._engine.declaration import Analysis
from . import flags, printing
from .tables import result_table


def _sections(title: str, analysis: Analysis[Any]) -> flags.Sections:
    own = declared(analysis.options) | flags.time_options()
    return {title: own, **flags.data_sections(), **flags.running_section()}


def _print(
    analysis: Analysis[Any],
    names: list[str],
    inputs: tuple[str, ...],
    out: printing.Out,
    given: dict[str, Any],
) -> None:
    """A row for each cell of the first variable."""
    from .._store.temporary import requested, result_of
    from .._summary.table import with_tails

    request, running = requested(list(inputs), flags.given(given))
    job, result = result_of(request, analysis, running)
    table = with_tails(result_table(result, names[0], names), job.specs[0])
    keys, status = table.attrs["keys"], table.get(f"{names[0].partition('_')[0]}_status")
    if not out.is_whole:
        if status is not None and (status != "no_data").any():
            table = table[status != "no_data"]
        if "aftermath_quantile_status" in table:  # a row is one quantile, so its own flags serve
            table = table.assign(aftermath_status=table.pop("aftermath_quantile_status"))
        start = names[0].partition("_")[0] + "_"
        table = table.rename(
            columns=lambda name: name if name in keys else name.removeprefix(start)
        )
    out.write(table, keys, running.storage_options)


@click.command(
    "return-levels",
    cls=flags.Sectioned,
    sections=partial(_sections, "Return levels", RETURN_LEVELS),
)
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@printing.table_options
def return_levels(inputs: tuple[str, ...], out: printing.Out, **given: Any) -> None:
    """Print the levels that separate events pass once in so many years.

    \b
    tailpanel return-levels rain.csv --periods 10,100 --duration 1,5 --interval

    `passed` counts the events beyond a level in the record's `years`.
    """
    names = ["return_level", "return_passed", "return_years", "return_status", "return_method"]
    names += ["return_trend", "return_trend_p", "return_trend_q"]
    _print(RETURN_LEVELS, names, inputs, out, given)


@click.command(
    "return-periods",
    cls=flags.Sectioned,
    sections=partial(_sections, "Return periods", RETURN_PERIODS),
)
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@printing.table_options
def return_periods(inputs: tuple[str, ...], out: printing.Out, **given: Any) -> None:
    """Print how rare a level or an event is, and how that has changed.

    \b
    tailpanel return-periods rain.nc --during 2013-09 --duration 3
    tailpanel return-periods heat.nc --during 2003 --covariate warming.csv --at 0,0.5 --interval

    `interval` is the return period in years. Where a status is at_least, the event lies beyond
    the fitted law's end, and the figure is its lower limit.
    """
    ends = ("interval", "level", "time", "passed", "years", "status", "shrunk_status", "trend")
    names = [*(f"recurrence_{end}" for end in ends), "recurrence_trend_p", "recurrence_trend_q"]
    names += ["probability_ratio", "intensity_change", "attribution_status"]
    _print(RETURN_PERIODS, [*names, "attribution_shrunk_status"], inputs, out, given)


@click.command(cls=flags.Sectioned, sections=partial(_sections, "Aftermath", AFTERMATH))
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@printing.table_options
def aftermath(inputs: tuple[str, ...], out: printing.Out, **given: Any) -> None:
    """Print quantiles of the total over the steps that follow an extreme.

    \b
    tailpanel aftermath rain.csv --today 60 --level-kind level --within 5

    `observed` is the plain count, of so many `cases`, and `usual` the count after any step.
    """
    ends = (
        "shortfall",
        "mean",
        "around",
        "observed",
        "cases",
        "usual",
        "level",
        "status",
        "quantile_status",
    )
    _print(AFTERMATH, ["aftermath", *(f"aftermath_{end}" for end in ends)], inputs, out, given)
