"""`tailpanel events`."""

from typing import Any

import click

from .._analyses.events import THRESHOLD, Spells
from .._base.options import Option, declared, whole
from . import flags, printing


def _sections() -> flags.Sections:
    own = flags.extreme_options(THRESHOLD) | declared(Spells)
    own["n_events"] = Option(None, whole(), "Keep each series' largest spells.", "all")
    del own["min_extremes"]
    return {"Spells": own, **flags.data_sections()}


@click.command(cls=flags.Sectioned, sections=_sections)
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@click.option("--largest", is_flag=True, help="Order by the peak, not by series and time.")
@printing.table_options
@flags.storage_options
def events(
    inputs: tuple[str, ...], largest: bool, out: printing.Out, storage_options: Any, **given: Any
) -> None:
    """List the spells of extremes, with their dates and peaks.

    `size` is the number of extremes in a spell. `before` and `after` are the values next to it.
    """
    from .._analyses.events import events
    from .._store.request import Request

    request = Request.of(
        list(inputs), {"threshold": THRESHOLD} | flags.given(given), storage_options
    )
    shared = {name: value for name, value in vars(request.shared).items() if name != "min_extremes"}
    table = events(request.data(), **shared, **request.options)
    request.announce()
    keys = table.attrs["keys"]
    if largest:
        tail = request.options.get("tail") or request.shared.side
        sizes = table["peak"].abs() if tail == "abs" else table["peak"]
        table = table.loc[sizes.sort_values(ascending=tail == "lower", kind="stable").index]
    out.write(table, keys, storage_options)
