"""Levels against the totals that followed."""

from typing import Any

import numpy as np

from .._analyses.backtest import Options, judge_of
from .._base.errors import ArgumentError, InputError
from .._base.options import checked
from .._engine.inputs import with_inputs
from .._engine.panel import Data, Panel
from .._engine.spec import Quantity, Spec
from .._summary.words import Words
from ._help import picture
from ._style import BLUE, LIGHT, ORANGE, axes_for, percent_tick, time_axis


@picture
def backtest(
    data: Data,
    level: Any,
    *,
    quantile: float | None = None,
    within: int | None = None,
    tail: str | None = None,
    ax: Any = None,
) -> Any:
    """One series' totals and their levels, with the breaches marked.

    Parameters
    ----------
    data
        One series.
    level, quantile, within, tail
        As in `tailpanel.backtest`.

    Examples
    --------
    >>> import tailpanel as tp
    >>> returns = tp.models.Garch(2e-6, 0.1, 0.88).simulate(4000)
    >>> ax = tp.plot.backtest(returns, tp.value_at_risk(returns, fit_until=2000), within=10)
    """
    panel = Panel(data)
    if panel.n_series != 1:
        raise ArgumentError(f"This plot shows one series, not {panel.n_series:,}. Select one.")
    options = checked(Options(level=level, quantile=quantile, within=within, tail=tail))
    kernel, inputs, cell = judge_of(with_inputs(options, panel, "both"))
    values = panel.axis.sorted(panel.data.values.ravel())
    steps, totals, said = kernel.paired(values, level=inputs["level"].values.ravel())
    is_case, is_breach = np.isfinite(totals - said["level"]), totals > said["level"]
    if not is_case.any():
        raise InputError("No total has a level.")
    words = Words(Spec(data=Quantity.of(panel.data), time_step=panel.rule.attrs["time_step"]))
    shown = np.expm1 if words.in_percent else np.asarray
    times, (ax,) = time_axis(panel.axis.wall_times)[steps], axes_for(ax, 1, 1, (8, 3.8))[:1]
    totals, levels = shown(kernel.sign * totals), shown(kernel.sign * said["level"])
    what = "Value" if kernel.within == 1 else f"Total of {words.steps(kernel.within)}"
    ax.plot(times[is_case], totals[is_case], ".", ms=2, color=LIGHT, label=what)
    ax.plot(
        times[is_case], levels[is_case], color=BLUE, lw=1, label=f"Level at {cell['quantile']:g}"
    )
    ax.plot(times[is_breach], totals[is_breach], "o", ms=4, color=ORANGE, label="Breach")
    if words.in_percent:
        ax.yaxis.set_major_formatter(percent_tick)
    expected = is_case.sum() * kernel.p
    ax.set_title(f"Breaches: {is_breach.sum():,}, where {expected:,.1f} are expected", fontsize=11)
    ax.legend(frameon=False, fontsize=9, ncols=3)
    return ax
