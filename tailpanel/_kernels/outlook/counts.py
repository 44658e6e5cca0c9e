"""The outlook as plainly counted: after each level, and after any step."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._base.types import Array
from ..clusters.events import valid_beyond
from ..core.batches import Batch
from ..core.compiling import lean_kernel


class Followed(NamedTuple):
    """The cases of one level that have `within` further neighbours."""

    cell: tuple[int, int]  # the level's place and that of `within`
    rows: Array
    places: Array
    highest: Array  # of the later values


def followed(
    driver: Batch, response: Batch, levels: Array, within: Array, when: Array | None
) -> Iterator[Followed]:
    for a in range(levels.shape[1]):
        cases = valid_beyond(driver, driver.values, levels[:, a], when)
        for w, steps in enumerate(within):
            rows, places = _with_room(driver, *cases, steps)
            highest = response.values[rows, places + steps].astype(np.float64)
            for step in range(1, steps):
                np.maximum(highest, response.values[rows, places + step], out=highest)
            yield Followed((a, w), rows, places, highest)


def watched(driver: Batch, level: Array, within: Array) -> Array:
    """(series, within): the cases of one level that have so many further neighbours."""
    cases = valid_beyond(driver, driver.values, level[:, 0])
    rows = (_with_room(driver, *cases, steps)[0] for steps in within)
    return np.stack([np.bincount(own, minlength=len(level)) for own in rows], axis=1)


def _with_room(driver: Batch, rows: Array, places: Array, steps: int) -> tuple[Array, Array]:
    end = np.minimum(places + steps, driver.sizes[rows] - 1)
    has_room = end == places + steps
    if driver.gaps.any():
        has_room &= driver.runs[rows, end] == driver.runs[rows, places]
    return rows[has_room], places[has_room]


def usual(response: Batch, levels: Array, within: Array, when: Array | None) -> Array:
    """(series, level, within): the share of all steps that each level followed."""
    rows, length = response.values.shape
    out = np.empty((rows, levels.shape[1], len(within)))
    when = np.ones((rows, length), bool) if when is None else when
    _usual(response.values, response.runs, response.sizes, when, levels, within, out)
    return out


@lean_kernel
def _usual(
    values: Array, runs: Array, sizes: Array, when: Array, levels: Array, within: Array, out: Array
) -> None:
    for i in range(len(sizes)):
        n, run, counts = sizes[i], runs[i], when[i]
        for w, steps in enumerate(within):
            watched = 0
            for t in range(n - steps):
                watched += (run[t] == run[t + steps]) & counts[t]
            for b, level in enumerate(levels[i]):
                hits = done = 0
                for place in range(n):
                    if values[i, place] > level:
                        stop = min(place + (steps == 0), n - steps)
                        for t in range(max(done, place - steps), stop):
                            hits += (run[t] == run[t + steps]) & counts[t]
                        done = place
                out[i, b, w] = hits / watched if watched and not np.isnan(level) else np.nan
