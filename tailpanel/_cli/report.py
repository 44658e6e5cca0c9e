"""`tailpanel report`."""

from typing import Any

import click

from . import flags


@click.command()
@click.argument("cube", metavar="CUBE.zarr")
@click.option("-o", "--output", default="report.html", show_default=True, help="The page to write.")
@click.option("--threshold", type=float, help="[default: 0.95, or the middle one]")
@click.option("--overwrite", is_flag=True, help="Replace the file even if it is not a report.")
@flags.storage_options
def report(cube: str, output: str, **options: Any) -> None:
    """Write one offline page that says what a cube shows."""
    from .._base.text import printable
    from .._files.locations import scrub
    from .._report import page

    page.report(cube, output, **options)
    click.echo(f"Open the report in a browser: {printable(scrub(output))}")
