"""`tailpanel episodes`."""

from typing import Any

import click

from .._analyses.episodes import ANALYSIS
from .._base.notices import notice
from .._base.options import declared
from . import flags, printing
from .tables import result_table

_TABLES = {
    "episodes": [
        "episode_start", "episode_time", "episode_size", "episode_extent", "episode_recurrence",
        "episode_coverage", "episode_status",
    ],
    "footprints": ["footprint", "footprint_recurrence", "footprint_status", "episode_time"],
    "contributions": ["contribution"],
    "scenarios": ["scenario", "scenario_scaling", "scenario_status", "episode_time"],
}  # fmt: skip


def _sections() -> flags.Sections:
    own = declared(ANALYSIS.options) | flags.time_options()
    return {"Episodes": own, **flags.data_sections(), **flags.running_section()}


@click.command(cls=flags.Sectioned, sections=_sections)
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@click.option(
    "--table",
    type=click.Choice([*_TABLES]),
    help="[default: episodes; scenarios for a file with --periods]",
)
@printing.table_options
@printing.crs
def episodes(
    inputs: tuple[str, ...], table: str | None, out: printing.Out, crs: str | None, **given: Any
) -> None:
    """List the largest episodes of the panel as a whole.

    \b
    tailpanel episodes prices.csv --log-returns --how portfolio --tail lower --duration 10
    tailpanel episodes rain.nc --weights area --duration 3 --periods 100 -o storms.tif

    `recurrence` is the return period in years, and `coverage` the share of the weight that had
    values. -o also writes maps, as FILE.nc or FILE.tif.
    """
    from .._store.temporary import requested, result_of
    from .._summary.gis import is_map_file
    from .._summary.table import with_tails

    asked = flags.given(given)
    is_map, has_periods = is_map_file(out.output or ""), "periods" in asked
    table = table or ("scenarios" if has_periods and out.output else "episodes")
    if table == "scenarios" and not has_periods:
        raise click.UsageError("Scenarios need --periods, such as 100.")
    request, running = requested(list(inputs), asked)
    job, result = result_of(request, ANALYSIS, running)
    result = result.isel(
        episode=result["episode_size"].count("episode").max().item() > result["episode"]
    )
    if has_periods:
        notice("Scenarios are the record's episodes, scaled. They hold no pattern that it lacks.")
    names = _TABLES["footprints" if is_map and table == "episodes" else table]
    if is_map:
        is_raster = str(out.output).lower().endswith((".tif", ".tiff"))
        out.write_maps(
            result, running.storage_options, variable=names[0] if is_raster else None, crs=crs
        )
        return
    if table == "episodes" and has_periods:
        names = [*_TABLES["scenarios"][1:3], *names]
    if table == "contributions" and "pooled_contribution" in result:
        names = ["pooled_contribution"]
    rows = with_tails(result_table(result[names], names[0], names), job.specs[0])
    if not out.is_whole:
        rows = rows.rename(columns=lambda name: str(name).removeprefix("episode_"))
    out.write(rows, rows.attrs["keys"], running.storage_options)
