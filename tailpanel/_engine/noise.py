"""Intervals, pools and shrinking, as stages that follow any analysis that declares its `Noise`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.errors import ArgumentError, option
from .._base.notices import notice
from .._base.types import Array, Arrays
from .._time.clock import Clock
from . import shrinking
from .borrowing import Shrinking
from .declaration import Analysis, Stage, Step
from .measuring import ENDS, Measuring, Noisy
from .panel import Panel
from .passes import Reader
from .pooling import Pooling, as_records, with_pools
from .pools import Pools
from .replicates import (
    Sample,
    Statistic,
    per_cell,
)
from .shrinking import Prior


def with_noise(
    analysis: Analysis[Any],
    step: Step,
    panel: Panel,
    options: Any,
    sizes: dict[str, int],
    count_extremes: Callable[[Sample, Clock], Array],
) -> Step:
    """`sizes` are those of the variables' own dimensions."""
    if not isinstance(options, Shrinking):
        return step
    if options.weights is not None and not (options.is_pooled or options.shrink):
        raise ArgumentError(f"{option('weights')} needs {option('pool')} or {option('shrink')}.")
    confidence = vars(options)["confidence"] if vars(options)["interval"] == "bootstrap" else None
    wanted = {"limits": confidence, "pool": options.is_pooled, "shrinking": options.shrink}
    wanted |= {"reliability": options.shrink, "variance": options.shrink, "test": options.is_pooled}
    noisy = []
    for name in step.names or ():
        variable = step.variables.get(name, analysis.variables[name])
        if variable.noise and (gets := tuple(what for what in variable.noise.gets if wanted[what])):
            cells = tuple(sizes[dim] for dim in variable.dims)
            noisy.append(
                Noisy(name, variable, replace(variable.noise, gets=gets), cells, confidence)
            )
    if not noisy:
        return step
    if options.weights is not None and any(_is_pooled_amount(one) for one in noisy):
        notice(
            "A pooled amount is the mean of the series' own, which is larger than that of a "
            f"portfolio or a catchment. For those, combine the series with {option('aggregate')}."
        )
    pools = Pools.of(panel, options)
    statistic = Statistic.of(step, tuple(one.name for one in noisy))
    measuring = Measuring(
        analysis.name, tuple(noisy), statistic, count_extremes, step.counted_limits
    )
    asked: dict[str, Any] = {"pool": options.is_pooled and pools.words, "shrink": options.shrink}
    asked |= {"interval": confidence and "bootstrap", "confidence": confidence}
    step = replace(
        step,
        options={**(step.options or {}), **{key: value for key, value in asked.items() if value}},
        workspace=step.workspace + 130 * panel.n_time + measuring.workspace,
    )
    step = _with_measuring(step, measuring, pools, max(1, len(panel.groups.members)))
    return _with_shrinking(step, measuring, pools) if measuring.shrunk else step


def _is_pooled_amount(one: Noisy) -> bool:
    return "pool" in one.noise.gets and one.variable.units is None


def _with_measuring(step: Step, measuring: Measuring, pools: Pools, n_groups: int) -> Step:
    added = {name: v for one in measuring.noisy for name, v in one.added.items()}
    own = tuple(name for name, v in added.items() if v.per_series and name.endswith(ENDS))
    pooled = {name: v for name, v in added.items() if not v.per_series}
    kept = {measuring.own_noise: ((measuring.own_record.itemsize // 8,), "<f8")}
    local = {measuring.means: ((measuring.means_record.itemsize // 8,), "<f8")}
    kept, local = (kept, local if pools.neighbourhoods else {}) if measuring.shrunk else ({}, {})
    has_moments = any(one.has_moments for one in measuring.noisy)
    pooling = Pooling(
        f"{measuring.name}_terms",
        measuring.record,
        measuring.terms,
        measuring.finish_means if pools.neighbourhoods else measuring.finish,
        measuring.residuals if has_moments else None,
        measuring.finish_residuals,
    )
    step = replace(step, names=(*(step.names or ()), *own), kept={**step.kept, **kept, **local})
    takes = ("values", "clock", *measuring.statistic.names)
    if not pooled and not kept:
        pools = replace(pools, neighbourhoods=None)
    return with_pools(step, pools, pooling, takes, (*own, *kept), pooled, n_groups, (*local,))


def _with_shrinking(step: Step, measuring: Measuring, pools: Pools) -> Step:
    names = step.names or ()
    results = [one.name + end for one in measuring.shrunk for end in ("", *ENDS)]
    results = [name for name in results if name in names]
    kept = (measuring.own_noise, *([measuring.means] if pools.neighbourhoods else []))
    gives = tuple(
        name
        for one in measuring.shrunk
        for name in one.added
        if name.endswith(("_shrunk", "_left"))
    )
    kernel = _Shrinking(measuring, tuple(results))
    takes = ("series", "combined", *results, *kept)
    stage = Stage(kernel, gives, takes, inputs={"labels": pools.labels}, label="Shrinking")
    return step.followed_by([stage], gives)


@dataclass(frozen=True)
class _Shrinking:
    measuring: Measuring
    results: tuple[str, ...]  # that it takes: the variables, and any limits that they have

    def __call__(self, series: Array, pooled: dict[str, Any], *taken: Any, labels: Array) -> Arrays:
        measuring, shape, places = self.measuring, np.shape(series), np.ravel(series)
        results = dict(zip(self.results, taken, strict=False))
        readers: tuple[Reader, ...] = taken[len(results) :]
        pools = np.broadcast_to(labels, shape).ravel()
        own = as_records(readers[0](places), measuring.own_record)
        means = readers[1](places) if len(readers) > 1 else pooled[measuring.means][pools]
        means, found = as_records(means, measuring.means_record), {}
        for one in measuring.shrunk:
            given = results[one.name]
            estimate, *ends = (
                results[name].reshape(len(places), *one.cells).astype(float)
                for name in (one.name + end for end in ("", *ENDS))
                if name in results
            )
            mean = np.where(per_cell(pools < 0, estimate), estimate, means[one.name][:, 0])
            prior = Prior(*(part[pools] for part in pooled[one.name]))._replace(mean=mean)
            length = per_cell(own["_length"], estimate)
            interval = (ends[0], ends[1]) if ends else None
            shrunk, pull = shrinking.shrink(
                estimate, own[one.name], length, prior, one.alike, interval
            )
            found[f"{one.name}_shrunk"] = shrunk.reshape(given.shape).astype(given.dtype)
            if "variance" in one.noise.gets:
                left = shrinking.variance_left(pull, means[one.name][:, 1])
                found[f"{one.name}_variance_left"] = np.broadcast_to(left, shrunk.shape).reshape(
                    given.shape
                )
        return found
