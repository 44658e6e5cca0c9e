"""Take seasons and trends out of series."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..core.batches import QUANTILE, as_rows, find_levels, row_batches
from ..core.compiling import lean_kernel, summing
from ..core.shares import where_known

_OFF_CENTRE = 0.15  # knots; a window that is more lopsided does not describe its own knot
_TOO_FAR = 1.05  # knots; nor can one that holds only a sliver at its edge


@dataclass(frozen=True)
class Seasons:
    """Windows of positions, and how each time blends two of them.

    `offsets` holds, for each window of a smooth year, how many knots each of its positions lies
    from its middle. It is empty for plain groups.
    """

    windows: list[Array]
    offsets: list[Array]
    before: Array
    after: Array
    share: Array

    def learnt_from(self, positions: Array) -> "Seasons":
        kept = [np.isin(window, positions) for window in self.windows]
        windows, offsets = (
            [own[inside] for own, inside in zip(arrays, kept, strict=False)]
            for arrays in (self.windows, self.offsets)
        )
        return replace(self, windows=windows, offsets=offsets)

    def apply(self, at_knots: Array, values: Array, out: Array, *, divide: bool = False) -> Array:
        """The values less the curve through `at_knots`, or over it."""
        _apply(at_knots, self.before, self.after, self.share, values, divide, out)
        return out


@lean_kernel
def _apply(
    at_knots: Array,
    before: Array,
    after: Array,
    share: Array,
    values: Array,
    divide: bool,
    out: Array,
) -> None:
    for i in range(len(values)):
        knots = at_knots[i]
        for t in range(values.shape[1]):
            low, value = knots[np.uint64(before[t])], values[i, t]
            curve = low + share[t] * (knots[np.uint64(after[t])] - low)
            out[i, t] = (value / curve if value != 0 else 0.0) if divide else value - curve


def anomalies(data: Array, seasons: Seasons, *, scale: bool, times: Array | None) -> Array:
    """`times`, from 0 to 1, asks for a straight line to be removed as well."""
    out = np.empty(as_rows(data).shape)
    stretches = [_stretches(window) for window in seasons.windows]
    for rows, values in row_batches(data):
        valid, left = np.isfinite(values), out[rows]
        if valid.all():
            valid = valid[:1]  # complete series have the same windows
        else:
            values[~valid] = np.nan
        sizes, centres = _sizes_and_centres(valid, seasons, len(values))
        year = _Year(seasons, stretches, sizes, centres)
        with np.errstate(all="ignore"):  # empty, constant or overflowing series become NaN
            year.less_medians(values, left)
            if times is not None:
                # Time has a seasonal part too, which the medians have already taken out.
                own_times = year.less_medians(where_known(times, values), np.empty_like(left))
                year.less_medians(values - _slopes(left, own_times) * times, left)
            if scale:
                year.scale(left)
    return out.reshape(data.shape)


def _stretches(window: Array) -> Array:
    """(stretch, start or stop): a window is a few unbroken stretches, which are quick to copy."""
    starts = np.flatnonzero(np.diff(window, prepend=-2) != 1)
    return np.column_stack([window[starts], window[starts] + np.diff(starts, append=len(window))])


class _Year(NamedTuple):
    """The seasons of a few series."""

    seasons: Seasons
    stretches: list[Array]
    sizes: Array  # (window, series): the valid values
    centres: Array | None

    def less_medians(self, values: Array, out: Array) -> Array:
        medians, half = np.empty(self.sizes.T.shape), np.full((len(values), 1), 0.5)
        for w, window in enumerate(self.seasons.windows):
            ordered = np.empty((len(values), len(window)), values.dtype)
            _copy_window(values, self.stretches[w], ordered)
            ordered.sort()
            medians[:, w] = find_levels(ordered, self.sizes[w], half, QUANTILE)[0][:, 0]
        return self.seasons.apply(_at_knots(medians, self.centres), values, out)

    def scale(self, left: Array) -> None:
        """The spread is the mean distance from the median, scaled to be a normal law's SD."""
        sums = np.empty(self.sizes.shape)
        for stretches, own in zip(self.stretches, sums, strict=True):
            _add_sizes(left, stretches, own)
        means = (sums / self.sizes).T
        carried = np.exp(_at_knots(np.log(means), self.centres))
        spread = np.where(np.isfinite(carried), carried, means) * np.sqrt(np.pi / 2)
        self.seasons.apply(np.ascontiguousarray(spread), left, left, divide=True)


@lean_kernel
def _copy_window(values: Array, stretches: Array, out: Array) -> None:
    for i in range(len(values)):
        filled = 0
        for s in range(len(stretches)):
            source, target = values[i, stretches[s, 0] : stretches[s, 1]], out[i, filled:]
            for t in range(len(source)):
                target[t] = source[t]
            filled += len(source)


@lean_kernel
def _add_sizes(values: Array, stretches: Array, out: Array) -> None:
    for i in range(len(values)):
        out[i] = 0
        for s in range(len(stretches)):
            out[i] += _size_sum(values[i, stretches[s, 0] : stretches[s, 1]])


@summing
def _size_sum(values: Array) -> float:
    total = 0.0
    for t in range(len(values)):
        total += abs(values[t]) if values[t] == values[t] else 0.0
    return total


def _slopes(values: Array, times: Array) -> Array:
    """Least squares, with the residuals clipped so that the extremes do not tilt the line."""
    slopes = np.zeros((len(values), 1))
    squares = np.nansum(times**2, axis=1, keepdims=True)
    for _ in range(4):
        residuals = values - slopes * times
        limit = 3 * np.nansum(np.abs(residuals), axis=1) / np.isfinite(residuals).sum(axis=1)
        clipped = np.clip(residuals, -limit[:, None], limit[:, None])
        slopes += np.nan_to_num(np.nansum(clipped * times, axis=1, keepdims=True) / squares)
    return slopes


def _sizes_and_centres(valid: Array, seasons: Seasons, n_series: int) -> tuple[Array, Array | None]:
    """For each window, its valid values, and how many knots they lie from its middle on average."""
    inside = [valid.take(window, axis=1) for window in seasons.windows]
    counts = np.reshape([np.count_nonzero(v, axis=1) for v in inside], (-1, len(valid)))
    sizes = np.array(np.broadcast_to(counts, (len(counts), n_series)), order="C")
    if not seasons.offsets:
        return sizes, None
    sums = [np.einsum("st,t->s", *pair) for pair in zip(inside, seasons.offsets, strict=True)]
    return sizes, (np.array(sums) / np.where(sizes > 0, sizes, np.nan)).T


def _at_knots(values: Array, centres: Array | None) -> Array:
    """At the ends of a part-year record the windows are lopsided: carry the slope on."""
    if centres is None:
        return values
    n_knots, moved = values.shape[1], values.copy()
    series, knots = np.nonzero(np.abs(centres) > _OFF_CENTRE)
    inwards = np.sign(centres[series, knots]).astype(np.int64)
    near = knots + inwards * (np.abs(centres[series, knots]) > _TOO_FAR)
    far = near + 2 * inwards
    (start, low), (stop, high) = (
        (at + centres[series, at % n_knots], values[series, at % n_knots]) for at in (near, far)
    )
    carried = low + (high - low) * (knots - start) / (stop - start)
    usable = np.isfinite(carried) & (np.abs(stop - start) > 0.5)
    moved[series[usable], knots[usable]] = carried[usable]
    return moved
