"""The figure of a Monte Carlo study."""

from typing import Any

import numpy as np
import xarray as xr

from .._base.checks import one_of
from .._base.errors import ArgumentError, InputError
from .._base.terms import INCREMENTS
from .._engine.spec import Spec
from .._summary.measures import choose_threshold
from .._summary.words import Words
from ._help import picture
from ._style import BLUE, GREEN, GREY, ORANGE, axes_for

_COLUMNS = {"bias": "Bias", "sd": "Standard deviation", "relative_rmse": "RMSE ÷ forward RMSE"}
_LINES = {
    "mixture": ("-", BLUE),
    "backward": ("--", ORANGE),
    "forward": (":", GREY),
    "limit": ("-.", GREEN),
}


@picture
def monte_carlo(
    study: xr.Dataset, *, increment: str = "A1", threshold: float | None = None, ax: Any = None
) -> Any:
    """Bias, SD and relative RMSE from `tailpanel.monte_carlo`, in a row for each margin.

    Parameters
    ----------
    study
        The result of `monte_carlo`.

    Examples
    --------
    >>> import tailpanel as tp
    >>> model = tp.models.CopulaChain(tp.models.TCopula(2.5, 0.2))
    >>> ax = tp.plot.monte_carlo(tp.monte_carlo(model, size=50))
    """
    if not isinstance(study, xr.Dataset) or "relative_rmse" not in study:
        raise ArgumentError("This plot needs the result of tailpanel.monte_carlo.")
    study = study.sel(increment=one_of("increment", increment, INCREMENTS))
    study = study.sel(threshold=choose_threshold(study, threshold)).sortby("x")
    study = study if "margins" in study.dims else study.expand_dims("margins")
    columns = {name: label for name, label in _COLUMNS.items() if study[name].notnull().any()}
    if not columns:
        raise InputError(f"No replicate had enough extremes for {increment}.")
    shape = (study.sizes["margins"], len(columns))
    axes = axes_for(ax, *shape, (4.2 * shape[1], 3.3 * shape[0]))[: np.prod(shape)].reshape(shape)
    for row, margins in zip(axes, study["margins"].values, strict=True):
        for one, (name, label) in zip(row, columns.items(), strict=True):
            values = study[name].sel(margins=margins)
            for estimator in (name for name in _LINES if name in study["estimator"]):
                line, colour = _LINES[estimator]
                one.plot(
                    study["x"],
                    values.sel(estimator=estimator),
                    line,
                    color=colour,
                    label=estimator.capitalize(),
                )
            # The backward estimator runs off the scale near 0.
            tame = values.sel(estimator=["mixture", "forward"]).values
            reach = 1.5 * np.quantile(np.abs(tame[np.isfinite(tame)]), 0.98)
            one.set(
                xlabel=Words(Spec(options={"margins": margins})).ratio,
                ylim=(-reach if name == "bias" else 0, reach),
            )
            one.xaxis.label.set_fontsize(9)
            one.set_title(f"{label} ({increment}, {margins} margins)", fontsize=11)
    axes[0, 0].legend(frameon=False, fontsize=9)
    return axes
