"""`compare`: its pools, ratios, ensembles, lengths and flags."""

import io

import literal_noise as literal
import numpy as np
import pandas as pd
import pytest
from helpers import series
from scipy import stats
from series import autoregression, daily, lopsided

import tailpanel as tp
from tailpanel._engine.panel import Panel
from tailpanel._results.comparing import _shared_block_starts

pytestmark = pytest.mark.filterwarnings("ignore:In .* series")
ASKED = {"of": "extreme_value_index", "threshold": 0.9}
A, B = daily(lopsided(2400, 4)), daily(lopsided(2400, 4, 1) ** 3, "2010")


def gamma(data):
    return (
        tp.tail_index(data, threshold=0.9)
        .extreme_value_index.squeeze("threshold", drop=True)
        .values
    )


def test_each_pool_is_tested_as_a_panel_of_its_own():
    found = tp.compare(A, B, pool=[*"xyyx"], weights=[1, 2, 3, 4], **ASKED)
    alone = tp.compare(A[1:3], B[1:3], weights=[2, 3], **ASKED)
    for name in (name for name in alone if name.startswith("pooled")):
        np.testing.assert_allclose(found[name].sel(pool="y"), alone[name])
    variances = [
        np.mean(np.average(literal.departures(gamma, s[1:3]), 1, [2, 3]) ** 2) for s in (A, B)
    ]
    variances = literal.held(*variances)
    free = sum(variances) ** 2 / sum(v**2 / 23 for v in variances)
    difference = np.average(gamma(B[1:3]) - gamma(A[1:3]), 0, [2, 3])
    assert alone.pooled_difference_p.item() == pytest.approx(
        2 * stats.t.sf(difference / sum(variances) ** 0.5, free)
    )
    half = stats.t.ppf(0.975, free) * sum(variances) ** 0.5
    assert alone.pooled_difference_upper.item() == pytest.approx(difference + half)
    np.testing.assert_allclose(found.value_a.squeeze(), gamma(A))
    np.testing.assert_allclose(found.value_b.squeeze(), gamma(B))
    near = tp.compare(A, B, pool=tp.nearby(1), **ASKED)
    np.testing.assert_allclose(near.pooled_difference[0], near.difference[:2].mean("asset"))


@pytest.mark.parametrize("start", ["1990", "2010"])
def test_a_ratio_has_fieller_s_limits(start):
    """At either limit, the second less that multiple of the first is just significant."""
    b = daily((A**3 + 5 * B.values / abs(B.values) ** 0.6).values, start)
    found, plain = (tp.compare(A, b, relative=own, **ASKED).squeeze() for own in (True, False))
    np.testing.assert_allclose(found.difference, gamma(b) / gamma(A) - 1)
    np.testing.assert_allclose(found.difference_p, plain.difference_p)
    assert found.pooled_difference == pytest.approx(gamma(b).mean() / gamma(A).mean() - 1)
    first, second = (literal.departures(gamma, side) for side in (A, b))

    def error(ratio):
        if start == "1990":
            return np.mean((second - ratio * first) ** 2, axis=0) ** 0.5
        ours, theirs = literal.held(np.mean(first**2, axis=0), np.mean(second**2, axis=0))
        return (theirs + ratio**2 * ours) ** 0.5

    t = (plain.difference_upper - plain.difference).values / error(1)
    for end, sign in (("lower", 1), ("upper", -1)):
        ratio = 1 + found[f"difference_{end}"].values
        np.testing.assert_allclose((gamma(b) - ratio * gamma(A)) / error(ratio), sign * t)


def test_an_ensemble_s_spread_is_its_noise():
    a, b = (side.rename(asset="model").assign_coords(model=[*"wxyz"]) for side in (A, B))
    found = tp.compare(a, b[::-1], across="model", confidence=0.9, **ASKED).squeeze()
    expected = stats.ttest_rel(gamma(B), gamma(A))
    assert found.difference.dims == () and found.difference_p == pytest.approx(expected.pvalue)
    np.testing.assert_allclose(
        [found.difference_lower, found.difference_upper], expected.confidence_interval(0.9)
    )
    seen = tp.compare(A[0], b, across="model", **ASKED).squeeze()
    own, theirs = np.mean(literal.departures(gamma, A[:1]) ** 2), gamma(B).var(ddof=1) / 4
    free = (own + theirs) ** 2 / (own**2 / 23 + theirs**2 / 3)
    assert seen.difference_p == pytest.approx(
        2 * stats.t.sf((gamma(B).mean() - gamma(A)[0]) / (own + theirs) ** 0.5, free)
    )
    with pytest.raises(tp.ArgumentError, match="names no dimension"):
        tp.compare(A, B, across="model")
    with pytest.raises(tp.InputError, match="two members"):
        tp.compare(a[:1], b[:1], across="model")


@pytest.mark.parametrize("padded", [False, True])
def test_a_longer_record_is_cut_into_pieces_as_long_as_the_shorter(padded):
    short = B.where(B.time < B.time[600]) if padded else B[:, :600]
    found = tp.compare(A, short, **ASKED).squeeze()
    pieces = np.mean([gamma(A[:, start : start + 600]) for start in range(0, 2400, 600)], axis=0)
    np.testing.assert_allclose(found.difference, gamma(short) - pieces)
    np.testing.assert_allclose(
        found.value_b - found.value_a - found.difference_bias, found.difference
    )
    np.testing.assert_allclose(
        tp.compare(short, A, **ASKED).difference_p.squeeze(), found.difference_p
    )


def test_a_short_side_is_no_steadier_than_the_long_one_would_be():
    steady = daily(np.resize(A[:, :25].values.T, (800, 4)).T, "2010")  # its halves all agree
    found = tp.compare(A, steady, **ASKED).squeeze()
    halves = [np.mean([gamma(p) for p in np.split(A.values, n, axis=1)], axis=0) for n in (2, 4)]
    np.testing.assert_allclose(found.difference, gamma(steady) - np.mean(halves, axis=0))
    variance = np.mean(literal.departures(gamma, A) ** 2, axis=0)
    free = 16 / (1 / 23 + 9 / 23)
    np.testing.assert_allclose(
        found.difference_upper - found.difference, stats.t.ppf(0.975, free) * 2 * variance**0.5
    )


def test_forty_years_and_five_of_one_process_do_not_differ():
    a, b = (
        daily(autoregression(14_610, 150), "1950"),
        daily(autoregression(1826, 150, seed=1), "2010"),
    )
    found = tp.compare(a, b, threshold=0.99).squeeze()
    assert found.pooled_difference_bias > 0.03 and found.pooled_difference_p > 0.05
    assert (found.difference_p < 0.05).mean() < 0.1


def test_the_status_says_why():
    a, b = A.copy(), B.copy()
    a[0], b[1, 140:], b[2, 70:] = np.nan, np.nan, np.nan
    found = tp.compare(a, b, **ASKED).squeeze()
    assert found.difference_status.values.tolist() == [1, 32, 2 + 32, 0]
    assert found.value_b[0] == gamma(B)[0] and found.pooled_value_b == pytest.approx(
        found.value_b[1:].mean()
    )
    assert tp.summary(found).difference_status[0] == "no_value"
    far = tp.compare(
        A, daily(lopsided(20_000, 4), "2010"), of="aftermath", within=1, quantiles=[0.5, 0.99]
    )
    assert far.difference_status[:, 0, 0].values.tolist() == [[0, 4]] * 4
    means = tp.compare(
        daily(autoregression(2400, 9, 0)), B[0], of="aftermath_mean", within=1, relative=True
    )
    is_near = means.difference_status & 16 > 0
    assert is_near.sum() > 5 and (is_near == means.difference_lower.isnull()).all()


def test_series_are_matched_by_label_or_refused(rain):
    stacked = rain.drop_vars(["lat", "lon"]).stack(cell=("y", "x"))
    found = tp.compare(stacked, stacked[:, ::-1], threshold=0.9)
    assert found.difference.count() > 40 and abs(found.difference).max() == 0
    twice = A.assign_coords(asset=[*"aabc"])
    with pytest.raises(tp.InputError, match="repeats a label"):
        tp.compare(twice, twice[::-1])
    field = A.rename(asset="northing").assign_coords(northing=5_400_000.3 + 30 * np.arange(4))
    single = field.assign_coords(northing=field.northing.astype("f4"))[::-1]
    assert abs(tp.compare(field, single).difference).max() == 0
    with pytest.raises(tp.InputError, match="do not match along northing"):
        tp.compare(field[:3], field[1:])
    bare = rain.drop_vars(["x", "y"])
    with pytest.raises(tp.InputError, match="differ in lon"):
        tp.compare(bare, bare.assign_coords(lon=bare.lon + 1))
    with pytest.warns(tp.TailpanelWarning, match="steps of 1 day and of 2 days"):
        tp.compare(A, A[:, ::2])
    with pytest.raises(tp.ArgumentError, match="confidence"):
        tp.compare(A, B, confidence=95)


def test_the_command_prints_each_pool_s_test(tmp_path, command):
    for name, side in (("a", A), ("b", B)):
        side.rename("v").assign_coords(sector=("asset", [*"xyyx"])).to_netcdf(
            tmp_path / f"{name}.nc"
        )
    flags = (
        tmp_path / "a.nc",
        tmp_path / "b.nc",
        *["--of", "tail_index", "--threshold", "0.9", "--pool", "sector", "--relative"],
    )
    table = pd.read_csv(io.StringIO(command("compare", *flags, "--csv", "--workers", 1).out))
    expected = tp.compare(
        A, B, of="tail_index", threshold=0.9, pool=[*"xyyx"], relative=True
    ).squeeze()
    np.testing.assert_allclose(table.pooled_difference, expected.pooled_difference[[0, 1, 1, 0]])
    np.testing.assert_allclose(table.difference_lower, expected.difference_lower)
    assert (
        f"{expected.pooled_difference[1].item():.3f}"
        in command("compare", *flags).out.split("\n\n")[1]
    )


def test_sides_that_were_fitted_by_different_methods_are_flagged():
    rain = daily(np.random.default_rng(2).gamma(0.7, 9, (1, 5500)).repeat(2, axis=0))
    days = np.arange(5500)
    peaks = np.random.default_rng(1).uniform(80, 120, 16)[days // 365]
    melt = peaks * np.exp(-(((days % 365 - 150) / 20) ** 2)) + rain.values[1] / 10
    snowmelt = rain.copy(data=np.stack([rain[0], melt]))
    methods = [tp.return_levels(own).return_method.values.ravel() for own in (rain, snowmelt)]
    assert np.array(methods).tolist() == [[1, 1], [1, 2]]
    asked = {"of": "return_level", "periods": 2}
    with pytest.warns(tp.TailpanelWarning, match="Choose one method"):
        found = tp.compare(rain, snowmelt, **asked)
    assert (found.difference_status.values.ravel() & 64).tolist() == [0, 64]
    assert not (tp.compare(rain, snowmelt, method="annual", **asked).difference_status & 64).any()


@pytest.mark.parametrize("relative", [False, True])
def test_a_ratio_has_no_units_and_a_difference_has_the_data_s(relative):
    a, b = (side.assign_attrs(units="mm") for side in (A, B))
    found = tp.compare(a, b, of="aftermath_mean", within=1, relative=relative)
    for name, values in found.data_vars.items():
        is_ratio = relative and "value_" not in name and "bias" not in name
        is_plain = is_ratio or name.endswith(("_p", "_q", "_status"))
        assert (values.attrs.get("units") == "mm") != is_plain
        assert ("relative difference" in values.long_name) == is_ratio


DAYS = pd.date_range("1990", "2029-12-31")


@pytest.mark.parametrize(
    ("first", "second", "n_blocks"),
    [
        (DAYS, DAYS, 32), (DAYS[:3652], DAYS[:3652], 10), (DAYS, DAYS[:3000], 0),
        (DAYS[:7300], DAYS[7000:], 0), (DAYS[:7300], DAYS[6000:], 32), (DAYS[:900], DAYS[:900], 32),
        (range(900), range(600), 32), (range(900), range(400), 0), (range(400), range(900), 0),
        (DAYS[:900], range(900), 0),
    ],
)  # fmt: skip
def test_sides_share_their_blocks_if_they_share_enough_time(first, second, n_blocks):
    panels = [Panel(series(np.zeros(len(times)), times)) for times in (first, second)]
    starts = _shared_block_starts(panels)
    assert (0 if starts is None else len(starts)) == n_blocks


def test_members_that_one_side_lacks_are_averaged_or_left_out():
    members = B.rename(asset="member")
    found = tp.compare(A[0], members, **ASKED)
    assert found.value_b.item() == pytest.approx(gamma(B).mean())
    named = A.assign_coords(asset=[*"abcd"]), B.assign_coords(asset=[*"dbxy"])
    with pytest.warns(tp.TailpanelWarning, match="Only 2 labels of asset"):
        found = tp.compare(*named, **ASKED).squeeze()
    np.testing.assert_allclose(found.value_b.sel(asset=["d", "b"]), gamma(B)[:2])
    with pytest.raises(tp.InputError, match="asset against site"):
        tp.compare(A, B.rename(asset="site"), **ASKED)


def test_a_side_without_times_is_refused():
    with pytest.raises(tp.InputError, match="has no times"):
        tp.compare(A, B[:, :0])
