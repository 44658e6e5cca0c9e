"""The outlook, against direct counts and known chances; and GARCH residuals."""

import io

import kinds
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


@pytest.mark.filterwarnings("ignore:A level of today")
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


@pytest.mark.parametrize("name", ["three regimes", "rounded heat", "slow flood", "seasonal rain"])
@pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")
def test_it_beats_the_count_and_covers_on_kinds_that_it_was_not_tuned_on(name):
    long = kinds.HELD_OUT[name](np.random.default_rng(2), 1_000_000)
    truth = kinds.counted(long, 0.999, 0.999, 5)
    options = {"today": 0.999, "beyond": 0.999, "within": 5, "interval": "bootstrap", "n_boot": 40}
    found = tp.outlook(long[: 60 * 7300].reshape(60, -1), **options)
    ours, count = (((found[k] - truth) ** 2).mean() ** 0.5 for k in ("outlook", "outlook_observed"))
    assert ours < 0.95 * count
    assert ((found.outlook_lower <= truth) & (truth <= found.outlook_upper)).mean() > 0.85


def test_the_ladder_is_the_mean_of_its_rungs():
    values = series.t_chain(6400, 1)[0]
    ranks = stats.rankdata(-values)
    estimates, below, above, last = [], 0, 0, 0
    for rung, top in enumerate(64 * 2 ** np.arange(4)):
        cases = np.flatnonzero(ranks[:-1] <= top)
        hits = (ranks[cases + 1] <= top).sum()
        excess = np.log1p(-top / 6400) - np.log1p(-hits / (len(cases) + 0.5))
        below, above, last = below + last * 2**rung, above + excess * 2**rung * (rung > 0), excess
        rate = np.clip(below / above, 0.5, 1) if rung else 1
        estimates.append(1 - 0.99 * np.exp(-excess * rate**rung) if rung else hits / len(cases))
    found = tp.outlook(values, today=0.99, beyond=0.99, within=1).outlook.item()
    assert found == pytest.approx(np.mean(estimates))


def test_a_cell_does_not_depend_on_the_others():
    data = series.rain_like(3000, 20)
    many = tp.outlook(data, today=[0.9, 0.995], beyond=[0.9, 0.97, 0.999], within=[9, 1, 3])
    for beyond, within in ((0.97, 3), (0.9, 9), (0.999, 1)):
        cell = {"today": [0.995], "beyond": [beyond], "within": [within]}
        np.testing.assert_allclose(tp.outlook(data[:7], **cell).outlook, many.outlook.sel(cell)[:7])


def test_ties_make_no_dependence():
    found = tp.outlook(np.round(3 * series.noise(7300, 40)), today=0.999, beyond=0.99, within=5)
    assert found.eta.mean() == pytest.approx(0.5, abs=0.03)
    assert found.outlook.mean() == pytest.approx(found.outlook_independent.mean().item(), abs=0.015)


def test_an_outlook_that_the_count_contradicts_is_flagged():
    values = series.autoregression(20_000, 1, rho=0.9)[0]
    values[np.argsort(values)[-200:]] = 0  # the very highest come alone, out of the blue
    values[50::100] = 10 + np.random.default_rng(0).random(200)
    found = tp.outlook(values, today=0.99, beyond=0.99, within=1).squeeze()
    assert found.outlook_observed == 0
    assert found.outlook < 0.03 or found.outlook_status == 32


def test_when_is_a_condition_on_today_alone(stocks, tmp_path, command):
    when = (stocks[0] < 0).drop_vars("asset").rename("fell")
    options = {"today": 0.9, "beyond": 0.9, "within": 2, "overall": True}
    found = tp.outlook(stocks[1, ::-1], when=when, **options).squeeze()
    then = passes(stocks.values[1], found.beyond_value.item(), "upper")
    cases, share = counted(then * when.values, then, 2)
    assert (found.outlook_cases, found.outlook_observed) == (cases, pytest.approx(share))
    assert found.overall_outlook == pytest.approx(share)
    assert found.outlook_usual == pytest.approx(counted((then * 0 + 1) * when.values, then, 2)[1])
    stocks.assign_coords(fell=when.astype("i1")).to_netcdf(tmp_path / "in.nc")
    flags = ["--when", "fell", "--today", 0.9, "--beyond", 0.9, "--within", 2, "--csv"]
    table = pd.read_csv(io.StringIO(command("outlook", tmp_path / "in.nc", *flags).out))
    assert table.outlook_cases[1] == cases


def test_within_0_is_the_same_step_as_the_driver():
    driver = series.noise(5000, 1)[0]
    values = driver + series.noise(5000, 1, seed=1)[0]
    found = tp.outlook(values, given=driver, today=0.95, beyond=0.95, within=[0, 1]).squeeze()
    share = (values > np.quantile(values, 0.95))[driver > np.quantile(driver, 0.95)].mean()
    assert found.outlook_observed[0] == pytest.approx(share)
    np.testing.assert_allclose(found.outlook, [share, 0.05], atol=0.04)
    with pytest.raises(tp.ArgumentError, match="needs a driver"):
        tp.outlook(values, within=0)


def test_independence_of_a_driver_leaves_the_response_its_memory():
    flow, rain = series.autoregression(40_000, 1, rho=0.95)[0], series.noise(40_000, 1, seed=1)[0]
    found = tp.outlook(flow, given=rain, today=0.95, beyond=0.95, within=10).squeeze()
    assert found.outlook_independent == pytest.approx(found.outlook_observed.item(), abs=0.02)


def test_a_far_level_s_chance_falls_smoothly_unless_the_data_are_rounded():
    values = np.random.default_rng(0).pareto(3, (1, 5000))
    below, above = np.sort(values[0])[[-6, -5]]
    levels = below + (above - below) * np.array([0.1, 0.9])
    found = tp.outlook(values, today=1, beyond=levels, within=1, level_kind="level")
    first, second = found.outlook_independent.values.ravel()
    assert first > second
