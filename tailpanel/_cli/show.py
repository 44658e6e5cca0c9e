"""`tailpanel show`."""

import sys
from typing import TYPE_CHECKING, Any

import click

from .._base import spelling
from .._base.errors import listing, notice
from .._base.text import printable
from . import flags
from .flags import parsed

if TYPE_CHECKING:
    import pandas as pd

_SCREEN_ROWS = 60


@click.command()
@click.argument("cube", metavar="CUBE.zarr")
@click.option("--csv", is_flag=True, help="Write CSV, with every column.")
@click.option("--threshold", type=float, help="Only this threshold.")
@click.option(
    "--where", multiple=True, metavar="TEST", help="Such as 'symmetry_q<0.05' or asset=UBS."
)
@click.option("--sort", metavar="COLUMN", help="Smallest first.")
@click.option("--descending", is_flag=True, help="Largest first.")
@click.option(
    "--columns", metavar="A,B", callback=parsed(spelling.names), help="The results to show."
)
@click.option(
    "--limit",
    type=click.IntRange(0),
    help=f"Rows; 0 for all. [default: {_SCREEN_ROWS} on a screen]",
)
@click.option("--variable", metavar="NAME", help="List one result over all its dimensions.")
@flags.storage_options
def show(
    cube: str,
    csv: bool,
    threshold: float | None,
    where: tuple[str, ...],
    sort: str | None,
    descending: bool,
    columns: list[str] | None,
    limit: int | None,
    variable: str | None,
    storage_options: dict[str, Any] | None,
) -> None:
    """Print a cube as a table, with a row for each series and threshold.

    p is the share of the extremes that are upper. lower_then_upper is the chance that a lower
    extreme is followed by an upper one that is larger in size, and so on.
    """
    from .._summary import table as tables

    table = tables.summary(
        cube, threshold=threshold, variable=variable, storage_options=storage_options
    )
    keys, brief, left_out = (table.attrs.get(name) for name in ("keys", "brief", "left_out"))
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
    elif not csv and brief:
        wanted = {
            *keys,
            sort,
            *(name for name in brief if table.empty or table[name].notna().any()),
        }
        table = table[[name for name in table if name in wanted]]
    if limit is None and not csv and sys.stdout.isatty():
        limit = _SCREEN_ROWS
    shown = table.head(limit) if limit else table
    # click.echo would strip what looks like a colour code from users' names.
    sys.stdout.write(tables.as_csv(shown) if csv else _aligned(shown, keys))
    sys.stdout.flush()
    if table.empty:
        click.echo("No row meets the conditions.", err=True)
    elif len(shown) < len(table):
        click.echo(f"{len(shown):,} of {len(table):,} rows; --limit 0 shows all.", err=True)
    if left_out and columns is None:
        names = printable(listing(left_out, 40))
        click.echo(f"With further dimensions, for --variable to list: {names}.", err=True)


def _aligned(table: "pd.DataFrame", keys: list[str]) -> str:
    from rich.cells import cell_len

    columns = []
    for name, cells in table.items():
        style = ".6g" if name in keys else ".3g" if name.endswith(("_p", "_q", "_value")) else ".3f"
        if cells.dtype.kind == "f":
            texts = [format(cell, style) if cell == cell else "-" for cell in cells.tolist()]
        else:
            texts = [printable(cell) for cell in cells.tolist()]
        # A heading takes two lines, so that a wide table fits more screens.
        heading = (
            printable(name).rpartition("_") if len(str(name)) > 10 else ("", "", printable(name))
        )
        texts = [heading[0] + heading[1], heading[2], *texts]
        room = [cell_len(text) for text in texts]
        pads = [" " * (width - used) for width in [max(room)] for used in room]
        right = cells.dtype.kind in "iuf"
        columns.append(
            [pad + text if right else text + pad for text, pad in zip(texts, pads, strict=True)]
        )
    lines = ("  ".join(cells).rstrip() for cells in zip(*columns, strict=True))
    return "".join(f"{line}\n" for line in lines if line)
