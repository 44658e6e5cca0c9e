"""Notices for levels that cannot be what the user meant."""

from typing import Any

import numpy as np

from .._base.errors import option
from .._base.notices import notice
from .._base.terms import OUTLOOK_FLAGS
from .._base.types import Array, Arrays
from .._engine.spec import Quantity

NOT_EXTREME = (
    "More than half of the values pass one of the outlook's levels. For a loss of 5%, set "
    f"{option('tail')} to lower and the level to -0.05; for the lowest 1%, the quantile to 0.99."
)
_LEVELS = ("today", "beyond")


def doubted(values: Array, status: Array, given: Array | None = None, **_: Any) -> Arrays:
    """Each series' flags, as (series, today, beyond), and the range of the data if it is needed."""
    flags = np.bitwise_or.reduce(status.reshape(-1, *status.shape[-3:]), axis=-1)
    terms = {"flags": flags}
    for name, own in zip(_LEVELS, (values if given is None else given, values), strict=True):
        if (flags & OUTLOOK_FLAGS[f"{name}_out_of_reach"]).any():
            terms[name] = np.array([np.fmin.reduce(own, None), np.fmax.reduce(own, None)])
    return terms


def say_doubts(whose: tuple[Quantity, Quantity], kind: str, terms: Arrays) -> Arrays:
    flags = terms["flags"]
    if (flags & OUTLOOK_FLAGS["not_extreme"]).any():
        notice(NOT_EXTREME)
    has_result = flags & (OUTLOOK_FLAGS["no_data"] | OUTLOOK_FLAGS["few_extremes"]) == 0
    for name, quantity in zip(_LEVELS, whose, strict=True):
        missed = flags & OUTLOOK_FLAGS[f"{name}_out_of_reach"] > 0
        if kind == "level" and (missed.any(axis=0) & (missed | ~has_result).all(axis=0)).any():
            units = "" if quantity.units in ("", "1") else f" {quantity.units}"
            notice(
                f"A level of {option(name)} is out of every series' reach. The values run from "
                f"{np.nanmin(terms[name]):.4g} to {np.nanmax(terms[name]):.4g}{units}."
            )
    return {}
