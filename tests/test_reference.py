"""Values from other implementations, on real data that may not be redistributed.

They run where TAILPANEL_REFERENCE, or else ../shared, holds `data/` and `expected/`.
"""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tailpanel as tp

FOLDER = Path(os.environ.get("TAILPANEL_REFERENCE", Path(__file__).parents[2] / "shared"))
DATA = FOLDER / "data"
pytestmark = [
    pytest.mark.skipif(not (FOLDER / "expected").is_dir(), reason="the reference data are absent"),
    pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning"),
]


def cases(name):
    return json.loads((FOLDER / "expected" / f"{name}.json").read_text())


def test_estimates():
    for case in cases("estimates"):
        if "values" in case:
            data = np.array(case["values"], float)
        else:
            data = tp.read_panel(DATA / case["file"], variable=case.get("variable")).isel(
                case["isel"]
            )
            data = tp.log_returns(data) if case.get("log_returns") else data
        options = {
            key: case[key] for key in ("threshold", "margins", "x", "min_extremes") if key in case
        }
        cube = tp.estimate(data, **options).isel(threshold=0).compute()
        for name in ("n_obs", "threshold_value", "n_upper", "n_lower", "alpha"):
            assert cube[name].item() == pytest.approx(case[name], rel=1e-9), case["name"]
        for increment, curves in case["curves"].items():
            for estimator, expected in (curves or {}).items():
                found = cube[estimator].sel(increment=increment)
                np.testing.assert_allclose(found, np.array(expected, float), 1e-6, 1e-6)


def test_exports():
    for case in cases("exports"):
        panel = tp.read_panel(DATA / "exports" / case["file"], **case["options"])
        assert panel.sizes["asset"] == case["n_assets"]
        values = panel.sel(asset=case["checked_asset"] or panel.asset[0]).to_series().dropna()
        assert len(values) == case["n_valid"], case["file"]
        for place, (date, value) in ((0, case["first"]), (-1, case["last"])):
            assert values.index[place] == pd.Timestamp(date)
            assert values.iloc[place] == pytest.approx(value, rel=1e-12)


def test_clustering_in_r():
    columns = {"sp500": ("sp500.csv", "value"), "BREST": ("rainfall_fr.csv", "BREST")}
    for case in cases("r-clustering"):
        file, column = columns[case["series"]]
        values = pd.read_csv(DATA / "r-reference" / file)[column].to_numpy()
        options = {"threshold": case["threshold"], "tail": "upper"}
        pairs = [(tp.extremal_index(values, **options).extremal_index, case["intervals"])]
        for tail in ("upper", "lower"):
            if case.get(f"extremogram_{tail}"):
                found = tp.extremogram(values, lags=10, **options | {"tail": tail}).extremogram
                pairs.append((found, case[f"extremogram_{tail}"]))
        for length, expected in case["runs"].items():
            found = tp.extremal_index(values, method="runs", run_length=int(length), **options)
            pairs.append((found.extremal_index, expected))
        for length, expected in case["kgaps"].items():
            found = tp.extremal_index(values, method="kgaps", run_length=int(length), **options)
            pairs.append(([found.extremal_index, found.extremal_index_se], expected))
        for found, expected in pairs:
            np.testing.assert_allclose(np.ravel(found), expected, rtol=0, atol=1e-9)


def world_indices():
    case = cases("world-indices")
    return case, tp.log_returns(tp.read_panel(DATA / case["file"])).sel(asset=case["assets"])


def test_garch_residuals():
    case, returns = world_indices()
    for name, residuals in tp.devolatilize(returns).to_pandas().items():
        expected = case["garch"][name]["last_residual"]
        assert residuals.dropna().iloc[-1] == pytest.approx(expected, rel=0.01)


def test_the_case_study():
    returns = tp.log_returns(tp.read_panel(DATA / "stocks" / "googl_ubs_close_2005_2013.csv"))
    cube = tp.estimate(returns, threshold=0.95).isel(threshold=0)
    ubs = cube.sel(asset="UBS")
    assert (ubs.n_upper, ubs.n_lower, round(float(ubs.alpha), 3)) == (50, 64, 2.518)
    mass = cube.cdf.sel(x=-0.25)
    assert (
        mass.sel(increment=["B1", "A-1"]).min("increment")
        > mass.sel(increment=["A1", "B-1"]).max("increment")
    ).all()
    assert (tp.reversibility_test(returns, threshold=0.95).reversibility_p < 0.05).all()


def test_the_network_of_the_world_indices():
    case, returns = world_indices()
    found = tp.network(returns, threshold=case["threshold"], tail=case["tail"]).squeeze()
    np.testing.assert_allclose(found.follows, case["follows"], atol=1e-6)
    assert found.lead_z.sel(asset="SP500", partner="NIKKEI") > 3


def test_iberian_rain_drifts_eastward():
    rain = tp.read_panel(DATA / "rain" / "eobs_iberia_djf_1983-2002.nc")
    bearing = tp.network(rain, radius="200km").drift_bearing.compute()
    assert (bearing < 180).sum() / bearing.count() > 0.75


def test_return_levels():
    expected, weekly = cases("levels"), {"duration": "7D", "statistic": "mean"}
    flow = tp.read_panel(DATA / "rivers/france_19_catchments_1999-2018.nc", variable="flow")
    lows = tp.return_levels(flow, side="lower", periods=10, **weekly).return_level.squeeze(
        drop=True
    )
    assert lows.to_series().to_dict() == pytest.approx(
        expected["france_lowest_week"]["stations"], rel=0.15
    )
    heat = tp.read_panel(DATA / "heat/ahccd_1950-2013.nc", variable="tasmax")
    highs = tp.return_levels(heat, side="upper", periods=100, **weekly).return_level.squeeze(
        drop=True
    )
    for place, level in highs.to_series().items():
        assert level == pytest.approx(expected["ahccd_hottest_week"][place], abs=1.5)
    sea = tp.return_levels(tp.read_panel(DATA / "annual/portpirie.csv"), periods=[10, 100])
    np.testing.assert_allclose(
        sea.return_level.squeeze(), [expected["portpirie"][k] for k in ("10", "100")], atol=0.05
    )


@pytest.mark.parametrize(
    ("file", "asked", "months"),
    [("stocks/us_largecap_adjclose_2005_2023.csv.gz", {"tail": "lower", "how": "portfolio"},
      {"2008-10", "2020-03"}),
     ("rivers/danube_31_gauges_daily.nc", {"n_episodes": 20}, {"2002-08"}),
     ("rain/ghcn_colorado_64stations_1990-2019.nc", {"n_episodes": 1}, {"2013-09"})],
)  # fmt: skip
def test_famous_episodes_are_among_the_largest(file, asked, months):
    data = tp.read_panel(DATA / file)
    found = tp.episodes(tp.log_returns(data) if "how" in asked else data, duration=5, **asked)
    assert months <= set(found.episode_time.dt.strftime("%Y-%m").values)


def test_trends_and_the_summer_of_2003():
    expected = cases("levels")
    sea = pd.read_csv(DATA / "annual/fremantle.csv", index_col="Year").SeaLevel
    trend = tp.return_levels(sea, covariate="year").return_trend.item()
    assert trend == pytest.approx(expected["fremantle"]["least squares"], rel=0.01)
    heat = tp.read_panel(DATA / "heat/trentino_tasmax_1958-2010.nc").mean(
        "station", keep_attrs=True
    )
    warming = pd.read_csv(DATA / "heat/gistemp_global_annual.csv", index_col="Year").anomaly
    warming, summer = warming.rolling(4).mean(), expected["trentino_2003"]
    asked = {"duration": 3, "statistic": "mean", "covariate": warming, "at": warming[[1960, 2003]]}
    found = tp.return_periods(heat, during="2003", **asked).compute().squeeze()
    assert found.recurrence_level == pytest.approx(summer["level"], abs=0.01)
    assert found.recurrence_trend == pytest.approx(summer["trend in degrees a degree"][1], abs=0.1)
    assert 32 <= found.recurrence_interval[1] <= 38 and found.probability_ratio > 100
