"""Tables on the terminal."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import wraps
from typing import TYPE_CHECKING, Any

import click

from .._base.text import printable

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

SCREEN_ROWS = 60
_SMALL = 0.01  # three decimals would leave one digit of it, or none
_STYLES = dict.fromkeys(("peak", "before", "after"), ".5g") | {"quantile_loss": ".3g"}
_STYLES |= dict.fromkeys(("VaR", "ES", "change"), ".4f") | dict.fromkeys(
    ("VaR %", "ES %", "peak_percent", "breaches_expected"), ".1f"
)


csv = click.option("--csv", is_flag=True, help="Write CSV, with every column.")
limit = click.option(
    "--limit", type=click.IntRange(0), help=f"Rows; 0 for all. [default: {SCREEN_ROWS} on a screen]"
)
crs = click.option(
    "--crs", metavar="CODE", help="Of a grid whose file named none, such as EPSG:3035."
)


@dataclass(frozen=True)
class Out:
    """Where a table goes."""

    csv: bool
    limit: int | None
    output: str | None
    overwrite: bool

    @property
    def is_whole(self) -> bool:
        """Whether it is for a program to read, and so should have every column."""
        return self.csv or self.output is not None

    def write(self, table: "pd.DataFrame", keys: list[str], storage_options: Any) -> None:
        from .._files.locations import Location
        from .._summary.export import save_table

        if self.output is None:
            print_table(table, keys, csv=self.csv, limit=self.limit)
            return
        table = table.head(self.limit) if self.limit else table
        target = Location.of(self.output, storage_options)
        save_table(table, target, overwrite=self.overwrite)
        click.echo(f"Wrote {len(table):,} rows to {printable(target)}.", err=True)

    def write_maps(self, cube: "xr.Dataset", storage_options: Any, **chosen: Any) -> None:
        from .._files.locations import Location
        from .._summary.gis import save_maps

        target = Location.of(self.output, storage_options)
        what = save_maps(cube, target, overwrite=self.overwrite, **chosen)
        click.echo(f"Wrote {what} to {printable(target)}.", err=True)


def table_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags of `Out`, as its argument `out`."""

    @csv
    @limit
    @click.option("-o", "--output", metavar="FILE", help="Write a .csv, .parquet or .xlsx file.")
    @click.option("--overwrite", is_flag=True, help="Replace that file.")
    @wraps(command)
    def with_out(**given: Any) -> None:
        command(out=Out(*(given.pop(field.name) for field in fields(Out))), **given)

    return with_out


def print_table(table: "pd.DataFrame", keys: list[str], *, csv: bool, limit: int | None) -> None:
    from .._summary.export import as_csv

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
        if cells.dtype.kind == "f" and style == ".3f" and 0 < cells.abs().max() < _SMALL:
            style = ".3g"
        style = _STYLES.get(name, style)
        if cells.dtype.kind == "M":
            texts = cells.astype(str).where(cells.notna(), "-").tolist()
        elif cells.dtype.kind == "f":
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
