"""One outlook for a whole panel."""

import warnings

import xarray as xr

from .measures import series_dims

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
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All-NaN")
        for name, others in (("today_value", "beyond"), ("beyond_value", "today")):
            pooled[name] = values[name].where(known.any([others, "within"])).median(dims)
    return xr.Dataset(pooled | {"outlook_cases": cases.sum(dims)}, attrs=cube.attrs)
