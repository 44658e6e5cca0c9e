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
            rows, places = cases
            end = np.minimum(places + steps, driver.sizes[rows] - 1)
            watched = (end == places + steps) & (
                driver.runs[rows, end] == driver.runs[rows, places]
            )
            rows, places = rows[watched], places[watched]
            highest = response.values[rows, places + steps].astype(np.float64)
            for step in range(1, steps):
                np.maximum(highest, response.values[rows, places + step], out=highest)
            yield Followed((a, w), rows, places, highest)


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
