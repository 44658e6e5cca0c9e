"""An array's time axis, sorted: its dates, and what is given along it."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._base.errors import ArgumentError
from .._base.text import stamp_text
from .._base.types import Array
from .clock import Stamps, as_dates, time_order
from .dimension import is_numbered, time_labels


class TimeAxis:
    def __init__(self, data: xr.DataArray, dim: Hashable) -> None:
        self.dim, self.size = dim, data.sizes[dim]
        self.labels = time_labels(data, dim)  # in the data's order
        labels = pd.RangeIndex(self.size) if self.labels is None else self.labels
        stamps = Stamps.of(labels)
        self.order = time_order(stamps, labels)
        months = None if stamps.months is None else self.sorted(stamps.months)
        self.stamps = replace(stamps, ticks=self.sorted(stamps.ticks), months=months)
        self.times: pd.Index = self.sorted(labels)

    def sorted(self, values: Any) -> Any:
        return values if self.order is None else values[self.order]

    @property
    def wall_times(self) -> Array:
        """Without a zone, which no store keeps."""
        zoned = getattr(self.times, "tz", None) is not None
        return np.asarray((self.times.tz_localize(None) if zoned else self.times).to_numpy())

    def calendar(self, field: str) -> Array:
        """A field of the dates, such as "month"."""
        if not self.stamps.year:
            raise ArgumentError(f"The {field} is not known, since the time axis holds no dates.")
        if field == "dayofyear" and self.stamps.has_weekdays:
            field = "day_of_year"
        return np.asarray(getattr(self._dates(), field))

    def _dates(self) -> pd.Index:
        return as_dates(self.times) if self.stamps.has_weekdays else xr.CFTimeIndex(self.times)

    def require_times(self, what: str) -> None:
        if not self.size:
            raise ArgumentError(f"{what} cannot be placed: the record has no times at all.")

    def between(self, what: str, span: slice) -> Array:
        """Positions. Both ends count, and a number on an axis of dates is a year."""
        self.require_times(what)
        index, ends = self.times, [span.start, span.stop]
        try:
            if self.stamps.year:
                index = self._dates()
                ends = [f"{end:04}" if isinstance(end, int | np.integer) else end for end in ends]
            elif index.dtype.kind in "iuf":
                ends = [None if end is None else float(end) for end in ends]
            found = np.arange(self.size)[index.slice_indexer(*ends)]
        except (KeyError, TypeError, ValueError):
            found = np.arange(0)
        if not len(found):
            raise ArgumentError(
                f"{what}, {span.start or 'the start'} to {span.stop or 'the end'}, names no time "
                "of the record, which runs "
                f"from {stamp_text(self.times[0])} to {stamp_text(self.times[-1])}."
            )
        return np.asarray(found)

    def _is_positional(self, own: pd.Index) -> bool:
        """A slice of a plain list keeps its row numbers, which are no times."""
        is_slice = isinstance(own, pd.RangeIndex) and own.name is None
        return is_numbered(own) or (is_slice and not self.times.isin(own).any())

    def aligned(self, name: str, given: Any) -> Array:
        """Labels over time, sorted. They are matched by their times, if they have any."""
        if isinstance(given, xr.DataArray) and given.ndim == 1 and given.dims[0] in given.indexes:
            given = given.to_series()
        if isinstance(given, pd.Series) and self.labels is not None:
            own = given.index
            if not own.equals(self.labels) and not self._is_positional(own):
                if not own.is_unique or not self.labels.isin(own).any():
                    raise ArgumentError(
                        f"The labels in {name} are not indexed by the times of the data."
                    )
                given = given.reindex(self.labels)
        labels = np.asarray(given, object if isinstance(given, list | tuple) else None)
        if labels.shape != (self.size,):
            raise ArgumentError(
                f"{name} needs one label for each of the {self.size:,} times, but its shape is "
                f"{labels.shape}."
            )
        return np.asarray(self.sorted(np.asarray(given)))
