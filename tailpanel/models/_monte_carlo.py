"""`monte_carlo`: how far off the estimators are on a model whose answer is known."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._analyses import limit as limits
from .._analyses.estimate import ANALYSIS, Options
from .._base import checks
from .._base.docstrings import documented
from .._base.errors import ArgumentError
from .._base.terms import ESTIMATORS, INCREMENTS, MARGINS
from .._base.types import Simulator
from .._engine.job import Job
from .._engine.lifting import lift
from .._engine.shared import Shared

_CHUNK_VALUES = 500_000


@documented
def monte_carlo(
    model: Any,
    *,
    n: int = 2000,
    size: int = 1000,
    seed: int = 0,
    threshold: ArrayLike = 0.975,
    threshold_kind: str = "quantile",
    x: ArrayLike | None = None,
    margins: str | Sequence[str] = "rank",
    alpha: float | None = None,
    min_extremes: int = 5,
    limit: bool = False,
) -> xr.Dataset:
    """Run `estimate` on `size` series of `n` steps from `model`, and compare with its limits.

    The defaults are those of the paper's section 6.

    Parameters
    ----------
    model
        An object from `tailpanel.models`. One without `cdf` has no `truth`, and so no bias or RMSE
        of the curves.
    n, size
        The length of a simulated series, and their number.
    margins
        "rank", "raw" or "rescaled", as in `estimate`. Several become a dimension.
    limit
        Add the estimator "limit", from `tailpanel.limit`, which is the same at every threshold.

    Returns
    -------
    xarray.Dataset
        For each `estimator`, increment, threshold and x: `bias`, `sd`, `rmse` and `relative_rmse`
        (over the forward estimator's), beside `truth`, `mean` and `n_valid`, the replicates that
        had enough extremes. For p and alpha it holds `p_bias`, `p_sd`, `p_rmse` and so on.

    Examples
    --------
    >>> import tailpanel as tp
    >>> model = tp.models.CopulaChain(tp.models.TCopula(2.5, 0.2))
    >>> study = tp.monte_carlo(model, size=200, x=[2]).sel(increment="A1")
    >>> bool(study.relative_rmse.sel(estimator="mixture") < 0.8)
    True
    """
    if not isinstance(model, Simulator):
        raise ArgumentError(f"model must be a model from tailpanel.models, not {model!r}.")
    chosen = checks.some_of("margins", margins, MARGINS)
    n, size = checks.whole_number("n", n), checks.whole_number("size", size, 2)
    data = model.simulate(n, size=size, seed=seed, chunks=max(1, _CHUNK_VALUES // n))
    shared = Shared(threshold=threshold, threshold_kind=threshold_kind, min_extremes=min_extremes)
    sums = []
    for margin in chosen:
        options = Options(x=x, margins=margin, alpha=alpha)
        chosen_analyses: list[Any] = [(ANALYSIS, options)]
        if limit:
            chosen_analyses.append((limits.ANALYSIS, limits.Options(x=x, margins=margin)))
        job = Job(data, shared, chosen_analyses)
        job.quiet = True
        cube = lift(job)
        curves = cube[list(ESTIMATORS)].assign({"limit": cube["limit_cdf"]} if limit else {})
        values = cube[["p", "alpha"]].assign(curves=curves.to_dataarray("estimator"))
        values = values.astype(np.float64)
        powers = [values.notnull().astype(np.float64), values.fillna(0), values.fillna(0) ** 2]
        sums.append(xr.concat([power.sum("replicate", skipna=False) for power in powers], "power"))
    totals = xr.concat(sums, xr.Variable("margins", np.array(chosen, object))).compute()
    truth = xr.full_like(
        totals["curves"].isel(power=0, estimator=0, threshold=0, drop=True), np.nan
    )
    if hasattr(model, "cdf"):
        grid = totals["x"].values
        truth[...] = [[model.cdf(grid, increment=i, margins=m) for i in INCREMENTS] for m in chosen]
    study = _errors(totals["curves"], truth).assign(truth=truth)
    forward = study["rmse"].sel(estimator="forward", drop=True)
    study["relative_rmse"] = study["rmse"] / forward.where(forward > 0)
    for name in ("p", "alpha"):
        errors = _errors(totals[name].isel(margins=0, drop=True), getattr(model, name))
        study = study.assign({f"{name}_{kind}": errors[kind] for kind in ("bias", "sd", "rmse")})
    study = study.drop_attrs().assign_attrs(model=repr(model), n=n, size=size, seed=seed)
    return study.isel(margins=0) if isinstance(margins, str) else study


def _errors(totals: xr.DataArray, truth: Any) -> xr.Dataset:
    count, total, squares = (totals.isel(power=power) for power in range(3))
    usable = count.where(count > 1)
    mean = total / usable
    variance = (squares / usable - mean**2).clip(min=0)
    return xr.Dataset(
        {
            "mean": mean,
            "bias": mean - truth,
            "sd": (variance * usable / (usable - 1)) ** 0.5,
            "rmse": (variance + (mean - truth) ** 2) ** 0.5,
            "n_valid": count.astype(np.int64),
        }
    )
