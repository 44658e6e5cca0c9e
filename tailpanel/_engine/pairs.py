"""Results for pairs of series, a block of rows at a time.

A layer is one threshold of one group of times. Results have the axes (series, layer, partner).
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._base.terms import FALSE_DISCOVERY_RATE
from .._base.types import Array
from .._kernels.clusters.pairs import Counts, count_pairs
from .places import Places

Reader = Callable[[Array], Array]  # from series' numbers to their (series, layer, row, word)
Tally = dict[str, Array]  # for each layer, the distinct sizes of z, and how often each occurs
_PARTNERS_AT_ONCE = 1024
_CELLS_AT_ONCE = 1_000_000


def bits_reader(bits: Array, n_series: int) -> Reader:
    layers = math.prod(bits.shape[:-2]) // max(n_series, 1)
    return bits.reshape(n_series, layers, *bits.shape[-2:]).__getitem__


class Ranking(NamedTuple):
    """Benjamini and Hochberg over all pairs. z is a ratio of small counts, so few are distinct."""

    sizes: list[Array]  # of z, ascending, for each layer
    p: list[Array]
    q: list[Array]

    @classmethod
    def of(cls, tallies: Iterable[Tally]) -> "Ranking":
        from scipy.special import ndtr

        total: Tally = {}
        for tally in tallies:
            total = merged(total, tally)
        ranking = cls([], [], [])
        for sizes, counts in total.values():
            p = 2 * ndtr(-sizes)
            as_large = np.cumsum(counts[::-1])[::-1]
            ranking.sizes.append(sizes.astype(np.float32))
            ranking.p.append(p)
            ranking.q.append(np.minimum.accumulate(p * counts.sum() / as_large))
        return ranking

    def tested(self, z: Array) -> tuple[Array, Array]:
        """p and q."""
        p, q = np.empty((2, *z.shape), np.float32)
        for layer, sizes in enumerate(self.sizes):
            codes, distinct = _distinct(z[:, layer])
            places = np.searchsorted(sizes, distinct)  # NaN goes last
            for out, values in ((p, self.p[layer]), (q, self.q[layer])):
                out[:, layer] = (
                    np.append(values, np.nan).astype(np.float32)[places][codes].reshape(len(z), -1)
                )
        return p, q

    @property
    def critical(self) -> Array:
        """For each layer, the smallest size of z that is a discovery."""
        found = (s[q < FALSE_DISCOVERY_RATE] for s, q in zip(self.sizes, self.q, strict=True))
        return np.array([sizes.min(initial=np.inf) for sizes in found], np.float32)[:, None]


def _distinct(z: Array) -> tuple[Array, Array]:
    codes, distinct = pd.factorize(np.abs(z).ravel().view(np.int32), size_hint=4096)
    return codes, distinct.view(np.float32)


def _tally(z: Array) -> Tally:
    tally = {}
    for layer in range(z.shape[1]):
        sizes = np.sort(np.abs(z[:, layer]), axis=None)
        sizes = sizes[: np.searchsorted(sizes, np.float32("nan"))]
        starts = np.flatnonzero(np.diff(sizes, prepend=np.float32(-1)))
        tally[str(layer)] = np.stack([sizes[starts], np.diff(starts, append=len(sizes))])
    return tally


def merged(first: Tally, second: Tally) -> Tally:
    total = {}
    for layer, more in second.items():
        both = np.concatenate([first.get(layer, more[:, :0]), more], axis=1)
        sizes, places = np.unique(both[0], return_inverse=True)
        total[layer] = np.stack([sizes, np.bincount(places, both[1], len(sizes))])
    return total


@dataclass(frozen=True)
class Pairs:
    names: tuple[str, ...]
    n_series: int
    n_layers: int
    words: int
    min_extremes: int
    places: Places | None
    radius: float | None
    candidates: int  # the most partners that a series is compared with
    top: int | None

    @property
    def bit_sizes(self) -> dict[str, int]:
        return {"bit_row": 4, "word": self.words}

    @property
    def rows_at_once(self) -> int:
        width = min(self.candidates, _PARTNERS_AT_ONCE) if self.top else self.candidates
        return max(8, min(1024, _CELLS_AT_ONCE // (width * self.n_layers)))

    @property
    def workspace(self) -> int:
        return 100 * _CELLS_AT_ONCE + 3 * _PARTNERS_AT_ONCE * self.n_layers * 32 * self.words

    def rows(self, series: Array, read: Reader) -> tuple[dict[str, Array], Tally]:
        """All that does not depend on the other rows, and what these add to the ranking."""
        kept: list[dict[str, Array]] = []
        tally: Tally = {}
        pull, pulling = (
            np.zeros((len(series), self.n_layers), complex),
            np.zeros((len(series), self.n_layers)),
        )
        for partners, counts in self._slabs(series, read, both_ways=self.places is not None):
            tally = merged(tally, _tally(counts.lead_z))
            if self.places is not None:
                terms = (counts.follows - counts.followed) * self.places.directions(
                    series, partners
                )[:, None]
                pull, pulling = (
                    pull + np.nansum(terms, axis=-1),
                    pulling + (~np.isnan(terms)).sum(axis=-1),
                )
            index = np.broadcast_to(partners[:, None], counts.follows.shape)
            kept.append(
                {"follows": counts.follows, "same_step": counts.same_step, "lead_z": counts.lead_z}
            )
            if "partner_index" in self.names:
                kept[-1]["partner_index"] = index.astype(np.int32)
            if self.top:
                kept = [_strongest(_joined(kept), series, self.top)]
        results = _joined(kept)
        if "series_index" in self.names:
            results["series_index"] = np.repeat(series[:, None].astype(np.int32), self.n_layers, 1)
        if self.places is not None:
            with np.errstate(invalid="ignore"):
                results["drift_strength"] = np.abs(pull) / pulling
            bearing = np.degrees(np.arctan2(pull.real, pull.imag)) % 360
            results["drift_bearing"] = np.where(pull != 0, bearing, np.nan)
        return results, tally

    def judged(
        self, series: Array, read: Reader, rows: dict[str, Array], ranking: Ranking
    ) -> dict[str, Array]:
        """`rows` with the tests. Partners that `top` left out count among those that are led."""
        p, q = ranking.tested(rows["lead_z"])
        leads, trails = np.zeros((2, len(series), self.n_layers), np.int32)
        slabs = (c.lead_z for _, c in self._slabs(series, read, both_ways=False))
        for z in slabs if self.top else [rows["lead_z"]]:
            leads += np.count_nonzero(z >= ranking.critical, axis=-1)
            trails += np.count_nonzero(z <= -ranking.critical, axis=-1)
        return rows | {"lead_p": p, "lead_q": q, "n_leads": leads, "n_trails": trails}

    def _slabs(
        self, series: Array, read: Reader, both_ways: bool
    ) -> Iterator[tuple[Array, Counts]]:
        own = read(series)
        for partners, needed, places in self._partners(series):
            others = read(needed)
            found = np.full((4, self.n_layers, *places.shape), np.nan, np.float32)
            for layer in range(self.n_layers):
                rows, theirs = (np.ascontiguousarray(each[:, layer]) for each in (own, others))
                count_pairs(
                    rows, theirs, places, self.min_extremes, both_ways, Counts(*found[:, layer])
                )
            yield partners, Counts(*found.transpose(0, 2, 1, 3))

    def _partners(self, series: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Some partners of each series; the distinct ones; and where each stands among those."""
        if self.radius is None or self.places is None:
            for start in range(0, self.n_series, _PARTNERS_AT_ONCE):
                needed = np.arange(start, min(start + _PARTNERS_AT_ONCE, self.n_series))
                places = np.tile(np.arange(len(needed), dtype=np.int32), (len(series), 1))
                yield np.broadcast_to(needed, places.shape), needed, places
            return
        near = self.places.within(series, self.radius, self.candidates)
        # Scattered stations share few partners, and each distinct one must be held.
        n_slabs = min(self.candidates, -(-len(np.unique(near)) // (3 * _PARTNERS_AT_ONCE)))
        for partners in np.array_split(near, n_slabs, axis=1):
            needed = np.unique(partners.clip(0))
            places = np.where(partners < 0, -1, np.searchsorted(needed, partners))
            yield partners, needed, np.ascontiguousarray(places, np.int32)


def _joined(parts: list[dict[str, Array]]) -> dict[str, Array]:
    return {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}


def _strongest(found: dict[str, Array], series: Array, top: int) -> dict[str, Array]:
    """By `follows`; of equals, the earlier. What is not there is NaN, with the index -1."""
    usable = ~np.isnan(found["follows"]) & (found["partner_index"] != series[:, None, None])
    order = np.argsort(np.where(usable, -found["follows"], 1), axis=-1, kind="stable")[..., :top]
    usable = np.take_along_axis(usable, order, axis=-1)
    return {
        name: np.where(
            usable, np.take_along_axis(v, order, axis=-1), -1 if v.dtype.kind == "i" else np.nan
        )
        for name, v in found.items()
    }
