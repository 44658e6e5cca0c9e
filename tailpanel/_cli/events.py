"""`tailpanel events`."""

from typing import Any

import click

from .._analyses.events import LISTING, THRESHOLD
from .._base.options import declared
from . import flags, printing
from .tables import table_command

_OWN = flags.extreme_options(THRESHOLD) | declared(LISTING.options)
del _OWN["min_extremes"]


@table_command("events", "Spells", _OWN)
@click.option("--largest", is_flag=True, help="Order by the peak, not by series and time.")
def events(inputs: tuple[str, ...], largest: bool, out: printing.Out, **given: Any) -> None:
    """List the spells of extremes, with their dates and peaks.

    `size` is the number of extremes in a spell. `before` and `after` are the values next to it.
    """
    import numpy as np

    from .._analyses._spell_table import sizes_of, spell_table
    from .._store.temporary import requested, result_of
    from .._summary.words import Words

    request, running = requested(list(inputs), {"threshold": THRESHOLD} | flags.given(given))
    table = spell_table(job := result_of(request, LISTING, running)[0])
    keys = table.attrs["keys"]
    if Words(job.specs[0]).in_percent:
        table["peak_percent"] = 100 * np.expm1(table["peak"])
    if largest:
        table = table.loc[sizes_of(table).sort_values(ascending=False, kind="stable").index]
    out.write(table, keys, running.storage_options)
