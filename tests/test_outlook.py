"""The outlook, against direct counts and known chances; and GARCH residuals."""

import io

import numpy as np
import pandas as pd
import pytest
import series
import xarray as xr
from helpers import assert_same_results
from scipy import optimize, stats

import tailpanel as tp


def counted(first, then, within):
    """`first` and `then` are 1, 0 or NaN for each day."""
    cases = [
        then[t + 1 : t + 1 + within].max()
        for t in range(len(first) - within)
        if first[t] == 1 and not np.isnan(then[t + 1 : t + 1 + within]).any()
    ]
    return len(cases), np.mean(cases)


def passes(values, level, tail):
    return np.where(np.isnan(values), np.nan, values > level if tail == "upper" else values < level)


@pytest.mark.parametrize(("tail", "next_tail"), [("upper", "upper"), ("lower", "upper")])
def test_counts_with_gaps_ties_and_unequal_tails(tail, next_tail):
    values = series.garch(4000, 1)[0].round(1)
    values = np.where(values < 0, 2 * values, values)
    values[np.random.default_rng(0).random(4000) < 0.05] = np.nan
    found = tp.outlook(series.daily(values[None])[0], tail=tail, next_tail=next_tail, today=0.97)
    level = found.today_value.item()
    assert level == pytest.approx(np.nanquantile(values, 0.97 if tail == "upper" else 0.03))
    for beyond in found.beyond.values:
        then = passes(values, found.beyond_value.sel(beyond=beyond).item(), next_tail)
        for within in (1, 5):
            cell = found.sel(beyond=beyond, within=within).squeeze()
            cases, share = counted(passes(values, level, tail), then, within)
            assert (cell.outlook_cases, cell.outlook_observed) == (cases, pytest.approx(share))
            usual = counted(values * 0 + 1, then, within)[1]
            assert cell.outlook_usual == pytest.approx(usual)


def test_the_chance_of_a_gaussian_autoregression():
    today, beyond = stats.norm.isf([0.001, 0.01])
    law = stats.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]])
    truth = law.cdf([-today, -beyond]) / 0.001
    options = {"today": 0.999, "beyond": 0.99, "within": 1, "interval": "bootstrap", "n_boot": 50}
    found = tp.outlook(series.autoregression(5000, 60), **options)
    ours, count = (((found[k] - truth) ** 2).mean() ** 0.5 for k in ("outlook", "outlook_observed"))
    assert ours < 0.65 * count
    assert ((found.outlook_lower <= truth) & (truth <= found.outlook_upper)).mean() > 0.8


def test_chances_are_in_order():
    found = tp.outlook(series.rain_like(3000, 20), beyond=[0.9, 0.97, 0.999], within=[1, 2, 9])
    assert (found.outlook.diff("within") >= 0).all()
    assert (found.outlook.diff("beyond") <= 0).all()


def test_the_kinds_of_level_agree():
    days = pd.bdate_range("1980-01-01", periods=8000)
    data = xr.DataArray(series.t_chain(8000, 2), {"time": days}, ("asset", "time"))
    by_period = tp.outlook(data, today=1, beyond=0.5, level_kind="return_period")
    a_year = (data > by_period.today_value).sum("time") / (8000 / 261)
    np.testing.assert_allclose(a_year, 1, atol=0.25)
    levels = {"today": by_period.today_value, "beyond": by_period.beyond_value}
    by_level = tp.outlook(data, level_kind="level", **levels)
    np.testing.assert_allclose(by_level.outlook, by_period.outlook, atol=0.01)


def test_a_missing_chance_has_a_reason():
    data = series.noise(3000, 3)
    data[1, 60:], data[2] = np.nan, np.nan
    table = tp.outlook(data, today=[2, 40], beyond=2, within=1, level_kind="level").squeeze()
    assert table.outlook.notnull().values.tolist() == [[True, False], [False] * 2, [False] * 2]
    assert table.outlook_status.values.tolist() == [[0, 4], [2, 2], [1, 1]]


def test_eta_tells_lasting_dependence_from_none():
    data = np.concatenate([series.noise(20_000, 1), series.max_autoregression(20_000, 1)])
    table = tp.summary(tp.outlook(data))
    np.testing.assert_allclose(table.eta, [0.5, 1], atol=0.1)
    assert ["alone" in table.eta_reading[0], "lasts" in table.eta_reading[1]] == [True, True]


def test_stored_and_printed(rain, tmp_path, command):
    options = {"today": 15, "beyond": 10, "within": 3, "level_kind": "level"}
    expected = tp.outlook(rain, **options)
    cube = tp.run(rain, tmp_path / "c.zarr", analyses={"outlook": options})
    assert_same_results(cube[list(expected)], expected)
    rain.to_netcdf(tmp_path / "rain.nc")
    flags = "--today 15 --beyond 10 --within 3 --level-kind level --csv"
    table = pd.read_csv(io.StringIO(command("outlook", tmp_path / "rain.nc", *flags.split()).out))
    np.testing.assert_allclose(table.outlook, expected.outlook.values.ravel())


def test_the_plot_draws_chances_and_counts_at_their_levels():
    found = tp.outlook(series.garch(5000, 1)[0], tail="lower", today=[0.9, 0.99], within=[1, 3])
    ax = tp.plot.outlook(found, beyond=0.95, within=1)
    cell = found.sel(beyond=0.95, within=1).sortby("today_value")
    for line, name in zip(ax.lines, ("outlook", "outlook_observed"), strict=False):
        np.testing.assert_array_equal(line.get_xydata().T, [cell.today_value, cell[name]])
    assert ax.lines[2].get_ydata()[0] == cell.outlook_usual


def test_garch_residuals_are_those_of_a_plain_fit():
    returns = series.garch(3000, 1)[0]

    def variances(omega, a, b):
        out = [returns.var()]
        for value in returns[:-1]:
            out.append(omega + a * value**2 + b * out[-1])
        return np.array(out)

    def loss(parameters):
        return (np.log(v := variances(*parameters)) + returns**2 / v).sum()

    best = optimize.minimize(loss, [0.1, 0.1, 0.8], bounds=[(1e-4, 1)] * 3).x
    expected = returns / np.sqrt(variances(*best))
    np.testing.assert_allclose(tp.devolatilize(returns)[200:], expected[200:], rtol=0.01)
