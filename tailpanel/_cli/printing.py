"""Tables on the terminal."""

import sys
from typing import TYPE_CHECKING

import click

from .._base.text import printable

if TYPE_CHECKING:
    import pandas as pd

SCREEN_ROWS = 60


csv = click.option("--csv", is_flag=True, help="Write CSV, with every column.")
limit = click.option(
    "--limit", type=click.IntRange(0), help=f"Rows; 0 for all. [default: {SCREEN_ROWS} on a screen]"
)


def print_table(table: "pd.DataFrame", keys: list[str], *, csv: bool, limit: int | None) -> None:
    from .._summary.table import as_csv

    if limit is None and not csv and sys.stdout.isatty():
        limit = SCREEN_ROWS
    shown = table.head(limit) if limit else table
    # click.echo would strip what looks like a colour code from users' names.
    sys.stdout.write(as_csv(shown) if csv else _aligned(shown, keys))
    sys.stdout.flush()
    if len(shown) < len(table):
        click.echo(f"{len(shown):,} of {len(table):,} rows; --limit 0 shows all.", err=True)


def _aligned(table: "pd.DataFrame", keys: list[str]) -> str:
    from rich.cells import cell_len

    columns = []
    for name, cells in table.items():
        style = (
            ".6g"
            if name in keys
            else ".3g"
            if name.endswith(("_p", "_q")) or "_value" in name
            else ".3f"
        )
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
