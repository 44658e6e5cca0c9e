"""`tailpanel outlook`."""

from typing import Any

import click

from .._analyses.outlook import ANALYSIS
from .._base.options import declared
from . import flags, printing
from .tables import result_table

_COLUMNS = (
    "today_value", "beyond_value", "outlook", "outlook_observed",
    "outlook_cases", "outlook_independent", "outlook_usual", "eta", "outlook_status",
)  # fmt: skip


def _sections() -> flags.Sections:
    own = {name: option for name, option in declared(ANALYSIS.options).items() if name != "overall"}
    return {
        "Outlook": own | flags.time_options(),
        **flags.data_sections(),
        **flags.running_section(),
    }


@click.command(cls=flags.Sectioned, sections=_sections)
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@printing.table_options
def outlook(inputs: tuple[str, ...], out: printing.Out, **given: Any) -> None:
    """Print the chance that a step beyond --today is soon followed by one beyond --beyond.

    \b
    tailpanel outlook rain.csv --today 60 --beyond 30 --within 5 --level-kind level

    `observed` is the plain count, of so many `cases`. `independent` is the chance if steps were
    independent, and `usual` the count after any step.
    """
    from .._store.temporary import requested, result_of
    from .._summary.table import with_tails

    request, running = requested(list(inputs), flags.given(given))
    job, result = result_of(request, ANALYSIS, running)
    table = result_table(result, "outlook", _COLUMNS)
    keys, status = table.attrs["keys"], table["outlook_status"]
    table = with_tails(table, job.specs[0])
    if not out.is_whole:
        repeated = ["today_value", "beyond_value"] * (given["level_kind"] == "level")
        table = table[(status != "no_data") | (status == "no_data").all()].drop(columns=repeated)
        table = table.rename(columns=lambda name: str(name).removeprefix("outlook_"))
    out.write(table, keys, running.storage_options)
