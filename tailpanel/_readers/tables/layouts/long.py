"""A row for each series and time, with the series' name in a column."""

from ...._base.errors import InputError, listing, option
from ... import vocabulary as words
from ...vocabulary import find, key
from ..description import Description
from ..identifiers import label_columns, position_columns
from ..view import View

ORDER = 40


def describe(view: View, forced: bool) -> Description | None:
    table, names = view.table, view.table.names
    labels = label_columns(view, view.rest)
    if not labels and forced:
        labels = tuple([i for i in view.rest if view.is_words(i)][:1])
        if not labels:
            raise InputError(
                f"{table.source}: no column looks like names. Set {option('asset')} to one of: "
                f"{listing(table.labels[i] for i in view.rest)}."
            )
    if not labels:
        return None
    among = [i for i in view.rest if i not in labels]
    field = find(names, words.FIELDS, [i for i in among if view.is_words(i)])
    value = find(names, words.VALUES, among)
    if field is None and key(names[labels[0]]) in words.FIELDS:
        field = labels[0] if view.options.variable not in (None, *names) else None
    where = None
    if field is not None and value is not None:  # the rows say what they measure
        variable = view.field(table.coded(field)[1])
        where, is_price = (field, variable), view.is_price(variable)
    else:
        value, is_price = view.measurement(among)
        variable = table.spoken(value) if is_price else names[value]
    carried = position_columns(view, view.rest)
    if (ticker := find(names, ("ticker", "tic", "symbol"), among)) is not None:
        carried["ticker"] = ticker
    return Description(
        "long",
        view.when,
        (value,),
        labels=labels,
        carried=tuple(carried.items()),
        where=where,
        variable=variable,
        is_price=is_price,
    )
