"""Sums over pools, W @ terms, as stages. All that is pooled is a function of such sums.

A series' terms are one record of float64 fields. With labels, each block of series adds to the
pools that it touches. With neighbourhoods, the series keep their terms, and each block then
gathers those of its neighbours.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from .._base.types import Array, Arrays
from .declaration import Stage, Step, Variable
from .passes import Reader
from .pools import Neighbourhoods, Pools, columns

_BYTES_AT_ONCE = 16e6  # of terms
_PAIRS_AT_ONCE = 500_000  # of neighbours
_SUMS = "sums"


# Some rows of a flattened block of series, their records, and any results that are their own.
Terms: TypeAlias = tuple[slice, Array, Arrays]


@dataclass(frozen=True)
class Pooling:
    """A statistic of pools, as finish(W @ terms). W is (pool, series); terms, (series, field)."""

    name: str  # under which the series keep their terms
    record: np.dtype[Any]
    terms: Callable[..., Iterator[Terms]]  # it gets what the stage takes, and flat `weights`
    finish: Callable[[Array], Arrays]  # from the sums of some pools to their results
    # With neighbourhoods: from the series' terms and their pools' sums, terms for the whole panel.
    residuals: Callable[[Array, Array], Array] | None = None
    finish_residuals: Callable[[Array], Arrays] | None = None

    @property
    def width(self) -> int:
        return self.record.itemsize // 8

    @property
    def at_once(self) -> int:
        return max(1, int(_BYTES_AT_ONCE // self.record.itemsize))

    def records(self, numbers: Array) -> Array:
        return as_records(numbers, self.record)


def as_records(numbers: Array, record: np.dtype[Any]) -> Array:
    return np.ascontiguousarray(numbers).view(record)[:, 0]


def as_numbers(records: Array) -> Array:
    """(record, number), for the arithmetic of pools and for keeping."""
    return records.view(np.float64).reshape(len(records), records.itemsize // 8)


def with_pools(
    step: Step,
    pools: Pools,
    pooling: Pooling,
    takes: tuple[str, ...],
    own: tuple[str, ...],
    pooled: Mapping[str, Variable],
    n_groups: int,
    local: tuple[str, ...] = (),
    inputs: Mapping[str, Any] | None = None,
) -> Step:
    """Add the stages that give the series' `own` results and the `pooled` ones.

    With neighbourhoods, each series also keeps the `local` results of its pool.
    """
    inputs = {**pools.inputs, **(inputs or {})}
    size = pooling.record.itemsize * n_groups
    step = replace(
        step,
        names=(*(step.names or ()), *pooled),
        coords={**step.coords, **pools.coords},
        pool_dims=tuple(pools.coords),
        identity={**step.identity, **pools.identity},
        workspace=step.workspace + int(4 * max(_BYTES_AT_ONCE, size)),
    )
    if pools.neighbourhoods is None:
        adding = _Adding(pooling, pools.size, bool(pools.coords), tuple(pooled))
        stage = Stage(adding.add, (*own, *pooled), takes, adding.combine, merged, inputs)
        earlier = step.terms_bytes
        return replace(
            step,
            later=(*step.later, stage),
            workspace=step.workspace + 3 * size * pools.size,
            terms_bytes=lambda n_series: earlier(n_series) + size * min(n_series, pools.size),
        )
    gathering = _Gathering(pooling, pools.neighbourhoods)
    each = {k: replace(v, per_series=True) for k, v in pooled.items() if v.is_local}
    stages = (
        Stage(gathering.keep, (*own, pooling.name), takes, inputs=inputs),
        Stage(
            gathering.gather,
            (*pooled, *local),
            ("series", pooling.name),
            gathering.combine if pooling.residuals else None,
            label="Pooling",
        ),
    )
    return replace(
        step,
        later=(*step.later, *stages),
        variables={**step.variables, **each},
        kept={**step.kept, pooling.name: ((pooling.width,), "<f8")},
        workspace=step.workspace + 100 * _PAIRS_AT_ONCE,
    )


def merged(parts: list[Array]) -> Array:
    """Each row is a pool's number and then its sums."""
    rows = np.concatenate(parts)
    matrix, pools = columns(rows[:, 0].astype(np.int64), np.ones(len(rows)))
    return np.column_stack([pools, matrix @ rows[:, 1:]])


class Gathered:
    """The results of a block of series, from those of its rows."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape, self._flat = shape, Arrays()

    def add(self, rows: slice, results: Arrays) -> None:
        for name, values in results.items():
            if name not in self._flat:
                shape = (math.prod(self._shape), *values.shape[1:])
                self._flat[name] = np.empty(shape, values.dtype)
            self._flat[name][rows] = values

    @property
    def results(self) -> Arrays:
        return {k: v.reshape(self._shape + v.shape[1:]) for k, v in self._flat.items()}


def _flat(over_series: Array, shape: tuple[int, ...]) -> Array:
    return np.broadcast_to(over_series, shape).ravel()


@dataclass(frozen=True)
class _Adding:
    pooling: Pooling
    n_pools: int
    has_labels: bool
    variables: tuple[str, ...]

    def add(
        self, first: Array, *taken: Any, labels: Array, weights: Array, **inputs: Any
    ) -> Arrays:
        shape = first.shape[: labels.ndim]
        labels, weights, own = _flat(labels, shape), _flat(weights, shape), Gathered(shape)
        sums = [np.empty((0, 1 + self.pooling.width))]
        for rows, records, results in self.pooling.terms(first, *taken, weights=weights, **inputs):
            matrix, pools = columns(labels[rows], weights[rows])
            sums.append(np.column_stack([pools, matrix @ as_numbers(records)]))
            if sum(map(len, sums[1:])) >= len(sums[0]):  # no sooner, or they are copied often
                sums = [merged(sums)]
            own.add(rows, results)
        return own.results | {_SUMS: merged(sums)}

    def combine(self, terms: Arrays) -> Arrays:
        sums = np.zeros((self.n_pools, self.pooling.width))
        sums[terms[_SUMS][:, 0].astype(np.int64)] = terms[_SUMS][:, 1:]
        found = self.pooling.finish(self.pooling.records(sums))
        return found | {name: found[name][0] for name in self.variables if not self.has_labels}


@dataclass(frozen=True)
class _Gathering:
    pooling: Pooling
    neighbourhoods: Neighbourhoods

    def keep(
        self, first: Array, *taken: Any, labels: Array, weights: Array, **inputs: Any
    ) -> Arrays:
        shape = first.shape[: labels.ndim]
        own, weights = Gathered(shape), _flat(weights, shape)
        for rows, records, results in self.pooling.terms(first, *taken, weights=weights, **inputs):
            own.add(rows, results | {self.pooling.name: as_numbers(records)})
        return own.results

    def gather(self, series: Array, kept: Reader) -> Arrays:
        pooling, flat, own = self.pooling, np.ravel(series), Gathered(np.shape(series))
        at_once = max(1, min(pooling.at_once, _PAIRS_AT_ONCE // self.neighbourhoods.widest))
        total = np.zeros(pooling.width)
        for start in range(0, max(len(flat), 1), at_once):
            rows = slice(start, start + at_once)
            sums = pooling.records(self._sums(flat[rows], kept))
            own.add(rows, pooling.finish(sums))
            if pooling.residuals is not None:
                residuals = pooling.residuals(pooling.records(kept(flat[rows])), sums)
                total += self.neighbourhoods.weights[flat[rows]] @ as_numbers(residuals)
        return own.results | {_SUMS: total}

    def _sums(self, series: Array, kept: Reader) -> Array:
        matrix, members = self.neighbourhoods.rows(series)
        sums, at_once = np.zeros((len(series), self.pooling.width)), self.pooling.at_once
        for start in range(0, len(members), at_once):
            sums += matrix[:, start : start + at_once] @ kept(members[start : start + at_once])
        return sums

    def combine(self, terms: Arrays) -> Arrays:
        assert self.pooling.finish_residuals is not None
        return self.pooling.finish_residuals(self.pooling.records(terms[_SUMS][None]))
