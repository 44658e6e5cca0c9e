"""`tailpanel inspect`."""

from typing import Any

import click

from .._base.notices import notice
from .._base.text import printable
from . import flags, printing


def _sections() -> flags.Sections:
    return {**flags.data_sections(), "Time": flags.time_options(), **flags.running_section()}


@click.command(cls=flags.Sectioned, sections=_sections)
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@printing.limit
def inspect(inputs: tuple[str, ...], limit: int | None, **given: Any) -> None:
    """Show how INPUT is read, its first rows, each series' span and what is suspect.

    Nothing is written. Each guess stands under the name of the flag that overrules it.
    """
    from .._store.source import extent_text
    from .._store.temporary import requested
    from .._summary.inspection import Inspection

    request, running = requested(list(inputs), flags.given(given))
    found = Inspection.of(request, running)
    facts = {
        "input": request.spec.source,
        "read": extent_text(request.source.frame, found.time_dim),
        **{
            name if name == "series" else f"--{name.replace('_', '-')}": fact
            for name, fact in request.source.facts.items()
        },
        **found.rule,
    }
    for name, fact in facts.items():
        click.echo(printable(f"{name:<15}{fact}"))
    click.echo()
    printing.print_table(found.first_rows, list(found.first_rows), csv=False, limit=0)
    click.echo()
    printing.print_table(found.series, list(found.series), csv=False, limit=limit)
    for remark in found.remarks:
        notice(remark)
