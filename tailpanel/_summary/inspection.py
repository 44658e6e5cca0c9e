"""A first look at an input: its first rows, each series' span, and what is suspect."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from .._base.blocks import fit_block
from .._base.suspects import SUSPECT_FLAGS
from .._base.text import stamp_text
from .._base.types import Array
from .._engine.notices import alerts
from .._engine.panel import Panel
from .._engine.shared import Shared
from .._kernels.series import prices
from .._kernels.series.suspicion import screen
from .._prepare.prices import PriceFindings

_MOST_VALUES = 5e7
_ROWS, _COLUMNS = 5, 6


@dataclass(frozen=True)
class Inspection:
    time_dim: Hashable
    rule: dict[str, str]
    first_rows: pd.DataFrame
    series: pd.DataFrame
    remarks: list[str]

    @classmethod
    def of(cls, read: xr.DataArray, prepared: xr.DataArray, shared: Shared) -> "Inspection":
        whole = Panel(read, shared.dim, shared.max_gap)
        block = fit_block(whole.shape, _MOST_VALUES / whole.n_time)
        corner = {dim: slice(size) for dim, size in zip(whole.dims, block, strict=True)}
        panel = Panel(read.isel(corner), whole.time_dim, shared.max_gap)
        values, times = _rows(panel), panel.naming.times
        names = np.array([panel.naming.series(i) for i in range(len(values))], object)
        later = Panel(prepared.isel(corner), whole.time_dim, shared.max_gap)
        transform = str(prepared.attrs.get("tailpanel_transform", ""))
        suspect = screen(_rows(later), later.clock, shared.side)
        remarks = []
        if "log_returns" in transform or (suspect & SUSPECT_FLAGS["levels"]).any():
            marks = prices.mark_returns(prices.log_returns(values, panel.clock)[0])
            priced = np.fmin.reduce(values, axis=1) > 0
            marks[~priced] = 0
            suspect |= prices.suspect_flags(marks)
            if "log_returns" not in transform:  # else taking the returns has said so
                bad = PriceFindings.of(marks, np.arange(len(marks)))
                bad.announce(panel.naming, cleaned=False)
        found = alerts(xr.DataArray(suspect, {"series": names.astype(object)}))
        remarks += [str(alert) for alert in found if not alert.suspicion.of_prices]
        if math.prod(block) < whole.n_series:
            remarks.append(
                f"Only the first {len(names):,} of {whole.n_series:,} series were looked at."
            )
        filled = np.flatnonzero(np.isfinite(values).any(axis=1))[:_COLUMNS]
        start = int(np.isfinite(values[filled]).any(axis=0).argmax())
        rows = slice(start, start + _ROWS)
        first_rows = pd.DataFrame(values[filled, rows].T, columns=names[filled])
        first_rows.insert(0, str(whole.time_dim), list(map(stamp_text, times[rows])), True)
        rule = {"step": whole.rule.attrs["time_step"], "--max-gap": whole.rule.attrs["max_gap"]}
        if trading := whole.rule.attrs.get("max_gap_trading_days"):
            rule["--max-gap"] += f", or {trading} for a series without weekends"
        return cls(whole.time_dim, rule, first_rows, _spans(values, names, times, suspect), remarks)


def _rows(panel: Panel) -> Array:
    values = np.moveaxis(panel.data.values, panel.time_axis, -1).reshape(-1, panel.n_time)
    return np.asarray(values if panel.order is None else values[:, panel.order], np.float64)


def _spans(values: Array, names: Array, times: pd.Index, suspect: Array) -> pd.DataFrame:
    valid = np.isfinite(values)
    counts = valid.sum(axis=1)
    first, last = valid.argmax(axis=1), valid.shape[1] - 1 - valid[:, ::-1].argmax(axis=1)
    return pd.DataFrame(
        {
            "series": names,
            "first": np.where(counts, times[first].map(stamp_text), "-"),
            "last": np.where(counts, times[last].map(stamp_text), "-"),
            "values": counts,
            "missing": np.where(counts, last - first + 1 - counts, 0),
            "lowest": np.fmin.reduce(values, axis=1),
            "highest": np.fmax.reduce(values, axis=1),
            "suspect": [
                " ".join(name for name, mask in SUSPECT_FLAGS.items() if flags & mask)
                for flags in suspect.tolist()
            ],
        }
    )
