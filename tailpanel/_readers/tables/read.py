"""Read a table as its description says."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._base.errors import ArgumentError, InputError, option
from ..._base.notices import notice
from ..._base.types import Array
from ..missing import FAILED_CHECK, blank_codes
from ..options import ReadOptions
from . import calendar
from .description import Description
from .grid import Table
from .numbers import read_numbers
from .times import column_numbers, read_times
from .zones import in_zone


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
    after_file: bool = False  # whether the one asset is still to be named
    coords: dict[str, Array] = field(default_factory=dict)  # for each asset
    codes: set[float] = field(default_factory=set)  # those that were blanked

    @property
    def stamps(self) -> Array:
        return np.arange(len(self.lines)) if self.times is None else self.times


def read(table: Table, how: Description, options: ReadOptions) -> list[Records]:
    times = read_times(table, how.when, options)
    if how.where is not None:
        codes, texts = table.coded(how.where[0])
        rows = np.flatnonzero(np.array([text == how.where[1] for text in texts])[codes])
        table, times = table.rows(rows), None if times is None else times[rows]
        if len(rows) == 0:
            return []
    spelling = replace(options, decimal=how.decimal) if how.decimal else options
    values = read_numbers(table, how.values, spelling, how.missing_words)
    codes_known = options.missing_codes + how.missing_codes * options.default_codes
    columns = [table.first_column + i for i in how.values]
    records = Records(table.source, table.lines, columns, times, list(how.names) or [""], values)
    records.codes, records.after_file = blank_codes(values, codes_known), how.after_file
    if how.failed is not None:
        flags = table.columns[how.failed[0]].cast(pa.string()).fill_null("")
        if (failed := np.array(pc.match_substring_regex(flags, how.failed[1]))).any():
            values[:, failed] = np.nan
            notice(FAILED_CHECK)
    if how.signed_prices:
        _drop_signs(records)
    if how.labels:
        records.offsets, records.assets = _names(table, how.labels)
        if "" in records.assets:
            return _without_nameless(table, records, how, options)
        records.after_file = False
        records.coords = {
            name: _last_of_each(table, column, name, records, options)
            for name, column in how.carried
        }
        if times is None and not how.across:
            records.times = (
                pd.Series(records.offsets).groupby(records.offsets).cumcount().to_numpy()
            )
    parts = _unfolded(records, how) if how.across else [records]
    zoned = how.when.zoned or how.when.spelling == "epoch"
    return (
        [_in_zone(part, options.timezone, zoned) for part in parts] if options.timezone else parts
    )


def _in_zone(part: Records, zone: str, zoned: bool) -> Records:
    if part.times is None or part.times.dtype.kind != "M":
        raise ArgumentError(f"{option('timezone')} needs dates, but {part.source} has none.")
    times = in_zone(part.times, zone, zoned, part.offsets)
    skipped = np.isnat(times)
    if len(lost := np.flatnonzero(skipped & ~np.isnan(part.values).all(axis=0))):
        raise InputError(
            f"{part.source}, line {part.lines[lost[0]]}: the clocks of {zone} skipped this time. "
            f"Check {option('timezone')}."
        )
    return replace(part, times=np.where(skipped, times[~skipped][:1], times))  # they hold nothing


def _drop_signs(records: Records) -> None:
    if (records.values < 0).any():
        notice(
            f"{records.source}: a negative price marks the midpoint of bid and ask on a day "
            "without trades, and was read without its sign."
        )
    np.abs(records.values, out=records.values)
    records.values[records.values == 0] = np.nan


def _names(table: Table, labels: tuple[int, ...]) -> tuple[Array, list[str]]:
    codes, names = table.coded(labels[0])
    for column in labels[1:]:
        more, texts = table.coded(column)
        codes, pairs = pd.factorize(codes * len(texts) + more)
        names = [
            f"{names[pair // len(texts)]} {texts[pair % len(texts)]}".strip() for pair in pairs
        ]
    return codes, names


def _without_nameless(
    table: Table, records: Records, how: Description, options: ReadOptions
) -> list[Records]:
    """A row without a name is left out, if it has no value to lose."""
    is_nameless = np.asarray(records.offsets == records.assets.index(""))
    if (lost := is_nameless & ~np.isnan(records.values).all(axis=0)).any():
        advice = f"Fill it in, or name another column with {option('asset')}."
        raise table.error(int(lost.argmax()), how.labels[0], f"the name is missing. {advice}")
    return [] if is_nameless.all() else read(table.rows(np.flatnonzero(~is_nameless)), how, options)


def _last_of_each(
    table: Table, column: int, name: str, records: Records, options: ReadOptions
) -> Array:
    assert records.offsets is not None
    if name == "ticker":
        codes, texts = table.coded(column)
        cells = np.array([text or np.nan for text in texts], object)[codes]
    else:
        cells = column_numbers(table, column, options)
    last, known = np.full(len(records.assets), np.nan, cells.dtype), ~pd.isna(cells)
    last[records.offsets[known]] = cells[known]
    return last


def _unfolded(records: Records, how: Description) -> list[Records]:
    """Records for each column, without the days that their month lacks."""
    parts = []
    for place, offset in enumerate(how.offsets):
        times = _shifted(records.times, how.across, offset, len(records.lines))
        rows = np.flatnonzero(~np.isnat(times))
        parts.append(
            replace(
                records,
                lines=records.lines[rows],
                columns=records.columns[place : place + 1],
                times=times[rows],
                values=records.values[place : place + 1, rows],
                offsets=None if records.offsets is None else records.offsets[rows],
            )
        )
    return parts


def _shifted(times: Array | None, unit: str | None, offset: int, n_rows: int) -> Array:
    if times is None:
        return np.full(n_rows, offset, "M8[us]")
    if unit == "minute":
        return times + np.timedelta64(offset, "m")
    index = pd.DatetimeIndex(times)
    year, month, day = (np.asarray(part) for part in (index.year, index.month, index.day))
    return calendar.from_parts(
        year, month + offset * (unit == "month"), day + offset * (unit == "day")
    )
