"""Which series have results, and why the others have none."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from .._base.errors import option
from .._base.terms import STATUS_FLAGS
from .._base.types import Array
from .._results.specs import spec_of

_FEW = STATUS_FLAGS["few_upper"] | STATUS_FLAGS["few_lower"]


def skip_reasons(status: Array) -> dict[str, Array]:
    """Masks that do not overlap: each series gets the first reason that applies."""
    reasons = {
        "no data": (status & STATUS_FLAGS["no_data"]) > 0,
        "a threshold of 0 (nearly always zero or dry)": (status & STATUS_FLAGS["zero_threshold"])
        > 0,
        "too few extremes (short or constant)": (status & _FEW) == _FEW,
        "no neighbouring values within max_gap": (status & STATUS_FLAGS["no_neighbours"]) > 0,
    }
    taken = np.zeros(status.shape, bool)
    for reason, mask in reasons.items():
        reasons[reason], taken = mask & ~taken, taken | mask
    return reasons


def status_words(status: Array, n_upper: Array, n_lower: Array) -> Array:
    """The names of the flags. A series with one tail only, such as rain, is in order."""
    flags = status.astype(np.int64)
    for name, count in (("few_upper", n_upper), ("few_lower", n_lower)):
        flags[(count == 0) & ((status & _FEW) != _FEW)] &= ~STATUS_FLAGS[name]
    return flag_words(flags, STATUS_FLAGS)


def flag_words(values: Array, flags: Mapping[str, int]) -> Array:
    codes, places = np.unique(np.nan_to_num(values).astype(np.int64), return_inverse=True)
    words = [
        " ".join(name for name, mask in flags.items() if code & mask) or "ok" for code in codes
    ]
    return np.asarray(np.array(words, object)[places])


@dataclass(frozen=True)
class Quality:
    """Counts of series at one threshold."""

    total: int
    done: int
    skipped: dict[str, int]
    remarks: dict[str, int]
    alpha: tuple[float, ...]  # quartiles; empty if there is none

    @classmethod
    def of(cls, at_threshold: xr.Dataset) -> "Quality | None":
        """None without the result of `estimate`."""
        names = ("status", "n_upper", "n_lower", "alpha")
        if not set(names) <= set(at_threshold):
            return None
        status, n_upper, n_lower, alpha = (np.ravel(at_threshold[name].values) for name in names)
        reasons = skip_reasons(status)
        done = ~np.any(list(reasons.values()), axis=0)
        one_sided = np.minimum(n_upper, n_lower) == 0
        remarks = {
            "too few extremes in one of the two tails": done & ((status & _FEW) > 0) & ~one_sided,
            "infinite values, treated as missing": (status & STATUS_FLAGS["had_infinite"]) > 0,
        }
        alpha = alpha[done & np.isfinite(alpha)]
        quartiles = np.quantile(alpha, [0.25, 0.5, 0.75]).tolist() if alpha.size else ()
        return cls(
            status.size, int(done.sum()), _counts(reasons), _counts(remarks), tuple(quartiles)
        )

    @property
    def typical_alpha(self) -> str:
        if not self.alpha:
            return "none"
        low, median, high = self.alpha
        return f"{median:.2f}" + (
            f" (middle half: {low:.2f} to {high:.2f})" if self.done > 3 else ""
        )


def _counts(masks: dict[str, Array]) -> dict[str, int]:
    return {words: int(mask.sum()) for words, mask in masks.items() if mask.any()}


def why_none(at_threshold: xr.Dataset) -> str:
    """For a result in which no series has curves: what it would take."""
    spec, level = spec_of(at_threshold), float(at_threshold["threshold"])
    fewest, longest = spec.min_extremes, int(at_threshold["n_obs"].max())
    kind, each = spec.threshold_kind, f" in each {' and '.join(spec.by)}" if spec.by else ""
    needs = f"A curve needs {fewest} extremes in one tail"
    if kind == "quantile":
        needed = math.ceil(round(fewest / (1 - level), 6))
        needs += f", so at threshold {level:g} at least {needed:,} values{each}"
        needs += f" (about {2 * needed:,} with two tails)" * (spec.side == "both")
    elif kind == "count":
        needs += f", and more than {level:,.0f} values{each}"
    return (
        f"{needs}; the longest series has {longest:,} values. Check the input, "
        f"{option('threshold')} and {option('max_gap')}."
    )
