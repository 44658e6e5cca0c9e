"""`tailpanel run`, which is also spelt `tailpanel estimate`."""

import shlex
import sys
from copy import copy
from typing import TYPE_CHECKING, Any

import click

from . import flags

if TYPE_CHECKING:
    import xarray as xr


@click.command(cls=flags.Sectioned, sections=flags.run_sections, no_args_is_help=False)
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@click.option("-o", "--output", required=True, metavar="CUBE.zarr", help="The store to write.")
def estimate(inputs: tuple[str, ...], output: str, **given: Any) -> None:
    """Estimate the curves of every series in INPUT, and store them as a Zarr cube.

    INPUT is one or more tables (CSV, Parquet, xlsx), NetCDF files or Zarr stores: paths,
    folders, globs or URLs.
    """
    stored(inputs, output, flags.given(given))


run = copy(estimate)
run.name = "run"
run.help = """Run any analyses on every series in INPUT, and store them as a Zarr cube.

The curves come by default, and --with adds others. It is also spelt `tailpanel estimate`.
"""


def stored(inputs: tuple[str, ...], output: str, given: dict[str, Any]) -> None:
    """Run, and say what came of it."""
    import xarray as xr

    from .._base.errors import size_text
    from .._base.notices import notice
    from .._store.resources import PROCESS_BYTES, memory_bytes
    from .._store.run import run

    options: dict[str, Any] = {"progress": True} | given
    result = run(list(inputs), output, **options)
    if not isinstance(result, xr.Dataset):
        click.echo(str(result))
        if result.obstacle:
            sys.exit(2)
        return
    if "memory" in options and memory_bytes(options["memory"]) < 4 / 3 * PROCESS_BYTES:
        notice(f"Python itself takes up to {size_text(PROCESS_BYTES)}, whatever --memory says.")
    if output.lower().endswith((".csv", ".nc", ".xlsx", ".html", ".parquet")):
        notice("The output is a Zarr store, whatever its name. `tailpanel show -o` makes a table.")
    click.echo("\n".join(_summary(result, output)))


def _summary(cube: "xr.Dataset", output: str) -> list[str]:
    import dask.threaded  # naming the scheduler saves importing distributed

    from .._base.errors import flags_only
    from .._base.text import printable
    from .._files.locations import scrub
    from .._results import catalogue
    from .._results.specs import group_dims, series_dims, specs
    from .._summary.measures import at_threshold
    from .._summary.quality import Quality, why_none

    plain, store = {*series_dims(cube), "threshold"}, scrub(output)
    names = [name for name, values in cube.data_vars.items() if set(values.dims) <= plain]
    shown, level = at_threshold(cube[names].compute(scheduler=dask.threaded.get), None)
    rows, last = [], f"Next: tailpanel report {shlex.quote(store)} -o report.html"
    if quality := Quality.of(shown):
        each = f", one for each {' and '.join(group_dims(cube))}" if group_dims(cube) else ""
        rows.append(("Done", f"{quality.done:,} of {quality.total:,} series{each}"))
        rows += [("Skipped", f"{n:,}: {reason}") for reason, n in quality.skipped.items()]
        rows += [("Note", f"{n:,} with {remark}") for remark, n in quality.remarks.items()]
        rows.append(("Typical alpha", quality.typical_alpha))
        last = last if quality.done else f"No series has curves. {flags_only(why_none(shown))}"
    for name in specs(cube):
        rows += catalogue.analyses()[name].tally(shown)
    first = f"Wrote {store}." + (f" At threshold {level:g}:" if rows else "")
    return [*map(printable, [first, *(f"  {name:<15}{text}" for name, text in rows), last])]
