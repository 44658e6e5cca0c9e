"""How many steps pass a level. If none or nearly all do, its sign or units may be off."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.errors import option
from .._base.notices import notice
from .._base.types import Array, Arrays
from .._kernels.core.batches import Thresholds
from .._kernels.core.signs import is_loss, passes
from .._time.clock import Clock
from .declaration import Stage
from .replicates import Sample

_NEARLY_ALL = 0.9


@dataclass(frozen=True)
class Counter:
    """Of the option `name`. Without `numbers`, its levels are an input of the kernels."""

    name: str
    tail: str
    side: str
    numbers: Array | None = None
    thresholds: Thresholds | None = None
    has_losses: bool = True  # temperatures have none

    @property
    def check(self) -> Stage:
        return Stage(self._counts, (), ("values", "clock"), self._judge, is_check=True)

    @property
    def has_open_signs(self) -> bool:
        """Whether the data decide what a positive level means."""
        is_level = self.thresholds is not None and self.thresholds.kind == "level"
        return is_level and (self.tail, self.side) == ("lower", "both")

    def are_losses(self, values: Array, inputs: Arrays) -> Array:
        """(series, level): whether each level, taken as a size, stands for its negative."""
        compared = np.broadcast_to(inputs.get("given", values), values.shape)
        each = [is_loss(compared, level) & self.has_losses for level in self._asked(values, inputs)]
        found = np.concatenate(each, axis=-1).reshape(-1, len(each))
        return found if self.numbers is None else found | (self.numbers < 0)

    def extremes(self, sample: Sample, clock: Clock) -> Array:
        """(series, threshold): about how many values are extreme."""
        assert self.thresholds is not None
        levels, kind = self.thresholds.values, self.thresholds.kind
        n = np.isfinite(sample.values).sum(axis=1, keepdims=True)
        if kind == "level":
            each = self._levels(sample.values, clock.of_rows(sample.rows), sample.inputs)
            counts = [passes(values, level, self.tail).sum(axis=1) for values, _, level in each]
            return np.asarray(np.minimum(np.stack(counts, axis=1), n))
        if kind == "return_period":
            return np.asarray(n / self.thresholds.per_year / levels)
        return np.asarray(n * (1 - levels) if kind == "quantile" else np.minimum(levels, n))

    def _asked(self, values: Array, inputs: Arrays) -> list[Array]:
        if self.numbers is not None:
            each = list(self.numbers[:, None])
        elif self.name == "threshold":  # its last axis is time
            each = [inputs["level"]]
        else:
            each = np.split(inputs[self.name], inputs[self.name].shape[-1], axis=-1)
        return [level.astype(np.result_type(values, np.float32)) for level in each]

    def _levels(
        self, values: Array, clock: Clock, inputs: Arrays
    ) -> Iterator[tuple[Array, Array, Array]]:
        """For each level: what is compared with it, the level as given, and as it is meant."""
        for place, asked in enumerate(self._asked(values, inputs)):
            level = asked
            if clock.are_losses is not None:
                is_negated = clock.are_losses[:, place].reshape(*values.shape[:-1], 1)
                level = np.where(is_negated, -np.abs(asked), asked)
            yield inputs.get("given", values), asked, level

    def _counts(self, values: Array, clock: Clock, **inputs: Any) -> Arrays:
        """For each level: the steps, those that pass it, and those that its other sign would."""
        counts = []
        for compared, asked, level in self._levels(values, clock, inputs):
            is_in_doubt = self.has_open_signs and self.has_losses and not (asked < 0).any()
            doubtful = (level > 0) & (compared < -level) if is_in_doubt else False
            steps = np.isfinite(compared) & np.isfinite(level)
            each = (steps, passes(compared, level, self.tail), doubtful)
            counts.append([*map(np.count_nonzero, each)])
        return {"counts": np.array(counts)}

    def _judge(self, terms: Arrays) -> Arrays:
        for place, (steps, passing, doubtful) in enumerate(terms["counts"]):
            number = "" if self.numbers is None else f" {self.numbers[place]:g}"
            level = f"level{number} in {option(self.name)}"
            advice = f"Check its sign and its units, {option('tail')} and {option('side')}."
            if steps and not passing:
                notice(f"No step passes the {level}. {advice}")
            elif passing > _NEARLY_ALL * steps:
                notice(f"Nearly every step passes the {level}. {advice}")
            elif doubtful:
                notice(
                    f"The positive {level} is taken as it stands for series that mostly lie above "
                    "it, and as the size of a loss for the others. To leave no doubt, give a loss "
                    f"its minus, or set {option('side')} to lower."
                )
        return {}
