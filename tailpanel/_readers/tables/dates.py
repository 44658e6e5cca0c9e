"""Read a column as dates. Each distinct text is parsed once, and the whole column decides."""

import datetime as dt
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._base.errors import InputError, option
from ..._base.types import Array
from .grid import MONTHS, WEEKDAY, Table, is_text

_STAMP = (
    rf"^'?{WEEKDAY}(?P<date>.*?)(?:(?:t|,? +|_)(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d(?:\.\d+)?))? ?(?P<half>[ap]m)? ?(?:z|[a-z]{3,4})? ?"
    r"(?:(?P<sign>[-+])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?)?$"
)
_NAME, _DAY = r"(?P<name>\pL{3,})", r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_YEAR, _ANY_YEAR = r"(?P<year>\d{4})", r"(?P<year>\d{4}|\d\d)"
# A column is all days, all months or all quarters.
_DAILY = (
    rf"{_YEAR}[-/.年] ?(?P<month>\d\d?)[-/.月] ?{_DAY}日?",
    rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
    rf"(?P<first>\d\d?)[-/.] ?(?P<middle>\d\d?)[-/.] ?{_ANY_YEAR}",
    rf"{_YEAR}[-/ ]{_NAME}[-/ ]{_DAY}",
    rf"{_DAY}[-/. ]*{_NAME}[-/., ]*{_ANY_YEAR}",
    rf"{_NAME}[-/. ]*{_DAY}[-/, ]+{_ANY_YEAR}",
)
_MONTHLY = (
    rf"{_YEAR}[-/m年](?P<month>\d\d?)月?",
    rf"(?P<month>\d\d?)/{_YEAR}",
    rf"{_NAME}[-/., ]*{_ANY_YEAR}",
    rf"{_YEAR}[-/ ]{_NAME}",
)
_QUARTERLY = (rf"{_YEAR}[- ]?q(?P<quarter>[1-4])",)
_SPREADSHEET_EPOCH = np.datetime64("1899-12-30", "us")
_SECOND = np.timedelta64(1_000_000, "us")

_Refusal = Callable[[int, str], InputError]


def read_dates(table: Table, column: int, clock: int | None, dayfirst: bool | None) -> Array:
    """`clock` is a column that holds the time of day."""
    cells = table.columns[column]
    if not is_text(cells):
        return _typed_dates(table, column)
    if clock is not None:
        cells = pc.binary_join_element_wise(cells, table.columns[clock].fill_null(""), " ")
    with suppress(pa.ArrowInvalid):  # plain ISO days are the commonest, and need no more thought
        if not cells.null_count and cells[:20].cast(pa.date32()):
            return np.asarray(cells.cast(pa.date32()).cast(pa.timestamp("us")))
    encoded = cells.fill_null("").dictionary_encode()
    codes = encoded.indices.to_numpy()

    def refuse(place: int, problem: str) -> InputError:
        row = int(np.argmax(codes == place))
        return table.error(row, column, f"{table.cell(row, column)} {problem}")

    texts = pc.utf8_lower(pc.utf8_trim_whitespace(pc.utf8_normalize(encoded.dictionary, "NFKC")))
    texts = pc.replace_substring_regex(texts, r"^(\d{8})[t ](\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4")
    texts = pc.replace_substring_regex(texts, r"^(\d{8})[t ](\d\d)(\d\d)", r"\1 \2:\3")
    stamp = _groups(texts, _STAMP)
    fields = _date_fields(pa.array(stamp["date"], pa.string()), refuse)
    days = _calendar_days(fields, dayfirst, refuse)
    hour = _numbers(stamp["hour"])
    hour = np.where(stamp["half"] == "", hour, hour % 12 + 12 * (stamp["half"] == "pm"))
    minute, second = _numbers(stamp["minute"]), _numbers(stamp["second"])
    wrong = np.isnat(days) | (hour > 24) | (minute > 59) | (second > 61)
    if wrong.any():
        raise refuse(int(wrong.argmax()), "is not a date. Correct or remove the row.")
    local = days + _span(3600 * hour + 60 * minute + second)
    offset = 3600 * _numbers(stamp["zone_hour"]) + 60 * _numbers(stamp["zone_minute"])
    if (stamp["sign"] != "").any():
        local = _without_zone(local, local - _span(np.where(stamp["sign"] == "-", -offset, offset)))
    return np.asarray(local[codes])


def _groups(texts: Any, pattern: str) -> dict[str, Array]:
    found = pc.extract_regex(texts, pattern)
    names = [field.name for field in found.type]
    return {name: np.array(pc.struct_field(found, name).fill_null("")) for name in names}


def _numbers(texts: Array) -> Array:
    given = texts != ""
    numbers = np.zeros(len(texts))
    numbers[given] = texts[given]
    return numbers


def _span(seconds: Array) -> Array:
    return np.asarray(np.round(seconds * 1e6).astype(np.int64) * np.timedelta64(1, "us"))


def _date_fields(texts: Any, refuse: _Refusal) -> dict[str, Array]:
    best: dict[str, Array] = {"year": np.full(len(texts), "", object)}
    for patterns in (_DAILY, _MONTHLY, _QUARTERLY):
        fields: dict[str, Array] = {"year": np.full(len(texts), "", object)}
        for pattern in patterns:
            unread = fields["year"] == ""
            if unread.any():
                for name, found in _groups(texts, f"^{pattern}$").items():
                    fields[name] = np.where(unread, found, fields.get(name, ""))
        best = max(best, fields, key=lambda read: np.count_nonzero(read["year"] != ""))
        if (best["year"] != "").all():
            return best
    raise refuse(int(np.argmax(best["year"] == "")), "is not a date like the others.")


def _calendar_days(fields: dict[str, Array], dayfirst: bool | None, refuse: _Refusal) -> Array:
    blank = np.full(len(fields["year"]), "", object)
    year, month, day, first, middle, quarter = (
        _numbers(fields.get(name, blank))
        for name in ("year", "month", "day", "first", "middle", "quarter")
    )
    month += [MONTHS.get(name, 0) for name in fields["name"]] if "name" in fields else 0
    month += np.maximum(3 * quarter - 2, 0)
    open_order = fields.get("first", blank) != ""
    if "day" not in fields:
        day += 1
    elif open_order.any():
        if first.max() > 31 and year.max() <= 31:  # 98-01-31
            year, month, day = first, middle, year
        else:
            if dayfirst is None:
                dayfirst = _day_comes_first(first, middle, refuse)
            day, month = (
                (day + first, month + middle) if dayfirst else (day + middle, month + first)
            )
    # A year of two digits is the latest one that is not in the future.
    latest = dt.date.today().year + 1
    year = np.where(year < 100, latest - (latest - year) % 100, year)
    return from_parts(year, month, day)


def _day_comes_first(first: Array, middle: Array, refuse: _Refusal) -> bool:
    if (first == middle).all():
        return True
    for_day, for_month = np.count_nonzero(first > 12), np.count_nonzero(middle > 12)
    if for_day == for_month == 0:
        raise refuse(
            int(np.argmax(first != middle)),
            "fits both day-first and month-first order, as all the dates do. Set dayfirst= "
            "(--dayfirst or --no-dayfirst).",
        )
    return bool(for_day >= for_month)


def from_parts(year: Array, month: Array, day: Array) -> Array:
    """NaT where the calendar has no such day."""
    valid = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    valid &= (year % 1 == 0) & (month % 1 == 0) & (day % 1 == 0)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("M8[M]")
    days = months.astype("M8[D]") + np.where(valid, day - 1, 0).astype(np.int64)
    valid &= days.astype("M8[M]") == months
    return np.where(valid, days.astype("M8[us]"), np.datetime64("NaT"))


def _without_zone(local: Array, universal: Array) -> Array:
    """Daily rows keep their local date. Finer rows go to UTC, where no hour comes twice."""
    days = local.astype("M8[D]")
    steps = np.diff(np.unique(local))
    daily = len(steps) == 0 or np.median(steps) >= np.timedelta64(22, "h")
    return days.astype("M8[us]") if daily else universal


def _typed_dates(table: Table, column: int) -> Array:
    index = pd.DatetimeIndex(table.columns[column].to_pandas(date_as_object=False)).as_unit("us")
    if index.hasnans:
        raise table.error(int(np.argmax(index.isna())), column, "the date is missing.")
    if index.tz is None:
        return np.asarray(index)
    return _without_zone(np.asarray(index.tz_localize(None)), np.asarray(index.tz_convert(None)))


def compact_dates(numbers: Array) -> Array | None:
    """YYYYMM, YYYYMMDD, YYYYMMDDhh, and so on; None if the numbers are none of these."""
    typical = np.nanmedian(numbers) if np.isfinite(numbers).any() else 0
    digits = len(str(int(abs(typical))))
    if digits not in (6, 8, 10, 12, 14) or not 1600 <= typical // 10 ** (digits - 4) <= 2400:
        return None
    full = numbers * 10.0 ** (14 - digits) + (1e6 if digits == 6 else 0)
    year, month, day, hour, minute, second = (
        full // 10.0**power % size
        for power, size in zip((10, 8, 6, 4, 2, 0), (1e9, 100, 100, 100, 100, 100), strict=True)
    )
    valid = (numbers % 1 == 0) & (year >= 1600) & (hour <= 24) & (minute < 60) & (second < 60)
    dates = from_parts(np.where(valid, year, 0), month, day)
    dates = dates + _span(np.where(valid, 3600 * hour + 60 * minute + second, 0))
    return dates if np.isnat(dates).mean() < 0.2 else None


def counted_dates(numbers: Array) -> Array | None:
    """Spreadsheet day numbers, or Unix time in seconds or finer; None for other numbers."""
    low, high = numbers.min(), numbers.max()
    if low > 3_000 and high < 80_000:
        return np.asarray(
            _SPREADSHEET_EPOCH + np.round(numbers * 86_400).astype(np.int64) * _SECOND
        )
    for per_second in (1, 1e3, 1e6, 1e9):
        if 1e8 < high / per_second < 5e9:
            return np.asarray(np.datetime64(0, "us") + _span(numbers / per_second))
    return None


def not_dates(table: Table, column: int, dates: Array) -> InputError:
    row = int(np.argmax(pd.isna(dates)))
    return table.error(
        row,
        column,
        f"{table.cell(row, column)} does not make a date. Correct the row, or name another "
        f"column with {option('time')}.",
    )
