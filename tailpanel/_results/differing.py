"""The analysis whose inputs are two records' replicates. It pools and tests as any other does."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from .._analyses._tests import q_stages
from .._base.errors import option
from .._base.notices import notice
from .._base.terms import DIFFERENCE_FLAGS
from .._base.types import Array, Arrays
from .._engine.borrowing import Comparing
from .._engine.declaration import Analysis, Step, Variable
from .._engine.differences import Side, length_bias, tested
from .._engine.panel import Panel
from .._engine.pooling import Pooling, Terms, with_pools
from .._engine.pools import Pools
from .._engine.replicates import PIECES, filled
from .._kernels.core.batches import Thresholds

CELL = "__cell"  # all the dimensions of a series' own result, as one
SIDES = ("a", "b")
_AT_ONCE = 1e6  # numbers
_WORDS = {
    "difference": "difference in {of}",
    "difference_lower": "lower confidence limit of the difference in {of}",
    "difference_upper": "upper confidence limit of the difference in {of}",
    "difference_p": "p value of the difference in {of}",
    "value_a": "{of} of the first record",
    "value_b": "{of} of the second record",
    "difference_bias": "what the records' unequal lengths alone add to value_b less value_a",
}
_OWN = {name: Variable(words, (CELL,)) for name, words in _WORDS.items()}
_POOLED = {
    f"pooled_{name}": Variable(f"pool's {words}", (CELL,), per_series=False, is_local=True)
    for name, words in _WORDS.items()
}
_OWN["difference_status"] = Variable(
    "why the difference is missing, or may mislead", (CELL,), "uint8", flags=DIFFERENCE_FLAGS
)
_Q = {"difference_q": Variable("Benjamini-Hochberg q value of the difference in {of}", (CELL,))}


@dataclass(frozen=True, kw_only=True)
class Options(Comparing):
    # By side: estimate, departures, piece_means, length, freedom, flags, method; `CELL` is last.
    sides: dict[str, xr.Variable] = field(default_factory=dict)
    is_paired: bool = False
    are_alike: bool = False  # separate, and neither is a mean over members
    fewest: int = 0  # replicates that must give a number


def _build(panel: Panel, _: Thresholds, options: Options) -> Step:
    n_cells = options.sides["estimate_a"].sizes[CELL]
    n_replicates = tuple(options.sides[f"departures_{side}"].shape[-2] for side in SIDES)
    own = _Differences(
        n_cells,
        n_replicates,
        options.confidence,
        options.relative,
        options.is_paired,
        options.are_alike,
        options.fewest,
    )
    pools = Pools.of(panel, options)
    pooling = Pooling("difference_terms", own.record, own.terms, own.finish)
    step = Step(None, (*_OWN,), {CELL: np.arange(n_cells)}, {"pool": pools.words})
    step = with_pools(step, pools, pooling, ("series",), (*_OWN,), _POOLED, 1, inputs=options.sides)
    return step.followed_by(q_stages("difference"), _Q)


@dataclass(frozen=True)
class _Differences:
    n_cells: int
    n_replicates: tuple[int, ...]
    confidence: float
    is_relative: bool
    is_paired: bool
    are_alike: bool
    fewest: int

    @property
    def record(self) -> np.dtype[Any]:
        """Each field is 0 where it is not known, and `known` or `replicated` is then 0 too."""
        cells = (self.n_cells,)
        plain = [(name, "f8", cells) for name in ("estimate", "bias", "freedom", "shortness")]
        sides = [
            (side, [*plain, ("departures", "f8", (n, *cells))])
            for side, n in zip(SIDES, self.n_replicates, strict=True)
        ]
        return np.dtype([("known", "f8", cells), ("replicated", "f8", cells), *sides])

    def terms(self, series: Array, weights: Array, **inputs: Array) -> Iterator[Terms]:
        shape = np.shape(series)
        at_once = max(1, int(8 * _AT_ONCE // self.record.itemsize))
        for start in range(0, max(math.prod(shape), 1), at_once):
            rows = slice(start, start + at_once)
            places = np.unravel_index(np.arange(math.prod(shape))[rows], shape or 1)
            own = {
                name: np.broadcast_to(values, (shape or (1,)) + values.shape[len(shape) :])[places]
                for name, values in inputs.items()
            }
            with np.errstate(invalid="ignore", divide="ignore"):
                records = self._records({name: v.astype(float) for name, v in own.items()})
            found = self._results(records)
            yield rows, records, found | {"difference_status": self._status(found, own)}

    def _records(self, given: Arrays) -> Array:
        records = np.zeros(len(given["estimate_a"]), self.record)
        is_known = records["known"] = np.isfinite(given["estimate_a"] + given["estimate_b"])
        departures = {side: given[f"departures_{side}"] for side in SIDES}
        if self.is_paired:
            is_shared = np.isfinite(departures["a"] + departures["b"])
            departures = {k: np.where(is_shared, own, np.nan) for k, own in departures.items()}
        departures = {side: filled(own, self.fewest) for side, own in departures.items()}
        is_replicated = is_known & np.isfinite(departures["a"][:, 0] + departures["b"][:, 0])
        records["replicated"] = is_replicated
        for side, other in zip(SIDES, SIDES[::-1], strict=True):
            own, estimate, length = (
                records[side],
                given[f"estimate_{side}"],
                given[f"length_{side}"],
            )
            bias = length_bias(
                estimate, given[f"piece_means_{side}"], length / given[f"length_{other}"]
            )
            own["estimate"], own["bias"] = np.where(is_known, [estimate, bias], 0)
            own["freedom"] = np.where(is_replicated, given[f"freedom_{side}"], 0)
            own["shortness"] = np.where(is_replicated, 1 / length, 0)
            own["departures"] = np.where(is_replicated[:, None], departures[side], 0)
        return records

    def _results(self, sums: Array) -> Arrays:
        """A series is a pool of one."""
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            values, biases = (
                [sums[s][k] / sums["known"] for s in SIDES] for k in ("estimate", "bias")
            )
            count = sums["replicated"]
            a, b = (
                Side(
                    value + bias,
                    own["departures"] / count[:, None],
                    own["freedom"] / count,
                    own["shortness"] / count,
                )
                for own, value, bias in zip((sums[s] for s in SIDES), values, biases, strict=True)
            )
            found = tested(
                a,
                b,
                self.confidence,
                is_paired=self.is_paired,
                is_relative=self.is_relative,
                are_alike=self.are_alike,
            )
        return {f"difference{ending}": own for ending, own in found.items()} | {
            "value_a": values[0],
            "value_b": values[1],
            "difference_bias": biases[0] - biases[1],
        }

    def finish(self, sums: Array) -> Arrays:
        return {f"pooled_{name}": values for name, values in self._results(sums).items()}

    def _status(self, found: Arrays, given: Arrays) -> Array:
        """It also gives a side's value where the other side has none."""
        found |= {f"value_{side}": given[f"estimate_{side}"].astype(float) for side in SIDES}
        has_values = np.isfinite(found["value_a"] + found["value_b"])
        has_test, lengths = (
            np.isfinite(found["difference_p"]),
            (given["length_a"], given["length_b"]),
        )
        raised = {
            "no_value": ~has_values,
            "no_test": has_values & ~has_test,
            "a_flagged": has_values & (given["flags_a"] > 0),
            "b_flagged": has_values & (given["flags_b"] > 0),
            "near_zero": has_values
            & (has_test & np.isnan(found["difference_lower"]) | np.isnan(found["difference"])),
            "too_unequal": has_values & (np.maximum(*lengths) > PIECES[-1] * np.minimum(*lengths)),
            "unlike_fits": has_values & (np.abs(given["method_a"] - given["method_b"]) > 0.5),
        }
        if raised["unlike_fits"].any():
            notice(
                "Some series were fitted by annual maxima on one side and by peaks on the other, "
                "which alone makes them differ (see difference_status). "
                f"Choose one {option('method')}."
            )
        status = sum(DIFFERENCE_FLAGS[name] * where for name, where in raised.items())
        return np.asarray(status, np.uint8)


DIFFERING = Analysis(
    "compare", "Do two records differ?", Options, _OWN | _Q | _POOLED, _build, quiet=True
)
