"""Groups of times: what `by` means. They may cross and overlap."""

import math
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from .._base.errors import ArgumentError, listing
from .._base.on_demand import OnDemand
from .._base.periods import Windows
from .._base.text import stamp_text
from .._base.types import Array, Shape
from .._time.axis import TimeAxis

SEASONS = ("DJF", "MAM", "JJA", "SON")
CALENDAR_GROUPS = ("season", "month", "year", "hour")
_MOST_GROUPS = 100_000
_MOST_HELD = 500_000  # steps in all groups. Those that overlap more are made on demand
_T = TypeVar("_T")
_SHORT_STRETCH = 20  # steps
_YEAR = 12 * 31  # with months of equal length, a year later is the same date in any calendar

_Positions = Sequence[Array | range]  # for each label
_Split = tuple[Any, Any, _Positions]  # with a name and the labels


@dataclass(frozen=True)
class Groups:
    """`members` are positions on the sorted axis, for each cell of `coords` in turn."""

    coords: dict[str, xr.Variable] = field(default_factory=dict)
    members: Sequence[Array] = field(default_factory=list)

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(self.coords)

    @property
    def shape(self) -> Shape:
        return tuple(labels.size for labels in self.coords.values())

    @property
    def is_scattered(self) -> bool:
        """Whether a group comes in short stretches at uneven intervals, as no calendar's does."""
        for members in self.members:
            starts = members[np.diff(members, prepend=-2) > 1]
            if len(starts) >= 20 and len(members) < _SHORT_STRETCH * len(starts):
                waits = np.diff(starts)
                if np.abs(waits - np.median(waits)).mean() > 0.3 * waits.mean():
                    return True
        return False

    @classmethod
    def of(
        cls, by: Any, data: xr.DataArray, axis: TimeAxis, taken: Collection[Hashable]
    ) -> "Groups":
        """A dimension is named after its labels, unless that name is `taken`."""
        if by is None:
            return cls()
        is_crossed = isinstance(by, list | tuple) and 0 < len(by) != axis.size
        if is_crossed and any(np.isscalar(part) and not isinstance(part, str) for part in by):
            is_crossed = False  # labels, of the wrong length
        coords, splits = {}, []
        for part in by if is_crossed else [by]:
            name, labels, members = _split(part, data, axis)
            if not isinstance(name, str) or name in taken:
                name = "group"
            if name in coords:
                raise ArgumentError(f"by has two sets of groups called {name}. Name them apart.")
            labels = np.asarray(labels)
            labels = labels.astype(object) if labels.dtype.kind == "U" else labels
            coords[name] = xr.Variable(name, labels, {"long_name": "group of times"})
            splits.append(members)
        if len(splits) > 1 and (count := math.prod(map(len, splits))) > _MOST_GROUPS:
            raise ArgumentError(f"by gives {count:,} groups; the limit is {_MOST_GROUPS:,}.")
        members = OnDemand[Array](partial(_members_of_cell, splits), math.prod(map(len, splits)))
        steps = math.prod(sum(map(len, own)) / max(1, axis.size) for own in splits) * axis.size
        return cls(coords, list(members) if steps <= max(2 * axis.size, _MOST_HELD) else members)

    def each(self, make: Callable[[Array], _T]) -> Sequence[_T]:
        """What `make` gives for each group's positions; on demand, where those are."""
        if isinstance(self.members, OnDemand):
            return OnDemand(partial(_made_from, make, self.members), len(self.members))
        return [*map(make, self.members)]


def _members_of_cell(splits: list[_Positions], cell: int) -> Array:
    labels = np.unravel_index(cell, [len(own) for own in splits])
    parts = (own[int(label)] for own, label in zip(splits, labels, strict=True))
    arrays = (np.arange(own.start, own.stop) if isinstance(own, range) else own for own in parts)
    return np.asarray(reduce(np.intersect1d, arrays))


def _made_from(make: Callable[[Array], _T], members: Sequence[Array], group: int) -> _T:
    return make(members[group])


def _split(by: Any, data: xr.DataArray, axis: TimeAxis) -> _Split:
    if isinstance(by, Windows):
        return _windows(by, axis)
    if isinstance(by, Mapping):
        return "period", [*map(str, by)], _periods(by, axis)
    along_time = [name for name, c in data.coords.items() if c.dims == (axis.dim,)]
    if isinstance(by, str) and by not in along_time:
        if by not in CALENDAR_GROUPS:
            choices = listing([*CALENDAR_GROUPS, *(n for n in along_time if n != axis.dim)])
            raise ArgumentError(
                f"by must be one of {choices}, named periods, windows, or labels over time; "
                f"not {by!r}."
            )
        if by != "season":
            return by, *_factorized(axis.calendar(by))
        codes, members = _factorized(axis.calendar("month") % 12 // 3)
        return by, [SEASONS[code] for code in codes], members
    by = data[by] if isinstance(by, str) else by
    return getattr(by, "name", None), *_factorized(axis.aligned("by", by))


def _factorized(labels: Array) -> tuple[Array, list[Array]]:
    try:
        codes, found = pd.factorize(labels, sort=True)
    except TypeError:
        raise ArgumentError("The labels in by must all be of one kind.") from None
    if len(found) == 0:
        raise ArgumentError("by labels no time at all.")
    return found, [np.flatnonzero(codes == code) for code in range(len(found))]


def _periods(by: Mapping[Any, Any], axis: TimeAxis) -> list[Array]:
    if not by or not all(isinstance(span, slice) for span in by.values()):
        raise ArgumentError("Periods in by look like {'early': slice('1961', '1990')}.")
    return [axis.between(f"The period {name}", span) for name, span in by.items()]


def _windows(by: Windows, axis: TimeAxis) -> _Split:
    axis.require_times("Windows")
    year, month, day, hour = (axis.calendar(part) for part in ("year", "month", "day", "hour"))
    dates = _YEAR * year + 31 * month + day + (hour + axis.calendar("minute") / 60) / 24
    dates, length = np.maximum.accumulate(dates), _YEAR * by.years  # a clock may be put back
    # The first value stands for the step before it, and a record may begin after a holiday.
    slack = min(np.diff(dates).max(initial=0), _YEAR) + min(7, length / 100)
    count = math.floor((dates[-1] - dates[0] + slack - length) / (_YEAR * by.step)) + 1
    if not 0 < count <= _MOST_GROUPS:
        raise ArgumentError(
            f"The record runs from {stamp_text(axis.times[0])} to {stamp_text(axis.times[-1])}, "
            f"which gives {max(count, 0):,} windows of {by.years:g} years."
        )
    ends = dates[-1] - _YEAR * by.step * np.arange(count)[::-1]
    starts, stops = (dates.searchsorted(edge + 1e-6) for edge in (ends - length, ends))
    spans = {stop: start for start, stop in zip(starts[::-1], stops[::-1], strict=True)}
    members = [range(start, stop) for stop, start in sorted(spans.items()) if start < stop]
    return "window", axis.wall_times[[own[-1] for own in members]], members
