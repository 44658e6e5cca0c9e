"""A first look at an input: its first rows, each series' span, and what is suspect."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from dask.base import compute

from .._base.blocks import fit_block
from .._base.suspects import SUSPECT_FLAGS
from .._base.text import stamp_text
from .._base.types import Array, Arrays
from .._engine.declaration import Analysis, Stage, Step, Variable
from .._engine.notices import alerts
from .._engine.panel import Panel
from .._engine.spec import Quantity, Spec
from .._kernels.core.batches import Thresholds, as_rows, shaped_like
from .._kernels.series import prices
from .._kernels.series.suspicion import screen
from .._prepare.options import PrepareOptions
from .._prepare.pipeline import Preparation
from .._prepare.prices import PriceFindings
from .._store.options import RunOptions
from .._store.request import Request
from .._store.source import Source
from .._store.temporary import result_of
from .._time.clock import Clock
from .quality import flag_words

_MOST_VALUES = 5e7
_AT_ONCE = 2**20  # values
_ROWS, _COLUMNS = 5, 6


@dataclass(frozen=True)
class Inspection:
    time_dim: Hashable
    rule: dict[str, str]
    first_rows: pd.DataFrame
    series: pd.DataFrame
    remarks: list[str]

    @classmethod
    def of(cls, request: Request, running: RunOptions) -> "Inspection":
        """A table is read whole anyway; of array files, a corner is enough."""
        source, shared = request.source, replace(request.shared, by=None)
        whole = Panel(source.frame, shared.dim, shared.max_gap)
        block = (
            whole.shape if source.stream else fit_block(whole.shape, _MOST_VALUES / whole.n_time)
        )
        if block != whole.shape:
            corner = source.labelled().isel(dict(zip(whole.dims, map(slice, block), strict=True)))
            source = Source(corner, corner.data)
        plain = replace(
            request, source=replace(source, facts={}), preparing=PrepareOptions(), shared=shared
        )
        job, found = result_of(plain, _LOOK, running, request.preparing)
        naming, times = job.panel.naming, whole.axis.times
        (terms,) = compute(*job.combined.values())[0]
        PriceFindings(terms["counts"], terms["cases"]).announce(
            naming, cleaned=request.preparing.clean
        )
        each = {k: found[k].values.reshape(-1, *job.core_shape(k)) for k in job.variables}
        names = np.array([*map(naming.series, range(job.panel.n_series))], object)
        done = Quantity(transform=request.preparing.steps)
        flagged = alerts(
            xr.DataArray(each["suspect"], {"series": names}), Spec(data=done, side=shared.side)
        )
        remarks = [str(alert) for alert in flagged if not alert.suspicion.of_prices]
        if block != whole.shape:
            remarks.append(
                f"Only the first {len(names):,} of {whole.n_series:,} series were looked at."
            )
        rule = {"step": whole.rule.attrs["time_step"], "--max-gap": whole.rule.attrs["max_gap"]}
        if trading := whole.rule.attrs.get("max_gap_trading_days"):
            rule["--max-gap"] += f", or {trading} for a series without weekends"
        return cls(
            whole.time_dim,
            rule,
            _first_rows(each, names, whole),
            _spans(each, names, times),
            remarks,
        )


def _look(values: Array, clock: Clock, series: Array, prepare: Preparation, side: str) -> Arrays:
    rows, findings = as_rows(values).astype(np.float64), PriceFindings()
    valid, numbers = np.isfinite(rows), series.ravel()
    first = valid.argmax(axis=1)
    suspect = screen(prepare(rows, numbers, findings), clock, side)
    are_prices = (suspect & SUSPECT_FLAGS["levels"] > 0) | (prepare.returns_clock is not None)
    marks = prices.mark_returns(prices.log_returns(rows, clock)[0], clock, prepare.adjusted)
    marks[~(are_prices & (np.fmin.reduce(rows, axis=1) > 0))] = 0
    findings = findings if prepare.returns_clock else PriceFindings.of(marks, numbers)
    results = {
        "first": first,
        "last": rows.shape[1] - 1 - valid[:, ::-1].argmax(axis=1),
        "count": valid.sum(axis=1),
        "lowest": np.fmin.reduce(rows, axis=1),
        "highest": np.fmax.reduce(rows, axis=1),
        "suspect": suspect | prices.suspect_flags(marks),
        "head": np.take_along_axis(
            rows, (first[:, None] + range(_ROWS)).clip(max=rows.shape[1] - 1), 1
        ),
    }
    return shaped_like(values, results) | vars(findings)


def _build(panel: Panel, thresholds: Thresholds, options: PrepareOptions) -> Step:
    prepare = replace(Preparation.of(panel, options), order=None)
    kernel = partial(_look, prepare=prepare, side=thresholds.side)
    stage = Stage(kernel, (*_LOOK.variables,), ("values", "clock", "series"), dict, np.concatenate)
    copies = 40 * panel.n_time * (at_once := max(1, _AT_ONCE // panel.n_time))
    return Step(
        None,
        None,
        {"row": range(_ROWS)},
        {},
        workspace=copies,
        later=(replace(stage, at_once=at_once),),
    )


_LOOK = Analysis(
    "inspect",
    "",
    PrepareOptions,
    {name: Variable("", (), "int64") for name in ("first", "last", "count")}
    | {"lowest": Variable("", ()), "highest": Variable("", ()), "head": Variable("", ("row",))}
    | {"suspect": Variable("", (), "uint16")},
    _build,
    {"row": "steps from the first value"},
    quiet=True,
)


def _first_rows(each: Arrays, names: Array, panel: Panel) -> pd.DataFrame:
    filled = np.flatnonzero(each["count"])[:_COLUMNS]
    start = min(each["first"][filled], default=0)
    steps = np.arange(start, min(start + _ROWS, panel.n_time))
    since = steps - each["first"][filled, None]
    values = np.where(since < 0, np.nan, np.take_along_axis(each["head"][filled], since.clip(0), 1))
    table = pd.DataFrame(values.T, columns=names[filled])
    table.insert(0, str(panel.time_dim), list(map(stamp_text, panel.axis.times[steps])), True)
    return table


def _spans(each: Arrays, names: Array, times: pd.Index) -> pd.DataFrame:
    counts, flags = each["count"], flag_words(each["suspect"], SUSPECT_FLAGS)
    return pd.DataFrame(
        {
            "series": names,
            **{k: np.where(counts, times[each[k]].map(stamp_text), "-") for k in ("first", "last")},
            "values": counts,
            "missing": np.where(counts, each["last"] - each["first"] + 1 - counts, 0),
            "lowest": each["lowest"],
            "highest": each["highest"],
            "suspect": np.where(flags == "ok", "", flags),
        }
    )
