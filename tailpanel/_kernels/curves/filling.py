"""From the ratios beside extremes to the forward, backward, mixture and monotonised curves."""

from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from .tally import BUCKETS, Jumps, tally_curves

RANK, RAW, RESCALED = range(3)
_JUST_BELOW_ZERO = -1e-300
_LARGEST_WEIGHT = 1e290  # finite, so that a weight of 0 in the mixture still cancels it


class Grid(NamedTuple):
    """Cell g holds the ratios in (edges[g - 1], edges[g]]. The last two edges are infinite.

    The last cell is for NaN, and is never read.
    """

    edges: Array
    x_runs: Array  # the requested x, as runs of successive edges: (run, first edge or length)
    zero: int  # where 0 stands


class Sample(NamedTuple):
    """Extremes from the largest down. A row is a series, or a replicate of one."""

    counts: Array  # (row, threshold): how many of them each threshold has
    side: Array  # (row, extreme); here and below, a single row stands for all
    weight: Array
    ratio: Array  # (row, direction, extreme)
    inverse: Array


def make_grid(x: Array) -> Grid:
    # Extra edges keep the cells small, however coarse x is.
    edges = np.unique(np.concatenate([x, np.arange(-20, 21) / 20, [_JUST_BELOW_ZERO]]))
    edges = np.append(edges, [np.inf, np.inf])
    places = np.searchsorted(edges, x)
    starts = np.flatnonzero(np.diff(places, prepend=-2) != 1)
    x_runs = np.column_stack([places[starts], np.diff(starts, append=len(x))]).astype(np.uint32)
    return Grid(edges, x_runs, int(np.searchsorted(edges, 0)))


def fill_curves(
    out: Array,
    first_row: int,
    estimators: Array,
    grid: Grid,
    own: Sample,
    response: Sample,
    margins: int,
    alpha: Array,
    power: float = 1.0,
) -> Array:
    """Write (estimator, row, increment, threshold, x); NaN where a direction has no neighbours.

    The backward curves come from the extremes of `response`. Their weights are raised to `power`;
    2 gives their second moment. It returns the weight of the extremes that have each neighbour.
    """
    rows, n_thresholds = own.counts.shape
    pairs = np.zeros((rows, 4, n_thresholds))
    counts = np.stack([own.counts, response.counts], axis=1)
    most, n_edges = int(counts.max(initial=0)), len(grid.edges)
    forward = Jumps(own.side, own.weight, own.ratio)
    backward = Jumps(response.side, response.weight, response.inverse)

    def tally(order: Array, edges: Array, sizes: Array) -> None:
        tally_curves(
            (forward, backward),
            sizes,
            counts,
            order,
            edges,
            grid.zero,
            grid.x_runs,
            estimators,
            out,
            first_row,
            pairs,
            first_cell=np.empty(BUCKETS + 1, np.uint32),
            cells=np.empty((2, 4 * n_edges)),
            last_jump=np.zeros((4, BUCKETS + n_edges), np.uint32),
            links=np.empty((3, 4 * most + n_edges), np.uint32),
            listed=np.empty((2, 4 * most)),
            curves=np.empty((4, 4, n_edges - 1)),
        )

    if margins == RANK:
        order = np.argsort(counts.sum(axis=1), axis=1)
        tally(order, grid.edges[None], _sizes(response.ratio, power))
        return pairs
    # alpha changes with the threshold, so only ranks can go on from where they were.
    for j, exponent in enumerate(np.where(np.isnan(alpha), 1.0, alpha).T[:, :, None]):
        ratio = response.ratio[..., : response.counts[:, j].max(initial=0)]
        edges = grid.edges[None] if margins == RAW else _rescaled(grid, exponent)
        sizes = _sizes(ratio, power * exponent[:, None] if margins == RAW else power)
        tally(np.full((rows, 1), j), edges, np.ascontiguousarray(sizes))
    return pairs


def _sizes(ratio: Array, exponent: Array | float) -> Array:
    """The weights of the backward jumps, but for their sign."""
    if isinstance(exponent, float) and exponent == 1:
        return ratio
    with np.errstate(all="ignore"):
        return np.asarray(np.minimum(np.abs(ratio) ** exponent, _LARGEST_WEIGHT))


def _rescaled(grid: Grid, alpha: Array) -> Array:
    with np.errstate(over="ignore", under="ignore"):
        size = np.abs(grid.edges) ** alpha
    return np.where(grid.edges >= 0, size, np.minimum(-size, _JUST_BELOW_ZERO))
