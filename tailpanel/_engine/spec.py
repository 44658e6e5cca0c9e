"""What a result means. It travels on each variable, so that no merge or selection loses it."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

SPEC = "tailpanel_spec"
VARYING = "a level that varies"  # it stands for a threshold that is an array
_MOST_LISTED = 24


@dataclass(frozen=True)
class Quantity:
    """What was analysed. `transform` lists the steps that prepared it."""

    name: str = ""
    long_name: str = ""  # of data that are as they were read
    units: str = ""
    transform: str = ""

    @classmethod
    def of(cls, data: xr.DataArray) -> "Quantity":
        transform = data.attrs.get("tailpanel_transform", "")
        long_name = None if transform else data.attrs.get("long_name")
        found = (data.name, long_name, data.attrs.get("units"), transform)
        return cls(*("" if text is None else str(text) for text in found))


@dataclass(frozen=True)
class Spec:
    """One analysis of one panel, with nothing left to a default."""

    analysis: str = ""
    version: str = ""
    data: Quantity = Quantity()
    driver: Quantity | None = None
    files: tuple[str, ...] = ()  # the names of the first few
    n_files: int = 0
    arguments: Mapping[str, Any] = field(default_factory=dict)  # that read and prepare them
    first: str = ""
    last: str = ""
    time_step: str = ""
    max_gap: str = ""
    by: tuple[str, ...] = ()  # the dimensions of the groups of times
    threshold_kind: str = "quantile"
    side: str = "both"
    min_extremes: int = 5
    options: Mapping[str, Any] = field(default_factory=dict)

    def text(self) -> str:
        return json.dumps(asdict(self), default=_plain, separators=(",", ":"))

    @staticmethod
    @lru_cache(256)
    def parse(text: str) -> "Spec":
        """Fields that a later release may add are passed over."""
        stored = json.loads(text)
        known = {f.name: stored[f.name] for f in fields(Spec) if f.name in stored}
        for name in ("data", "driver"):
            quantity = known[name] and {f.name: known[name][f.name] for f in fields(Quantity)}
            known[name] = quantity and Quantity(**quantity)
        known |= {name: tuple(known[name]) for name in ("files", "by")}
        return Spec(**known)

    @property
    def source(self) -> str:
        others = self.n_files - len(self.files)
        return ", ".join(self.files) + (f" and {others:,} more" if others else "")


def listed(values: Any) -> Any:
    """An option's numbers; or, of many, words that still tell them from any others."""
    values = np.asarray(values)
    if values.size <= _MOST_LISTED:
        return values.tolist()
    digest = hashlib.sha256(repr(values.tolist()).encode()).hexdigest()[:8]
    return f"{values.size:,} values from {values[0]} to {values[-1]} ({digest})"


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)
