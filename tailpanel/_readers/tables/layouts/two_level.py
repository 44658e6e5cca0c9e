"""A header of fields and tickers: one above the other, or joined as in AAPL.Close."""

import re

from ... import vocabulary as words
from ...vocabulary import key
from ..description import Description
from ..view import View

ORDER = 30


def describe(view: View, forced: bool) -> Description | None:
    table, options = view.table, view.options
    if table.other_names is not None:
        levels = table.names, table.other_names
    elif options.variable in table.names or view.chosen or not (joined := _split_names(view)):
        return None
    else:
        levels = joined
    among = view.numeric(view.rest)
    tickers, fields = sorted(levels, key=lambda level: _field_likeness(view, level, among))
    variable = view.field(list(dict.fromkeys(fields[i] for i in among)))
    columns = [i for i in among if fields[i] == variable]
    if view.is_price(variable):  # yfinance keeps an empty Adj Close for tickers that failed
        own: dict[str, list[int]] = {}
        for i in among:
            own.setdefault(tickers[i], []).append(i)
        closes = (view.close(theirs, fields) for theirs in own.values())
        columns = [column for column in closes if column is not None]
    return Description(
        "two_level",
        view.when,
        tuple(columns),
        tuple(tickers[i] for i in columns),
        variable=variable,
        is_price=view.is_price(variable),
    )


def _field_likeness(view: View, level: list[str], among: list[int]) -> tuple[bool, int, bool, int]:
    keys, variable = [key(level[i]) for i in among], view.options.variable
    asked = variable is not None and key(variable) in keys
    priced = 2 * sum(name in words.PRICE_FIELDS for name in keys) > len(keys)
    measured = words.are_measurements(sorted(set(keys))) or key(level[0]) in words.FIELDS
    return asked, priced * len(set(keys) & set(words.PRICE_FIELDS)), measured, -len(set(keys))


def _split_names(view: View) -> tuple[list[str], list[str]] | None:
    names = view.table.names
    tickers, fields = list(names), list(names)
    for i in view.rest:
        parts = re.split(r"[._ ]", names[i])
        cuts = [(parts[-n:], parts[:-n]) for n in (2, 1)] + [(parts[:n], parts[n:]) for n in (2, 1)]
        found = [cut for cut in cuts if cut[1] and key("".join(cut[0])) in words.PRICE_FIELDS]
        if not found or key(names[i]) in words.PRICE_FIELDS:
            return None
        fields[i] = " ".join(found[0][0])
        size = len(fields[i]) + 1
        tickers[i] = names[i][:-size] if parts[0] == found[0][1][0] else names[i][size:]
    closes = {key(fields[i]) for i in view.rest} & {*words.CLOSES, *words.ADJUSTED_CLOSES}
    return (tickers, fields) if closes and len({fields[i] for i in view.rest}) > 1 else None
