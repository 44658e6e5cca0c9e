"""`tailpanel forecast`."""

from typing import Any

import click

from .._analyses.forecast import ANALYSIS
from .._base.options import declared
from .._base.text import printable
from . import flags, printing
from .tables import Answer, Printer, table_command

_PRINTER = Printer(
    ["forecast", "forecast_usual", "forecast_level", "forecast_time", "forecast_status"],
    ["forecast_"],
)
_OWN = declared(ANALYSIS.options) | flags.time_options("side", "max_gap", "dim")


@table_command("forecast", "Forecast", _OWN)
def forecast(inputs: tuple[str, ...], out: printing.Out, **given: Any) -> None:
    """Print a watch list: each series' chance of passing a level soon, highest first.

    \b
    tailpanel forecast prices.csv --log-returns --tail lower --within 5

    `time` is that of a series' last value. Series whose last value is old come at the end.
    """
    table = _PRINTER.table(answer := Answer.of(ANALYSIS, inputs, given, keeps_history=False))
    is_old = table["forecast_status"].str.contains("old")
    order = table.assign(is_old=is_old).sort_values(["is_old", "forecast"], ascending=[True, False])
    skills = answer.result["forecast_skill"].to_series()
    for cell, skill in zip(skills.index, skills.map("{:.3f}".format), strict=True):
        at = ", ".join(map("{} {}".format, skills.index.names, cell))
        click.echo(
            f"Skill out of sample, {printable(at)}: {skill.replace('nan', 'unknown')}", err=True
        )
    _PRINTER.print(answer, out, table.loc[order.index])
