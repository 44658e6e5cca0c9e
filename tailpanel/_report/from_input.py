"""From a download to a cube that holds what the page needs."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import copy_context
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from dask.system import CPU_COUNT

from .._analyses._together import ABSENCES
from .._analyses.outlook import Options, repeats_today
from .._base.notices import Notice, held_notices
from .._base.terms import DEFAULT_THRESHOLDS, default_tail
from .._engine.lifting import lift
from .._engine.panel import Panel
from .._engine.places import Places
from .._kernels.core import head_start, interpreting
from .._results.routing import Asked, route
from .._store.request import Request
from .._store.temporary import SMALL_BYTES, needs_no_store, requested, temporary_cube

_FEWEST_AT_ONCE, _MOST_AT_ONCE = 50_000, 600_000  # values, for one core
_NEIGHBOURS = 48
_FEWEST_TO_SHRINK = 5
_NO_TOTALS = ("anomalies", "devolatilize", "standardize")
_MOST_FOR_ALL_PAIRS = 1_000
_RETURNS = (["log_returns"], ["log_returns", "clean"])
_MOST_FOR_TOP = 10_000


@contextmanager
def cube_for(
    source: Any, threshold: float | None, options: dict[str, Any]
) -> Iterator[tuple[xr.Dataset, list[Notice]]]:
    """A temporary cube, and the notices that making it gave."""
    lows_alone = options.get("tail") == "lower" and options.get("next_tail") in (None, "lower")
    if lows_alone and not options.get("log_returns") and "threshold_kind" not in options:
        options.setdefault("side", "lower")  # else the curves would be those of the largest sizes
    if threshold is not None:
        by_quantile = options.get("threshold_kind", "quantile") == "quantile"
        options["threshold"] = sorted({threshold, *DEFAULT_THRESHOLDS[: 3 * by_quantile]})
    with ExitStack() as stack:
        # Nobody asked for the episodes, so their remarks belong on the page alone.
        with held_notices(pass_on=True, unless=[ABSENCES]) as notices:
            request, running = requested(source, options)
            job = request.job(asked := _analyses(request))
            is_small = job.panel.n_series * job.result_bytes < 2 * SMALL_BYTES
            if is_small and needs_no_store(request, running):
                cube = _in_memory(request, asked)
            else:
                cube = stack.enter_context(temporary_cube(request, job, running))
        yield cube, notices


def _in_memory(request: Request, asked: Asked) -> xr.Dataset:
    source = request.source
    if not source.in_memory:
        frame = source.labelled().compute()
        request = replace(request, source=replace(source, frame=frame, values=frame.values))
    request.announce()
    context = copy_context()
    context.run(head_start.PROGRAM.set, f"{__package__}.warm_up")

    def computed() -> xr.Dataset:
        job = request.job_on_data(asked)
        share = min(job.panel.n_series / CPU_COUNT, _MOST_AT_ONCE / job.panel.n_time)
        return lift(job, max(share, _FEWEST_AT_ONCE / job.panel.n_time, 1))

    # Python would work out single precision in single, where compiled code does not.
    if source.frame.size <= interpreting.MOST_VALUES and source.frame.dtype == np.float64:
        with suppress(ArithmeticError):  # it also refuses some sums that compiled code takes
            return context.run(interpreting.interpreted()(computed))
    return context.run(computed)


def _analyses(request: Request) -> Asked:
    """Of returns, the losses; of anything else, the highs."""
    flat, shared, frame = dict(request.options), request.shared, request.source.frame
    steps = f"{frame.attrs.get('tailpanel_transform', '')} {request.preparing.steps}"
    tail = {
        "tail": flat.pop("tail", None)
        or default_tail(shared.side, losses_first="log_returns" in steps)
    }
    panel = Panel(frame, shared.dim)
    borrow = {"shrink": flat.get("shrink", panel.n_series >= _FEWEST_TO_SHRINK)}
    analyses = {"outlook": tail | borrow | {"overall": True}, "events": tail | {"n_events": 10}}
    if (pairs := _pairs(panel)) is not None:
        analyses["network"] = tail | pairs
    asked = route(analyses, flat)
    outlook = next(options for analysis, options in asked if analysis.name == "outlook")
    further = {} if shared.by is not None else _further(panel, outlook, steps)
    if shared.by is None and panel.n_series > 1:
        how = "portfolio" if steps.split() in _RETURNS else "mean"
        further["episodes"] = tail | {"how": how, "n_episodes": 10}
    return asked + (route(further, {}, curves=False) if further else [])


def _further(panel: Panel, outlook: Any, steps: str) -> dict[str, dict[str, Any]]:
    """How large, how much in all and what is at risk now, where these mean something."""
    tail, within = outlook.tail, np.atleast_1d(outlook.within)
    common = {"tail": tail, "level_kind": outlook.level_kind, "within": within}
    found = {}
    if panel.stamps.year:
        sure = {"interval": "bootstrap", "confidence": outlook.confidence}
        sure = sure if panel.n_series == 1 else {"shrink": outlook.shrink}
        found["return_levels"] = {"tail": tail} | sure
    if within.min() > 0 and not any(step in steps for step in _NO_TOTALS):
        asked = {name: getattr(outlook, name) for name in ("today", "given", "when")}
        found["aftermath"] = common | asked | {"quantiles": (0.5, 0.9)}
    # The forecast shares the outlook's later levels, and so must be about the same thing.
    if outlook.given is None and outlook.when is None and outlook.next_tail in (None, tail):
        is_today = outlook.beyond is Options.beyond and repeats_today(outlook.level_kind, True)
        found["forecast"] = common | {"beyond": outlook.today if is_today else outlook.beyond}
    return found


def _pairs(panel: Panel) -> dict[str, Any] | None:
    """The network's options, if the panel suits one."""
    if panel.n_series < 2:
        return None
    places = Places.of(panel)
    reach = places.usual_reach(min(_NEIGHBOURS, panel.n_series - 1)) if places else float("inf")
    if places and reach < float("inf"):
        radius = float(f"{1.05 * reach:.2g}")
        if 0 < places.most_within(radius) <= _MOST_FOR_ALL_PAIRS:
            return {"radius": radius}
    if panel.n_series <= _MOST_FOR_ALL_PAIRS:
        return {}
    return {"top": 10} if panel.n_series <= _MOST_FOR_TOP else None
