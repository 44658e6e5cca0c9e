"""The neighbour rule: which values of a series follow one another without a gap."""

import datetime as dt
import numbers
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._base.errors import ArgumentError, InputError
from .._base.types import Array

DAY = 86_400_000_000  # in microseconds
_TRADING_GAP_DAYS = 7
_TRADING_SPAN_DAYS = 28
_YEAR = 365.2425
_LIKELY_YEARS = (1500, 2500)
_CALENDAR_YEARS = {"360_day": 360, "noleap": 365, "all_leap": 366, "julian": 365.25}


class Calendar(NamedTuple):
    """When each step is. An axis without steps has one all the same, so that place 0 exists."""

    elapsed: Array  # years
    months_from_january: Array  # of the first year
    days: float = _YEAR  # in a year

    @classmethod
    def of(cls, elapsed: Array, months: Array, days: float) -> "Calendar":
        if not len(months):
            return cls(np.zeros(1), np.zeros(1, np.int32), days)
        return cls(elapsed, (months - months[0] // 12 * 12).astype(np.int32), days)

    @property
    def n_years(self) -> int:
        return int(self.months_from_january[-1]) // 12 + 1

    @property
    def month_lengths(self) -> Array:
        """In years."""
        days = np.array([31, self.days - 337, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
        return np.full(12, 1 / 12) if self.days == 360 else days / self.days

    def at(self, steps: Array) -> "Calendar":
        return self.of(self.elapsed[steps], self.months_from_january[steps], self.days)


class Clock(NamedTuple):
    """A time axis reduced to positions, so that kernels need know nothing of dates.

    `reach[i]` is the last position close enough to be a neighbour of position i. The other
    arrays serve the trading-day rule, and `weekday` is empty where that rule cannot apply.
    `month_starts` are the positions at which each twelfth of a year begins, and the axis' end; it
    is empty where the axis knows no seasons. `day_parts` says in which twelfth of the times of
    day each step lies, and is empty unless a day has several steps.

    `share` is 1 for a record. For a replicate, it is the share of each series' values that the
    replicate holds, by which numbers of extremes and minimum sizes are scaled.
    """

    reach: Array
    trading_reach: Array
    weekday: Array
    four_weeks_on: Array
    month_starts: Array
    day_parts: Array
    calendar: Calendar
    share: Array | float = 1.0
    are_losses: Array | None = None  # (series, level): what `signs` decided on the whole record

    def shares(self, n_series: int) -> Array:
        return np.broadcast_to(self.share, n_series)

    def of_rows(self, rows: slice) -> "Clock":
        share = np.asarray(self.share)[rows] if np.ndim(self.share) else self.share
        losses = None if self.are_losses is None else self.are_losses[rows]
        return self._replace(share=share, are_losses=losses)

    def at(self, steps: Array) -> "Clock":
        """Of some positions alone, with no pair across the rest."""
        stretch = steps - np.arange(len(steps))
        ends = np.searchsorted(stretch, stretch, side="right") - 1
        reach, trading_reach = (
            np.minimum(steps.searchsorted(own[steps], "right") - 1, ends).astype(np.int32)
            for own in (self.reach, self.trading_reach)
        )
        weekday, day_parts = (
            own[steps] if len(own) else own for own in (self.weekday, self.day_parts)
        )
        four_weeks_on, month_starts = (
            steps.searchsorted(own).astype(np.int32)
            for own in (self.four_weeks_on[steps], self.month_starts)
        )
        return Clock(
            reach,
            trading_reach,
            weekday,
            four_weeks_on,
            month_starts,
            day_parts,
            self.calendar.at(steps),
        )


@dataclass(frozen=True)
class Stamps:
    """Time stamps as plain numbers."""

    ticks: Array
    per_day: int | None = None  # ticks in a day; None if the stamps were numbers to begin with
    has_weekdays: bool = False
    days_in_year: float | None = None  # None unless the stamps are dates
    months: Array | None = None  # since the year 0, for a calendar of cftime's
    are_years: bool = False  # whether they are whole numbers that name years

    @classmethod
    def of(cls, labels: Any) -> "Stamps":
        index = labels if isinstance(labels, pd.Index) else pd.Index(np.asarray(labels))
        if index.dtype.kind in "iuf":
            if not np.isfinite(index).all():
                raise InputError("The time coordinate has a missing value.")
            ticks = index.to_numpy(np.float64 if index.dtype.kind == "f" else np.int64)
            return cls(ticks, are_years=are_years(ticks, index.name))
        if len(index) and hasattr(index[0], "calendar"):
            elapsed = np.asarray(index, dtype=object) - index[0]
            return cls(
                elapsed.astype("timedelta64[us]").astype(np.int64),
                DAY,
                False,
                _CALENDAR_YEARS.get(index[0].calendar, _YEAR),
                np.array([12 * date.year + date.month - 1 for date in index]),
            )
        if index.dtype.kind != "m":
            index = as_dates(index)
        if index.hasnans:
            raise InputError("The time coordinate has a missing value (NaT).")
        if index.unit != "ns":
            index = index.as_unit("us")
        per_day = DAY * 1000 if index.unit == "ns" else DAY
        dated = index.dtype.kind == "M"
        stamps = cls(index.asi8, per_day, dated, _YEAR if dated else None)
        if getattr(index, "tz", None) is not None and stamps.step > 0.9 * per_day:
            # Days are counted on the wall clock, which summer time does not stretch.
            return cls(index.tz_localize(None).asi8, per_day, True, _YEAR)
        return stamps

    @cached_property
    def step(self) -> float:
        steps = np.diff(np.sort(self.ticks))
        return float(np.median(steps)) if steps.size else float(self.per_day or 1)

    @property
    def step_seconds(self) -> float:
        """0 if the stamps are plain numbers."""
        return 86_400 * self.step / self.per_day if self.per_day else 0

    @property
    def daily(self) -> bool:
        return self.per_day is not None and abs(self.step / self.per_day - 1) < 0.05

    @property
    def year(self) -> float | None:
        """In ticks."""
        return self.days_in_year and self.days_in_year * (self.per_day or DAY)

    def calendar(self) -> Calendar:
        """Of sorted stamps. Without dates or years, all steps are at one time."""
        elapsed = self.ticks.astype(np.float64) - self.ticks[:1]
        if self.are_years:
            return Calendar.of(elapsed, 12 * self.ticks.astype(np.int64), _YEAR)
        if not self.year:
            return Calendar.of(np.zeros_like(elapsed), np.zeros(len(elapsed), np.int32), _YEAR)
        months = self.months
        if months is None:
            days = (self.ticks // (self.per_day or DAY)).astype("datetime64[D]")
            months = days.astype("datetime64[M]").astype(np.int64)
        return Calendar.of(elapsed / self.year, months, self.days_in_year or _YEAR)

    def describe(self, span: float) -> str:
        if self.per_day is None or np.isinf(span):
            return f"{span:g}"
        seconds = span / self.per_day * 86_400
        units = (("day", 86_400), ("hour", 3_600), ("minute", 60), ("second", 1))
        name, length = next((unit for unit in units if seconds >= unit[1]), units[-1])
        return f"{seconds / length:g} {name}{'' if seconds == length else 's'}"


def are_years(ticks: Array, name: object = "") -> bool:
    if not len(ticks) or (ticks % 1).any():
        return False
    is_named = re.search("year|yr$", str(name), re.IGNORECASE) is not None
    first, last = (0, 9999) if is_named else _LIKELY_YEARS
    return bool(first <= ticks.min() and ticks.max() <= last)


def as_dates(index: pd.Index) -> pd.DatetimeIndex:
    if isinstance(index, pd.DatetimeIndex):
        return index
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    try:
        return pd.to_datetime(index, format="ISO8601")
    except (TypeError, ValueError):
        raise InputError(
            f"The time coordinate must hold dates or numbers, but it starts with {index[0]!r}. "
            "Convert it, for instance with pandas.to_datetime."
        ) from None


def time_order(stamps: Stamps, labels: Any) -> Array | None:
    """The positions that sort the axis, or None if it is sorted. Refuses a repeated stamp."""
    if (stamps.ticks[1:] > stamps.ticks[:-1]).all():
        return None
    order = np.argsort(stamps.ticks, kind="stable")
    repeats = np.flatnonzero(np.diff(stamps.ticks[order]) == 0)
    if repeats.size:
        raise InputError(
            f"The time stamp {labels[order[repeats[0]]]} is repeated. Keep one value for each "
            "stamp, or check that the input files do not overlap."
        )
    return order


class NeighbourRule:
    """`max_gap` resolved for one sorted axis."""

    def __init__(self, stamps: Stamps, max_gap: Any) -> None:
        self._stamps = stamps
        automatic = isinstance(max_gap, str) and max_gap == "auto"
        self._gap = 1.5 * stamps.step if automatic else _gap_in_ticks(max_gap, stamps)
        self._trading = automatic and stamps.has_weekdays and stamps.daily
        self.attrs = {
            "time_step": stamps.describe(stamps.step),
            "max_gap": stamps.describe(self._gap),
        }
        if self._trading:
            self.attrs["max_gap_trading_days"] = f"{_TRADING_GAP_DAYS} days"

    @cached_property
    def _calendar(self) -> Calendar:
        return self._stamps.calendar()

    def clock(self, members: Array | None = None) -> Clock:
        """The clock of the axis, or of the positions `members`, with no pair across the rest."""
        ticks = self._stamps.ticks if members is None else self._stamps.ticks[members]
        reach = _last_within(ticks, self._gap)
        trading_reach = four_weeks_on = reach
        weekday = np.empty(0, np.uint8)
        if self._trading:
            day = self._stamps.per_day or DAY
            trading_reach = _last_within(ticks, _TRADING_GAP_DAYS * day)
            four_weeks_on = np.searchsorted(ticks, ticks + _TRADING_SPAN_DAYS * day)
            weekday = (ticks // day % 7).astype(np.uint8)
        if members is not None:
            stretch = members - np.arange(len(members))
            stretch_end = np.searchsorted(stretch, stretch, side="right") - 1
            reach = np.minimum(reach, stretch_end)
            trading_reach = np.minimum(trading_reach, stretch_end)
        return Clock(
            reach.astype(np.int32),
            trading_reach.astype(np.int32),
            weekday,
            four_weeks_on.astype(np.int32),
            _month_starts(ticks, self._stamps).astype(np.int32),
            _day_parts(ticks, self._stamps).astype(np.uint8),
            self._calendar if members is None else self._calendar.at(members),
        )


def _month_starts(ticks: Array, stamps: Stamps) -> Array:
    if not stamps.year or len(ticks) == 0 or stamps.step > stamps.year / 3:
        return np.empty(0)
    # Half a step's lead keeps monthly stamps clear of the edges.
    elapsed = ticks.astype(np.float64) - float(ticks[0]) + stamps.step / 2
    months = (12 * elapsed / stamps.year).astype(np.int64)
    return np.searchsorted(months, np.arange(months[-1] + 2))


def _day_parts(ticks: Array, stamps: Stamps) -> Array:
    if not stamps.per_day or len(ticks) == 0 or stamps.step > stamps.per_day / 2:
        return np.empty(0)
    times = ticks % stamps.per_day
    return np.asarray(12 * np.sort(times).searchsorted(times) // len(times))


def _last_within(ticks: Array, gap: float) -> Array:
    if len(ticks) == 0 or gap >= float(ticks[-1]) - float(ticks[0]):
        return np.full(len(ticks), len(ticks) - 1)
    # The slack keeps 0.1 + 0.2 within 0.1 of 0.2 on an axis of floats.
    limit = ticks + (gap * (1 + 1e-9) if ticks.dtype.kind == "f" else int(gap))
    return np.searchsorted(ticks, limit, side="right") - 1


def _gap_in_ticks(max_gap: Any, stamps: Stamps) -> float:
    if isinstance(max_gap, str):
        number = pd.to_numeric(max_gap, errors="coerce")
        max_gap = max_gap if np.isnan(number) else float(number)
    gap = np.nan
    if isinstance(max_gap, str | dt.timedelta | np.timedelta64):
        if stamps.per_day is not None:
            duration = pd.to_timedelta(max_gap, errors="coerce")
            if not pd.isna(duration):
                gap = duration.value * stamps.per_day / (DAY * 1000)
    elif isinstance(max_gap, numbers.Real):
        if stamps.per_day is None or max_gap == np.inf:
            gap = float(max_gap)
        elif stamps.daily:
            gap = float(max_gap) * stamps.per_day
    if not gap > 0:
        wanted = "a duration such as '3D' or '90min'" if stamps.per_day else "a positive number"
        raise ArgumentError(f"max_gap must be 'auto' or {wanted} here, not {max_gap!r}.")
    return float(gap)
