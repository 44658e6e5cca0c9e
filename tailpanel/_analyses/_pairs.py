"""Results for pairs of series, a block of rows at a time.

A layer is one threshold. Results have the axes (series, layer, partner).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._base.terms import FALSE_DISCOVERY_RATE
from .._base.types import Array, Arrays
from .._engine.declaration import Stage
from .._engine.passes import Reader
from .._engine.places import Places
from .._kernels.clusters.pairs import Counts, count_pairs
from .._kernels.core.batches import shaped_like
from .._kernels.significance import discoveries

_PARTNERS_AT_ONCE = 1024
_CELLS_AT_ONCE = 1_000_000
_IN_LINE = 0.8  # partners that lie more nearly on one line cannot tell a direction
_TESTS = ("lead_p", "lead_q", "n_leads", "n_trails")


class Ranking(NamedTuple):
    """Benjamini and Hochberg over all pairs. z is a ratio of small counts, so few are distinct."""

    sizes: Array  # of z, ascending
    p: Array
    q: Array

    def tested(self, z: Array) -> list[Array]:
        """p and q."""
        codes, distinct = pd.factorize(np.abs(z).ravel().view(np.int32), size_hint=4096)
        found = (discoveries.look_up(self.sizes, v, distinct.view(np.float32)) for v in self[1:])
        return [values.astype(np.float32)[codes].reshape(z.shape) for values in found]

    @property
    def critical(self) -> float:
        """The smallest size of z that is a discovery."""
        return float(self.sizes[self.q < FALSE_DISCOVERY_RATE].min(initial=np.inf))


def _rankings(tallies: Arrays) -> dict[str, Ranking]:
    from scipy.special import ndtr

    rankings = {}
    for layer, (sizes, counts) in ((layer, tally.T) for layer, tally in tallies.items()):
        p = 2 * ndtr(-sizes)
        rankings[layer] = Ranking(
            sizes.astype(np.float32), p, discoveries.benjamini_hochberg(p, counts)
        )
    return rankings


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

    def stages(self, n_groups: int) -> tuple[Stage, ...]:
        """Count each series' pairs from the bits of all, and then test them against all pairs."""
        width = min(self.candidates, _PARTNERS_AT_ONCE) if self.top else self.candidates
        at_once = max(8, min(1024, _CELLS_AT_ONCE // (width * self.n_layers * n_groups)))
        counted = tuple(name for name in self.names if name not in _TESTS)
        takes = ("series", "bits", "by_month")
        return (
            Stage(
                self._rows, counted, takes, _rankings, discoveries.merged, {}, at_once, "Pairing"
            ),
            Stage(
                self._judged,
                _TESTS,
                (*takes, "lead_z", "combined"),
                at_once=at_once,
                label="Testing",
            ),
        )

    def workspace(self, n_groups: int) -> int:
        held = min(3 * _PARTNERS_AT_ONCE, 3 * self.n_series)
        return 100 * _CELLS_AT_ONCE + held * n_groups * self.n_layers * 32 * self.words

    def _rows(self, numbers: Array, bits: Reader, months: Reader) -> Arrays:
        """All that does not depend on the other rows, and what these add to the ranking."""
        series = numbers.ravel()
        kept: list[Arrays] = []
        tallies: dict[int, list[Array]] = {layer: [] for layer in range(self.n_layers)}
        pulls = np.zeros((3, len(series), self.n_layers), complex)
        for partners, counts in self._slabs(
            series, bits, months, both_ways=self.places is not None
        ):
            for layer, earlier in tallies.items():
                more = discoveries.tally(np.abs(counts.lead_z[:, layer]))
                earlier[:] = [discoveries.merged([*earlier, more])]
            if self.places is not None:
                units = self.places.directions(series, partners)[:, None]
                units = np.where(np.isnan(counts.net), np.nan, units)
                pulls += np.nansum([units * counts.net, units**2, np.abs(units)], axis=-1)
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
            results |= _drift(*pulls)
        terms = {str(layer): tally for layer, (tally,) in tallies.items()}
        return shaped_like(numbers[..., None], results) | terms

    def _judged(
        self, numbers: Array, bits: Reader, months: Reader, z: Array, rankings: dict[str, Ranking]
    ) -> Arrays:
        """Partners that `top` left out count among those that are led."""
        series, z = numbers.ravel(), z.reshape(-1, *z.shape[-2:])
        layers = [rankings[str(layer)] for layer in range(self.n_layers)]
        p, q = np.stack([ranking.tested(z[:, i]) for i, ranking in enumerate(layers)], axis=2)
        critical = np.array([[ranking.critical] for ranking in layers], np.float32)
        leads, trails = np.zeros((2, len(series), self.n_layers), np.int32)
        slabs = (c.lead_z for _, c in self._slabs(series, bits, months, both_ways=False))
        for scores in slabs if self.top else [z]:
            leads += np.count_nonzero(scores >= critical, axis=-1)
            trails += np.count_nonzero(scores <= -critical, axis=-1)
        return shaped_like(
            numbers[..., None], dict(zip(_TESTS, (p, q, leads, trails), strict=True))
        )

    def _slabs(
        self, series: Array, bits: Reader, months: Reader, both_ways: bool
    ) -> Iterator[tuple[Array, Counts]]:
        own, own_months = bits(series), months(series)
        for partners, needed, places in self._partners(series):
            arrays = (own, bits(needed), own_months, months(needed))
            found = np.full((4, self.n_layers, *places.shape), np.nan, np.float32)
            for layer in range(self.n_layers):
                ours, theirs, *seasons = (np.ascontiguousarray(each[:, layer]) for each in arrays)
                out = Counts(*found[:, layer])
                count_pairs(
                    ours, theirs, seasons[0], seasons[1], places, self.min_extremes, both_ways, out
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


def _drift(pull: Array, squares: Array, count: Array) -> Arrays:
    """Least squares of the net leads on the directions, since a coast has partners on one side."""
    with np.errstate(invalid="ignore", divide="ignore"):
        drift = (count * pull - squares * pull.conj()) / (count**2 - np.abs(squares) ** 2)
        along_them = np.where(count.real <= 2, pull / count, np.nan)  # all that so few can show
        drift = np.where(np.abs(squares) < _IN_LINE * count.real, drift, along_them)
    bearing = np.degrees(np.arctan2(drift.real, drift.imag)) % 360
    return {"drift_strength": np.abs(drift), "drift_bearing": np.where(drift != 0, bearing, np.nan)}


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
