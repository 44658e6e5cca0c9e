"""The two passes of `episodes`: one finds them, and one traces them in each series."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.notices import notice
from .._base.types import Array, Arrays
from .._engine.passes import Reader
from .._engine.pools import columns
from .._kernels.together.adding import PASSES, VALUES, Adding
from .._kernels.together.episodes import PARTS, Episodes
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
    are_returns: bool

    def add(self, data: Array, clock: Clock, labels: Array, weights: Array, level: Array) -> Arrays:
        """The whole panel is one pool, whatever the labels."""
        return Adding(self.episodes.how, self.passing, self.are_returns)(
            data, clock, np.array(0), weights, level
        )

    def find(self, terms: Arrays, clock: Clock, steps: Array) -> dict[str, Any]:
        values, passes = Sums.of(terms[VALUES], 1), Sums.of(terms[PASSES], 1)
        found = self.episodes.of_panel(values, passes, clock)
        aggregate = found["aggregate"][None]
        _together.notice_absences(values, aggregate, "aggregate")
        _together.notice_left_out(terms, self.episodes.how, has_levels=True)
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
        """A row has a label's part, weighted footprints and weights. The first is for no label."""
        found = self.episodes.of_series(data, clock, panel, weights)
        labels, weights = (
            np.broadcast_to(own, data.shape[:-1]).ravel() for own in (labels, weights)
        )
        totals = found["footprint"].reshape(len(labels), self.episodes.n_episodes)
        sizes = np.abs(weights)[:, None] * np.isfinite(totals)
        own = np.column_stack(
            [np.nan_to_num(found[PARTS]).ravel(), sizes * np.nan_to_num(totals), sizes]
        )
        matrix, pools = columns(labels + 1, np.ones(len(labels)))
        return found | {_LABELS: np.column_stack([pools, matrix @ own])}

    def by_label(self, terms: Arrays) -> Arrays:
        rows = terms[_LABELS]
        sums = np.zeros((max(self.n_labels, 1) + 1, rows.shape[1] - 1))
        sums[rows[:, 0].astype(np.int64)] = rows[:, 1:]
        whole, (totals, weights) = sums[:, 0].sum() or np.nan, np.split(sums[1:, 1:], 2, axis=1)
        if sums[0, 0]:
            notice(f"Series without a label make up {sums[0, 0] / whole:.1%} of the episodes.")
        with np.errstate(invalid="ignore"):
            labelled = {
                "pooled_contribution": sums[1:, 0] / whole,
                "pooled_footprint": totals / weights,
            }
        return {"whole": np.array(whole)} | (labelled if self.n_labels else {})

    @staticmethod
    def shares(series: Array, parts: Reader, traced: Arrays) -> Arrays:
        own = parts(np.ravel(series)).reshape(np.shape(series))
        return {"contribution": np.asarray(own / traced["whole"] + 0.0)}
