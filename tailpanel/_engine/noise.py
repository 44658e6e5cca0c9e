"""Intervals, pools and shrinking, as stages that follow any analysis that declares its noise."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.errors import ArgumentError, option
from .._base.types import Array, Arrays
from .._kernels.core.batches import Thresholds
from .._kernels.core.shares import wilson
from .._time.clock import Clock
from .borrowing import Shrinking
from .declaration import Analysis, Noise, Stage, Step
from .halves import SPLITS, Halves, blocks_of, freedom, half_width, in_blocks
from .panel import Panel
from .passes import Reader
from .pools import Pools, weights_of

_SPLITS_TO_SHRINK = 5
_FEWEST_SPLITS = 5  # that must give a number, for an interval


def with_noise(
    analysis: Analysis[Any], step: Step, panel: Panel, thresholds: Thresholds, options: Any
) -> Step:
    if not isinstance(options, Shrinking):
        return step
    is_pooled = options.pool is not False and options.pool is not None
    if options.weights is not None and not (is_pooled or options.shrink):
        raise ArgumentError(f"{option('weights')} needs {option('pool')} or {option('shrink')}.")
    confidence = vars(options)["confidence"] if vars(options)["interval"] == "bootstrap" else None
    wanted = {"limits": confidence, "pool": is_pooled, "shrinking": options.shrink}
    wanted["reliability"] = options.shrink
    noises = {
        name: replace(noise, gets=gets)
        for name in step.names or ()
        if (noise := analysis.variables[name].noise)
        if (gets := tuple(what for what in noise.gets if wanted[what]))
    }
    if not noises:
        return step
    added = {
        k: v
        for name, noise in noises.items()
        for k, v in replace(analysis.variables[name], noise=noise).companions(name).items()
        if confidence or not k.endswith(("_lower", "_upper"))
    }
    pools, dims = Pools.of(panel, options), {name: analysis.variables[name].dims for name in noises}
    halves = Halves.of(analysis, panel, thresholds, options, (*noises,))
    weigh = _Weighing(
        halves,
        noises,
        dims,
        confidence,
        pools.size,
        bool(pools.coords),
        thresholds,
        f"{analysis.name}_lengths" if options.shrink else "",
    )
    shrunk = tuple(name for name in added if name.endswith("_shrunk"))
    inputs = {"labels": pools.codes, "weights": weights_of(panel, options.weights)}
    gives = (*(name for name in added if name not in shrunk), weigh.kept)
    stages = [
        Stage(weigh.measure, gives, ("values", "clock", *noises), weigh.combine, inputs=inputs)
    ]
    if shrunk:
        takes = ("series", weigh.kept, "combined", *noises)
        stages.append(
            Stage(weigh.shrink, shrunk, takes, inputs={"labels": pools.codes}, label="Shrinking")
        )
    sizes = {"threshold": len(thresholds)} | {k: np.size(v) for k, v in step.coords.items()}
    cells = sum(math.prod(sizes[dim] for dim in own) for own in dims.values())
    held = 8 * cells * (SPLITS + 4) * pools.size * max(1, len(panel.groups.members))
    asked: dict[str, Any] = {
        "pool": is_pooled and (*pools.coords, "all series")[0],
        "shrink": options.shrink,
    }
    asked |= {"interval": confidence and "bootstrap", "confidence": confidence}
    return replace(
        step,
        names=(*(step.names or ()), *added),
        coords={**step.coords, **pools.coords},
        options={**(step.options or {}), **{key: value for key, value in asked.items() if value}},
        workspace=step.workspace + 3 * held + 130 * panel.n_time,
        terms_bytes=lambda n_series: step.terms_bytes(n_series) + held,
        later=(*step.later, *stages),
        kept={**step.kept, **({weigh.kept: ((), "<f8")} if weigh.kept else {})},
        pool_dims=options.pool_dims,
    )


@dataclass(frozen=True)
class _Weighing:
    halves: Halves
    noises: dict[str, Noise]
    dims: dict[str, tuple[str, ...]]
    confidence: float | None
    n_pools: int
    has_labels: bool
    thresholds: Thresholds
    kept: str  # the name of each series' number of values

    @property
    def n_splits(self) -> int:
        gets = {what for noise in self.noises.values() for what in noise.gets}
        has_limits = self.confidence and gets & {"limits", "pool"}
        return SPLITS if has_limits else _SPLITS_TO_SHRINK * ("reliability" in gets)

    def measure(
        self,
        values: Array,
        clock: Clock,
        *results: Array,
        labels: Array,
        weights: Array,
        **inputs: Array,
    ) -> Arrays:
        """Each series' limits, and its weighted terms of its pool's sums."""
        series, blocks = values.shape[:-1], blocks_of(clock)
        whole = {k: _flat(v, series) for k, v in zip(self.noises, results, strict=True)}
        lengths, pools = in_blocks(values, blocks), np.arange(self.n_pools)[:, None]
        member = (np.broadcast_to(labels, series).ravel() == pools) * np.broadcast_to(
            weights, series
        ).ravel()
        n, free = lengths.sum(axis=1), freedom(lengths)

        def summed(terms: Array, name: str) -> Array:
            return np.tensordot(member, np.where(np.isfinite(terms + whole[name]), terms, 0), 1)

        found = {self.kept: n.reshape(series)} if self.kept else {}
        squares, counts = ({k: np.zeros(v.shape) for k, v in whole.items()} for _ in range(2))
        for split, drawn in enumerate(
            self.halves.departures(values, clock, blocks, inputs, self.n_splits)
        ):
            for name, departure in drawn.items():
                is_known = np.isfinite(departure)
                squares[name] += np.where(is_known, departure**2, 0)
                counts[name] += is_known
                found[f"{name} split {split}"] = summed(departure, name)
                if split == _SPLITS_TO_SHRINK - 1:
                    found[f"{name} noise"] = summed(squares[name] / counts[name].clip(1), name)
        for name, x in whole.items():
            ones = np.ones(x.shape)
            terms = {"weight": ones, "sum": x, "squares": x**2, "free": (ones.T * free).T}
            terms["shortness"] = (ones.T / n.clip(1)).T
            found |= {f"{name} {key}": summed(term, name) for key, term in terms.items()}
            if "limits" in self.noises[name].gets:
                variance = squares[name] / np.where(
                    counts[name] < _FEWEST_SPLITS, np.nan, counts[name]
                )
                ends = self._limits(name, x, variance, terms["free"], self._cases(values, n, x))
                found |= {
                    key: end.reshape(series + x.shape[1:]).astype(
                        results[[*whole].index(name)].dtype
                    )
                    for key, end in ends.items()
                }
        return found

    def _cases(self, values: Array, n: Array, like: Array) -> Array:
        """About how many extremes each threshold leaves, with the axes of a result."""
        levels, kind = self.thresholds.values, self.thresholds.kind
        if kind == "level":
            rows = values.reshape(len(n), -1)
            rows = np.abs(rows) if self.thresholds.side == "both" else rows
            above = np.stack([np.count_nonzero(rows > level, axis=1) for level in levels], axis=1)
            cases = np.minimum(above, n[:, None] - above)
        elif kind == "return_period":
            cases = n[:, None] / self.thresholds.per_year / levels
        else:
            cases = n[:, None] * (1 - levels) if kind == "quantile" else levels[None]
        return np.asarray(cases.reshape(*cases.shape, *[1] * (like.ndim - 2)))

    def _limits(
        self, name: str, x: Array, variance: Array, free: Array, cases: Array | None = None
    ) -> Arrays:
        noise = self.noises[name.removeprefix("pooled_")]
        t = half_width(np.ones(()), free, self.confidence or 0)
        with np.errstate(invalid="ignore", divide="ignore"):
            lower, upper = x - t * np.sqrt(variance), x + t * np.sqrt(variance)
            if noise.is_share and cases is not None:
                worth = np.where((x > 0) & (x < 1) & (variance > 0), x * (1 - x) / variance, cases)
                lower, upper = wilson(x, np.where(np.isnan(variance), np.nan, worth), t)
        return {
            f"{name}_lower": lower.clip(noise.low, x),
            f"{name}_upper": upper.clip(x, noise.high),
        }

    def combine(self, sums: Arrays) -> dict[str, Any]:
        found: Arrays = {}
        for name, noise in self.noises.items():
            with np.errstate(invalid="ignore", divide="ignore"):
                own = (key for key in sums if key.startswith(f"{name} "))
                means = {k.removeprefix(f"{name} "): sums[k] / sums[f"{name} weight"] for k in own}
            found[f"pooled_{name}"] = mean = means["sum"]
            splits = np.array([means[f"split {split}"] for split in range(self.n_splits)]) ** 2
            if self.confidence and "pool" in noise.gets:
                found |= self._limits(f"pooled_{name}", mean, splits.mean(axis=0), means["free"])
            if "reliability" in noise.gets:
                axes = tuple(1 + i for i, dim in enumerate(self.dims[name]) if dim in noise.alike)
                # What all series share is no noise in their departures from the pool.
                variances = (
                    means["squares"] - mean**2,
                    means["noise"] - splits[:_SPLITS_TO_SHRINK].mean(axis=0),
                )
                spread, chance, shortness = (
                    np.nansum(v, axes, keepdims=True) + 0 * mean
                    for v in (*variances, means["shortness"])
                )
                shortness /= math.prod(mean.shape[axis] for axis in axes)
                with np.errstate(invalid="ignore", divide="ignore"):
                    real = np.where(spread > 1e-12 * mean**2, 1 - chance / spread, 0 * mean).clip(
                        0, 1
                    )
                    found[f"{name} noise"] = (1 - real) / shortness
                found[f"{name} real"] = real
                found[f"{name}_reliability"] = real[..., 0] if "x" in self.dims[name] else real
        return {k: v if self.has_labels or " " in k else v[0] for k, v in found.items()}

    def shrink(
        self, series: Array, lengths: Reader, pooled: Arrays, *results: Array, labels: Array
    ) -> Arrays:
        """A short series is noisier than the pool's average one, and is drawn further."""
        pool, n = np.broadcast_to(labels, np.shape(series)).ravel(), lengths(np.ravel(series))
        found = {}
        for name, given in zip(self.noises, results, strict=True):
            if "shrinking" in self.noises[name].gets:
                x, real = _flat(given, np.shape(series)), pooled[f"{name} real"][pool]
                mean = pooled[f"pooled_{name}"].reshape(-1, *x.shape[1:])[pool]
                kept = real / (real + (pooled[f"{name} noise"][pool].T / n.clip(1)).T)
                shrunk = np.where(pool < 0, x.T, (mean + kept * (x - mean)).T).T
                found[f"{name}_shrunk"] = shrunk.reshape(given.shape).astype(given.dtype)
        return found


def _flat(values: Array, series: tuple[int, ...]) -> Array:
    return values.reshape(math.prod(series), *values.shape[len(series) :]).astype(float)
