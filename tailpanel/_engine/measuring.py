"""From the halves of each series to its limits and its terms, and from pools' sums to theirs."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.types import Array, Arrays, Shape
from .._time.clock import Clock
from . import shrinking
from .declaration import Noise, Variable
from .limits import Spread, limits, p_value
from .pooling import Terms, as_numbers
from .replicates import (
    SPLITS,
    HalfSamples,
    Sample,
    Statistic,
    blocks_of,
    filled,
    freedom,
    in_blocks,
    mean_of_known,
    per_cell,
    samples,
)
from .shrinking import SPLITS_TO_SHRINK, Prior

ENDS = ("_lower", "_upper")
_HALVES_AT_ONCE = 2e6  # numbers


@dataclass(frozen=True)
class Noisy:
    """A variable that declares its noise, with `noise.gets` cut down to what was asked for."""

    name: str
    variable: Variable
    noise: Noise
    cells: Shape
    confidence: float | None

    @property
    def alike(self) -> tuple[int, ...]:
        """Axes, after that of the series."""
        return tuple(1 + i for i, dim in enumerate(self.variable.dims) if dim in self.noise.alike)

    @property
    def shared_cells(self) -> Shape:
        return tuple(1 if 1 + i in self.alike else n for i, n in enumerate(self.cells))

    @property
    def has_pooled_limits(self) -> bool:
        return self.confidence is not None and "pool" in self.noise.gets

    @property
    def has_pooled_spread(self) -> bool:
        return self.has_pooled_limits or "test" in self.noise.gets

    @property
    def has_moments(self) -> bool:
        return "reliability" in self.noise.gets or "shrinking" in self.noise.gets

    @property
    def fields(self) -> list[tuple[str, str, Shape]]:
        """Of its terms. Each is 0 where it is not known, and `known` or `halved` is then 0 too."""
        plain, more = ["known", "estimate"], []
        if self.has_pooled_spread:
            plain += ["halved", "freedom", "bias", "departure", "rarity", "error", *ENDS]
            more += [("filled", "f8", (SPLITS, *self.cells))]
        if self.has_moments:
            plain += ["weight", "shortness"]
            more += shrinking.moment_fields(self.cells)
        return [(name, "f8", self.cells) for name in plain] + more

    @property
    def added(self) -> dict[str, Variable]:
        found = replace(self.variable, noise=self.noise).companions(self.name)
        return {k: v for k, v in found.items() if self.confidence or not k.endswith(ENDS)}


@dataclass(frozen=True)
class Measuring:
    """Each series' limits and terms from its halves, and each pool's results from their sums."""

    name: str
    noisy: tuple[Noisy, ...]
    statistic: Statistic
    count_extremes: Callable[[Sample, Clock], Array]
    counted_limits: Callable[..., Arrays] | None

    @property
    def n_splits(self) -> int:
        if any("limits" in one.noise.gets or one.has_pooled_spread for one in self.noisy):
            return SPLITS
        return SPLITS_TO_SHRINK * any(one.has_moments for one in self.noisy)

    @property
    def shrunk(self) -> list[Noisy]:
        return [one for one in self.noisy if "shrinking" in one.noise.gets]

    @property
    def record(self) -> np.dtype[Any]:
        return np.dtype([(one.name, one.fields) for one in self.noisy])

    @property
    def own_noise(self) -> str:
        return f"{self.name}_noise"

    @property
    def own_record(self) -> np.dtype[Any]:
        """What a series keeps for shrinking: its length, and its variances."""
        return np.dtype([("_length", "f8"), *((v.name, "f8", v.shared_cells) for v in self.shrunk)])

    @property
    def means(self) -> str:
        return f"{self.name}_means"

    @property
    def means_record(self) -> np.dtype[Any]:
        """What shrinking needs of a pool: its mean, and that mean's share of a series' noise."""
        return np.dtype([(one.name, "f8", (2, *one.cells)) for one in self.shrunk])

    @property
    def _numbers_each(self) -> int:
        cells = sum(math.prod(one.cells) for one in self.noisy)
        return max(2 * self.n_splits * cells, self.record.itemsize // 8)

    @property
    def workspace(self) -> int:
        return int(32 * max(_HALVES_AT_ONCE, self._numbers_each))

    def terms(
        self, values: Array, clock: Clock, *results: Array, weights: Array, **inputs: Array
    ) -> Iterator[Terms]:
        blocks, n_series = blocks_of(clock), len(weights)
        flat = {
            v.name: r.reshape(n_series, *v.cells) for v, r in zip(self.noisy, results, strict=True)
        }
        for sample in samples(values, inputs, int(_HALVES_AT_ONCE // self._numbers_each)):
            estimates = {name: own[sample.rows] for name, own in flat.items()}
            records = np.zeros(len(sample.values), self.record)
            for one in self.noisy:
                known = records[one.name]["known"] = np.isfinite(estimates[one.name])
                records[one.name]["estimate"] = np.where(known, estimates[one.name], 0)
            found = {}
            if self.n_splits:
                found = self._replicated(
                    sample, clock, blocks, estimates, weights[sample.rows], records
                )
            yield sample.rows, records, found

    def _replicated(
        self,
        sample: Sample,
        clock: Clock,
        blocks: Array,
        estimates: Arrays,
        weights: Array,
        records: Array,
    ) -> Arrays:
        """It fills in the terms that come from halves, and returns the series' own results."""
        halves = self.statistic.half_samples(sample, clock, blocks, self.n_splits)
        lengths, own = in_blocks(sample.values, blocks), np.zeros(len(records), self.own_record)
        own["_length"], found = lengths.sum(axis=1), Arrays()
        counted = {}
        if self.counted_limits and self.n_splits == SPLITS:
            counted = self.counted_limits(sample.values, clock, **sample.inputs)
        for one in self.noisy:
            estimate, terms = estimates[one.name], records[one.name]
            is_known = terms["known"][:, None] > 0
            replicates = HalfSamples(
                *(np.where(is_known, part, np.nan) for part in halves[one.name])
            )
            bias = mean_of_known(replicates.blends) - estimate
            departure = np.nan_to_num(counted.get(f"{one.name}_departure", 0.0))
            spread = Spread(
                replicates.variance, bias, per_cell(freedom(lengths), estimate), departure
            )
            own_weight = per_cell(weights, estimate)
            extremes = None
            if one.noise.is_count and one.confidence:
                extremes = per_cell(self.count_extremes(sample, clock), estimate)
            if "limits" in one.noise.gets:
                found |= _own_limits(one, estimate, spread, extremes, counted)
            if one.has_pooled_spread:
                _add_spread(terms, one.name, estimate, spread, counted)
                terms["filled"] = np.nan_to_num(filled(replicates.departures))
                if extremes is not None:
                    terms["rarity"] = terms["halved"] * own_weight / extremes.clip(1)
            if one.has_moments:
                departures, blends = (part[:, :SPLITS_TO_SHRINK] for part in replicates)
                terms["departures"], terms["blends"] = map(shrinking.moments, (departures, blends))
                terms["weight"] = terms["known"] * own_weight
                terms["shortness"] = terms["known"] / per_cell(own["_length"].clip(1), estimate)
            if "shrinking" in one.noise.gets:
                own[one.name] = np.nansum(mean_of_known(departures**2), one.alike, keepdims=True)
        return found | ({self.own_noise: as_numbers(own)} if self.shrunk else {})

    def finish(self, sums: Array) -> dict[str, Any]:
        return self.finish_means(sums) | self._priors(sums)

    def finish_means(self, sums: Array) -> Arrays:
        found, means = {}, np.zeros(len(sums), self.means_record)
        for one in self.noisy:
            own = sums[one.name]
            with np.errstate(invalid="ignore", divide="ignore"):
                mean = own["estimate"] / own["known"]
            if "shrinking" in one.noise.gets:
                means[one.name] = np.stack([mean, shrinking.common_share(own["departures"])], 1)
            pooled = {"": mean} | (_pooled_limits(one, mean, own) if one.has_pooled_limits else {})
            if "test" in one.noise.gets:
                pooled["_p"] = p_value(mean, _pooled_spread(own), one.noise)
            for ending, values in pooled.items() if "pool" in one.noise.gets else ():
                found[f"pooled_{one.name}{ending}"] = values.astype(one.variable.dtype)
        return found | ({self.means: as_numbers(means)} if self.shrunk else {})

    def residuals(self, own: Array, sums: Array) -> Array:
        """The series' terms, with their halves measured from those of their neighbourhoods."""
        found = own.copy()
        for one in (one for one in self.noisy if one.has_moments):
            is_alone = sums[one.name]["weight"] >= (1 - 1e-9) * sums[one.name]["known"] ** 2
            for field in ("blends", "departures"):
                ours, theirs = (shrinking.split_means(r[one.name][field]) for r in (own, sums))
                residuals = np.where(is_alone[:, None], np.nan, ours - theirs)
                found[one.name][field] = shrinking.moments(residuals)
        return found

    def finish_residuals(self, sums: Array) -> dict[str, Any]:
        found = self._priors(sums)
        return found | {k: v[0] for k, v in found.items() if k.endswith("_reliability")}

    def _priors(self, sums: Array) -> dict[str, Any]:
        """Each reliability, and under a variable's own name its `Prior`, as yet without a mean."""
        found: dict[str, Any] = {}
        for one in (one for one in self.noisy if one.has_moments):
            own = sums[one.name]
            with np.errstate(invalid="ignore", divide="ignore"):
                n_series = np.fmax.reduce(
                    own["known"] ** 2 / own["weight"], one.alike, keepdims=True
                )
                shortness, known = (
                    own[k].sum(one.alike, keepdims=True) for k in ("shortness", "known")
                )
                shortness = shortness / known
            real = shrinking.reliability(own["blends"], own["departures"], n_series, one.alike)
            noise = np.nansum(shrinking.mean_square(own["departures"]), one.alike, keepdims=True)
            found[one.name] = Prior(np.zeros(len(sums)), real, noise, shortness)
            each = np.where(own["known"] > 0, real, np.nan)
            found[f"{one.name}_reliability"] = each[..., 0] if "x" in one.variable.dims else each
        return found


def _own_limits(
    one: Noisy, estimate: Array, spread: Spread, extremes: Array | None, counted: Arrays
) -> Arrays:
    assert one.confidence is not None
    ends = limits(estimate.astype(float), spread, one.noise, one.confidence, extremes)
    least = [counted.get(one.name + ending, estimate) for ending in ENDS]
    found = _holding(ends, least, estimate, one.noise.harm)
    return {one.name + ending: end.astype(estimate.dtype) for ending, end in found.items()}


def _holding(ends: tuple[Array, Array], least: list[Array], estimate: Array, harm: int) -> Arrays:
    """Widened to hold a least range. On the side of harm, the two reaches add up as errors do."""
    found = {}
    for ending, side, end, bound in zip(ENDS, (-1, 1), ends, least, strict=True):
        reach, further = side * (end - estimate), np.fmax(side * (bound - estimate), 0)
        joined = np.hypot(reach, further) if side == harm else np.maximum(reach, further)
        found[ending] = np.where(further > 0, estimate + side * joined, end)
    return found


def _add_spread(terms: Array, name: str, estimate: Array, spread: Spread, counted: Arrays) -> None:
    is_halved = terms["halved"] = np.isfinite(spread.variance)
    own = {k: getattr(spread, k) for k in ("freedom", "bias", "departure")}
    own["error"] = np.sqrt(spread.variance)
    own |= {end: np.nan_to_num(counted.get(name + end, estimate) - estimate) for end in ENDS}
    for field, values in own.items():
        terms[field] = np.where(is_halved, values, 0)


def _pooled_spread(sums: Array) -> Spread:
    with np.errstate(invalid="ignore", divide="ignore"):
        variance = ((sums["filled"] / sums["halved"][:, None]) ** 2).mean(axis=1)
        return Spread(
            variance, *(sums[k] / sums["halved"] for k in ("bias", "freedom", "departure"))
        )


def _pooled_limits(one: Noisy, mean: Array, sums: Array) -> Arrays:
    """The series' least ranges narrow by as much as pooling narrows their noise."""
    assert one.confidence is not None
    spread = _pooled_spread(sums)
    with np.errstate(invalid="ignore", divide="ignore"):
        extremes = sums["halved"] ** 2 / sums["rarity"] if one.noise.is_count else None
        least = [
            mean
            + np.nan_to_num(
                sums[end] / sums["error"] * np.sqrt(spread.variance), posinf=0, neginf=0
            )
            for end in ENDS
        ]
    return _holding(
        limits(mean, spread, one.noise, one.confidence, extremes), least, mean, one.noise.harm
    )
