"""Cubes as a report makes them, and its view of them, for tests that plant their own figures."""

import warnings
from functools import cache

import numpy as np
import series

from tailpanel._report import page
from tailpanel._report.from_input import cube_for
from tailpanel._report.origin import Origin


def made(data, **options):
    with warnings.catch_warnings(action="ignore"), cube_for(data, None, options) as (cube, _):
        return cube.compute()


@cache
def book():
    """Nine stocks, of which the first leads the second."""
    returns = series.garch(4400, 9) / 200
    returns[1, 1:] = 0.7 * returns[0, :-1] + 0.3 * returns[1, 1:]
    prices = series.daily(100 * np.exp(returns.cumsum(axis=1)))
    return made(prices.assign_coords(asset=[*"abcdefghi"]), log_returns=True)


def rain(size, n=7400):
    values = series.rain_like(n, size) * np.linspace(1, 3, size)[:, None]
    return series.daily(values.round(1)).rename("rain").assign_attrs(units="mm")


@cache
def gauge():
    return made(rain(1))


@cache
def seasons():
    return made(rain(3), by="season")


@cache
def cold():
    heat = series.daily(series.garch(7400, 3)).rename("heat").assign_attrs(units="degC")
    return made(heat, tail="lower")


@cache
def grid():
    return made(series.moving_field(1500, east=1, north=0))


def planted(cube, **figures):
    """Each variable's figures are one for all, or one for each series."""
    found = cube.copy()
    for name, given in figures.items():
        own = cube[name]
        column = np.reshape(given, (-1, *[1] * (own.ndim - 1))) if np.ndim(given) == 1 else given
        found[name] = own.copy(data=np.broadcast_to(column, own.shape).astype(own.dtype))
    return found


def view_of(cube, **figures):
    return page._view(planted(cube, **figures), None, Origin())[0]
