"""Pools: a sparse matrix W of weights, with a row for each pool and a column for each series.

The whole panel is one row, and labels give a row each. With neighbourhoods, each series has a row
of its own. W is never held whole: a block of series makes the columns or the rows that it needs.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._base.errors import ArgumentError, option
from .._base.nearby import Nearby
from .._base.notices import notice
from .._base.types import Array
from .borrowing import Pooled
from .inputs import Input
from .panel import Panel
from .places import Places


class Block(NamedTuple):
    """Part of W, without the rows or columns that are empty."""

    matrix: Any  # a sparse array of SciPy's
    touched: Array  # the pools of those rows, or the series of those columns


def columns(labels: Array, weights: Array) -> Block:
    """Of some series, from the pool of each, which may be -1 for none, and its weight."""
    from scipy.sparse import csr_array

    (members,) = np.nonzero(labels >= 0)
    pools, rows = np.unique(labels[members], return_inverse=True)
    return Block(csr_array((weights[members], (rows, members)), (len(pools), len(labels))), pools)


@dataclass(frozen=True)
class Neighbourhoods:
    """Row i of W has the weights of the series within `radius` of series i."""

    places: Places
    radius: float
    weights: Array  # of all series, flattened
    widest: int  # about the most series that one of them holds

    def rows(self, series: Array) -> Block:
        from scipy.sparse import csr_array

        rows, neighbours = self.places.pairs_within(series, self.radius)
        members, places = np.unique(neighbours, return_inverse=True)
        shape = (len(series), len(members))
        return Block(csr_array((self.weights[neighbours], (rows, places)), shape), members)


@dataclass(frozen=True)
class Pools:
    """W, which is (pool, series), as each series' label and weight or as its neighbourhood."""

    labels: xr.Variable  # each series' pool, or -1; with neighbourhoods all are 0
    weights: xr.Variable
    coords: dict[str, Array]  # the labels' dimension, if there is one
    neighbourhoods: Neighbourhoods | None = None
    words: str = "all series"

    @classmethod
    def of(cls, panel: Panel, options: Pooled) -> "Pools":
        """The options hold inputs already."""
        pool, given = options.pool, getattr(options, "weights", None)
        weights = xr.Variable((), 1.0) if given is None else given.values
        if isinstance(pool, Input):
            assert pool.labels is not None
            return cls(
                pool.values, weights, {pool.quantity.name: pool.labels}, None, pool.quantity.name
            )
        if isinstance(pool, Nearby):
            flat = weights.set_dims(panel.numbering.sizes).values.ravel()
            return cls(
                xr.Variable((), 0), weights, {}, _neighbourhoods(panel, pool, flat), str(pool)
            )
        return cls(xr.Variable((), 0), weights, {})

    @property
    def size(self) -> int:
        return max(map(len, self.coords.values()), default=1)

    @property
    def inputs(self) -> dict[str, xr.Variable]:
        return {"labels": self.labels, "weights": self.weights}

    @property
    def identity(self) -> dict[str, Array]:
        """What tells these pools from others, beyond their `inputs`."""
        if self.neighbourhoods is not None:
            return {"pool_places": self.neighbourhoods.places.points}
        return {"pool_names": self.coords[self.words]} if self.coords else {}


def _neighbourhoods(panel: Panel, nearby: Nearby, weights: Array) -> Neighbourhoods:
    places = Places.of(panel) if nearby.in_kilometres else Places.on_axes(panel)
    if places is None:
        raise ArgumentError(
            f"{option('nearby')} needs a latitude and a longitude, or x and y in metres. On other "
            "axes of numbers, give the distance as a plain number, in their units."
        )
    widest = places.most_within(nearby.radius, sampled=True) + 1
    if widest == 1 and panel.n_series:
        notice(f"Hardly any series has another {nearby}, so each is its own pool.")
    return Neighbourhoods(places, nearby.radius, weights, widest)
