"""One outlook for a whole panel."""

import re

import xarray as xr

from .._analyses._doubts import NOT_EXTREME
from .._analyses._today import nearest
from .._analyses.outlook import headline
from .._base.notices import ignoring
from .._base.terms import OUTLOOK_FLAGS
from .._results.specs import panel_dims, series_dims, spec_of
from .medians import median_of

ENOUGH_CASES = 30
_CHANCES = ("outlook", "outlook_observed", "outlook_independent")
_LIMITS = ("outlook_lower", "outlook_upper")


def pooled_outlook(cube: xr.Dataset) -> xr.Dataset:
    """Chances are averaged over the cases, and levels are medians.

    Only a single series keeps its interval: the others' limits say nothing of their average.
    """
    dims = [dim for dim in series_dims(cube) if dim in cube["outlook"].dims]
    names = (*_CHANCES, *_LIMITS, "outlook_usual", "outlook_cases", "today_value", "beyond_value")
    values = cube[[name for name in names if name in cube]].compute()
    if all(values.sizes[dim] == 1 for dim in dims):
        return values.squeeze(dims)
    known = values["outlook"].notnull()
    cases = values["outlook_cases"].where(known, 0)
    # Beyond the data there are no cases, and the series count alike.
    weights = cases.where(cases.sum(dims) > 0, known)
    pooled = {name: values[name].weighted(weights).mean(dims) for name in _CHANCES}
    pooled["outlook_usual"] = values["outlook_usual"].weighted(weights).mean(dims)
    for name, others in (("today_value", "beyond"), ("beyond_value", "today")):
        pooled[name] = median_of(values[name].where(known.any([others, "within"])), dims)
    return xr.Dataset(pooled | {"outlook_cases": cases.sum(dims)})


def counted_outlook(cube: xr.Dataset) -> xr.Dataset:
    """`chance`, `cases` and `usual` as counted over the panel, the median levels, and any interval.

    Groups of times stay apart. A single series that has only the model's interval gets the
    model's chance with it, and the attribute `fitted`.
    """
    dims = panel_dims(cube)
    options = spec_of(cube, "outlook").options
    names = [name for name in cube.data_vars if re.match("outlook|overall|today|beyond", str(name))]
    values = cube[names].compute()
    cases = values["outlook_cases"].where(values["outlook_observed"].notnull(), 0)
    counted = xr.Dataset(
        {
            "chance": values["outlook_observed"].weighted(cases).mean(dims),
            "cases": cases.sum(dims),
            "usual": values["outlook_usual"].weighted(cases).mean(dims),
        }
    )
    with ignoring("All-NaN"):
        for dim in ("today", "beyond"):
            levels = values[f"{dim}_value"].where((cases > 0).any(["today", "beyond", "within"]))
            counted[f"{dim}_value"] = median_of(levels, dims)
            counted.attrs[f"{dim}_varies"] = bool((levels.max(dims) > levels.min(dims)).any())
    overall = values.get("overall_cases")
    if (
        overall is not None
        and overall.ndim == counted["cases"].ndim
        and (overall == counted["cases"]).all()
    ):
        counted.attrs["confidence"] = float(
            options.get("overall_confidence") or options["confidence"]
        )
        return counted.assign(lower=values["overall_lower"], upper=values["overall_upper"])
    if "outlook_lower" in values and all(values.sizes[dim] == 1 for dim in dims):
        one = values.squeeze(dims, drop=True)
        counted.attrs |= {"fitted": True, "confidence": options["confidence"]}
        return counted.assign(
            chance=one["outlook"], lower=one["outlook_lower"], upper=one["outlook_upper"]
        )
    return counted


def leading_cell(counted: xr.Dataset, by_quantile: bool) -> dict[str, float]:
    """The usual headline, or milder levels where the record has too few cases of it."""
    cell, cases = headline(counted), counted["cases"]
    if cases.sel(cell) >= ENOUGH_CASES or not by_quantile:
        return cell
    today = cases.sel(within=cell["within"]).max("beyond").idxmax().item()
    return cell | {"today": today} | nearest(counted, beyond=today)


def doubts(cube: xr.Dataset) -> list[str]:
    """Of a level that is no extreme, as when a loss is given without its minus."""
    status = cube.get("outlook_status", xr.DataArray(0)).fillna(0).astype(int)
    return [NOT_EXTREME] if (status & OUTLOOK_FLAGS["not_extreme"]).any() else []
