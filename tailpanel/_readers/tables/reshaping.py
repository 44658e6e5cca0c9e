"""Tables whose columns are not simply one to an asset."""

import re
from dataclasses import replace
from itertools import pairwise

import pyarrow.compute as pc

from ..._base.errors import InputError
from .. import vocabulary as words
from ..vocabulary import key
from .grid import MONTHS, Kind, Table, kind_of


def refuse_sideways(table: Table) -> None:
    """A header of dates, years or all the months would otherwise pass for names, or for data."""
    months = {MONTHS.get(name.lower()) for name in table.names[:20]} - {None}
    top = table.names
    if not table.has_header:
        top = [str(column[0].as_py() or "") for column in table.columns]
    last = top[1:][-6:]
    years = [int(name) for name in last if re.fullmatch(r"(1[89]|20)\d\d", name)]
    counted = len(years) == len(last) and all(b - a == 1 for a, b in pairwise(years))
    dated = all(kind_of(name) is Kind.DATE for name in last)
    # Beside a column of dates, 2001 and 2002 are the numbers of stations.
    across = len(last) > 2 and (counted or dated) and table.kind(0) is Kind.TEXT
    if across or len(months) == 12:
        raise InputError(
            f"{table.source}: time runs across the columns ({top[1]}, {top[2]}, ...). "
            "Rearrange the table to have a row for each date."
        )


def side_by_side(table: Table) -> list[Table]:
    """Split a table in which each asset, or group of assets, has a column of dates of its own."""
    stems = [re.sub(r"\d+$", "", key(name)) for name in table.names]
    named = [i for i, stem in enumerate(stems) if not stem or stem.startswith(words.DATES)]
    starts = [i for i in named[:2000] if table.kind(i) is Kind.DATE]
    spans = list(pairwise([*starts, len(stems)]))
    has_values = all(
        stop > start + 1 and table.kind(start + 1) is Kind.NUMBER for start, stop in spans
    )
    if len(starts) < 2 or not has_values or any(stems[: starts[0]]):
        return [table]
    if any(table.kind(i) is Kind.TEXT for i in range(*spans[0])):
        return [table]
    blocks = []
    for start, stop in spans:
        kept = pc.indices_nonzero(table.columns[start].is_valid())
        blocks.append(
            replace(
                table,
                names=table.names[start:stop],
                other_names=table.other_names and table.other_names[start:stop],
                columns=[column.take(kept) for column in table.columns[start:stop]],
                lines=table.lines[kept.to_numpy()],
                first_column=start,
                _kinds={},
            )
        )
    return blocks


def split_joined_names(table: Table, among: list[int]) -> Table:
    """AAPL.Close and Close_AAPL are two levels of a header, written as one."""
    tickers, fields = list(table.names), list(table.names)
    for i in among:
        parts = re.split(r"[._ ]", table.names[i])
        cuts = [(parts[-n:], parts[:-n]) for n in (2, 1)] + [(parts[:n], parts[n:]) for n in (2, 1)]
        found = [cut for cut in cuts if cut[1] and key("".join(cut[0])) in words.PRICE_FIELDS]
        if not found or key(table.names[i]) in words.PRICE_FIELDS:
            return table
        fields[i] = " ".join(found[0][0])
        size = len(fields[i]) + 1
        tickers[i] = table.names[i][:-size] if parts[0] == found[0][1][0] else table.names[i][size:]
    closes = {key(fields[i]) for i in among} & {*words.CLOSES, *words.ADJUSTED_CLOSES}
    if not closes or len({fields[i] for i in among}) < 2:
        return table
    return replace(table, names=tickers, other_names=fields)
