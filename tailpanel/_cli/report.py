"""`tailpanel report`."""

from typing import Any

import click

from .._analyses import outlook
from .._base.options import declared
from .._engine.shared import Shared
from . import flags


def _sections() -> flags.Sections:
    def some(options: Any, names: str) -> Any:
        return {name: declared(options)[name] for name in names.split()}

    return {
        **flags.data_sections(),
        "Extremes": some(Shared, "threshold_kind side min_extremes max_gap by dim"),
        "Outlook": some(
            outlook.Options, "tail next_tail today beyond within level_kind given when"
        ),
        **flags.running_section(),
    }


@click.command(cls=flags.Sectioned, sections=_sections)
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...|CUBE.zarr")
@click.option("-o", "--output", default="report.html", show_default=True, help="The page to write.")
@click.option("--threshold", type=float, help="[default: 0.95, or the middle one]")
@click.option("--overwrite", is_flag=True, help="Replace the file even if it is not a report.")
def report(inputs: tuple[str, ...], output: str, **given: Any) -> None:
    """Write one offline page of findings, from data or from a cube.

    The flags in sections are for data. Of log returns, the page leads with the losses.
    """
    from .._base.text import printable
    from .._files.locations import scrub
    from .._report import page

    source = inputs[0] if len(inputs) == 1 else list(inputs)
    options: dict[str, Any] = {"progress": True} | flags.given(given)
    page.report(source, output, **options)
    click.echo(f"Open the report in a browser: {printable(scrub(output))}")
