"""Turn the flat options of `run` and the command into analyses."""

import inspect
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from .._analyses import clusters, significance
from .._analyses.estimate import estimate, estimate_analysis
from .._analyses.tail_index import tail_index, tail_index_analysis
from .._base.checks import EXTREMAL_INDEX_METHODS, TAIL_INDEX_METHODS, some_of
from .._base.errors import ArgumentError, listing, option
from .lifting import Analysis, Job, resolve_thresholds
from .panel import Panel

_Entry = tuple[Callable[..., Any], Callable[..., Analysis]]

# Each name has its public function, which owns the defaults, and the builder behind it.
_EXTRAS: dict[str, _Entry] = {
    "reversibility": (
        significance.reversibility_test,
        partial(significance.randomisation_analysis, "reversibility"),
    ),
    "symmetry": (
        significance.symmetry_test,
        partial(significance.randomisation_analysis, "symmetry"),
    ),
    "independence": (
        significance.model_check,
        partial(significance.model_analysis, model="independent"),
    ),
    "clustering": (clusters.clustering, clusters.clustering_analysis),
    "extremogram": (clusters.extremogram, clusters.extremogram_analysis),
    "extremal_index": (clusters.extremal_index, clusters.extremal_index_analysis),
    "tail_index": (tail_index, tail_index_analysis),
}
_METHODS = {"extremal_index": EXTREMAL_INDEX_METHODS, "tail_index": TAIL_INDEX_METHODS}


def build_job(data: Any, analyses: str | Sequence[str], options: dict[str, Any]) -> Job:
    """`estimate` and the named extras. Each option goes to every analysis that takes it."""
    names = analyses.split(",") if isinstance(analyses, str) else list(analyses or ())
    names = [str(name).strip().replace("-", "_") for name in names]
    extras = some_of("analyses= (--with)", names, list(_EXTRAS)) if names else ()
    _refuse_unused(options, extras)
    shared = _defaults(estimate) | options
    panel = Panel(data, shared["dim"], shared["max_gap"], shared["by"])
    thresholds = resolve_thresholds(
        shared["threshold"], shared["threshold_kind"], shared["min_extremes"]
    )
    methods = _methods(options.get("method"), extras)
    built = []
    for name in ("estimate", *extras):
        function, builder = _EXTRAS.get(name, (estimate, estimate_analysis))
        given = {key: value for key, value in options.items() if key != "method"}
        values: dict[str, Any] = _defaults(function) | given | methods.get(name, {})
        taken = inspect.signature(builder).parameters
        built.append(builder(panel, thresholds, **{k: v for k, v in values.items() if k in taken}))
    job = Job(panel, built)
    job.frame.attrs["analyses"] = " ".join(("estimate", *extras))
    return job


def _defaults(function: Callable[..., Any]) -> dict[str, Any]:
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}


def _refuse_unused(options: dict[str, Any], extras: tuple[str, ...]) -> None:
    for key in options:
        takers = [name for name, (function, _) in _EXTRAS.items() if key in _defaults(function)]
        if key in _defaults(estimate) or set(takers) & set(extras):
            continue
        if takers:
            raise ArgumentError(
                f"{option(key)} has no effect unless analyses= (--with) includes "
                f"{' or '.join(takers)}."
            )
        raise ArgumentError(
            f"There is no option {key!r}. estimate takes: {listing(_defaults(estimate))}."
        )


def _methods(method: Any, extras: tuple[str, ...]) -> dict[str, dict[str, str]]:
    """Two analyses take a `method`; their names for it do not overlap."""
    if method is None:
        return {}
    owners = {choice: name for name in extras for choice in _METHODS.get(name, ())}
    chosen = some_of("method", method, list(owners))
    if len({owners[choice] for choice in chosen}) < len(chosen):
        raise ArgumentError(f"Give one method for each analysis, not {listing(chosen)}.")
    return {owners[choice]: {"method": choice} for choice in chosen}
