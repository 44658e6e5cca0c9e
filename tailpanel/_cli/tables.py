"""Commands that compute one analysis and print its table."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from . import flags, printing

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from .._base.options import Option
    from .._engine.declaration import Analysis
    from .._engine.job import Job

_ENDINGS = ("", "_lower", "_upper", "_shrunk", "_shrunk_lower", "_shrunk_upper")


def table_command(
    name: str, title: str, own: Mapping[str, Option]
) -> Callable[[Callable[..., None]], click.Command]:
    """Its function takes `inputs`, `out` and the flags. The `own` ones are listed under `title`."""

    def sections() -> flags.Sections:
        return {title: dict(own), **flags.data_sections(), **flags.running_section()}

    def command(function: Callable[..., None]) -> click.Command:
        inputs = click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
        complete = inputs(printing.table_options(function))
        return click.command(name, cls=flags.Sectioned, sections=sections)(complete)

    return command


class Answer(NamedTuple):
    job: Job
    result: xr.Dataset
    storage_options: Any

    @classmethod
    def of(
        cls, analysis: Analysis[Any], inputs: Sequence[str], given: dict[str, Any], **fixed: Any
    ) -> Answer:
        """`fixed` are options that have no flag."""
        from .._store.temporary import requested, result_of

        request, running = requested(list(inputs), flags.given(given))
        options = analysis.options(**request.options, **fixed)
        return cls(*result_of(request, analysis, running, options), running.storage_options)


@dataclass(frozen=True)
class Printer:
    """The variables that a command prints, and how a table for the screen is made narrower."""

    names: Sequence[str]
    prefixes: Sequence[str] = ()  # that the headings drop
    headings: Mapping[str, str] = field(default_factory=dict)
    hides_by: str | None = None  # the status by which series without data are left out

    def table(self, answer: Answer) -> pd.DataFrame:
        from .._summary.table import with_tails

        return with_tails(result_table(answer.result, self.names), answer.job.specs[0])

    def print(self, answer: Answer, out: printing.Out, table: pd.DataFrame | None = None) -> None:
        """A command may first add to the `table`, or order it."""
        table = self.table(answer) if table is None else table
        keys = table.attrs["keys"]
        if not out.is_whole:
            if self.hides_by and (has_data := table[self.hides_by] != "no_data").any():
                table = table[has_data]
            table = table.rename(columns={k: self._heading(k) for k in table if k not in keys})
        out.write(table, keys, answer.storage_options)

    def _heading(self, name: str) -> str:
        heading = self.headings.get(name, name)
        for prefix in self.prefixes:
            heading = heading.removeprefix(prefix)
        return heading


def result_table(result: xr.Dataset, names: Sequence[str]) -> pd.DataFrame:
    """A column for each of `names` that the result has, and a row for each cell of the largest.

    Whatever `interval`, `pool` and `shrink` have added to them comes too.
    """
    from .._summary.table import flat_table

    wanted = dict.fromkeys(name + ending for name in names for ending in _ENDINGS)
    own = [name for name in wanted if name in result]
    main = max(own, key=lambda name: result[name].ndim)
    dims = result[main].dims
    table = flat_table(result[own], dims, own)
    keys = table.attrs["keys"]
    companions = [f"pooled_{name}" for name in own] + [f"{name}_reliability" for name in own]
    for name in (name for name in companions if name in result):
        values = result[name].reset_coords(drop=True)
        if set(values.dims) <= set(dims):
            table[name] = values.variable.set_dims(result[main].sizes).values.ravel()
        else:
            table = table.merge(values.to_dataframe().reset_index(), how="left")
    table.attrs["keys"] = keys
    return table
