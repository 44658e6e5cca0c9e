"""One asset or station, with a column for each field: open and close, or rain and wind."""

from ...._base.errors import InputError
from ... import vocabulary as words
from ..bars import find_bars
from ..description import Description
from ..view import View

ORDER = 50


def describe(view: View, forced: bool) -> Description | None:
    table, rest, names = view.table, view.rest, view.table.names
    if len(view.chosen) > 1 and not forced:
        return None
    fields = sum(words.key(names[i]) in words.PRICE_FIELDS for i in rest)
    priced = fields >= max(1, min(2, len(rest))) and view.close(rest) is not None
    of_one = forced or priced or words.are_measurements([names[i] for i in rest[:50]])
    if not of_one and view.options.variable is None:
        numeric = [i for i in rest[:20] if not view.is_words(i)]
        if view.chosen or not find_bars(table, numeric, view.times, view.options):
            return None
        of_one = True
    column, is_price = view.measurement(rest)
    if priced and names.count(names[column]) > 1:
        raise InputError(
            f"{table.source} has several columns named {names[column]!r}, and no row of "
            "tickers above them. Name each column after its asset."
        )
    return Description(
        "single",
        view.when,
        (column,),
        (table.labels[column],),
        variable=table.spoken(column) if is_price else names[column],
        is_price=is_price,
        after_file=of_one or view.one_of_many,
    )
