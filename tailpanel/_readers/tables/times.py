"""Read each row's time, as a description says."""

import numpy as np
import pandas as pd

from ..._base.errors import InputError, option
from ..._base.notices import notice
from ..._base.types import Array
from ..options import ReadOptions
from . import calendar
from .dates import read_dates
from .description import When
from .grid import MONTHS, Kind, Table
from .numbers import read_numbers


def read_times(table: Table, when: When, options: ReadOptions) -> Array | None:
    if not when.roles:
        return None
    return table.once((when.spelling, when.roles), lambda: _read(table, when, options))


def column_numbers(table: Table, column: int, options: ReadOptions) -> Array:
    plain = ReadOptions(decimal=options.decimal)
    return table.once(("numbers", column), lambda: read_numbers(table, [column], plain).ravel())


def month_number(cell: object) -> object:
    return MONTHS.get(str(cell).strip(" .").lower(), cell)


def _read(table: Table, when: When, options: ReadOptions) -> Array:
    roles = when.columns
    if when.spelling == "text":
        times = read_dates(table, when)[0]
    elif when.spelling == "parts":
        times = _from_parts(table, {k: i for k, i in roles.items() if k != "time of day"}, options)
    else:
        times = _from_numbers(table, roles["date"], when, options)
    if "time of day" in roles:
        seconds = _seconds(table, roles["time of day"], when, options)
        if np.isnan(seconds).any():
            raise not_dates(table, roles["time of day"], seconds)
        times = times + seconds.astype(np.int64).astype("m8[s]")
    return times


def _from_numbers(table: Table, column: int, when: When, options: ReadOptions) -> Array:
    numbers, spelling = column_numbers(table, column, options), when.spelling
    if not np.isfinite(numbers).all():
        raise not_dates(table, column, np.where(np.isfinite(numbers), 0, np.nan))
    if spelling == "serial":
        return calendar.serial_dates(numbers)
    if spelling == "epoch":
        times, units = calendar.epoch_dates(numbers, when.epoch_unit)
        if len(units) > 1:
            notice(f"{table.source}: some times are in {' and some in '.join(units)}.")
        return times
    if spelling == "numbers":
        whole = np.all(numbers % 1 == 0) and np.abs(numbers).max() < 2**62
        return numbers.astype(np.int64) if whole else numbers
    dates = calendar.compact_dates(numbers)
    if dates is None or np.isnat(dates).any():
        raise not_dates(table, column, numbers if dates is None else dates)
    return dates


def _from_parts(table: Table, parts: dict[str, int], options: ReadOptions) -> Array:
    values = {}
    for part, column in parts.items():
        if table.kind(column) is Kind.TEXT:
            cells = pd.Series([month_number(cell) for cell in table.columns[column].to_pylist()])
            values[part] = pd.to_numeric(cells, errors="coerce").to_numpy(np.float64)
        else:
            values[part] = column_numbers(table, column, options)
    ones = np.ones(len(table.lines))
    seconds = 3600 * values.get("hour", 0 * ones) + 60 * values.get("minute", 0 * ones)
    if "month" in values:
        times = calendar.from_parts(values["year"], values["month"], values.get("day", ones))
    else:
        times = calendar.from_parts(values["year"], ones, ones)
        seconds += 86_400 * (values.get("day of year", values.get("day", ones)) - 1)
    known = np.abs(seconds) < 367 * 86_400
    times = np.where(
        known, times + calendar.span(np.where(known, seconds, 0)), np.datetime64("NaT", "us")
    )
    if np.isnat(times).any():
        raise not_dates(table, parts.get("day", parts["year"]), times)
    return times


def _seconds(table: Table, column: int, when: When, options: ReadOptions) -> Array:
    if table.kind(column) is Kind.CLOCK:
        clocks = pd.to_datetime(table.columns[column].to_pandas(), format="mixed", errors="coerce")
        return np.asarray((clocks - clocks.dt.normalize()).dt.total_seconds())
    full = column_numbers(table, column, options) * when.clock_scale
    if when.slots:  # the extra slots of the day when clocks go back are fitted into its last
        passed, count = full - when.slots[0], when.slots[1]
        return np.asarray(
            np.minimum(passed, count - 1 + (passed - count + 1) / 20) * 86_400 / count
        )
    return np.asarray(full // 1e4 * 3600 + full // 100 % 100 * 60 + full % 100)


def not_dates(table: Table, column: int, dates: Array) -> InputError:
    row = int(np.argmax(pd.isna(dates)))
    return table.error(
        row,
        column,
        f"{table.cell(row, column)} does not make a date. Correct the row, or name another "
        f"column with {option('time')}.",
    )
