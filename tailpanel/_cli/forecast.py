"""`tailpanel forecast`."""

from typing import Any

import click

from .._analyses.forecast import ANALYSIS
from .._base.options import declared
from .._base.text import printable
from . import flags, printing

_COLUMNS = ("forecast", "forecast_usual", "forecast_level", "forecast_time", "forecast_status")


def _sections() -> flags.Sections:
    own = declared(ANALYSIS.options) | flags.time_options()
    del own["by"]
    return {"Forecast": own, **flags.data_sections(), **flags.running_section()}


@click.command(cls=flags.Sectioned, sections=_sections)
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@printing.table_options
def forecast(inputs: tuple[str, ...], out: printing.Out, **given: Any) -> None:
    """Print a watch list: each series' chance of passing a level soon, highest first.

    \b
    tailpanel forecast prices.csv --log-returns --tail lower --within 5

    `time` is that of a series' last value. Series whose last value is old come at the end.
    """
    from .._store.temporary import requested, result_of
    from .._summary.table import flat_table, with_tails

    request, running = requested(list(inputs), flags.given(given))
    job, result = result_of(
        request, ANALYSIS, running, ANALYSIS.options(**request.options, keeps_history=False)
    )
    table = flat_table(result[[*_COLUMNS]], result["forecast"].dims, [*_COLUMNS])
    keys, is_old = table.attrs["keys"], table["forecast_status"].str.contains("old")
    order = table.assign(is_old=is_old).sort_values(["is_old", "forecast"], ascending=[True, False])
    table = with_tails(table.loc[order.index], job.specs[0])
    skills = result["forecast_skill"].to_series()
    for cell, skill in zip(skills.index, skills.map("{:.3f}".format), strict=True):
        at = ", ".join(map("{} {}".format, skills.index.names, cell))
        click.echo(
            f"Skill out of sample, {printable(at)}: {skill.replace('nan', 'unknown')}", err=True
        )
    if not out.is_whole:
        table = table.rename(columns={name: name.removeprefix("forecast_") for name in _COLUMNS})
    out.write(table, keys, running.storage_options)
