"""Stages as they are run: for every group of times, and together where they can share a read.

Nothing here holds a panel's values or labels, so it ships cheaply.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._base.blocks import fit_block, split, whole
from .._base.types import Array, Arrays, Region, Shape
from .._time.clock import Clock
from .declaration import Stage

Reader: TypeAlias = Callable[[Array], Array]  # from places in the flattened panel to their rows
Outcome: TypeAlias = tuple[Arrays, Arrays]  # the series' results, and their terms


class Source(NamedTuple):
    """Where an argument of a kernel comes from, and how a group of times takes its share."""

    key: str
    varies: str = ""  # "along time", "by group", "kept" or "combined"


class Times(NamedTuple):
    """The groups of times for each of which a stage is run."""

    clocks: Sequence[Clock]  # for each group, or for the whole axis
    members: Sequence[Array]  # empty without groups
    shape: Shape


@dataclass(frozen=True)
class Call:
    """A stage of one job. It has a `name` of its own, which is the key of what it combines."""

    name: str
    stage: Stage
    gives: tuple[str, ...]
    totals: tuple[str, ...]
    takes: tuple[Source, ...]
    inputs: dict[str, Source]
    times: Times
    axes: int  # of the panel
    signing: Callable[[Array, Arrays], Array] | None = None

    @property
    def analysis(self) -> str:
        return self.name.rpartition("-")[0]

    @property
    def needs(self) -> dict[str, str]:
        return dict(s for s in (*self.takes, *self.inputs.values()) if s.key != "clock")

    def __call__(self, block: Mapping[str, Any]) -> Outcome:
        groups, terms = [], Arrays()
        if self.signing is not None:
            inputs = {name: block[source.key] for name, source in self.inputs.items()}
            block = {**block, "losses": self.signing(block["values"], inputs)}
        for group in range(len(self.times.clocks)):
            found = self.stage.kernel(
                *(self._share(block, source, group) for source in self.takes),
                **{name: self._share(block, source, group) for name, source in self.inputs.items()},
            )
            groups.append({name: found.pop(name) for name in self.gives})
            if self.stage.combine is not None:
                terms |= {f"{self.name}.{group}.{key}": term for key, term in found.items()}
        results = {n: self._stacked([g.pop(n) for g in groups], self.axes) for n in self.gives}
        return results, terms

    def combined(self, terms: Arrays) -> dict[str, Any]:
        """Under the call's name, what each group gave; and its variables under theirs."""
        if self.stage.combine is None:
            return {}
        own: list[Arrays] = [{} for _ in range(len(self.times.clocks))]
        for key, term in terms.items():
            name, group, key = key.split(".", 2)
            if name == self.name:
                own[int(group)][key] = term
        if self.stage.is_check:
            own = [{key: self.stage.merge(_of_key(own, key)) for key in set().union(*own)}]
        clocks = self.times.clocks
        timing = (clocks, self.times.members or [np.arange(len(clocks[0].reach))])
        groups = [*map(self.stage.combine, own, *(timing if self.stage.is_timed else ()))]
        return {self.name: groups} | {
            name: self._stacked([np.asarray(g[name]) for g in groups], 0) for name in self.totals
        }

    def _share(self, block: Mapping[str, Any], source: Source, group: int) -> Any:
        if source.key == "clock":
            return self.times.clocks[group]._replace(are_losses=block.get("losses"))
        given, cell = block[source.key], np.unravel_index(group, self.times.shape)
        match source.varies:
            case "along time" if self.times.members:
                return given[..., self.times.members[group]]
            case "by group":
                return given[(*[slice(None)] * self.axes, *cell, ...)]
            case "kept":
                return lambda series: given(series)[:, *cell]
            case "combined":
                return given[group]
        return given

    def _stacked(self, groups: list[Array], axis: int) -> Array:
        shape = groups[0].shape
        joined = groups[0] if len(groups) == 1 else np.stack(groups, axis)
        return joined.reshape(shape[:axis] + self.times.shape + shape[axis:])


def _of_key(groups: list[Arrays], key: str) -> list[Array]:
    return [terms[key] for terms in groups if key in terms]


@dataclass(frozen=True)
class Pass:
    """Calls that need nothing of each other but their own series' results."""

    calls: tuple[Call, ...]

    @property
    def needs(self) -> dict[str, str]:
        made = {name for call in self.calls for name in call.gives}
        return {k: v for call in self.calls for k, v in call.needs.items() if k not in made}

    def piece(self, shape: Shape, most: float = math.inf) -> Shape:
        """The block of series that its kernels should get at once."""
        most = min(most, *(call.stage.at_once or math.inf for call in self.calls))
        return fit_block(shape, most) if most < math.prod(shape) else shape

    def __call__(
        self,
        fetch: Callable[[Region], dict[str, Any]],
        shape: Shape,
        piece: Shape,
        each: Callable[..., Iterable[Outcome]] = map,
    ) -> Outcome:
        """For a block of series, piece by piece. `fetch` gives what a piece `needs`."""
        if piece == shape:
            return self._of_piece(fetch, whole(shape))
        regions, results = [*split(whole(shape), piece)], {}

        def gathered(region: Region, outcome: Outcome) -> Arrays:
            for name, values in outcome[0].items():
                if name not in results:
                    results[name] = np.empty(shape + values.shape[len(shape) :], values.dtype)
                results[name][region] = values
            return outcome[1]

        outcomes = each(partial(self._of_piece, fetch), regions)
        return results, self.merged(map(gathered, regions, outcomes))

    def _of_piece(self, fetch: Callable[[Region], dict[str, Any]], region: Region) -> Outcome:
        block, results, terms = fetch(region), Arrays(), Arrays()
        for call in self.calls:
            found, more = call(block | results)
            results, terms = results | found, terms | more
        return results, terms

    def merged(self, parts: Iterable[Arrays]) -> Arrays:
        merges = {call.name: call.stage.merge for call in self.calls}
        held: dict[str, list[Array]] = {}
        for part in parts:
            for key, term in part.items():
                first, *others = held[key] = [*held.get(key, ()), term]
                # Terms that grow as they merge wait until they double, or they are copied often.
                if others and sum(map(np.size, others)) >= np.size(first):
                    held[key] = [merges[key.partition(".")[0]](held[key])]
        return {key: merges[key.partition(".")[0]](terms) for key, terms in held.items()}

    def combined(self, terms: Arrays) -> dict[str, Any]:
        return {key: v for call in self.calls for key, v in call.combined(terms).items()}


def passes_of(calls: Iterable[Call]) -> list[Pass]:
    """A call waits for the whole panel only if it takes what was kept or combined."""
    depths: dict[str, int] = {}
    levels: dict[int, list[Call]] = {}
    for call in calls:
        waits = (
            depths.get(key, 0) + (varies in ("kept", "combined"))
            for key, varies in call.needs.items()
        )
        depth = max(waits, default=0)
        depths |= dict.fromkeys((call.name, *call.gives), depth)
        levels.setdefault(depth, []).append(call)
    return [Pass(tuple(levels[depth])) for depth in sorted(levels)]


def part_of(array: Any, series: Region) -> Any:
    """Of an array that has the panel's axes first, with a length of 1 where it does not vary."""
    spans = zip(series, array.shape, strict=False)
    return array[(*(span if size > 1 else slice(None) for span, size in spans), ...)]
