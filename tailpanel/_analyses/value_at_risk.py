"""`value_at_risk`: how much each series may lose over the next steps."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from .._base.errors import ArgumentError
from .._base.options import NUMBERS, choice, declare
from .._base.terms import RISK_FLAGS, TAILS
from .._engine.declaration import Analysis, Column, Step, Variable
from .._engine.shared import By, MaxGap, Shared
from . import _ahead
from ._calling import analyse, document
from ._cells import cell_columns

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from .._engine.panel import Data, Panel
    from .._engine.spec import Spec
    from .._kernels.core.batches import Thresholds

_GRID = ("within", "quantile")
_LONGEST = 1_000  # steps
_RISK = partial(Variable, dims=_GRID, units=None)
_OWN = {
    "value_at_risk": _RISK("quantile of the total over the next steps", flagged_by="risk_status"),
    "expected_shortfall": _RISK("mean of the totals beyond it", flagged_by="risk_status"),
    "risk_change": _RISK("change of the value at risk since the step before"),
    "risk_status": Variable(
        "why they are missing, or may mislead", _GRID, "uint8", flags=RISK_FLAGS
    ),
    "risk_time": Variable("time of the last value", ()),
}
_HISTORY = {
    f"{name}_history": _RISK(
        f"{words}, made at the end of each step", dims=(*_GRID, "time"), dtype="float32"
    )
    for name, words in (
        ("value_at_risk", "value at risk"),
        ("expected_shortfall", "expected shortfall"),
    )
}


@dataclass(frozen=True, kw_only=True)
class Options(_ahead.Ahead):
    quantiles: ArrayLike = declare((0.975, 0.99), NUMBERS, "0.99 is passed once in 100 times.")
    within: ArrayLike = declare((1, 10), NUMBERS, "Steps to look ahead.")
    tail: str = declare("lower", choice(TAILS[1:]), "Losses, or for a short position gains.")


def value_at_risk(
    returns: Data,
    quantiles: ArrayLike = Options.quantiles,
    within: ArrayLike = Options.within,
    tail: str = Options.tail,
    asof: Any = Options.asof,
    fit_until: Any = Options.fit_until,
    pool: Any = Options.pool,
    *,
    dim: Hashable | None = Shared.dim,
    max_gap: MaxGap = Shared.max_gap,
    by: By = Shared.by,
) -> xr.Dataset:
    """The value at risk and expected shortfall of each series' total over its next steps.

    They come from a GJR-GARCH with filtered historical simulation, which the panel corrects. They
    are in the data's units and keep its sign, so a loss is a negative log return. For a book, give
    the result of `aggregate`.

    Parameters
    ----------
    returns
        Log returns, in any form that `estimate` takes. A series needs 250 of them.
    quantiles
        0.99 gives the level that is passed once in 100 times.
    tail
        "lower" for losses, or "upper" for those of a short position.
    asof
        A date. Later values are left out.
    fit_until
        A date. The fit is that of the values up to it, or of a later listing's first 250. It adds
        the history of both figures, which looks no further than each step, for `backtest`.
    pool
        The name of a label, or labels. Each pool then has its own correction.

    Examples
    --------
    >>> import tailpanel as tp
    >>> returns = tp.models.Garch(2e-6, 0.1, 0.88).simulate(3000)
    >>> found = tp.value_at_risk(returns, quantiles=0.99, within=10)
    >>> bool(found.expected_shortfall < found.value_at_risk < 0), found.risk_status.item()
    (True, 0)
    """
    return analyse(ANALYSIS, locals() | {"data": returns})


def _build(panel: Panel, thresholds: Thresholds, options: Options) -> Step:
    import numpy as np

    from .._base.vectors import finite_vector, step_list
    from .._kernels.forecast.sampling import rows_in_pool
    from .._kernels.risk.stages import N_FEATURES, ROWS, Risks

    quantiles = np.array([*dict.fromkeys(finite_vector("quantiles", options.quantiles, 100))])
    if ((quantiles < 0.5) | (quantiles >= 1)).any():
        raise ArgumentError("quantiles must lie from 0.5 to below 1. For the worst 1%, give 0.99.")
    within, span = (
        np.sort(step_list("within", options.within, 1, _LONGEST)),
        options.resolved(panel),
    )
    sign, n_pools = -1 if options.tail == "lower" else 1, span.pools.size
    own = Risks(sign, within, quantiles, n_pools, span.end, span.cut, span.has_history, span.stamps)
    names = (*_OWN, *(_HISTORY if span.has_history else ()))
    step = Step(
        None,
        names,
        {"within": within, "quantile": quantiles},
        {"tail": options.tail, "quantiles": quantiles.tolist()},
        workspace=110 * max(2**19, span.end) + 32_000 * int(within.max()),
        later=span.stages(own, own.figures, names),
        attrs={"risk_time": span.encoding},
    )
    n_rows = min(rows_in_pool(ROWS, n_pools) * n_pools, panel.n_series * span.end)
    return span.step(panel, step, 1, n_rows * (4 * N_FEATURES + 12))


def _columns(cube: xr.Dataset, spec: Spec) -> Iterator[Column]:
    if not set(_GRID) <= set(cube.dims):
        return
    for within in cube["within"].values[:4]:
        for quantile in cube["quantile"].values[:4]:
            cell = {"within": within, "quantile": quantile}
            for name in (name for name, variable in _OWN.items() if variable.dims):
                is_main = quantile == cube["quantile"].values[:4].max() and name != "risk_change"
                meaning = f"{name.replace('_', ' ')} at {quantile:g}, within {within} {{step}}s"
                yield from cell_columns(
                    ANALYSIS, cube, [name], cell, {name: meaning}, detail=not is_main
                )


ANALYSIS = Analysis(
    "value_at_risk",
    "How much may be lost in the next days?",
    Options,
    _OWN | _HISTORY,
    _build,
    _ahead.COORDINATES | {"quantile": "share of the totals that are milder"},
    _columns,
    allows_for=("trend",),
)
document(value_at_risk, ANALYSIS)
