"""The columns of the report's table: which, in what order, and under what headings."""

import re
from typing import Any

import numpy as np
import xarray as xr

from .._analyses.estimate import STEPS
from .._base.suspects import SUSPICIONS
from .._base.terms import FORECAST_FLAGS
from .._base.types import Array
from .._results import catalogue
from .._results.specs import spec_of
from .._summary.measures import cell_labels, cell_stem
from .._summary.quality import status_words
from .._summary.table import brief
from .._summary.words import Words, capital
from .view import View, measure_of

_LEFT_TO_SHOW = re.compile(
    "eta$|pooled_|drift_strength|(outlook|limit|aftermath|return_level)_(lower|upper)_[-\\d]"
    "|(limit|aftermath)_cases|limit_.*_then_.*_(lower|upper)$|return_(shape|scale|threshold|rate|years)"
    "|footprint_(recurrence|status)"
)
_FIRST = (
    "outlook_observed", "outlook", "outlook_cases", "today_value", "return_level", "return_passed",
    "aftermath", "forecast", "forecast_usual", "threshold_value", "largest_peak",
)  # fmt: skip
_AMOUNTS = (
    "today_value",
    "return_level",
    "aftermath",
    "threshold_value",
    "largest_peak",
    "footprint",
)
_FLAG_WORDS = {
    "zero_threshold": "nearly always zero",
    "few_upper": "too few extreme highs",
    "few_lower": "too few extreme lows",
    "had_infinite": "infinite values left out",
    "no_neighbours": "no neighbouring values",
    "few_extremes": "too few extremes",
    "few_events": "too few events",
    "too_far": "record too short",
    "against_count": "disagrees with its count",
    "today_out_of_reach": "level out of reach",
    "beyond_out_of_reach": "level out of reach",
    "not_extreme": "the level is no extreme",
    "old": "no recent values",
    "no_skill": "",
}
_WHOSE = {"outlook": "best estimate", "return": "return level", "aftermath": "what follows"}


def _kind(name: object) -> str:
    return cell_stem(name).removesuffix("_shrunk")


def described(values: xr.Dataset, cube: xr.Dataset) -> xr.Dataset:
    """The measures, each shrunk one in the place of its own, and the outlook with its count."""
    values = values.copy()
    for name in [str(name) for name in values]:
        own, stem = values.variables[name], _kind(name)
        if stem != cell_stem(name) and (raw := name.replace("_shrunk", "")) in values:
            own.attrs["meaning"] = values[raw].attrs["meaning"]
            own.attrs["detail"] = values[raw].attrs["detail"]
            values.variables[raw].attrs["detail"] = True
        if stem in _AMOUNTS:
            own.attrs |= {"is_amount": True, "units": _words_of(values[name]).units or "1"}
    outlook = measure_of(values, "outlook_shrunk", "outlook")
    if outlook is not None and "outlook_observed" in cube:
        counted = cube["outlook_observed"].squeeze(["today", "beyond", "within"], drop=True)
        name = str(outlook.name).replace(cell_stem(outlook.name), "outlook_observed")
        values[name] = counted.compute().assign_attrs(outlook.attrs)
    now, flags = (measure_of(values, name) for name in ("forecast", "forecast_status"))
    if now is not None and flags is not None:  # a series that has ended has no chance now
        is_current = flags.fillna(0).astype(int) & FORECAST_FLAGS["old"] == 0
        values[now.name] = now.where(is_current).assign_attrs(now.attrs)
    return values


def leading_measures(values: xr.Dataset) -> list[str]:
    """What the maps show; the first also orders the table."""
    outlook = measure_of(values, "outlook_shrunk", "outlook")
    steps = sorted(STEPS, key=lambda name: name not in ("lower_then_lower", "upper_then_upper"))
    steps = steps[1::-1] + steps[2:] if "log_returns" in spec_of(values).data.transform else steps
    chances = [*([] if outlook is None else [str(outlook.name)]), *steps]
    chances = [name for name in chances if name in values and (values[name] > 0).any()]
    others = [name for name in ("alpha_shrunk", "alpha") if name in values]
    others = others or _shown(values) or [*map(str, values)]
    # Beside a shrunk map, an unshrunk one would pass for as real.
    if chances and "_shrunk" in chances[0] and "_shrunk" not in others[0]:
        return chances[:1]
    return [*dict.fromkeys([*chances[:1], *others[:1]])]


def counts_down(measure: xr.DataArray) -> bool:
    """Whether the lowest value is the most extreme."""
    return bool(measure.attrs.get("is_amount")) and Words.about(measure).tail == "lower"


def _shown(values: xr.Dataset) -> list[str]:
    names = [name for name in brief(values) if not _LEFT_TO_SHOW.match(name)]
    return [name for name in names if not cell_stem(name).endswith(("status", "suspect"))]


def of(view: View) -> list[dict[str, Any]]:
    values, useless = view.values, set()
    for side, other in (("lower", "upper"), ("upper", "lower")) if view.quality else ():
        if not values[f"n_{side}"].any():
            useless |= {f"n_{side}", "p", f"{other}_then_{side}"}
    flags = measure_of(values, "forecast_status")
    if flags is not None and (flags.fillna(0).astype(int) & FORECAST_FLAGS["no_skill"]).any():
        useless |= set() if (flags == 0).any() else {"forecast", "forecast_usual"}
    first = leading_measures(values)[0]
    order = _FIRST if _kind(first) in _FIRST else (_kind(first), *_FIRST)
    names = [*_shown(values), *(name for name in _FIRST[-2:] if name in values)]
    names = sorted(dict.fromkeys(names), key=lambda n: (*order, _kind(n)).index(_kind(n)))
    cells = {n: values[n].values.ravel()[view.rows] for n in names if _kind(n) not in useless}
    found = [_column(view, values[n], own) for n, own in cells.items() if np.isfinite(own).any()]
    return [*found, {"name": "Status", "cells": _status(view)}]


def _status(view: View) -> list[str]:
    """In words, everything that is flagged of each row."""
    values, remarks = view.values, [list[str]() for _ in view.rows]

    def of_rows(name: str) -> Array:
        return np.asarray(np.nan_to_num(values[name].values.ravel()[view.rows]), np.int64)

    if view.quality:
        names = status_words(*map(of_rows, ("status", "n_upper", "n_lower")))
        for own, flags in zip(remarks, names, strict=True):
            plain = re.sub("^ok$", "", flags).replace("few_upper few_lower", "few_extremes")
            own += [_plain(flag) for flag in plain.split()]
    statuses = [name for name in brief(values) if cell_stem(name).endswith("_status")]
    for name in (name for name in statuses if not _LEFT_TO_SHOW.match(name)):
        whose = name.partition("_")[0]
        for flag, mask in (catalogue.variables()[cell_stem(name)].flags or {}).items():
            for row in np.flatnonzero(of_rows(name) & mask) if _plain(flag) else ():
                if "no data" not in remarks[row]:
                    remarks[row].append(f"{_WHOSE.get(whose, whose)}: {_plain(flag)}")
    for suspicion in SUSPICIONS.values() if "suspect" in values else ():
        for row in np.flatnonzero(of_rows("suspect") & suspicion.mask):
            remarks[row].append(f"suspect: {suspicion.label}")
    return ["; ".join(dict.fromkeys(own)) or "ok" for own in remarks]


def _plain(flag: str) -> str:
    return _FLAG_WORDS.get(flag, flag.replace("_", " "))


def _words_of(measure: xr.DataArray) -> Words:
    words = Words.about(measure)
    if _kind(measure.name) == "aftermath":  # what does not add up is shown as a mean
        return words.totals if words.adds_up else words
    if _kind(measure.name) == "return_level":
        return words.totals if words.adds_up or cell_labels(measure.name)[0] != "1" else words
    return words.totals if _kind(measure.name) == "footprint" else words.driver


def _column(view: View, measure: xr.DataArray, cells: Array) -> dict[str, Any]:
    name, kind = str(measure.name), "share" if measure.attrs["is_chance"] else "number"
    heading, meaning = _heading(view, name, Words.about(measure)), measure.attrs["meaning"]
    if measure.attrs.get("is_amount"):
        kind, words = "amount", _words_of(measure)
        if _kind(name) == "aftermath" and not words.adds_up:
            cells, meaning = cells / int(cell_labels(name)[1]), meaning.replace("total", "mean", 1)
            heading = f"mean of {heading}"
        if words.in_percent:
            kind, cells = "share", np.expm1(cells.clip(max=50))
            meaning += ", as a gain" if name == "threshold_value" else ""
        elif words.units not in ("", "1"):
            heading += f" ({words.units})"
    if name == "drift_bearing":
        kind, cells = "amount", cells.round()
    meaning += {"outlook": ", by a model", "outlook_observed": ", as counted"}.get(_kind(name), "")
    meaning += ", shrunk towards the panel" if "_shrunk" in name else ""
    kind = "count" if cells.dtype.kind in "iu" else kind
    return {
        "name": capital(heading),
        "key": name,
        "meaning": meaning,
        "kind": kind,
        "cells": [
            (cell if kind == "count" else float(f"{cell:.4g}") + 0.0) if np.isfinite(cell) else None
            for cell in cells.tolist()
        ],
    }


def _heading(view: View, name: str, words: Words) -> str:
    upper, lower = words.sides["A"], words.sides["B"]
    kind, labels = _kind(name), cell_labels(name)
    if kind in ("outlook", "outlook_observed"):
        # The phrase of the page's first sentence goes with that sentence's number.
        is_fitted = view.counted is None or view.counted.attrs.get("fitted", False)
        if (kind == "outlook") != is_fitted:
            return "best estimate" if kind == "outlook" else "as counted"
        is_same = labels[0] == labels[1] and words.tail == words.spec.options["next_tail"]
        start = "another" if is_same and not words.of else "followed"
        return f"{start} {words.within(int(labels[2]))}"
    if kind == "return_level":
        total = f" of {words.steps(int(labels[0]))}" if labels[0] != "1" else ""
        return f"{labels[1]}-year level{total}"
    if kind == "aftermath":
        end = "worst" if words.tail == "lower" else "top"
        return f"next {words.steps(int(labels[1]))}, {end} {100 * (1 - float(labels[2])):.6g}%"
    if name in STEPS:
        first, second = (upper if part == "upper" else lower for part in name.split("_then_"))
        return f"{first}, then a larger {second}"
    largest = {"upper": "highest value", "lower": "lowest value"}
    if lower == "loss":
        largest = {"upper": "largest gain", "lower": "largest loss"}
    return {
        "outlook_cases": "cases",
        "today_value": f"extreme{words.of} beyond",
        "return_passed": "events beyond it",
        "forecast": "chance now",
        "forecast_usual": "usual chance",
        "largest_peak": largest.get(words.tail, "largest in size"),
        "threshold_value": "threshold",
        "footprint": "in the worst episode",
        "alpha": "alpha",
        "n_obs": "values",
        "n_upper": f"extreme {upper}s",
        "n_lower": "extreme losses" if lower == "loss" else "extreme lows",
        "p": f"share of {upper}s",
        "n_leads": "series it leads",
        "n_trails": "series it trails",
        "drift_bearing": "drift (° from north)",
        "not_markov": "not Markov",
    }.get(kind, _spelt_out(name, upper, lower))


def _spelt_out(name: str, upper: str, lower: str) -> str:
    """Upper and lower name a tail, but at the end of a name they name a confidence limit."""
    stem, labels = cell_stem(name), cell_labels(name)
    first, _, last = stem.rpartition("_")
    is_limit = last in ("lower", "upper") and not first.endswith("_then")
    words = " ".join([first if is_limit else stem, *labels]).replace("_", " ")
    return words.replace("upper", upper).replace("lower", lower) + f", {last} limit" * is_limit
