"""`tailpanel estimate`."""

import shlex
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from . import values
from .values import parsed

if TYPE_CHECKING:
    import xarray as xr

_Flag = Callable[[Callable[..., None]], Callable[..., None]]


def _list(*flags: str, parse: Any = values.names, metavar: str = "A,B", help: str) -> _Flag:
    return click.option(*flags, metavar=metavar, multiple=True, callback=parsed(parse), help=help)


def _choice(flag: str, choices: str, help: str) -> _Flag:
    return click.option(flag, type=click.Choice(choices.split()), help=help)


# A flag that is not given is not passed on, so every default lives in Python alone.
@click.command(no_args_is_help=False)
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@click.option("-o", "--output", required=True, metavar="CUBE.zarr", help="The store to write.")
@click.option("--log-returns", is_flag=True, help="The data are prices: analyse their log returns.")
@click.option("--anomalies", is_flag=True, help="Subtract each series' seasonal median first.")
@click.option("--variable", help="The variable or measurement to read.")
@_list("--threshold", parse=values.numbers, metavar="Q,Q", help="[default: 0.9,0.95,0.975]")
@_choice("--threshold-kind", "quantile count level", "What a threshold is. [default: quantile]")
@_list(
    "--x",
    parse=values.numbers,
    metavar="X,X",
    help="Ratios of neighbour to extreme. [default: -3:3:0.05]",
)
@_choice("--margins", "rank raw rescaled", "Compare rarity, or size. [default: rank]")
@click.option("--alpha", type=float, help="The tail index. [default: Hill's estimate]")
@_list("--estimators", help="Of forward, backward, mixture and cdf. [default: all]")
@click.option("--min-extremes", type=int, help="A tail with fewer has no curves. [default: 5]")
@click.option("--max-gap", help="How far apart neighbours may be, such as 3D. [default: auto]")
@click.option("--lag", type=int, help="Look this many steps from the extreme. [default: 1]")
@click.option("--by", help="season, month, year, or a coordinate along time.")
@_choice("--interval", "asymptotic bootstrap", "Add standard errors, or intervals and bands.")
@click.option("--confidence", type=float, help="Of intervals and envelopes. [default: 0.95]")
@click.option("--n-boot", type=int, help="Bootstrap replicates. [default: 200]")
@click.option("--block", type=int, help="Bootstrap block length. [default: sqrt of the length]")
@click.option("--seed", type=int, help="[default: 0]")
@_list(
    "--with",
    "--analyses",
    "analyses",
    help="Of reversibility, symmetry, independence, clustering, extremogram, extremal_index and "
    "tail_index.",
)
@click.option("--n-sim", type=int, help="Shuffles for independence. [default: 199]")
@_list("--lags", parse=values.lags, metavar="H", help="Of the extremogram. [default: 20]")
@_choice("--tail", "abs upper lower", "Of the extremogram and extremal index. [default: abs]")
@_list(
    "--method",
    help="For extremal_index: intervals, runs, kgaps or tail_chain. For tail_index: hill, moment "
    "or gpd.",
)
@click.option("--run-length", type=int, help="Quiet steps that end a cluster. [default: 1]")
@click.option("--horizon", type=int, help="Steps that clustering looks ahead. [default: 20]")
@click.option("--time", help="The column or dimension of the dates.")
@click.option("--dim", help="The time dimension of an array; --time does the same.")
@click.option("--asset", help="The column of names in a long table.")
@_list("--missing", help="Codes for a missing value. [default: -99.99,-999,-9999]")
@click.option("--dayfirst/--no-dayfirst", default=None, help="Whether 01/02 is in February.")
@click.option("--encoding", help="Of a text file.")
@_choice("--decimal", ". ,", "The decimal mark.")
@click.option("--sheet", help="The worksheet to read.")
@click.option("--memory", metavar="SIZE", help="Such as 2GB. [default: half of what is available]")
@click.option("--workers", type=int, help="Threads. [default: one for each core]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option("--scratch", metavar="FOLDER", help="For staging. [default: inside the output]")
@values.storage_options
@click.option("--resume", is_flag=True, help="Do only what an interrupted run has left.")
@click.option("--overwrite", is_flag=True, help="Replace a cube, once the new one is whole.")
@click.option("--dry-run", is_flag=True, help="Print the plan, and write nothing.")
@click.option("--progress/--no-progress", default=True, help="Show a progress bar.")
def estimate(inputs: tuple[str, ...], output: str, **flags: Any) -> None:
    """Estimate the curves of every series in INPUT, and store them as a Zarr cube.

    INPUT is one or more tables (CSV, Parquet, xlsx), NetCDF files or Zarr stores: paths,
    folders, globs or URLs.
    """
    import xarray as xr

    from .._base.errors import notice, size_text
    from .._store.resources import PROCESS_BYTES, memory_bytes
    from .._store.run import run

    options = {name: value for name, value in flags.items() if value is not None}
    result = run(list(inputs), output, **options)
    if not isinstance(result, xr.Dataset):
        click.echo(str(result))
        if result.obstacle:
            sys.exit(2)
        return
    if "memory" in options and memory_bytes(options["memory"]) < 4 / 3 * PROCESS_BYTES:
        notice(f"Python itself takes up to {size_text(PROCESS_BYTES)}, whatever --memory says.")
    if result.attrs["threshold_kind"] == "quantile" and result["threshold"].min() < 0.5:
        notice("A threshold below 0.5 makes most values extreme. For the largest 5%, give 0.95.")
    if output.lower().endswith((".csv", ".nc", ".xlsx", ".html", ".parquet")):
        notice(
            "The output is a Zarr store, whatever its name. `tailpanel show --csv` makes a table."
        )
    click.echo("\n".join(_summary(result, output)))


def _summary(cube: "xr.Dataset", output: str) -> list[str]:
    import dask.threaded  # naming the scheduler saves importing distributed

    from .._analyses.variables import TESTS
    from .._base.text import printable
    from .._files.locations import scrub
    from .._summary.measures import choose_threshold
    from .._summary.quality import Quality

    level, store = choose_threshold(cube, None), scrub(output)
    names = [
        "status",
        "n_upper",
        "n_lower",
        "alpha",
        "not_markov",
        *(f"{test}_q" for test in TESTS),
    ]
    shown = (
        cube[[name for name in names if name in cube]]
        .compute(scheduler=dask.threaded.get)
        .sel(threshold=level)
    )
    quality, group = Quality.of(shown), cube.attrs.get("by")
    rows = [
        (
            "Done",
            f"{quality.done:,} of {quality.total:,} series"
            + (f", one for each {group}" if group else ""),
        )
    ]
    rows += [("Skipped", f"{n:,}: {reason}") for reason, n in quality.skipped.items()]
    rows += [("Note", f"{n:,} with {remark}") for remark, n in quality.remarks.items()]
    rows.append(("Typical alpha", quality.typical_alpha))
    for test in TESTS:
        if (q := shown.get(f"{test}_q")) is not None:
            name = "Independence" if test == "model" else test.capitalize()
            rejected, tested = int((q < 0.05).sum()), int(q.count())
            rows.append((name, f"rejected for {rejected:,} of {tested:,} tested (q < 0.05)"))
    if "not_markov" in shown:
        rows.append(("Not Markov", f"{int(shown['not_markov'].sum()):,} series"))
    lines = [
        f"Wrote {store}. At threshold {level:g}:",
        *(f"  {name:<15}{text}" for name, text in rows),
        f"Next: tailpanel report {shlex.quote(store)} -o report.html"
        if quality.done
        else "No series has curves. Check the input, --threshold and --max-gap.",
    ]
    return [printable(line) for line in lines]
