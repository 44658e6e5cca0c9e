"""`tailpanel network`."""

from typing import Any

import click

from .._analyses.network import ANALYSIS, THRESHOLD
from .._base.options import declared
from .._store.options import RunOptions
from . import flags, printing
from .estimate import stored


def _sections() -> flags.Sections:
    return {
        "Pairs": declared(ANALYSIS.options) | flags.extreme_options(THRESHOLD),
        **flags.data_sections(),
        "Running": declared(RunOptions),
    }


@click.command(cls=flags.Sectioned, sections=_sections)
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@click.option("-o", "--output", metavar="CUBE.zarr", help="Store the pairs, beside the curves.")
@printing.csv
@printing.limit
def network(
    inputs: tuple[str, ...], output: str | None, csv: bool, limit: int | None, **given: Any
) -> None:
    """Find whose extremes follow whose, and print the pairs, the clearest lead first.

    `follows` is the chance that the partner is extreme --lag steps after the series.
    Markets that close at different hours lead each other by the clock, and a lead is
    not a cause.
    """
    from .._store.temporary import requested, temporary_cube
    from .._summary.leads import lead_table
    from .._summary.table import with_tails

    options: dict[str, Any] = {"threshold": THRESHOLD} | flags.given(given)
    own = {name: options.pop(name) for name in declared(ANALYSIS.options) if name in options}
    if output is not None or options.get("dry_run"):
        stored(inputs, output or "network.zarr", options | {"analyses": {"network": own}})
        return
    request, running = requested(list(inputs), options)
    job = request.job([(ANALYSIS, ANALYSIS.options(**own))])
    with temporary_cube(request, job, running) as cube:
        table = lead_table(cube, None if csv or limit == 0 else limit or printing.SCREEN_ROWS)
    printing.print_table(with_tails(table, job.specs[0]), table.attrs["keys"], csv=csv, limit=limit)
    if len(table) < table.attrs["pairs"]:
        click.echo(
            f"{len(table):,} of {table.attrs['pairs']:,} pairs; --limit 0 shows all.", err=True
        )
