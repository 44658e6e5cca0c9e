"""Time zones: local times, and daily values that are stamped at different hours."""

import numpy as np
import pandas as pd

from ..._base.notices import notice
from ..._base.types import Array

_NEARLY_A_DAY = np.timedelta64(22, "h")
_FEWEST_VALUES = 5


def is_finer_than_daily(times: Array) -> bool:
    return times.dtype.kind == "M" and len(times) > 2 and np.median(np.diff(times)) < _NEARLY_A_DAY


def is_daily(times: Array) -> bool:
    steps = np.diff(np.unique(times))
    return bool(len(steps) == 0 or np.median(steps) >= _NEARLY_A_DAY)


def in_zone(times: Array, zone: str, zoned: bool, series: Array | None) -> Array:
    """Daily rows get their date in the zone, and finer rows go to UTC.

    Of a wall clock's repeated hour, each series' earlier row is summer time. An hour that the
    clock skipped is NaT.
    """
    index = pd.DatetimeIndex(times)
    if is_daily(times):
        local = index.tz_localize("UTC").tz_convert(zone).tz_localize(None) if zoned else index
        return np.asarray(local.normalize())
    if zoned:
        return times
    keys = pd.DataFrame({"time": times, "series": 0 if series is None else series})
    is_first = ~keys.duplicated(keep="first" if times[0] <= times[-1] else "last").to_numpy()
    return np.asarray(
        index.tz_localize(zone, ambiguous=is_first, nonexistent="NaT").tz_convert(None)
    )


def is_a_day_early(times: Array) -> bool:
    """Whether trading days fall on Sunday to Thursday, as eastern midnights do in UTC."""
    if len(times) < 20 or not is_daily(times):
        return False
    weekdays = pd.DatetimeIndex(times).day_of_week
    return bool(weekdays.isin([4, 5]).mean() < 0.02 and np.mean(weekdays == 6) > 0.1)


def may_be_clock_change(time: object) -> bool:
    stamp = pd.Index([time])[0]
    if not isinstance(stamp, pd.Timestamp):
        return False
    return bool(stamp.month in (3, 4, 9, 10, 11) and stamp.weekday() == 6 and 1 <= stamp.hour <= 3)


def twice_in_a_day(series: Array, times: Array) -> bool:
    """Whether any series has two values too close for `on_one_calendar` to apply."""
    order = np.lexsort((times, series))
    steps = np.diff(times[order])[np.diff(series[order]) == 0]
    return bool(((steps > np.timedelta64(0, "s")) & (steps < _NEARLY_A_DAY)).any())


def on_one_calendar(values: Array, times: Array) -> tuple[Array, Array]:
    """`values` is (asset, time). Joined downloads hold each market's midnight in UTC."""
    if not is_finer_than_daily(times):
        return values, times
    dates = []
    for series in values:
        own = times[~np.isnan(series)]
        days = own.astype("M8[D]")
        hours = len(np.unique((own - days).astype("m8[h]")))
        if hours > 3 or (np.diff(own) < _NEARLY_A_DAY).any():
            return values, times
        days = min((days, (own + np.timedelta64(12, "h")).astype("M8[D]")), key=_weekend_days)
        if len(np.unique(days)) < len(days):
            return values, times
        dates.append(days)
    if np.median([len(days) for days in dates]) < _FEWEST_VALUES:
        return values, times
    axis = np.unique(np.concatenate(dates))
    joined = np.full((len(values), len(axis)), np.nan)
    for target, series, days in zip(joined, values, dates, strict=True):
        target[np.searchsorted(axis, days)] = series[~np.isnan(series)]
    notice(
        "Each series has one value a day, but at its own hour, as when closes from several time "
        "zones are joined. They were put on one axis of days, each on its own trading day."
    )
    return joined, axis.astype("M8[us]")


def _weekend_days(days: Array) -> int:
    return int(np.count_nonzero(~np.is_busday(days)))
