"""Decide what a table's columns are: assets, fields of one asset, or a long list."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._base.errors import InputError, listing, notice, option
from ..._base.types import Array
from .. import vocabulary as words
from ..files import stem
from ..options import ReadOptions
from ..vocabulary import find, key
from .grid import Kind, Table
from .numbers import read_numbers
from .reshaping import split_joined_names
from .times import find_times


@dataclass
class Records:
    """What one table holds. Row r of column c belongs to asset `c + offsets[r]`."""

    source: str
    lines: Array
    columns: list[int]
    times: Array | None
    assets: list[str]
    values: Array  # (column, row)
    offsets: Array | None = None  # None in a wide table
    variable: str | None = None
    is_price: bool = False


def table_records(table: Table, options: ReadOptions, *, one_of_many: bool) -> Records:
    times, spent = find_times(table, options)
    rest = [i for i in range(len(table.names)) if i not in spent]
    rest = [i for i in rest if table.names[i] or table.kind(i) is not Kind.EMPTY]
    if table.other_names is None and options.variable not in table.names:
        table = split_joined_names(table, rest)
    if table.other_names is not None:
        return _two_levels(table, table.other_names, rest, times, options)
    label = _asset_column(table, rest, times, options)
    if label is not None:
        return _long(table, label, [i for i in rest if i != label], times, options)
    names = table.names
    close = _close(names, rest)
    priced = close is not None and sum(key(names[i]) in words.PRICE_FIELDS for i in rest) >= min(
        2, len(rest)
    )
    if (
        options.variable is not None
        or priced
        or words.are_measurements([names[i] for i in rest[:50]])
    ):
        column = _measurement(table, rest, options)
        own_name = not (priced or one_of_many) and not words.are_measurements(
            [names[i] for i in rest]
        )
        if priced and names.count(names[column]) > 1:
            raise InputError(
                f"{table.source} has several columns named {names[column]!r}, and no row of "
                "tickers above them. Name each column after its asset."
            )
        asset = table.labels[column] if own_name else stem(table.source)
        records = _records(table, [column], times, [asset], options)
        return replace(
            records, variable=names[column], is_price=priced and options.variable is None
        )
    columns, labels = _numeric(table, rest), table.labels
    assets = [labels[i] for i in columns]
    if len(columns) == 1 and (one_of_many or key(names[columns[0]]) in ("", *words.VALUES)):
        assets = [stem(table.source)]
    return _records(table, columns, times, assets, options)


def _records(
    table: Table, columns: list[int], times: Array | None, assets: list[str], options: ReadOptions
) -> Records:
    values = read_numbers(table, columns, options)
    return Records(
        table.source, table.lines, [table.first_column + i for i in columns], times, assets, values
    )


def _is_words(table: Table, column: int) -> bool:
    # Wide tables have many columns: one plain number settles it, without a closer look.
    first = table.columns[column][len(table.lines) // 2].as_py()
    if (
        isinstance(first, str)
        and first.lstrip("-").replace(".", "", 1).isdecimal()
        and "." in first
    ):
        return False
    return table.kind(column) not in (Kind.NUMBER, Kind.EMPTY)


def _numeric(table: Table, among: list[int]) -> list[int]:
    text = {i for i in among if _is_words(table, i) and not _has_numbers(table, i)}
    if len(text) == len(among):
        raise InputError(f"{table.source} has no column of numbers besides its dates.")
    if text:
        names = listing((table.names[i] or f"column {i + 1}" for i in sorted(text)), 10)
        notice(f"{table.source}: left out what holds no numbers: {names}.")
    return [i for i in among if i not in text]


def _has_numbers(table: Table, column: int) -> bool:
    """A column of numbers with many odd markers is to be refused, not left out."""
    cells = table.columns[column]
    if not pa.types.is_string(cells.type):
        return False
    numbers = pc.match_substring_regex(cells, r"^\s*-?\d*[.,]?\d+\s*$").true_count
    return bool(numbers > 0.1 * (len(cells) - cells.null_count))


def _close(names: list[str], among: list[int]) -> int | None:
    return find(names, (*words.ADJUSTED_CLOSES, *words.CLOSES), among)


def _labels(table: Table, column: int) -> tuple[Array, list[str]]:
    """A code for each row, and the names in order of appearance."""
    encoded = pc.utf8_trim_whitespace(table.columns[column].cast(pa.string()).fill_null(""))
    encoded = encoded.dictionary_encode()
    return encoded.indices.to_numpy(), encoded.dictionary.to_pylist()


def _asset_column(
    table: Table, among: list[int], times: Array | None, options: ReadOptions
) -> int | None:
    if options.asset is not None:
        return words.named(table.labels, options.asset, "asset", table.source)
    if len(among) < 2:
        return None
    moments = np.arange(len(table.lines)) if times is None else pd.factorize(times)[0]
    repeated = moments.max() + 1 < 0.9 * len(moments)
    keys = {i: key(table.names[i]) for i in among}
    ranks = {i: rank for i in among if (rank := words.asset_rank(table.names[i])) is not None}
    known = sorted(ranks, key=lambda i: ranks[i])
    unknown = [i for i in among[:12] if i not in known and repeated and _is_words(table, i)]
    unknown.sort(key=lambda i: keys[i] in words.FIELDS)
    separation = {}
    for column in known + unknown:
        codes, names = _labels(table, column)
        if table.kind(column) is Kind.NUMBER:  # SITE is a ticker, and ID a state
            is_number = len(keys[column]) > 4 and keys[column].endswith(("id", "no", "number"))
            few = repeated or is_number or len(names) == 1 or 5 * len(names) < len(codes)
            fractions = sum(bool(re.search(r"\d[.,]\d+$", name)) for name in names[:100])
            if not few or 2 * fractions > len(names[:100]):
                continue
        elif table.kind(column) is Kind.EMPTY and names == [""]:
            continue
        if keys[column] == "currency" and len(names) == 1:
            continue
        separation[column] = len(pd.unique(moments * len(names) + codes))
    # The first of those that tell the rows of one date apart best.
    best = max(separation, key=lambda column: separation[column], default=None)
    if best is not None and known and known[0] in separation and keys[best] in words.FIELDS:
        return known[0]
    return best


def _measurement(table: Table, among: list[int], options: ReadOptions) -> int:
    names = table.labels
    numeric = [i for i in among if not _is_words(table, i) or _has_numbers(table, i)]
    if options.variable is not None:
        choices = [names[i] for i in numeric]
        return numeric[words.named(choices, options.variable, "variable", table.source)]
    close = _close(names, numeric)
    if close is not None:
        return close
    numeric = [i for i in numeric if key(names[i]) not in (*words.POSITIONS, *words.ASSETS)]
    filled = [i for i in numeric if table.kind(i) is not Kind.EMPTY] or numeric
    if not filled:
        raise InputError(f"{table.source} has no column of numbers besides its dates.")
    if len(filled) > 1:
        raise _several(table, [names[i] for i in filled])
    return filled[0]


def _several(table: Table, choices: list[str]) -> InputError:
    return InputError(
        f"{table.source} holds several measurements. Set {option('variable')} to one of: "
        f"{listing(choices, 60)}."
    )


def _long(
    table: Table, label: int, among: list[int], times: Array | None, options: ReadOptions
) -> Records:
    field = find(table.names, words.FIELDS, [i for i in among if _is_words(table, i)])
    value = find(table.names, words.VALUES, among)
    if field is None and key(table.names[label]) in words.FIELDS:
        field = label if options.variable not in (None, *table.names) else None
    if field is not None and value is not None:  # the rows say what they measure
        codes, fields = _labels(table, field)
        chosen = _chosen_field(table, fields, options)
        rows = np.flatnonzero(codes == chosen)
        columns = [column.take(pa.array(rows)) for column in table.columns]
        table = replace(table, columns=columns, lines=table.lines[rows])
        times, column, variable = None if times is None else times[rows], value, fields[chosen]
    else:
        column = _measurement(table, among, options)
        variable = table.names[column]
    codes, assets = _labels(table, label)
    if "" in assets:
        raise table.error(int(np.argmax(codes == assets.index(""))), label, "the name is missing.")
    if times is None:
        times = pd.Series(codes).groupby(codes).cumcount().to_numpy()
    is_price = options.variable is None and _close([variable], [0]) is not None
    records = _records(table, [column], times, assets, options)
    return replace(records, offsets=codes, variable=variable, is_price=is_price)


def _chosen_field(table: Table, fields: list[str], options: ReadOptions) -> int:
    if options.variable is not None:
        return words.named(fields, options.variable, "variable", table.source)
    close = _close(fields, list(range(len(fields))))
    if close is None and len(fields) > 1:
        raise _several(table, fields)
    return close or 0


def _two_levels(
    table: Table, other: list[str], among: list[int], times: Array | None, options: ReadOptions
) -> Records:
    def field_likeness(level: list[str]) -> tuple[bool, float, bool, int]:
        keys = [key(level[i]) for i in among]
        asked = options.variable is not None and key(options.variable) in keys
        priced = sum(name in words.PRICE_FIELDS for name in keys) / len(keys)
        measured = words.are_measurements(sorted(set(keys))) or key(level[0]) in words.FIELDS
        return (
            asked,
            (priced > 0.5) * len(set(keys) & set(words.PRICE_FIELDS)),
            measured,
            -len(set(keys)),
        )

    among = _numeric(table, among)
    tickers, fields = sorted((table.names, other), key=field_likeness)
    choices = list(dict.fromkeys(fields[i] for i in among))
    variable = choices[_chosen_field(table, choices, options)]
    columns = [i for i in among if fields[i] == variable]
    is_price = options.variable is None and _close([variable], [0]) is not None
    if is_price:  # yfinance keeps an empty Adj Close for tickers that failed to download
        everyone = dict.fromkeys(tickers[i] for i in among)
        closes = [_close(fields, [i for i in among if tickers[i] == name]) for name in everyone]
        columns = [column for column in closes if column is not None]
    records = _records(table, columns, times, [tickers[i] for i in columns], options)
    return replace(records, variable=variable, is_price=is_price)
