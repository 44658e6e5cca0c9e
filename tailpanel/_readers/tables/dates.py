"""Read text as dates. Each distinct text is parsed once, and the whole column decides."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..._base.errors import ArgumentError, InputError, option
from ..._base.types import Array
from .calendar import from_parts, span, with_centuries
from .description import When
from .grid import MONTHS, WEEKDAY, Kind, Table, is_text
from .zones import is_daily

_STAMP = (
    rf"^'?{WEEKDAY}(?P<date>.*?)(?:(?:t|,? +|_)(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d(?:\.\d+)?))? ?(?P<half>[ap]m)? ?(?P<zone>z|[a-z]{3,4})? ?"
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
_ZONES = {
    name: hours
    for hours, names in {
        -10: "hst", -9: "akst", -8: "pst akdt", -7: "mst pdt", -6: "cst mdt", -5: "est cdt",
        -4: "ast edt", -3.5: "nst", -3: "adt brt", -2.5: "ndt", 0: "z utc gmt wet",
        1: "cet mez bst west", 2: "eet cest mesz sast", 3: "eest msk", 5.5: "ist",
        8: "hkt sgt awst", 9: "jst kst", 9.5: "acst", 10: "aest", 10.5: "acdt", 11: "aedt",
        12: "nzst", 13: "nzdt",
    }.items()
    for name in names.split()
}  # fmt: skip

_Refusal = Callable[[int, str], InputError]


class IntradayError(Exception):
    """Rows that were taken for daily turn out not to be."""


def read_dates(table: Table, when: When) -> tuple[Array, When]:
    """Each row's time, and `when` with all that it left open filled in."""
    roles = tuple(when.columns.get(role) for role in ("date", "clock", "zone"))
    times, found = table.once(
        roles, lambda: _read(table, when, [i for i in roles if i is not None])
    )
    return times, replace(when, **found)


def _read(table: Table, when: When, columns: list[int]) -> tuple[Array, dict[str, Any]]:
    column, cells = columns[0], table.columns[columns[0]]
    if pa.types.is_temporal(cells.type):
        return _typed_dates(table, column, when.daily)
    if len(columns) > 1:
        parts = (table.columns[i].cast(pa.string()).fill_null("") for i in columns)
        cells = pc.binary_join_element_wise(*parts, " ")
    with suppress(pa.ArrowInvalid):  # plain ISO days are the commonest, and need no more thought
        plain = is_text(cells) and not (when.date_format or cells.null_count)
        if plain and cells[:20].cast(pa.date32()):
            return np.asarray(cells.cast(pa.date32()).cast(pa.timestamp("us"))), {}
    encoded = cells.dictionary_encode(null_encoding="encode")
    codes = encoded.indices.to_numpy()
    texts = pc.utf8_trim_whitespace(encoded.dictionary.cast(pa.string()).fill_null(""))

    def refuse(place: int, problem: str) -> InputError:
        row = int(np.argmax(codes == place))
        return table.error(row, column, f"{table.cell(row, column)} {problem}")

    if when.date_format:
        local, found = _formatted(texts.to_pylist(), when.date_format, when.daily, refuse)
    else:
        local, found = _guessed(texts, when, refuse)
    times = np.asarray(local[codes])
    if not found["by_row"]:
        times = with_centuries(times)
        if np.isnat(times).any():
            raise refuse(codes[np.isnat(times).argmax()], "is not a date in its century.")
    return times, found


def by_format(texts: Sequence[str], date_format: str, *, utc: bool = False) -> pd.DatetimeIndex:
    """NaT where a text does not fit. Spreadsheets drop the zero that starts 01022003."""
    if re.fullmatch(r"(%[dmyYHMS])+", date_format):
        width = len(date_format) + 2 * date_format.count("Y")
        texts = [text.zfill(width) if len(text) == width - 1 else text for text in texts]
    try:
        return pd.to_datetime(pd.Index(texts), format=date_format, errors="coerce", utc=utc)
    except (ValueError, re.error) as error:
        raise ArgumentError(f"{option('date_format')} cannot be used: {error}") from None


def _formatted(
    texts: list[str], date_format: str, daily: bool | None, refuse: _Refusal
) -> tuple[Array, dict[str, Any]]:
    universal = by_format(texts, date_format, utc=True)
    if universal.hasnans:
        problem = f"does not fit {date_format!r}. Check {option('date_format')}."
        raise refuse(int(universal.isna().argmax()), problem)
    times = np.asarray(universal.tz_convert(None).as_unit("us"))
    if "%z" in date_format.lower():
        stamps = (pd.to_datetime(text, format=date_format) for text in texts)
        local = np.array([stamp.tz_localize(None) for stamp in stamps], "M8[us]")
        times, daily = _without_zone(local, times, daily)
    return times, {
        "by_row": "%y" not in date_format,
        "daily": daily,
        "zoned": "%z" in date_format.lower(),
    }


def _guessed(texts: Any, when: When, refuse: _Refusal) -> tuple[Array, dict[str, Any]]:
    texts = pc.utf8_lower(pc.utf8_normalize(texts, "NFKC"))
    texts = pc.replace_substring_regex(texts, r"^(\d{8})[t ](\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4")
    texts = pc.replace_substring_regex(texts, r"^(\d{8})[t ](\d\d)(\d\d)", r"\1 \2:\3")
    stamp = _groups(texts, _STAMP)
    fields = _date_fields(pa.array(stamp["date"], pa.string()), refuse)
    days, found = _calendar_days(fields, when.dayfirst, refuse)
    hour = _numbers(stamp["hour"])
    hour = np.where(stamp["half"] == "", hour, hour % 12 + 12 * (stamp["half"] == "pm"))
    minute, second = _numbers(stamp["minute"]), _numbers(stamp["second"])
    wrong = np.isnat(days) | (hour > 24) | (minute > 59) | (second > 61)
    if wrong.any():
        raise refuse(int(wrong.argmax()), "is not a date. Correct or remove the row.")
    local = days + span(3600 * hour + 60 * minute + second)
    signed = stamp["sign"] != ""
    offset = 3600 * _numbers(stamp["zone_hour"]) + 60 * _numbers(stamp["zone_minute"])
    offset = np.where(stamp["sign"] == "-", -offset, offset)
    offset += _named_offsets(np.where(signed, "", stamp["zone"]), refuse)
    found["zoned"] = bool(signed.any() or (stamp["zone"] != "").any())
    if signed.any() or offset.any():
        times, found["daily"] = _without_zone(local, local - span(offset), when.daily)
        local = local if found["daily"] and not signed.any() else times
    return local, found


def _named_offsets(names: Array, refuse: _Refusal) -> Array:
    codes, distinct = pd.factorize(names)
    known = _ZONES | {"": 0} | ({"ist": 1} if "gmt" in distinct else {})  # Ireland, not India
    unknown = [i for i, name in enumerate(distinct) if name not in known]
    if unknown and len(distinct) > 1:
        problem = "has a time zone that is not known. Write it as an offset, such as +02:00."
        raise refuse(int(np.argmax(codes == unknown[0])), problem)
    return np.asarray(3600.0 * np.array([known.get(name, 0) for name in distinct])[codes])


def _groups(texts: Any, pattern: str) -> dict[str, Array]:
    found = pc.extract_regex(texts, pattern)
    names = [field.name for field in found.type]
    return {name: np.array(pc.struct_field(found, name).fill_null("")) for name in names}


def _numbers(texts: Array) -> Array:
    given = texts != ""
    numbers = np.zeros(len(texts))
    numbers[given] = texts[given]
    return numbers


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
    advice = "" if (best["year"] != "").any() else f" Spell the dates with {option('date_format')}."
    problem = "is not a date like the others." if not advice else "is not read as a date."
    raise refuse(int(np.argmax(best["year"] == "")), problem + advice)


def _calendar_days(
    fields: dict[str, Array], dayfirst: bool | None, refuse: _Refusal
) -> tuple[Array, dict[str, Any]]:
    blank = np.full(len(fields["year"]), "", object)
    year, month, day, first, middle, quarter = (
        _numbers(fields.get(name, blank))
        for name in ("year", "month", "day", "first", "middle", "quarter")
    )
    month += [MONTHS.get(name, 0) for name in fields["name"]] if "name" in fields else 0
    month += np.maximum(3 * quarter - 2, 0)
    open_order = fields.get("first", blank) != ""
    order = None
    if "day" not in fields:
        day += 1
    elif open_order.any():
        if first.max() > 31 and year.max() <= 31:  # 98-01-31
            year, month, day = first, middle, year
        else:
            order = _day_comes_first(first, middle, refuse) if dayfirst is None else dayfirst
            day, month = (day + first, month + middle) if order else (day + middle, month + first)
    if ((month == 2) & (day == 30)).any() and not (day == 31).any():
        raise refuse(
            int(np.argmax((month == 2) & (day == 30))),
            "belongs to a calendar of 360 days, which is read from NetCDF and Zarr alone. "
            "time=False (--no-time) numbers the rows instead.",
        )
    short = year < 100
    latest = dt.date.today().year + 1
    year = np.where(short, latest - (latest - year) % 100, year)
    return from_parts(year, month, day), {"dayfirst": order, "by_row": not short.all()}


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


def _without_zone(local: Array, universal: Array, daily: bool | None) -> tuple[Array, bool]:
    """Daily rows keep their local date. Finer rows go to UTC, where no hour comes twice."""
    if daily and not is_daily(local) and len(np.unique(local)) > 2:
        raise IntradayError
    daily = is_daily(local) if daily is None else daily
    return local.astype("M8[D]").astype("M8[us]") if daily else universal, daily


def _typed_dates(table: Table, column: int, daily: bool | None) -> tuple[Array, dict[str, Any]]:
    cells = table.columns[column]
    if table.kind(column) is not Kind.DATE:
        raise table.error(0, column, f"this is no date. Name another column with {option('time')}.")
    index = pd.DatetimeIndex(cells.to_pandas(date_as_object=False)).as_unit("us")
    if index.hasnans:
        raise table.error(int(np.argmax(index.isna())), column, "the date is missing.")
    if index.tz is None:
        return np.asarray(index), {}
    local, universal = np.asarray(index.tz_localize(None)), np.asarray(index.tz_convert(None))
    times, daily = _without_zone(local, universal, daily)
    return times, {"daily": daily, "zoned": True}
