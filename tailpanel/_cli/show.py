"""`tailpanel show`."""

from typing import Any

import click

from .._base import spelling
from .._base.errors import listing
from .._base.notices import notice
from .._base.text import printable
from . import flags, printing
from .flags import parsed


@click.command()
@click.argument("cube", metavar="CUBE.zarr")
@click.option("--threshold", type=float, help="Only this threshold.")
@click.option(
    "--where", multiple=True, metavar="TEST", help="Such as 'symmetry_q<0.05' or asset=UBS."
)
@click.option("--sort", metavar="COLUMN", help="Smallest first.")
@click.option("--descending", is_flag=True, help="Largest first.")
@click.option(
    "--columns", metavar="A,B", callback=parsed(spelling.names), help="The results to show."
)
@printing.table_options
@click.option("--variable", metavar="NAME", help="List one result over all its dimensions.")
@printing.crs
@flags.storage_options
def show(
    cube: str,
    out: printing.Out,
    threshold: float | None,
    where: tuple[str, ...],
    sort: str | None,
    descending: bool,
    columns: list[str] | None,
    variable: str | None,
    crs: str | None,
    storage_options: dict[str, Any] | None,
) -> None:
    """Print a cube as a table, with a row for each series and threshold.

    p is the share of the extremes that are upper. lower_then_upper is the chance that a lower
    extreme is followed by an upper one that is larger in size, and so on.

    With -o FILE.nc or -o FILE.tif it writes maps for a GIS, as NetCDF or GeoTIFF.
    """
    from .._files.locations import Location, file_errors
    from .._store.cube import open_cube
    from .._summary import gis
    from .._summary import table as tables

    if out.output is not None and gis.is_map_file(out.output):
        if sort is not None or out.limit:
            raise click.UsageError("A map has no rows for --sort or --limit.")
        opened = open_cube(cube, storage_options=storage_options)
        chosen: Any = {"threshold": threshold, "variable": variable, "columns": columns}
        with file_errors("read", Location.of(cube, storage_options), OSError):
            out.write_maps(opened, storage_options, where=where, crs=crs, **chosen)
        return
    if crs is not None:
        raise click.UsageError("--crs applies to -o FILE.nc and -o FILE.tif.")
    table = tables.summary(
        cube, threshold=threshold, variable=variable, storage_options=storage_options
    )
    keys, brief, left_out = (table.attrs.get(name, []) for name in ("keys", "brief", "left_out"))
    for warning in table.attrs.get("warnings", ()):
        notice(warning)
    for condition in where:
        table = tables.where(table, condition)
    if sort is not None:
        table = table.loc[
            tables.column(table, sort).sort_values(ascending=not descending, kind="stable").index
        ]
    if columns is not None:
        table = table[
            keys + [tables.column(table, name).name for name in columns if name not in keys]
        ]
    elif not out.is_whole and brief:
        wanted = {
            *keys,
            sort,
            *(name for name in brief if table.empty or table[name].notna().any()),
        }
        table = table[[name for name in table if name in wanted]]
    out.write(table, keys, storage_options)
    if table.empty:
        click.echo("No row meets the conditions.", err=True)
    if left_out and columns is None:
        names = printable(listing(left_out, 40))
        click.echo(f"With further dimensions, for --variable to list: {names}.", err=True)
