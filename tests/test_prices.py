"""Bad prices are named, flagged, and left out on request."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import tailpanel as tp

DAYS = pd.bdate_range("2015-01-01", periods=600)
RETURNS = pd.DataFrame(
    np.random.default_rng(4).standard_t(5, (600, 5)) / 100,
    DAYS,
    ["SPIKE", "SPLIT", "DEAD", "CRASH", "FINE"],
)
RETURNS.iloc[200:204, 3] = [-0.42, 0.12, -0.72, 0.3]
PRICES = 100 * np.exp(RETURNS.cumsum())
PRICES.iloc[100, 0] *= 10
PRICES.iloc[300:303, 0] /= 1.4
PRICES.iloc[250:, 1] /= 3
PRICES.iloc[560:, 2] = PRICES.iloc[559, 2]
BAD = {"SPIKE": [100, 101, 300, 303], "SPLIT": [250], "DEAD": list(range(560, 600))}


def said(notices):
    return " ".join(str(notice.message) for notice in notices)


@pytest.mark.parametrize("lazy", [False, True])
def test_they_are_named_and_nothing_is_removed_unasked(lazy):
    prices = PRICES.to_xarray().to_dataarray("asset").rename(index="time")
    with pytest.warns(tp.TailpanelWarning) as notices:
        returns = tp.log_returns(prices.chunk(asset=2) if lazy else prices).compute()
    assert f"SPLIT ({DAYS[250]:%Y-%m-%d})" in said(notices)
    assert f"SPIKE (4 returns, {DAYS[100]:%Y-%m-%d} to {DAYS[303]:%Y-%m-%d})" in said(notices)
    assert "CRASH" not in said(notices)
    np.testing.assert_allclose(returns.T, np.log(PRICES).diff())
    assert (tp.estimate(returns).suspect.values & 112).tolist() == [16, 32, 64, 0, 0]


def test_clean_leaves_out_just_those(tmp_path, command):
    with pytest.warns(tp.TailpanelWarning, match="left out"):
        returns = tp.log_returns(PRICES, clean=True)
    for name, series in returns.to_pandas().items():
        assert np.flatnonzero(series.isna()).tolist() == [0, *BAD.get(name, [])]
    PRICES.to_csv(tmp_path / "p.csv")
    outcome = command(
        "estimate", tmp_path / "p.csv", "--log-returns", "--clean", "-o", tmp_path / "c.zarr"
    )
    assert "DEAD (40 returns" in outcome.err
    np.testing.assert_allclose(tp.open_cube(tmp_path / "c.zarr").alpha, tp.estimate(returns).alpha)


def test_returns_are_not_taken_for_prices():
    with pytest.warns(
        tp.TailpanelWarning, match=f"{(RETURNS.values < 0).mean():.0%} of the values"
    ):
        tp.log_returns(RETURNS)


def test_sound_prices_are_seldom_accused():
    returns = tp.models.Garch(0.1, 0.14, 0.84, df=5).simulate(2500, size=200) / 100
    flags = tp.estimate(returns.assign_attrs(tailpanel_transform="log_returns"), x=[0]).suspect
    assert ((flags & 112) > 0).mean() < 0.02


def cleaned(steps, freq="B", name=None):
    times = pd.date_range("2000", periods=len(steps), freq=freq)
    prices = pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), times).stack().to_xarray()
    with pytest.warns(tp.TailpanelWarning):
        return tp.log_returns(prices.rename(name), clean=True)


def test_crashes_mostly_stay_and_are_flagged_while_splits_mostly_go():
    rng = np.random.default_rng(0)
    crashes, splits = 0.015 * rng.standard_t(4, (2, 600, 200))
    crashes[300], crashes[301] = np.log(1 - rng.uniform(0.45, 0.55, 200)), 4 * crashes[301]
    kept = cleaned(crashes)
    assert kept[300].isnull().mean() < 0.25
    assert (tp.estimate(kept, x=[0]).suspect == 512).mean() > 0.3
    splits[300] -= np.log(rng.choice([2, 3, 9, 1 / 5, 1 / 10], 200))
    assert cleaned(splits)[300].isnull().mean() > 0.85
    assert cleaned(splits, name="Adj Close")[300].notnull().all()


def test_monthly_splits_go():
    steps = np.random.default_rng(0).normal(0.009, 0.08, (240, 100))
    steps[100] -= np.log(2)
    assert cleaned(steps, "ME")[100].isnull().mean() > 0.7


@pytest.mark.parametrize("legs", [[0.27, 3.0], [3.0, 0.27], [0.5, 1.7], [1.41, 1.0, 0.716]])
def test_both_legs_of_a_bad_tick_go_or_neither(legs):
    steps = 0.03 * np.random.default_rng(0).standard_normal((400, 20))
    steps[200 : 200 + len(legs)] = np.log(legs)[:, None]
    gone = cleaned(steps)[[200, 199 + len(legs)]].isnull()
    assert (gone[0] == gone[1]).all() and (gone.any() or legs[0] == 0.5)


@pytest.mark.parametrize(
    ("prepare", "units", "name"),
    [(tp.log_returns, "1", "log return"), (tp.differences, "USD", "amount")],
)
def test_prepared_series_say_what_they_are(prepare, units, name):
    prices = 50 + np.random.default_rng(0).normal(0, 0.1, 300).cumsum()
    found = prepare(xr.DataArray(prices, dims="time", attrs={"units": "USD"}))
    assert (found.units, found.long_name) == (units, name)
