"""`tailpanel return-levels` and `tailpanel aftermath`."""

from functools import partial
from typing import Any

import click

from .._analyses.aftermath import ANALYSIS as AFTERMATH
from .._analyses.return_levels import ANALYSIS as RETURN_LEVELS
from .._base.options import declared
from .._engine.declaration import Analysis
from . import flags, printing


def _sections(title: str, analysis: Analysis[Any]) -> flags.Sections:
    own = declared(analysis.options) | flags.time_options()
    return {title: own, **flags.data_sections(), **flags.running_section()}


def _print(
    analysis: Analysis[Any],
    names: list[str],
    inputs: tuple[str, ...],
    out: printing.Out,
    given: dict[str, Any],
) -> None:
    """A row for each cell of the first variable."""
    from .._store.temporary import requested, result_of
    from .._summary.table import flat_table, with_tails

    request, running = requested(list(inputs), flags.given(given))
    job, result = result_of(request, analysis, running)
    names = [f"{names[0]}{end}" for end in ("", "_lower", "_upper", "_shrunk")] + names[1:]
    names = [name for name in names if name in result]
    table = flat_table(result[names], result[names[0]].dims, names)
    keys = table.attrs["keys"]
    if pooled := [f"pooled_{name}" for name in names[:3] if f"pooled_{name}" in result]:
        pools = result[pooled].reset_coords(drop=True).to_dataframe().reset_index()
        table = table.merge(pools, how="left") if {*pools} - {*pooled} <= {*table} else pools
        keys = [key for key in keys if key in table]
    table, status = with_tails(table, job.specs[0]), table.get(names[-1])
    if not out.is_whole:
        if status is not None and (status != "no_data").any():
            table = table[status != "no_data"]
        start = names[0].partition("_")[0] + "_"
        table = table.rename(columns={name: name.removeprefix(start) for name in names})
    out.write(table, keys, running.storage_options)


@click.command(
    "return-levels",
    cls=flags.Sectioned,
    sections=partial(_sections, "Return levels", RETURN_LEVELS),
)
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@printing.table_options
def return_levels(inputs: tuple[str, ...], out: printing.Out, **given: Any) -> None:
    """Print the levels that separate events pass once in so many years.

    \b
    tailpanel return-levels rain.csv --periods 10,100 --duration 1,5 --interval bootstrap

    `passed` counts the events beyond a level in the record's `years`.
    """
    names = ["return_level", "return_passed", "return_years", "return_status"]
    _print(RETURN_LEVELS, names, inputs, out, given)


@click.command(cls=flags.Sectioned, sections=partial(_sections, "Aftermath", AFTERMATH))
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@printing.table_options
def aftermath(inputs: tuple[str, ...], out: printing.Out, **given: Any) -> None:
    """Print quantiles of the total over the steps that follow an extreme.

    \b
    tailpanel aftermath rain.csv --today 60 --level-kind level --within 5

    `observed` is the plain count, of so many `cases`, and `usual` the count after any step.
    """
    ends = ("shortfall", "mean", "around", "observed", "cases", "usual", "level", "status")
    _print(AFTERMATH, ["aftermath", *(f"aftermath_{end}" for end in ends)], inputs, out, given)
