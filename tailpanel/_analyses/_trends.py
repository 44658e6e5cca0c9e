"""What return levels and return periods both say of a law's parameters and of a trend."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from .._base.errors import option
from .._base.notices import notice
from .._engine.declaration import SHRUNK, Column, Noise, Stage, Variable
from ._tests import q_stages

if TYPE_CHECKING:
    from collections.abc import Iterator, Mapping

    import xarray as xr

    from .._base.types import Array, Arrays
    from .._engine.spec import Spec
    from ._fitting import Fitting

FIT = ("duration",)
AMOUNT = partial(Variable, units=None, is_total=True)
ALLOWED_FOR = ("seasonal", "daily_cycle", "trend")  # a trend gets the notice below
EVERY_PEAK = 1e-3  # years; the record keeps what so short a period needs
_FALSE_ALARMS = 0.005  # of panels without a trend, so many get the notice
_FOR_STUDENT = 18  # degrees of freedom
_LEAST_DRIFT = 0.2  # which moves the last year's levels by a third of the maxima's spread
_RISKS = [_FALSE_ALARMS / 2**k for k in range(24)]


def with_limits(name: str, variable: Variable, words: str) -> dict[str, Variable]:
    plain = replace(variable, noise=None, flagged_by="")
    return {
        f"{name}_{end}": replace(plain, long_name=f"{end} confidence limit of {words}")
        for end in ("lower", "upper")
    }


def parameters(prefix: str) -> dict[str, Variable]:
    """All that can be declared under this prefix."""
    borrowed = (*SHRUNK, "variance")
    trend = AMOUNT(
        "change of the extremes, or of their logarithm, for a unit of the covariate",
        FIT,
        noise=Noise(gets=("pool", "test", *borrowed), widening=1.12),
    )
    return {
        f"{prefix}_shape": Variable("shape of the law", FIT, noise=Noise(gets=borrowed)),
        f"{prefix}_years": Variable("length of the record", FIT, units="years"),
        f"{prefix}_drift": Variable("rank correlation of the annual extremes with time", FIT),
        f"{prefix}_trend": trend,
        **with_limits(f"{prefix}_trend", trend, "the trend"),
        f"{prefix}_trend_p": Variable("p value for: no trend", FIT),
        f"{prefix}_trend_q": Variable("Benjamini-Hochberg q value for: no trend", FIT),
        f"{prefix}_at": Variable("value of the covariate in each climate", ("at",), detail=True),
    }


def parameter_names(prefix: str, options: Fitting) -> tuple[str, ...]:
    ends = ["shape", "years", "drift"]
    if options.covariate is not None:
        limits = ["trend_lower", "trend_upper"] if options.interval else []
        ends = ["shape", "years", "trend", *limits, "trend_p", "trend_q", "at"]
    return tuple(f"{prefix}_{end}" for end in ends)


def borrowed_names(prefix: str, options: Fitting) -> tuple[str, ...]:
    """In the order in which the kernels take them."""
    own = ("shape",) if options.covariate is None else ("shape", "trend")
    return tuple(f"{prefix}_{name}_{end}" for name in own for end in ("shrunk", "variance_left"))


def in_climates(
    variables: Mapping[str, Variable], prefix: str, options: Fitting, over_at: tuple[str, ...]
) -> dict[str, Variable]:
    """As this step has them, with their companions. Names that start so gain the dimension `at`."""
    found: dict[str, Variable] = {}
    for name, variable in variables.items():
        if options.covariate is not None and name.startswith(over_at):
            variable = replace(variable, dims=("duration", "at", *variable.dims[1:]))
        if options.covariate_kind == "scale" and name.startswith(f"{prefix}_trend"):
            variable = replace(variable, units="1", is_total=False)
        found |= {name: variable} | variable.companions(name)
    return found


def in_last_climate(cube: xr.Dataset, spec: Spec) -> tuple[xr.Dataset, str]:
    """And the words that say so."""
    if "at" not in cube.coords or "covariate" not in spec.options:
        return cube, ""
    at = cube["at"].values.ravel()[-1]
    cube = cube.isel(at=-1, drop=True, missing_dims="ignore")
    name = spec.options["covariate"]
    return cube, f", with {name} at {'its last value' if isinstance(at, str) else f'{at:g}'}"


def columns(prefix: str, of_one_duration: xr.Dataset) -> Iterator[Column]:
    for name, variable in parameters(prefix).items():
        for own in (name, f"{name}_shrunk") if "_trend" in name else ():
            if own in of_one_duration:
                meaning = variable.long_name + ", shrunk" * (own != name)
                is_main = own in (f"{prefix}_trend", f"{prefix}_trend_q")
                yield Column(
                    own, of_one_duration[own], meaning, is_chance=False, detail=not is_main
                )


def trend_stages(prefix: str, options: Fitting) -> tuple[Stage, ...]:
    """The q values of a trend; or without a covariate, a notice if there should be one."""
    if options.covariate is not None:
        return q_stages(f"{prefix}_trend")
    takes = (f"{prefix}_drift", f"{prefix}_years")
    return (Stage(_drifting, (), takes, partial(_notice_drift, prefix), is_check=True),)


def _drifting(drift: Array, years: Array) -> Arrays:
    """How many series were tested, and how many pass each risk, at the first duration."""
    import numpy as np
    from scipy.special import ndtr, stdtr

    is_known = np.isfinite(drift[..., 0])
    size, freedom = np.abs(drift[..., 0][is_known]), years[..., 0][is_known].clip(3) - 2
    p = 2 * stdtr(freedom, -size * np.sqrt(freedom / (1 - size**2).clip(1e-12)))
    # With few years, Student's law is far too thin in the far tail, which a large panel reaches.
    p = np.where(freedom < _FOR_STUDENT, 2 * ndtr(-size * np.sqrt(freedom + 1)), p)
    passing = (p[size > _LEAST_DRIFT, None] < _RISKS).sum(axis=0)
    return {"tested": np.array(len(p)), "passing": passing}


def _notice_drift(prefix: str, terms: Arrays) -> Arrays:
    """By Simes' test, so that a large panel does not get the notice by chance."""
    tested, passing = int(terms["tested"]), terms["passing"]
    found = [
        n for n, risk in zip(passing, _RISKS, strict=True) if n * _FALSE_ALARMS >= risk * tested
    ]
    if tested and found:
        whose = "The annual extremes" + (f" of {found[0]:,} of {tested:,} series" * (tested > 1))
        notice(
            f"{whose} have a trend (see {prefix}_drift), and this fit assumes a steady climate. "
            f'To follow it, set {option("covariate")} to "year" or to what drives it.'
        )
    return {}
