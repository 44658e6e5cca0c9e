"""Bad prices are named, flagged, and left out on request."""

import numpy as np
import pandas as pd
import pytest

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
