"""Every result variable and dimension, declared once."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from .._base.checks import INCREMENTS
from .._base.types import Array
from .._kernels.estimate import STATUS_FLAGS

FORMAT_VERSION = 1
CURVE_OPTIONS = ("margins", "lag")  # each curve carries them, since it means nothing without
INCREMENT_WORDS = {
    "A1": "step after an upper extreme",
    "B1": "step after a lower extreme",
    "A-1": "step before an upper extreme",
    "B-1": "step before a lower extreme",
}


@dataclass(frozen=True)
class Declared:
    """A result variable. `dims` follow the panel's; `units` of None means the data's own."""

    dims: tuple[str, ...]
    dtype: str
    long_name: str
    units: str | None = "1"
    extra: dict[str, Any] = field(default_factory=dict)

    def attrs(self, data_units: str | None) -> dict[str, Any]:
        units = self.units or data_units
        return {"long_name": self.long_name, **({"units": units} if units else {}), **self.extra}


def _curve(long_name: str) -> Declared:
    return Declared(("increment", "threshold", "x"), "float32", long_name)


def _number(long_name: str, dtype: str = "float64", units: str | None = "1") -> Declared:
    return Declared(("threshold",), dtype, long_name, units)


def _by_lag(long_name: str) -> Declared:
    return Declared(("threshold", "lag"), "float64", long_name)


VARIABLES: dict[str, Declared] = {
    "forward": _curve("forward estimate of P(ratio <= x)"),
    "backward": _curve("backward estimate of P(ratio <= x)"),
    "mixture": _curve("mixture estimate of P(ratio <= x)"),
    "cdf": _curve("monotonised mixture estimate of P(ratio <= x)"),
    "threshold_value": _number("level that an extreme exceeds in absolute value", units=None),
    "alpha": _number("tail index"),
    "p": _number("share of the extremes that are upper"),
    "n_upper": _number("number of upper extremes", "int32"),
    "n_lower": _number("number of lower extremes", "int32"),
    "status": Declared(
        ("threshold",),
        "uint8",
        "why results are missing",
        extra={"flag_masks": list(STATUS_FLAGS.values()), "flag_meanings": " ".join(STATUS_FLAGS)},
    ),
    "n_obs": Declared((), "int32", "number of valid values"),
    "n_gaps": Declared((), "int32", "number of successive valid values that are not neighbours"),
    "n_series": Declared(("increment", "threshold"), "int64", "number of series pooled"),
    "forward_se": _curve("asymptotic standard error of the forward estimate"),
    "backward_se": _curve("asymptotic standard error of the backward estimate"),
    "cdf_lower": _curve("lower pointwise confidence limit of cdf"),
    "cdf_upper": _curve("upper pointwise confidence limit of cdf"),
    "band_lower": _curve("lower limit of the confidence band of cdf, uniform in x"),
    "band_upper": _curve("upper limit of the confidence band of cdf, uniform in x"),
    "alpha_se": _number("bootstrap standard error of alpha"),
    "p_se": _number("bootstrap standard error of p"),
    "model_lower": _curve("lower pointwise limit of cdf under the model"),
    "model_median": _curve("median of cdf under the model"),
    "model_upper": _curve("upper pointwise limit of cdf under the model"),
    "tail_index": _number("tail index alpha, where the tail is heavy"),
    "extreme_value_index": _number("extreme value index, 1 / alpha for a heavy tail"),
    "extremogram": _by_lag("chance of an extreme a given lag after an extreme"),
    "extremogram_independent": _number("extremogram under independence, at any lag above 0"),
    "extremogram_independent_lower": _by_lag("lower limit of the extremogram under independence"),
    "extremogram_independent_upper": _by_lag("upper limit of the extremogram under independence"),
    "extremogram_threshold": _number("threshold of the extremogram", units=None),
    "extremal_index": _number("extremal index, 1 / mean cluster size"),
    "extremal_index_se": _number("standard error of the extremal index"),
    "extremal_index_independent": _number("what the extremal index estimates under independence"),
    "extremal_index_threshold": _number("threshold of the extremal index", units=None),
    "markov_ratio": _number("observed over implied extremogram, summed over lags 1 to 20"),
    "not_markov": _number(
        "1 where extremes cluster far longer than the tail chain implies", "uint8"
    ),
}

TESTS = {
    "reversibility": "extremes look the same with time reversed",
    "symmetry": "upper and lower extremes have the same aftermath",
    "model": "the curves agree with the model",
}
VARIABLES |= {
    f"{test}_{kind}": _number(f"{words} for: {null}")
    for test, null in TESTS.items()
    for kind, words in (("p", "p value"), ("q", "Benjamini-Hochberg q value"))
}

_CLUSTER_QUANTITIES = {
    "mean_cluster_size": ((), "mean number of extremes in a cluster"),
    "cluster_size_probability": (("cluster_size",), "share of the clusters that have each size"),
    "follow_probability": (
        ("from_tail", "to_tail", "horizon"),
        "chance of another extreme within the horizon",
    ),
    "cluster_extremogram": (("horizon",), "chance of an extreme at exactly the horizon"),
}
_CLUSTER_BASES = {
    "": "from the fitted tail chain",
    "_observed": "counted in the data",
    "_independent": "as counted under independence",
    "_independent_chain": "from a tail chain fitted under independence",
}
CLUSTER_VARIABLES = {
    name + suffix: Declared(("threshold", *dims), "float32", f"{words}, {basis}")
    for name, (dims, words) in _CLUSTER_QUANTITIES.items()
    for suffix, basis in _CLUSTER_BASES.items()
}
VARIABLES |= CLUSTER_VARIABLES

_COORDINATES = {
    "increment": "increment of the tail chain",
    "increment_description": "the increment in words",
    "threshold": "threshold",
    "x": "ratio of the neighbour to the extreme",
    "lag": "steps after the extreme",
    "horizon": "steps after the extreme",
    "cluster_size": "number of extremes in the cluster; the last counts all larger ones too",
    "from_tail": "tail of the first extreme",
    "to_tail": "tail of the later extreme",
}
RESERVED_NAMES = frozenset(VARIABLES) | frozenset(_COORDINATES)


def coordinate(name: str, values: Any, dim: str | None = None) -> dict[str, xr.Variable]:
    values = np.asarray(values)
    if values.dtype.kind == "U":  # Zarr 3 has no fixed-width strings
        values = values.astype(object)
    return {name: xr.Variable(dim or name, values, {"long_name": _COORDINATES[name]})}


def curve_coordinates(x: Array) -> dict[str, xr.Variable]:
    words = [INCREMENT_WORDS[name] for name in INCREMENTS]
    return (
        coordinate("increment", INCREMENTS)
        | coordinate("increment_description", words, "increment")
        | coordinate("x", x)
    )
