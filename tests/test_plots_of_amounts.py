"""What the plots of levels, climates, episodes and backtests draw, against plain counts."""

import numpy as np
import pytest
import series
import xarray as xr
from helpers import legend
from matplotlib.colors import LogNorm, to_rgba

import tailpanel as tp
from tailpanel.plot._style import BLUE, ORANGE

pytestmark = pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")
RAIN = series.daily(np.random.default_rng(0).gamma(0.7, 9, (1, 10_957)))[0].assign_attrs(units="mm")
HEAT = (20 + series.daily(series.noise(10_957, 1))[0] + np.arange(10_957) / 8000).rename("heat")
RETURNS = series.daily(series.garch(1500, 5) / 100).assign_coords(asset=[*"abcde"])
RETURNS = tp.log_returns(np.exp(RETURNS.cumsum("time")))


def drawn(ax, marker):
    return [line for line in ax.lines if line.get_marker() == marker]


def test_peaks_stand_at_their_counted_periods_and_flags_are_crossed():
    found = tp.return_levels(
        RAIN, method="peaks", periods=[2, 5000], duration=[1, 3], interval=True
    )
    ax = tp.plot.return_levels(found)
    periods, peaks = drawn(ax, "o")[0].get_data()
    np.testing.assert_allclose(peaks[:3], np.sort(RAIN)[:-4:-1], rtol=1e-6)
    np.testing.assert_allclose(periods[:3], 30 / np.array([0.56, 1.56, 2.56]), rtol=1e-3)
    assert periods.min() >= 1 and ax.lines[1].get_xdata()[[0, -1]].tolist() == [1, 5000]
    assert [line.get_xdata().tolist() for line in drawn(ax, "x")] == [[5000]] * 2
    assert legend(ax) == ["Day", "Flagged", "Total of 3 days"]
    assert ax.get_ylabel() == "Return level (mm)" and not ax.yaxis_inverted()
    assert ax.get_xticks().tolist() == [2, 5000]
    corners = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert corners.min() == found.return_level_lower[0, 0]
    assert corners.max() == found.return_level_upper[0, 1]
    named = legend(tp.plot.depth_duration(found))
    assert named == ["Once in 5000 years", "Flagged", "Once in 2 years"]


def test_annual_points_follow_the_year_s_start():
    rain = RAIN.copy()
    rain.loc[["1995-03-01", "1995-09-01", "1996-03-01"]] = [300, 200, 250]
    found = tp.return_levels(rain, method="annual", year_start=7, periods=[1, 10])
    periods, maxima = drawn(tp.plot.return_levels(found), "o")[0].get_data()
    expected = np.sort(rain.resample(time="YS-JUL").max())[::-1]
    np.testing.assert_allclose(maxima[:6], expected[:6], rtol=1e-6)
    assert periods[0] == pytest.approx(-1 / np.log(1 - 0.56 / 29.12))


@pytest.mark.parametrize(
    ("kind", "tail"), [("shift", "upper"), ("scale", "upper"), ("shift", "lower")]
)
def test_annual_extremes_are_moved_to_the_climate_of_the_levels(kind, tail):
    asked = {"covariate": "year", "covariate_kind": kind, "tail": tail, "periods": [1, 20]}
    found = tp.return_levels(HEAT, at=[1990, 2019], **asked).squeeze()
    yearly = getattr(HEAT.groupby("time.year"), "max" if tail == "upper" else "min")()
    move = found.return_trend.item() * (2019 - found.return_annual_covariate.values)
    moved = np.sort(yearly * np.exp(move) if kind == "scale" else yearly + move)
    ax = tp.plot.return_levels(found)
    points = drawn(ax, "o")[0].get_ydata()[:5]
    np.testing.assert_allclose(points, (moved[::-1] if tail == "upper" else moved)[:5], rtol=1e-5)
    assert ax.yaxis_inverted() == (tail == "lower")
    ax = tp.plot.trend(found)
    assert legend(ax)[1:] == ["Once in 20 years", "Once in 1 year"] and ax.get_xlabel() == "year"
    then = np.interp(1995, *ax.lines[1].get_data())
    expected = tp.return_levels(HEAT, at=1995, **asked).return_level.sel(return_period=20)
    assert then == pytest.approx(expected.item(), rel=1e-4)
    assert tp.plot.trend(found, against="time").get_xlabel() == "Year"


def test_each_climate_s_period_and_interval_are_drawn_and_said():
    found = tp.return_periods(HEAT, level=23.9, covariate="year", at=[2003, 2019], interval=True)
    ax, found = tp.plot.attribution(found), found.squeeze()
    early, late = found.recurrence_interval.values
    assert legend(ax)[0].startswith(f"year at 2003: {early:.2g} years")
    assert legend(ax)[1:3] == [
        "Interval of the event's return period",
        f"year at 2019: {late:.2g} years",
    ]
    assert legend(ax)[3].startswith("The level, 23.9")
    bars = [line for line in ax.lines if line.get_linewidth() == 3]
    longest = found.curve_period.values[-1]
    limits = np.transpose([found.recurrence_interval_lower, found.recurrence_interval_upper])
    np.testing.assert_allclose([bar.get_xdata() for bar in bars], limits.clip(max=longest))
    assert len(drawn(ax, ">")) == (limits[:, 1] > longest).sum() and len(drawn(ax, "o")) == 2
    heights = [bar.get_transform().transform((10, 23.9))[1] for bar in bars]
    above = (np.array(heights) - ax.transData.transform((10, 23.9))[1]) * 72 / ax.figure.dpi
    np.testing.assert_allclose(above, [6, -6])
    assert max(late, ax.lines[0].get_xdata().min()) < 1


def test_a_level_beyond_the_law_s_end_is_an_arrow():
    found = tp.return_periods(HEAT, level=60)
    ax, years = tp.plot.attribution(found), found.recurrence_interval.item()
    words = "The fitted law: {} years, beyond what the record can tell"
    assert legend(ax)[0] == words.format(f"at least {years:.0f}")
    assert drawn(ax, ">")[0].get_xydata().tolist() == [[years, 60]] and not drawn(ax, "o")
    ax = tp.plot.attribution(tp.return_periods(RAIN, level=200, method="annual", interval=True))
    assert legend(ax)[0] == words.format("over 1,000")
    assert [line.get_xdata().tolist() for line in drawn(ax, ">")] == [[1000], [1000]]


def test_a_footprint_ranks_the_losses_in_percent():
    found = tp.episodes(RETURNS, tail="lower", duration=2, periods=[5, 10])
    last = found.episode_time.values[0]
    losses = np.expm1(RETURNS.rolling(time=2).sum().sel(time=last)).to_series().sort_values()
    ax = tp.plot.footprint(found, n=4)
    np.testing.assert_allclose([bar.get_width() for bar in ax.patches], losses[:4], rtol=1e-5)
    assert [tick.get_text() for tick in ax.get_yticklabels()] == losses.index[:4].tolist()
    assert [bar.get_facecolor() for bar in ax.patches] == [
        to_rgba(ORANGE if loss < 0 else BLUE) for loss in losses[:4]
    ]
    assert " ".join(ax.get_title().split()) == f"The two days to {str(last)[:10]} (4 of 5 series)"
    assert ax.xaxis.get_major_formatter()(0.5, 0) == "50%"
    rarity = tp.plot.footprint(found, variable="footprint_recurrence")
    assert rarity.patches[0].get_width() == pytest.approx(found.footprint_recurrence[:, 0].max())
    assert rarity.get_title().endswith(": return period") and rarity.get_xscale() == "log"
    assert "scaled to 10 years" in " ".join(
        tp.plot.footprint(found, variable="scenario").get_title().split()
    )


@pytest.mark.parametrize(("tail", "colours"), [("upper", "viridis"), ("lower", "viridis_r")])
def test_a_footprint_with_places_is_a_map(tail, colours):
    places = {"lon": ("asset", [1.0, 2, 3, 4, 5]), "lat": ("asset", [5.0, 7, 6, 8, 5])}
    found = tp.episodes(RETURNS.assign_coords(places), tail=tail)
    assert tp.plot.footprint(found).collections[-1].get_cmap().name == colours
    norm = tp.plot.footprint(found, variable="footprint_recurrence").collections[-1].norm
    assert isinstance(norm, LogNorm)
    assert norm.vmax == pytest.approx(np.clip(found.footprint_recurrence[:, 0].max(), 10, 1000))


def test_a_backtest_shows_totals_levels_and_breaches_in_percent():
    one = RETURNS[0]
    level = xr.full_like(one, -0.04).where(one.time >= one.time[500])
    ax = tp.plot.backtest(one, level, quantile=0.95, within=3)
    totals = one.rolling(time=3).sum()[500:].values
    for line, expected in zip(ax.lines, (totals, -0.04, totals[totals < -0.04]), strict=True):
        np.testing.assert_allclose(line.get_ydata(), np.expm1(expected), atol=1e-7)
    assert ax.get_title() == f"Breaches: {(totals < -0.04).sum()}, where 50.0 are expected"
    assert legend(ax) == ["Total of three days", "Level at 0.95", "Breach"]
    assert legend(tp.plot.backtest(one, level))[0] == "Value"


def test_the_aftermath_is_drawn_beside_its_counts():
    found = tp.aftermath(RAIN, today=[0.9, 0.95], within=[3, 1], quantiles=[0.5, 0.9])
    ax, at = tp.plot.aftermath(found, today=0.9), found.sel(today=0.9).sortby("within")
    names = ("aftermath", "aftermath_observed", "aftermath_usual")
    expected = [at[name].sel(quantile=q) for q in (0.5, 0.9) for name in names]
    np.testing.assert_allclose([line.get_ydata() for line in ax.lines[:6]], expected)
    assert [line.get_color() for line in ax.lines[:6]] == [BLUE] * 3 + [ORANGE] * 3
    assert legend(ax)[2] == f"Counted, of {at.aftermath_cases.min().item():,} cases"
    assert ax.get_xlabel() == f"Days after one beyond {np.quantile(RAIN, 0.9):.3g}"
    ax = tp.plot.aftermath(tp.aftermath(RAIN, today=[0.9, 0.95], around=2))
    assert ax.get_xlabel() == f"Days from a peak beyond {np.quantile(RAIN, 0.95):.3g}"
    assert (ax.get_ylabel(), ax.lines[0].get_xdata().tolist()) == ("Value (mm)", [-2, -1, 0, 1, 2])


def test_a_footprint_leaves_out_series_without_values():
    found = tp.episodes(RETURNS.where(RETURNS.asset != "c"), tail="lower")
    assert {tick.get_text() for tick in tp.plot.footprint(found).get_yticklabels()} == {*"abde"}
    with pytest.raises(tp.InputError, match="No series has a value"):
        tp.plot.footprint(found.sel(asset=["c"]))
