"""The two passes of `episodes`: one finds them, and one traces them in each series."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.types import Array, Arrays
from .._engine.pools import columns
from .._kernels.together.adding import PASSES, VALUES, Adding
from .._kernels.together.episodes import Episodes
from .._kernels.together.extent import Passing
from .._kernels.together.sums import Sums
from .._time.clock import Clock
from . import _together
from ._stamps import Stamped

_LABELS = "labels"


@dataclass(frozen=True)
class EpisodeStages:
    episodes: Episodes
    passing: Passing
    times: Stamped
    n_labels: int

    def add(self, data: Array, clock: Clock, labels: Array, weights: Array, level: Array) -> Arrays:
        """The whole panel is one pool, whatever the labels."""
        return Adding(self.episodes.how, self.passing)(data, clock, np.array(0), weights, level)

    def find(self, terms: Arrays, clock: Clock, steps: Array) -> dict[str, Any]:
        values, passes = Sums.of(terms[VALUES], 1), Sums.of(terms[PASSES], 1)
        found = self.episodes.of_panel(values, passes, clock)
        aggregate = found["aggregate"][None]
        _together.notice_absences(values, aggregate, "aggregate")
        _together.notice_book(values, aggregate, self.episodes.how)
        stamps, n_time = (
            np.append(self.times.numbers[steps], self.times.none),
            len(self.times.numbers),
        )
        found |= {"episode_start": stamps[found["first"]], "episode_time": stamps[found["last"]]}
        for name in ("aggregate", "extent"):
            found[f"timeline_{name}"] = _together.on_timeline(found.pop(name), steps, n_time)
        return found

    def trace(
        self,
        data: Array,
        clock: Clock,
        panel: dict[str, Any],
        labels: Array,
        weights: Array,
        level: Array,
    ) -> Arrays:
        """A label's terms are its contribution, and its weighted footprints and their weights."""
        found = self.episodes.of_series(data, clock, panel, weights)
        labels, weights = (
            np.broadcast_to(own, data.shape[:-1]).ravel() for own in (labels, weights)
        )
        totals = found["footprint"].reshape(len(labels), self.episodes.n_episodes)
        sizes = np.abs(weights)[:, None] * np.isfinite(totals)
        own = np.column_stack(
            [np.nan_to_num(found["contribution"]).ravel(), sizes * np.nan_to_num(totals), sizes]
        )
        matrix, pools = columns(labels, np.ones(len(labels)))
        return found | {_LABELS: np.column_stack([pools, matrix @ own])}

    def by_label(self, terms: Arrays) -> Arrays:
        if not self.n_labels:
            return {}
        rows = terms[_LABELS]
        sums = np.zeros((self.n_labels, rows.shape[1] - 1))
        sums[rows[:, 0].astype(np.int64)] = rows[:, 1:]
        totals, weights = np.split(sums[:, 1:], 2, axis=1)
        with np.errstate(invalid="ignore"):
            return {"pooled_contribution": sums[:, 0], "pooled_footprint": totals / weights}
