"""Times among a result's variables. Kernels handle them as numbers."""

from typing import NamedTuple

import numpy as np
from xarray.coding.times import encode_cf_datetime

from .._base.types import Array
from .._engine.panel import Panel


class Stamped(NamedTuple):
    numbers: Array  # of the sorted axis
    none: float  # stands for no time
    encoding: dict[str, str]  # the attributes by which dates are decoded


def stamped(panel: Panel) -> Stamped:
    times = panel.axis.wall_times
    if not panel.stamps.year or not len(times):
        numbers = times if times.dtype.kind in "iuf" else np.arange(len(times))
        return Stamped(numbers.astype(float), np.nan, {})
    numbers, units, calendar = encode_cf_datetime(
        times, "seconds since 1970-01-01", dtype=np.dtype(float)
    )
    none = np.nan if times.dtype.kind == "M" else numbers[0]  # other calendars have no NaT
    return Stamped(numbers, none, {"units": units, "calendar": calendar})
