"""`tailpanel episodes`."""

from typing import Any

import click

from .._analyses.episodes import ANALYSIS
from .._base.notices import notice
from .._base.options import declared
from . import flags, printing
from .tables import Answer, Printer, table_command

_TABLES = {
    "episodes": [
        "episode_start", "episode_time", "episode_size", "episode_extent", "episode_recurrence",
        "episode_coverage", "episode_status",
    ],
    "footprints": ["footprint", "footprint_recurrence", "footprint_status", "episode_time"],
    "contributions": ["contribution"],
    "scenarios": ["scenario", "scenario_scaling", "scenario_status", "episode_time"],
}  # fmt: skip


@table_command("episodes", "Episodes", declared(ANALYSIS.options) | flags.time_options())
@click.option(
    "--table",
    type=click.Choice([*_TABLES]),
    help="[default: episodes; scenarios for a file with --return-periods]",
)
@printing.crs
def episodes(
    inputs: tuple[str, ...], table: str | None, out: printing.Out, crs: str | None, **given: Any
) -> None:
    """List the largest episodes of the panel as a whole.

    \b
    tailpanel episodes prices.csv --log-returns --how portfolio --tail lower --duration 10
    tailpanel episodes rain.nc --weights area --duration 3 --return-periods 100 -o storms.tif

    `recurrence` is the return period in years, and `coverage` the share of the weight that had
    values. -o also writes maps, as FILE.nc or FILE.tif.
    """
    from .._summary.gis import is_map_file

    is_map, has_periods = is_map_file(out.output or ""), "periods" in flags.given(given)
    table = table or ("scenarios" if has_periods and out.output else "episodes")
    if table == "scenarios" and not has_periods:
        raise click.UsageError("Scenarios need --return-periods, such as 100.")
    job, result, storage_options = Answer.of(ANALYSIS, inputs, given)
    result = result.isel(
        episode=result["episode_size"].count("episode").max().item() > result["episode"]
    )
    if has_periods:
        notice("Scenarios are the record's episodes, scaled. They hold no pattern that it lacks.")
    names = _TABLES["footprints" if is_map and table == "episodes" else table]
    if is_map:
        is_raster = str(out.output).lower().endswith((".tif", ".tiff"))
        out.write_maps(result, storage_options, variable=names[0] if is_raster else None, crs=crs)
        return
    if table == "episodes" and has_periods:
        names = [*_TABLES["scenarios"][1:3], *names]
    if table == "contributions" and "pooled_contribution" in result:
        names = ["pooled_contribution"]
    Printer(names, ["episode_"]).print(Answer(job, result[names], storage_options), out)
