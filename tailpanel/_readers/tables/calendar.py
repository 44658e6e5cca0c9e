"""Dates from numbers: from their parts, from digits run together, or from a count."""

import datetime as dt

import numpy as np
import pandas as pd

from ..._base.types import Array

_SPREADSHEET_EPOCH = np.datetime64("1899-12-30", "us")
_EPOCH_UNITS = {"seconds": 1, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}


def span(seconds: Array) -> Array:
    return np.asarray(np.round(seconds * 1e6).astype(np.int64) * np.timedelta64(1, "us"))


def from_parts(year: Array, month: Array, day: Array) -> Array:
    """NaT where the calendar has no such day."""
    valid = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    valid &= (year == np.floor(year)) & (month == np.floor(month)) & (day == np.floor(day))
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("M8[M]")
    days = months.astype("M8[D]") + np.where(valid, day - 1, 0).astype(np.int64).astype("m8[D]")
    valid &= days.astype("M8[M]") == months
    return np.where(valid, days.astype("M8[us]"), np.datetime64("NaT", "us"))


def with_centuries(times: Array) -> Array:
    """For years of two digits. The record stays in one piece, and ends by next year."""
    index = pd.DatetimeIndex(times)
    short, latest = index.year.to_numpy(np.int64) % 100, dt.date.today().year + 1
    years = latest - (latest - short) % 100
    steps = (np.diff(short) + 50) % 100 - 50
    used = np.unique(years)
    gaps = np.diff(used, append=used[0] + 100)
    if (np.all(steps >= 0) or np.all(steps <= 0)) and np.all(np.abs(steps) <= 10):
        years = years[0] + np.cumsum(np.append(0, steps))
    elif gaps.max() > 2 * gaps[-1]:
        years = np.where(years > used[gaps.argmax()], years - 100, years)
    last = years.max()
    years += latest - (latest - last) % 100 - last
    days = from_parts(years, index.month.to_numpy(), index.day.to_numpy())
    return np.asarray(days + (times - times.astype("M8[D]")))


def compact_dates(numbers: Array) -> Array | None:
    """YYYYMM, YYYYMMDD, YYYYMMDDhh, and so on; None if the numbers are none of these."""
    finite = np.isfinite(numbers)
    typical = np.median(numbers[finite][:: len(numbers) // 1000 + 1]) if finite.any() else 0
    digits = len(str(int(abs(typical))))
    if digits not in (6, 8, 10, 12, 14) or not 1600 <= typical // 10 ** (digits - 4) <= 2400:
        return None
    codes, distinct = pd.factorize(np.where(finite & (np.abs(numbers) < 1e15), numbers, 0))
    full = distinct * 10.0 ** (14 - digits) + (1e6 if digits == 6 else 0)
    year, month, day, hour, minute, second = (
        full // 10.0**power % size
        for power, size in zip((10, 8, 6, 4, 2, 0), (1e9, 100, 100, 100, 100, 100), strict=True)
    )
    valid = (distinct % 1 == 0) & (year >= 1600) & (hour <= 24) & (minute < 60) & (second < 60)
    dates = from_parts(np.where(valid, year, 0), month, day)
    dates = (dates + span(np.where(valid, 3600 * hour + 60 * minute + second, 0)))[codes]
    return dates if np.isnat(dates).mean() < 0.2 else None


def count_spelling(numbers: Array) -> str | None:
    """Whether they may be spreadsheet days or Unix time."""
    low, high = numbers.min(), numbers.max()
    if low > 3_000 and high < 80_000:
        return "serial"
    return "epoch" if epoch_unit(max(high, -low)) else None


def serial_dates(numbers: Array) -> Array:
    return np.asarray(_SPREADSHEET_EPOCH + span(np.round(numbers * 86_400)))


def epoch_dates(numbers: Array, otherwise: str) -> tuple[Array, list[str]]:
    """The dates and their units. Exchanges have changed the unit within one file."""
    ordered = np.unique(numbers)
    jumps = np.flatnonzero((ordered[1:] > 100 * ordered[:-1]) & (ordered[:-1] > 1e8))
    tops = ordered[np.append(jumps, -1)]
    units = [epoch_unit(abs(top)) or otherwise for top in tops]
    units[0] = epoch_unit(max(tops[0], -ordered[0])) or otherwise
    per_second = np.array([_EPOCH_UNITS[unit] for unit in units])[np.searchsorted(tops, numbers)]
    return np.datetime64(0, "us") + span(numbers / per_second), units


def epoch_unit(number: float) -> str | None:
    return next((unit for unit, size in _EPOCH_UNITS.items() if 1e8 < number / size < 5e9), None)
