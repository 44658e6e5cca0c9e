"""Prepare series for the analyses: returns, signed ranks, anomalies."""

from collections.abc import Hashable
from typing import Literal, overload

import xarray as xr

from .._base.docstrings import documented
from .._engine.lifting import lift_transform, whole_series
from .._engine.panel import Data, Panel
from .._engine.shared import By, MaxGap
from .._kernels.series.garch import PARAMETERS, garch_fit
from .._kernels.series.transforms import signed_rank
from .options import PrepareOptions
from .pipeline import prepared, prepared_attrs


@documented
def standardize(data: Data, *, dim: Hashable | None = None) -> xr.DataArray:
    """The signed rank transform, sign(X) (n + 1) / m, where m - 1 values are larger in size.

    Its tail index is 1 whatever the data's; see Drees, Segers and Warchol (2015), section 3.

    Returns
    -------
    xarray.DataArray
        The signed ranks, with the dimensions of the data.

    Examples
    --------
    >>> import tailpanel as tp
    >>> tp.standardize([1.0, -5.0, 0.0, 2.0]).values.round(2)
    array([ 1.67, -5.  ,  0.  ,  2.5 ])
    """
    panel = Panel(data, dim)
    steps = f"{panel.data.attrs.get('tailpanel_transform', '')} standardize".strip()
    ranks = lift_transform(panel, signed_rank)
    return ranks.assign_attrs(long_name="signed rank", units="1", tailpanel_transform=steps)


@documented
def log_returns(
    prices: Data, *, dim: Hashable | None = None, max_gap: MaxGap = "auto", clean: bool = False
) -> xr.DataArray:
    """log(price) - log(the preceding neighbour's price), and NaN where there is no neighbour.

    Spikes that reverse, jumps by a split's ratio and stale stretches get a notice with series and
    dates.

    Parameters
    ----------
    prices
        The prices, in any form that `estimate` takes.
    clean
        Make the returns of those spikes, splits and stale stretches NaN.

    Returns
    -------
    xarray.DataArray
        The returns, with the dimensions of the prices and sorted in time.

    Examples
    --------
    >>> import tailpanel as tp
    >>> tp.log_returns([100.0, 110.0, 99.0]).values.round(3)
    array([   nan,  0.095, -0.105])
    """
    return prepared(prices, PrepareOptions(log_returns=True, clean=clean), dim, max_gap)


@documented
def differences(
    sums: Data, *, dim: Hashable | None = None, max_gap: MaxGap = "auto"
) -> xr.DataArray:
    """What each step adds to a running sum, such as rain since midnight or since a model's start.

    A sum that starts again at regular times is recognised, and the step's own value is kept there.

    Parameters
    ----------
    sums
        The running sums, in any form that `estimate` takes.

    Returns
    -------
    xarray.DataArray
        Each step's own amount, which is NaN at the start and after a gap.

    Examples
    --------
    >>> import tailpanel as tp
    >>> tp.differences([0.0, 2.0, 2.0, 7.0]).values
    array([nan,  2.,  0.,  5.])
    """
    return prepared(sums, PrepareOptions(differences=True), dim, max_gap)


@overload
def devolatilize(
    returns: Data, *, dim: Hashable | None = None, full: Literal[False] = False, gjr: bool = False
) -> xr.DataArray: ...
@overload
def devolatilize(
    returns: Data, *, dim: Hashable | None = None, full: Literal[True], gjr: bool = False
) -> xr.Dataset: ...
@documented
def devolatilize(
    returns: Data, *, dim: Hashable | None = None, full: bool = False, gjr: bool = False
) -> xr.DataArray | xr.Dataset:
    """Divide each return by its volatility, as a GARCH(1, 1) fitted to that series has it.

    The fit is by Gaussian quasi-likelihood with a mean of zero (Bollerslev, 1986). Whatever still
    follows an extreme of these residuals is more than high volatility. A series with fewer than 50
    values, or with zeros only, becomes NaN.

    Parameters
    ----------
    returns
        Returns about a mean of zero, in any form that `estimate` takes.
    full
        Also give the volatility and the fitted parameters.
    gjr
        Add the term of Glosten, Jagannathan and Runkle (1993), by which a loss raises the
        volatility more than a gain does.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        The residuals. With `full`, a Dataset of the `residual`, the `volatility`, and the
        parameters `omega`, `a`, `b` and with `gjr` `gamma`, for `models.Garch.from_fit`.

    Examples
    --------
    >>> import tailpanel as tp
    >>> returns = tp.models.Garch(0.1, 0.14, 0.84).simulate(5000)
    >>> round(float(tp.devolatilize(returns).std()), 1)
    1.0
    """
    options = PrepareOptions(devolatilize=True, gjr=gjr)
    if not full:
        return prepared(returns, options, dim)
    panel = Panel(returns, dim)
    series, time = whole_series(panel, 16 * panel.n_time), [panel.time_dim]
    volatility, fitted = xr.apply_ufunc(
        garch_fit,
        series,
        input_core_dims=[time],
        output_core_dims=[time, ["parameter"]],
        dask="parallelized",
        output_dtypes=[float, float],
        dask_gufunc_kwargs={"output_sizes": {"parameter": len(PARAMETERS)}},
        kwargs={"gjr": gjr},
        keep_attrs=False,
    )
    residual = (series / volatility).drop_attrs(deep=False)
    found: xr.Dataset = fitted.assign_coords(parameter=[*PARAMETERS]).to_dataset("parameter")
    found = found if gjr else found.drop_vars("gamma")
    attrs = prepared_attrs(panel.data.attrs, options)
    return found.assign(
        residual=residual.assign_attrs(attrs), volatility=volatility.transpose(*series.dims)
    )


@documented
def anomalies(
    data: Data,
    *,
    dim: Hashable | None = None,
    by: By = None,
    scale: bool = False,
    detrend: bool = False,
    baseline: slice | None = None,
) -> xr.DataArray:
    """Subtract each series' seasonal median, so that both of its tails mean something.

    By default the median is smooth: it is taken over all years in windows of 31 days around 36
    points of the year, and interpolated between them. Data with steps of more than ten days use the
    calendar month.

    Parameters
    ----------
    by
        "month", "season" or a label for each time gives one median to each group instead.
    scale
        Also divide by the seasonal spread. Without it the extremes of, say, temperature still bunch
        in winter.
    detrend
        Also remove a straight line.
    baseline
        A period such as `slice("1961", "1990")`, from which the median and the spread are taken.

    Returns
    -------
    xarray.DataArray
        The anomalies, with the dimensions of the data and sorted in time.

    Examples
    --------
    >>> import pandas as pd, tailpanel as tp
    >>> months = pd.date_range("2000-01-01", periods=36, freq="MS")
    >>> tp.anomalies(pd.Series(months.month + months.year, months)).values[::12]
    array([-1.,  0.,  1.])
    """
    options = PrepareOptions(anomalies=True, scale=scale, detrend=detrend, baseline=baseline)
    return prepared(data, options, dim, by=by)
