"""Levels that vary, breaches as booleans, baselines, and the sums over a spell."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import lazily
from series import autoregression, daily, wave

import tailpanel as tp

pytestmark = pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")

DATA = daily(autoregression(3000, 3) + wave(3000)).assign_coords(asset=list("abc"))
DATA[:, ::97] = np.nan
LEVELS = {
    "series": xr.DataArray([3.0, 1.0, 2.0], {"asset": list("cab")}),
    "day": DATA.groupby("time.dayofyear").quantile(0.8).drop_vars("quantile"),
    "time": (1.5 + DATA.sel(asset="a", drop=True).shift(time=1).fillna(0) / 4)[::-1],
}


def spread(level):
    if "dayofyear" in level.dims:
        level = level.sel(dayofyear=DATA.time.dt.dayofyear, drop=True)
    return level.reindex_like(DATA)


@pytest.mark.parametrize("kind", LEVELS)
@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_a_level_that_varies_equals_its_breaches(kind, tail):
    sign = 1 if tail == "upper" else -1
    breaches, asked = (
        (spread(LEVELS[kind]) < DATA),
        {"threshold": sign * LEVELS[kind], "tail": tail},
    )
    counted = breaches.where(DATA.notnull())
    for analysis in (tp.extremal_index, tp.extremogram):
        expected = analysis(counted, threshold=0.5, threshold_kind="level")[analysis.__name__]
        for data in (DATA, lazily(DATA, asset=2), DATA.isel(time=slice(None, None, -1))):
            np.testing.assert_allclose(analysis(sign * data, **asked)[analysis.__name__], expected)
    for data in (DATA, lazily(DATA, asset=2)):
        spells = tp.events(sign * data, **asked)
        assert spells["size"].sum() == breaches.sum()
        assert spells.total.sum() == pytest.approx(sign * DATA.where(breaches).sum())
        assert spells.excess.sum() == pytest.approx(
            (DATA - spread(LEVELS[kind])).where(breaches).sum()
        )
    assert tp.events(breaches)["size"].sum() == breaches.sum()


def test_booleans_are_breaches():
    breaches = pd.Series([True, True, False, False] * 20)
    assert tp.extremal_index(breaches, method="runs").extremal_index.item() == 0.5


def test_xclim_s_thresholds_give_xclim_s_count():
    calendar = pytest.importorskip("xclim.core.calendar")
    level = calendar.percentile_doy(DATA, per=90)
    expected = (calendar.resample_doy(level.squeeze("percentiles"), DATA) < DATA).sum()
    assert tp.events(DATA, threshold=level)["size"].sum() == expected


@pytest.mark.parametrize("side", ["both", "upper"])
def test_the_curves_take_a_level_for_each_series(side):
    found = tp.estimate(DATA, threshold=LEVELS["series"], side=side).sel(asset="b")
    alone = tp.estimate(DATA.sel(asset="b"), threshold=2, threshold_kind="level", side=side)
    for name in ("cdf", "alpha", "threshold_value"):
        np.testing.assert_allclose(found[name], alone[name], atol=1e-6)


def test_a_spell_s_duration_total_and_excess():
    values, asked = [0, 3, 1, 4, 0, 0, 9, 0], {"threshold": 2, "threshold_kind": "level"}
    columns = ["size", "duration", "total", "excess"]
    spells = tp.events(values, run_length=2, **asked)
    assert spells[columns].values.tolist() == [[2, 3, 8, 3], [1, 1, 9, 7]]
    assert tp.events(values, run_length=2, min_duration=2, n_events=1, **asked).peak.tolist() == [4]


def test_anomalies_from_a_baseline(command, tmp_path):
    warming = (DATA + 5 * (DATA.time.dt.year > 1994)).rename("heat")
    found = tp.anomalies(warming, scale=True, baseline=slice("1990", "1994"))
    early = tp.anomalies(warming.sel(time=slice("1990", "1994")), scale=True)
    np.testing.assert_allclose(found.sel(time=early.time), early)
    warming.to_netcdf(source := tmp_path / "in.nc")
    asked = ("estimate", source, "-o", tmp_path / "c.zarr", "--scale", "--resume", "--baseline")
    assert command(*asked, "1990:1994").status == 0
    np.testing.assert_allclose(tp.open_cube(asked[3]).alpha, tp.estimate(found).alpha)
    assert "Cannot resume" in command(*asked, "1990:1993").err
