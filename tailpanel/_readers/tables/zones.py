"""Put daily values that are stamped at different hours on one axis of days."""

import numpy as np

from ..._base.notices import notice
from ..._base.types import Array

_NEARLY_A_DAY = np.timedelta64(22, "h")
_FEWEST_VALUES = 5


def is_finer_than_daily(times: Array) -> bool:
    return times.dtype.kind == "M" and len(times) > 2 and np.median(np.diff(times)) < _NEARLY_A_DAY


def twice_in_a_day(series: Array, times: Array) -> bool:
    """Whether any series has two values too close for `on_one_calendar` to apply."""
    order = np.lexsort((times, series))
    steps = np.diff(times[order])[np.diff(series[order]) == 0]
    return bool(((steps > np.timedelta64(0)) & (steps < _NEARLY_A_DAY)).any())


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
