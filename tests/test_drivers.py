"""`given`: the extremes are one series', and the response is another's."""

import numpy as np
import pandas as pd
import pytest
from counting import extreme, followed, table_of
from helpers import assert_same_results, no_compute

import tailpanel as tp

ANALYSES = [tp.estimate, tp.extremogram, tp.outlook]


@pytest.mark.parametrize("analysis", ANALYSES)
def test_a_series_given_itself_has_its_own_results(stocks, analysis):
    own, given = (analysis(stocks, given=name).sel(asset="b") for name in (None, "b"))
    if analysis is tp.extremogram:  # at lag 0, only two series can be independent
        own, given = (found.drop_sel(lag=0) for found in (own, given))
    for name in own:
        expected = own[name].clip(0, 1) if name == "cdf" else own[name]
        if name != "outlook_independent":  # a response keeps its own memory
            np.testing.assert_allclose(given[name], expected, 1e-5, 1e-6, err_msg=name)


def test_the_curves_by_their_definition(stocks):
    both = table_of(stocks)[["f", "c"]]
    both = both.where(both.notna().all(axis=1), axis=0)
    rarity = np.sign(both) / (both.count() + 1 - both.abs().rank(method="max"))
    rare = extreme(both, 0.95, "abs") == 1
    losses = rare.f & (both.f < 0)
    forward = (rarity.c.shift(-1) / rarity.f)[losses].dropna()
    before = (rarity.c / rarity.f.shift(1))[rare.c & (both.c < 0)].dropna()
    cases = (losses & both.f.shift(1).notna()).sum()
    x = [0.31, 0.83, 1.57]
    found = tp.estimate(stocks, given="f", threshold=0.95, x=x).sel(asset="c", increment="B1")
    np.testing.assert_allclose(found.forward[0], [(forward <= at).mean() for at in x], 1e-5)
    backward = [1 - (1 / before[before > at]).sum() / cases for at in x]
    np.testing.assert_allclose(found.backward[0], backward, 1e-5)


def test_counts_after_the_extremes_of_a_driver(stocks):
    both = table_of(stocks)[["f", "c"]]
    marks = extreme(both.where(both.notna().all(axis=1), axis=0), 0.95, "lower")
    found = tp.outlook(stocks, given="f", tail="lower", today=0.95, beyond=0.95, within=3)
    cases, hits = followed(marks.f, marks.c, 3)
    assert found.outlook_cases.sel(asset="c") == cases
    assert found.outlook_observed.sel(asset="c").item() == pytest.approx(hits / cases)
    found = tp.extremogram(stocks, given="f", tail="lower", threshold=0.95, lags=1)
    cases, hits = followed(marks.f, marks.c, 1)
    assert found.extremogram.sel(asset="c", lag=1).item() == pytest.approx(hits / cases)


@pytest.mark.parametrize("analysis", ANALYSES)
def test_a_driver_for_each_cell_lazy_and_by_groups(rain, analysis):
    flow = rain.shift(time=1)
    options = {"given": rain, "by": "year"}
    whole = analysis(flow, **options)
    with no_compute():
        lazy = analysis(flow.chunk(y=2), given=rain.chunk(x=3), by="year")
    assert_same_results(lazy.compute(), whole)
    one = analysis(flow[:, 3, 4], given=rain[:, 3, 4], by="year")
    for name in one:
        np.testing.assert_array_equal(whole[name][3, 4], one[name])


def test_times_are_aligned_by_their_labels(stocks):
    driver = stocks.sel(asset="f", drop=True)
    expected = tp.estimate(stocks, given=driver.where(driver.time >= driver.time[500]))
    with pytest.warns(tp.TailpanelWarning, match="only 2,500 of 3,000"):
        assert_same_results(tp.estimate(stocks, given=driver[500:][::-1]), expected)
    later = driver.assign_coords(time=driver.time + pd.Timedelta(days=4000))
    with pytest.raises(tp.TailpanelError, match="1998"):
        tp.estimate(stocks, given=later)
    with pytest.raises(tp.ArgumentError, match="f, b, d"):
        tp.estimate(stocks, given="z")


def test_the_command_takes_a_name_or_a_file(stocks, tmp_path, command, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table_of(stocks).to_csv("in.csv")
    table_of(stocks)[["f"]].to_csv("index.csv")
    expected = tp.estimate(stocks, given="f")
    for given in ("f", "index.csv"):
        assert command("estimate", "in.csv", "--given", given, "-o", "c", "--overwrite").status == 0
        np.testing.assert_array_equal(tp.open_cube("c").cdf, expected.cdf)


def test_a_driver_that_does_not_suit_the_data(stocks, tmp_path):
    driver = stocks.sel(asset="f", drop=True)
    prices = np.exp(driver.clip(-2, 2).cumsum("time") / 100)
    with pytest.warns(tp.TailpanelWarning, match="about 7 steps to each"):
        tp.estimate(stocks[:, ::7], given=driver)
    with pytest.raises(tp.InputError, match="returns cover shorter periods"):
        tp.run(prices[::7], tmp_path / "c.zarr", log_returns=True, given=prices)
    with pytest.warns(
        tp.TailpanelWarning, match="In the driver, the (values look like prices|extremes bunch)"
    ):
        tp.outlook(stocks, given=prices)
    table_of(stocks).to_csv(tmp_path / "many.csv")
    with pytest.raises(tp.ArgumentError, match="given_variable"):
        tp.run(driver, tmp_path / "c.zarr", given=tmp_path / "many.csv")
    tp.run(driver, tmp_path / "c.zarr", given=tmp_path / "many.csv", given_variable="b")


def test_a_daily_driver_at_another_hour_is_matched_by_date(stocks):
    driver = stocks.sel(asset="b", drop=True)
    at_noon = driver.assign_coords(time=driver.time + np.timedelta64(12, "h"))
    same, later = (tp.extremogram(stocks, given=own).extremogram for own in (driver, at_noon))
    np.testing.assert_array_equal(later, same)


def test_a_driver_s_name_is_sought_among_the_labels_of_the_series_alone(stocks):
    notes = ("time", ["b"] + [""] * (stocks.sizes["time"] - 1))
    labelled = stocks.drop_vars("asset").assign_coords(note=notes, source="b", asset=stocks.asset)
    plain, found = (tp.extremogram(own, given="b").extremogram for own in (stocks, labelled))
    np.testing.assert_array_equal(found, plain)
