"""Levels that have a date: a user's own, or the history of a value at risk."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .._base.errors import ArgumentError, InputError, listing, option
from .._base.terms import BACKTEST_DEFAULTS
from .._base.units import require_same_units
from .._base.vectors import finite_vector
from .drivers import STEPS, places_on
from .labels import by_series_name
from .panel import Panel, as_data_array
from .spec import SPEC, Spec

HISTORIES = {"shortfall": "expected_shortfall_history"}  # any other option takes the level's
_LEVELS = "value_at_risk_history"


class Dated(NamedTuple):
    values: xr.Variable  # with `STEPS` last, or an axis of length 1
    cell: dict[str, Any]  # of a history: its tail, quantile and steps ahead


def dated_levels(panel: Panel, name: str, given: Any, wanted: dict[str, Any]) -> Dated:
    """`wanted` has the quantile and the steps ahead, for a history that has several."""
    given, cell = by_series_name(panel, given, True), dict[str, Any]()
    if isinstance(given, xr.Dataset) and "value_at_risk" in given:
        if _LEVELS not in given:
            raise ArgumentError(f"A value at risk has a history only with {option('fit_until')}.")
        given = given[HISTORIES.get(name, _LEVELS)]
    if (
        isinstance(given, xr.DataArray)
        and str(given.name).endswith("_history")
        and SPEC in given.attrs
    ):
        given, cell = _of_history(name, given, wanted)
    if np.size(given) == 1 and not getattr(given, "dims", ()):
        return Dated(xr.Variable("__once", finite_vector(name, given, 1)), cell)
    array = _as_array(panel, given)
    own_units = (option(name), str(array.attrs.get("units", "")))
    require_same_units(
        own_units, ("the data", str(panel.data.attrs.get("units", ""))), panel.stamps.step_seconds
    )
    lone = [dim for dim in array.dims if array.sizes[dim] == 1 and dim != panel.time_dim]
    others = [dim for dim in array.dims if dim not in (*panel.dims, *panel.renamed.values(), *lone)]
    array = array.squeeze(
        [dim for dim in lone if dim not in panel.dims or (panel.n_series > 1 and not cell)],
        drop=True,
    )
    if not others:
        return Dated(panel.per_series(name, array.expand_dims("__once"), ("__once",)), cell)
    own = Panel(array, others[0] if len(others) == 1 else None)
    places = panel.axis.sorted(places_on(panel, own))
    if (places < 0).all():
        raise InputError(f"{option(name)} and the data have no time in common.")
    array = array.drop_vars([k for k, c in array.coords.items() if own.time_dim in c.dims])
    array = array.rename({own.time_dim: STEPS}).isel({STEPS: places.clip(0)})
    return Dated(
        panel.per_series(name, array.where(xr.Variable(STEPS, places >= 0)), (STEPS,)), cell
    )


def _as_array(panel: Panel, given: Any) -> xr.DataArray:
    if (
        not isinstance(given, xr.DataArray | pd.Series | pd.DataFrame)
        and np.shape(given) == panel.data.shape
    ):
        return panel.data.copy(data=np.asarray(given, float))
    return as_data_array(given)


def _of_history(
    name: str, history: xr.DataArray, wanted: dict[str, Any]
) -> tuple[xr.DataArray, dict[str, Any]]:
    cell = {"tail": Spec.parse(history.attrs[SPEC]).options["tail"]}
    for dim, given in wanted.items():
        label = BACKTEST_DEFAULTS[dim] if given is None else given
        labels = np.atleast_1d(history[dim].values).tolist() if dim in history.coords else [label]
        if label not in labels and len(labels) > 1:
            raise ArgumentError(f"{option(name)} has no {dim} {label:g}, only {listing(labels)}.")
        cell[dim] = label if label in labels else labels[0]
        history = history.sel({dim: cell[dim]}) if dim in history.dims else history
    return history, cell
