"""The options that all the analyses of a panel have in common."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

from .._base.options import LEVELS, Kind, choice, declare, whole
from .._base.periods import Windows, parse_groups
from .._base.terms import DEFAULT_THRESHOLDS, LEVEL_KINDS, SIDES

if TYPE_CHECKING:
    import datetime as dt

    import numpy as np
    from numpy.typing import ArrayLike

MaxGap: TypeAlias = "str | float | dt.timedelta | np.timedelta64[Any]"
By: TypeAlias = "str | ArrayLike | Windows | Mapping[str, slice] | Sequence[By] | None"


@dataclass(frozen=True, kw_only=True)
class Shared:
    threshold: ArrayLike = declare(
        DEFAULT_THRESHOLDS, LEVELS, "What counts as extreme.", holds="levels"
    )
    threshold_kind: str = declare("quantile", choice(LEVEL_KINDS), "What a threshold is.")
    side: str = declare("both", choice(SIDES), "Only high or low values, where zero means nothing.")
    min_extremes: int = declare(5, whole(), "A tail with fewer has no result.")
    max_gap: MaxGap = declare("auto", Kind("GAP"), "How far apart neighbours may be, such as 3D.")
    by: By = declare(
        None,
        Kind("GROUPS", parse_groups, is_list=True),
        "season, month, year, hour, a coordinate along time, windows:YEARS[:STEP], or periods "
        "such as early=1961:1990,late=1991:2020. Several are crossed.",
    )
    dim: Hashable | None = declare(None, Kind("NAME"), "The time dimension; --time does the same.")
