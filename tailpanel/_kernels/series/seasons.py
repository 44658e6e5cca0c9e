"""Take seasons and trends out of series."""

from dataclasses import dataclass, replace

import numpy as np

from ..._base.types import Array
from ..core.batches import QUANTILE, as_rows, find_levels, row_batches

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

    def curve(self, at_knots: Array) -> Array:
        low = at_knots[:, self.before]
        return np.asarray(low + self.share * (at_knots[:, self.after] - low))


def anomalies(data: Array, seasons: Seasons, *, scale: bool, times: Array | None) -> Array:
    """`times`, from 0 to 1, asks for a straight line to be removed as well."""
    out = np.empty(as_rows(data).shape)
    for rows, values in row_batches(data):
        values[np.isinf(values)] = np.nan
        centres = _centres(np.isfinite(values), seasons)
        with np.errstate(all="ignore"):  # empty, constant or overflowing series become NaN
            left = _less_medians(values, seasons, centres)
            if times is not None:
                # Time has a seasonal part too, which the medians have already taken out.
                own_times = _less_medians(times + 0 * values, seasons, centres)
                left = _less_medians(values - _slopes(left, own_times) * times, seasons, centres)
            out[rows] = _scaled(left, seasons, centres) if scale else left
    return out.reshape(data.shape)


def _less_medians(values: Array, seasons: Seasons, centres: Array | None) -> Array:
    medians, half = np.empty((len(values), len(seasons.windows))), np.full((len(values), 1), 0.5)
    for w, window in enumerate(seasons.windows):
        ordered = np.sort(values.take(window, axis=1))
        sizes = np.isfinite(ordered).sum(axis=1)
        medians[:, w] = find_levels(ordered, sizes, half, QUANTILE)[0][:, 0]
    return np.asarray(values - seasons.curve(_at_knots(medians, centres)))


def _scaled(left: Array, seasons: Seasons, centres: Array | None) -> Array:
    """The spread is the mean distance from the median, scaled to be a normal law's SD."""
    sizes = [np.abs(left.take(window, axis=1)) for window in seasons.windows]
    means = np.stack([np.nansum(s, axis=1) / np.isfinite(s).sum(axis=1) for s in sizes], axis=1)
    carried = np.exp(_at_knots(np.log(means), centres))
    spread = seasons.curve(np.where(np.isfinite(carried), carried, means)) * np.sqrt(np.pi / 2)
    return np.where(left == 0, 0, left / spread)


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


def _centres(valid: Array, seasons: Seasons) -> Array | None:
    """How many knots the valid values of each window lie from its middle, on average."""
    if not seasons.offsets:
        return None
    inside = [valid.take(window, axis=1) for window in seasons.windows]
    sums = [(v * offsets).sum(axis=1) for v, offsets in zip(inside, seasons.offsets, strict=True)]
    counts = np.stack([v.sum(axis=1) for v in inside], axis=1)
    return np.asarray(np.stack(sums, axis=1) / np.where(counts > 0, counts, np.nan))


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
