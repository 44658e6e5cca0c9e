"""Replicates of any statistic: the unchanged analysis on parts of the record.

Halves are balanced half-samples (McCarthy, 1969). Time is cut into blocks, and each row of a
Hadamard matrix splits them in two. All series share the splits, so the same halves give the noise
of a pool's mean, however the series move together. Pieces are shorter records, one after another,
which show how the statistic depends on a record's length.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._base.types import Array, Arrays
from .._time.clock import Clock
from .declaration import Step
from .drivers import STEPS

SPLITS = 23
BLOCKS = 32
FEWEST_SPLITS = 5  # that must give a number, for a variance
PIECES = (2, 4, 8, 16)  # into so many a record is cut
_FEWEST_YEARS = 8
_VALUES_AT_ONCE = 2**21


def _balanced_splits() -> Array:
    """(split, block): whether the block lies in the first half.

    Entry (r, c) of Sylvester's Hadamard matrix is +1 where r & c has an even number of bits set.
    In their own order the first rows cut time into a few long stretches, so rows and columns are
    permuted, and any first few splits then serve.
    """
    # Row 0 splits nothing. A stride that shares no factor with 31 visits each other row once.
    rows = 1 + 11 * np.arange(SPLITS) % (BLOCKS - 1)
    # With an odd linear and an even quadratic term, this permutes 0 to 31 (Rivest, 2001). A linear
    # one would leave the rows periodic, and so in step with cycles in the record.
    blocks = np.arange(BLOCKS)
    columns = (2 * blocks**2 + 5 * blocks) % BLOCKS
    return np.asarray(np.bitwise_count(rows[:, None] & columns) % 2 == 0)


IN_FIRST_HALF = _balanced_splits()


def blocks_of_years(years: Array) -> Array | None:
    """Whole years keep the seasons alike in both halves. None if there are too few."""
    distinct, ranks = np.unique(years, return_inverse=True)
    return ranks * BLOCKS // len(distinct) if len(distinct) >= _FEWEST_YEARS else None


def blocks_of(clock: Clock) -> Array:
    """The block of each step."""
    n_time, lengths = len(clock.reach), np.diff(clock.month_starts)
    by_year = blocks_of_years(np.repeat(np.arange(len(lengths)) // 12, lengths))
    return np.arange(n_time) * BLOCKS // max(n_time, 1) if by_year is None else by_year


def in_blocks(values: Array, blocks: Array) -> Array:
    """(series, block): the number of valid values. The blocks ascend along time."""
    edges = np.searchsorted(blocks, np.arange(BLOCKS + 1))
    valid = np.isfinite(values)
    counts = [np.count_nonzero(valid[:, a:b], axis=1) for a, b in pairwise(edges)]
    return np.stack(counts, axis=1).astype(float)


def freedom(lengths: Array) -> Array:
    """The degrees of freedom of a variance: (Σn)² / Σn² - 1 over the blocks' numbers of values."""
    blocks = lengths.sum(axis=1) ** 2 / (lengths**2).sum(axis=1).clip(1)
    return np.asarray(np.clip(blocks - 1, 1, SPLITS))


def mean_of_known(values: Array, fewest: int = 1) -> Array:
    """Over the second axis, without NaN; and NaN where fewer than `fewest` are left."""
    is_known = np.isfinite(values)
    count = is_known.sum(axis=1)
    return np.asarray(
        np.where(is_known, values, 0).sum(axis=1) / np.where(count < fewest, np.nan, count)
    )


def per_cell(over_series: Array, like: Array) -> Array:
    """With further axes of length 1, to broadcast against `like`."""
    return over_series.reshape(over_series.shape + (1,) * (like.ndim - over_series.ndim))


class HalfSamples(NamedTuple):
    """Each is (series, split, ...), from halves A and B with the shares s and 1 - s."""

    departures: Array  # (A - B) √(s (1 - s)): a draw of the noise of the whole record's result
    blends: Array  # s A + (1 - s) B: that result as the halves have it

    @classmethod
    def of(cls, first: Array, second: Array, share: Array) -> "HalfSamples":
        share = per_cell(share, first)
        with np.errstate(invalid="ignore"):
            departures = (first - second) * np.sqrt(share * (1 - share))
            blends = share * first + (1 - share) * second
        is_known = np.isfinite(departures)
        return cls(np.where(is_known, departures, np.nan), np.where(is_known, blends, np.nan))

    @property
    def variance(self) -> Array:
        return mean_of_known(self.departures**2, FEWEST_SPLITS)


def filled(departures: Array, fewest: int = FEWEST_SPLITS) -> Array:
    """With 0 for those that are missing, and the same mean square; or NaN if too few are known.

    They can then be added up over a pool.
    """
    is_known = np.isfinite(departures)
    count = is_known.sum(axis=1, keepdims=True)
    scale = np.sqrt(departures.shape[1] / np.where(count < fewest, np.nan, count))
    return np.asarray(np.where(is_known, departures, 0) * scale)


class Sample(NamedTuple):
    """Some rows of a flattened block of series, with their inputs."""

    rows: slice
    values: Array
    inputs: Arrays


def samples(values: Array, inputs: Arrays, most: int) -> Iterator[Sample]:
    """A few series at a time, since their replicates are many times their results."""
    shape, n_time = values.shape[:-1], values.shape[-1]
    n_series, at_once = math.prod(shape), max(1, min(most, _VALUES_AT_ONCE // max(n_time, 1)))

    def rows_of(array: Array, rows: slice) -> Array:
        core = array.shape[len(shape) :]
        if math.prod(array.shape[: len(shape)]) == 1:
            return array.reshape(1, *core)
        places = np.unravel_index(np.arange(n_series)[rows], shape)
        return np.broadcast_to(array, shape + core)[places]

    for start in range(0, max(n_series, 1), at_once):
        rows = slice(start, start + at_once)
        yield Sample(rows, rows_of(values, rows), {k: rows_of(v, rows) for k, v in inputs.items()})


@dataclass(frozen=True)
class Statistic:
    """Some of an analysis' variables, as a function of any part of the record."""

    kernel: Callable[..., Arrays]
    names: tuple[str, ...]
    along_time: tuple[str, ...]  # of the kernel's inputs
    splitter: Callable[..., Callable[[Array, Array], Arrays]] | None

    @classmethod
    def of(cls, step: Step, names: tuple[str, ...], *, has_noise: bool = True) -> "Statistic":
        kernel = (step.statistic if has_noise else None) or step.kernel
        assert kernel is not None
        along_time = tuple(k for k, v in step.inputs.items() if STEPS in v.dims)
        return cls(kernel, names, along_time, step.splitter if has_noise else None)

    def half_samples(
        self, sample: Sample, clock: Clock, blocks: Array, n_splits: int
    ) -> dict[str, HalfSamples]:
        lengths = in_blocks(sample.values, blocks)
        shares = lengths @ IN_FIRST_HALF[:n_splits].T / lengths.sum(axis=1, keepdims=True).clip(1)
        first, second = [], []
        on: Callable[[Array, Array], Arrays] = partial(self._on, sample, clock)
        on = self.splitter(sample.values, clock, **sample.inputs) if self.splitter else on
        for is_first, share in zip(IN_FIRST_HALF[:n_splits], shares.T, strict=True):
            first.append(on(is_first[blocks], share))
            second.append(on(~is_first[blocks], 1 - share))
        return {
            name: HalfSamples.of(_stacked(first, name), _stacked(second, name), shares)
            for name in self.names
        }

    def pieces(self, sample: Sample, clock: Clock) -> Arrays:
        """(series, length, ...): the mean over the pieces of each length in `PIECES`.

        A piece stands for a record of its own, so nothing is scaled to its share.
        """
        valid = np.isfinite(sample.values)
        position = (valid.cumsum(axis=1) - 1) / valid.sum(axis=1, keepdims=True).clip(1)
        means = []
        for n_pieces in PIECES:
            piece, found = np.where(valid, (position * n_pieces).astype(np.int8), -1), []
            for number in range(n_pieces):
                own = sample._replace(values=np.where(piece == number, sample.values, np.nan))
                found.append(self._on(own, clock, _span((piece == number).any(axis=0)), 1.0))
            means.append({name: mean_of_known(_stacked(found, name)) for name in self.names})
        return {name: _stacked(means, name) for name in self.names}

    def _on(self, sample: Sample, clock: Clock, kept: Array, share: Array | float) -> Arrays:
        (steps,) = np.nonzero(kept)
        cut = {name: sample.inputs[name].take(steps, axis=-1) for name in self.along_time}
        share = share if np.size(share) else 1.0
        part = clock.at(steps)._replace(
            are_losses=clock.of_rows(sample.rows).are_losses, share=np.maximum(share, 1e-9)
        )  # no minimum size is 0
        return self.kernel(sample.values.take(steps, axis=-1), part, **(sample.inputs | cut))


def _stacked(parts: list[Arrays], name: str) -> Array:
    return np.stack([part[name] for part in parts], axis=1, dtype=float)


def _span(is_used: Array) -> Array:
    """From the first step that is used to the last, so that holidays stay bridged."""
    return np.asarray(np.maximum.accumulate(is_used) & np.maximum.accumulate(is_used[::-1])[::-1])
