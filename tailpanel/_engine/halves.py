"""Any number's noise, from the unchanged analysis on halves of the record.

Time is cut into blocks, and each row of a Hadamard matrix splits them in two. All series share the
splits, so the same halves give the noise of a pool's mean, however the series move together.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.notices import held_notices
from .._base.types import Array, Arrays
from .._kernels.core.batches import Thresholds
from .._time.clock import Clock
from .declaration import Analysis
from .drivers import STEPS
from .panel import Panel

SPLITS = 23
_BLOCKS = 32
_FEWEST_YEARS = 8
# Sylvester's matrix, with rows and blocks scrambled so that any first few rows serve.
_ROWS, _COLUMNS = (
    1 + np.arange(SPLITS) * 11 % 31,
    np.arange(_BLOCKS) ** 2 * 2 + np.arange(_BLOCKS) * 5,
)
_HALVES = np.bitwise_count(_ROWS[:, None] & _COLUMNS % _BLOCKS) % 2 == 0


def blocks_of_years(years: Array) -> Array | None:
    """Whole years keep the seasons alike in both halves. None if there are too few."""
    distinct, ranks = np.unique(years, return_inverse=True)
    return ranks * _BLOCKS // len(distinct) if len(distinct) >= _FEWEST_YEARS else None


def blocks_of(clock: Clock) -> Array:
    n_time, lengths = len(clock.reach), np.diff(clock.month_starts)
    by_year = blocks_of_years(np.repeat(np.arange(len(lengths)) // 12, lengths))
    return np.arange(n_time) * _BLOCKS // max(n_time, 1) if by_year is None else by_year


@dataclass(frozen=True)
class Halves:
    kernel: Callable[..., Arrays]
    names: tuple[str, ...]
    along_time: tuple[str, ...]  # of the kernel's inputs

    @classmethod
    def of(
        cls,
        analysis: Analysis[Any],
        panel: Panel,
        thresholds: Thresholds,
        options: Any,
        names: tuple[str, ...],
    ) -> "Halves":
        """The analysis without its extras. What is asked as a number of extremes is halved."""
        plain = {"interval": None, "pool": False, "shrink": False}
        options = replace(options, **{k: v for k, v in plain.items() if hasattr(options, k)})
        values = np.ceil(thresholds.values / 2) if thresholds.kind == "count" else thresholds.values
        halved = replace(thresholds, values=values, min_extremes=-(-thresholds.min_extremes // 2))
        with held_notices():
            step = analysis.build(panel, halved, options)
        has_noise = all(analysis.variables[name].noise for name in names)
        kernel = (step.for_halves if has_noise else None) or step.kernel
        assert kernel is not None
        return cls(kernel, names, tuple(k for k, v in step.inputs.items() if STEPS in v.dims))

    def departures(
        self, values: Array, clock: Clock, blocks: Array, inputs: Arrays, n_splits: int
    ) -> Iterator[Arrays]:
        """For each split, (series, ...): a draw of the noise of the whole record's result."""
        lengths = in_blocks(values, blocks)
        for is_first in _HALVES[:n_splits]:
            first, second = (
                self._on(values, clock, half[blocks], inputs) for half in (is_first, ~is_first)
            )
            share = lengths @ is_first / lengths.sum(axis=1).clip(1)
            scale = np.sqrt(share * (1 - share))  # a half, where the halves are equal
            with np.errstate(invalid="ignore"):
                yield {name: ((first[name] - second[name]).T * scale).T for name in self.names}

    def _on(self, values: Array, clock: Clock, kept: Array, inputs: Arrays) -> Arrays:
        (steps,) = np.nonzero(kept)
        own = inputs | {name: inputs[name].take(steps, axis=-1) for name in self.along_time}
        found = self.kernel(values.take(steps, axis=-1), clock.at(steps), **own)
        return {
            k: found[k].reshape(-1, *found[k].shape[values.ndim - 1 :]).astype(float)
            for k in self.names
        }


def in_blocks(values: Array, blocks: Array) -> Array:
    """(series, block): the valid values."""
    valid = np.isfinite(values).reshape(np.prod(values.shape[:-1], dtype=int), len(blocks))
    return np.asarray(valid.astype(np.float32) @ np.eye(_BLOCKS, dtype=np.float32)[blocks], float)


def freedom(lengths: Array) -> Array:
    """The degrees of freedom of a variance: fewer where the values lie in few blocks."""
    blocks = lengths.sum(axis=1) ** 2 / (lengths**2).sum(axis=1).clip(1)
    return np.asarray(np.clip(blocks - 1, 1, SPLITS))


def half_width(variance: Array, free: Array | float, confidence: float) -> Array:
    from scipy.special import stdtrit

    return np.asarray(stdtrit(free, (1 + confidence) / 2) * np.sqrt(variance))
