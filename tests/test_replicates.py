"""Intervals, pools and comparisons, against their formulas."""

import io
import tracemalloc
import weakref

import dask.array
import literal_noise as literal
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import lazily, no_compute
from scipy.stats import t
from series import autoregression, daily, lopsided, noise

import tailpanel as tp
from tailpanel._analyses._calling import job_of
from tailpanel._engine.lifting import lift
from tailpanel._results import catalogue

pytestmark = pytest.mark.filterwarnings("ignore:In .* series")
ASKED = {"threshold": 0.9}
WEIGHTS = np.array([1.0, 2, 3, 4, 5])


def gamma(data):
    return tp.tail_index(data, **ASKED).extreme_value_index.values.ravel()


def record(start="1990", seed=0, n=2400):
    """Series that differ, with gaps and a late listing."""
    values = lopsided(n, 5, seed)
    values[np.random.default_rng(seed).random(values.shape) < 0.02] = np.nan
    values[3, : n // 4] = np.nan
    return daily(values, start)


def test_a_pool_s_interval_is_that_of_the_weighted_mean_of_the_departures():
    data = record()
    found = tp.tail_index(
        data, pool=True, weights=WEIGHTS, interval="bootstrap", confidence=0.8, **ASKED
    ).squeeze()
    pooled = np.average(literal.departures(gamma, data), 1, WEIGHTS)
    free = np.average(literal.freedom(data), 0, WEIGHTS)
    assert found.pooled_extreme_value_index == pytest.approx(np.average(gamma(data), 0, WEIGHTS))
    first, second, share = literal.halves(gamma, data)
    bias = np.average(np.mean(share * first + (1 - share) * second, 0) - gamma(data), 0, WEIGHTS)
    width = found.pooled_extreme_value_index_upper - found.pooled_extreme_value_index_lower
    error = t.ppf(0.9, free) * np.mean(pooled**2) ** 0.5
    assert width == pytest.approx((2 + free**-0.5) * error + abs(bias))


def test_two_periods_get_welch_s_test_and_q_values():
    a, b = record(), record("2010", 1)
    found = tp.compare(a, b, of="extreme_value_index", confidence=0.8, **ASKED).squeeze()
    variances = (np.mean(literal.departures(gamma, side) ** 2, axis=0) for side in (a, b))
    first, second = literal.held(*variances, b.count("time").values / a.count("time").values)
    free = (first + second) ** 2 / (first**2 / literal.freedom(a) + second**2 / literal.freedom(b))
    difference, error = gamma(b) - gamma(a), np.sqrt(first + second)
    p = 2 * t.sf(abs(difference) / error, free)
    np.testing.assert_allclose(found.difference, difference)
    np.testing.assert_allclose(found.difference_lower, difference - t.ppf(0.9, free) * error)
    np.testing.assert_allclose(found.difference_upper, difference + t.ppf(0.9, free) * error)
    np.testing.assert_allclose(found.difference_p, p)
    np.testing.assert_allclose(found.difference_q, literal.benjamini_hochberg(p))
    assert (found.difference_q > found.difference_p).any()


def test_an_interval_has_its_three_allowances():
    data = record()
    found = tp.tail_index(data, interval=True, confidence=0.8, **ASKED).squeeze()
    first, second, share = literal.halves(gamma, data)
    error = np.mean(literal.departures(gamma, data) ** 2, axis=0) ** 0.5
    bias = np.mean(share * first + (1 - share) * second, axis=0) - gamma(data)
    free = literal.freedom(data)
    assert (bias > 0).any() and (bias < 0).any()
    below = t.ppf(0.9, free) * error + bias.clip(0)
    above = t.ppf(0.9, free) * (1 + free**-0.5) * error + (-bias).clip(0)
    np.testing.assert_allclose(found.extreme_value_index_lower, gamma(data) - below)
    np.testing.assert_allclose(found.extreme_value_index_upper, gamma(data) + above)


def test_a_share_gets_wilson_s_interval_and_is_in_doubt_even_at_0():
    asked = {"threshold": 0.9, "lags": [1], "tail": "upper"}
    data = daily(
        np.stack([autoregression(2400, 1)[0], np.resize([1.0, 0], 2400) * noise(2400, 1)[0] ** 2])
    )
    found = tp.extremogram(data, interval=True, **asked).squeeze()

    def share(part):
        return tp.extremogram(part, **asked).extremogram.values.ravel()

    first, second, _ = literal.halves(share, data)
    z, p, bias = (
        t.ppf(0.975, 23),
        share(data)[0],
        np.mean(first + second, 0)[0] / 2 - share(data)[0],
    )
    cases = p * (1 - p) / np.mean(literal.departures(share, data)[:, 0] ** 2)
    lower = found.extremogram_lower[0].item() + max(bias, 0)
    assert (p - lower) / np.sqrt(lower * (1 - lower) / cases) == pytest.approx(z)
    assert found.extremogram[1] == 0
    assert found.extremogram_upper[1] == pytest.approx(z**2 / (240 + z**2))
    twice = tp.extremogram(data[[1, 1]], interval=True, pool=True, **asked).squeeze()
    assert twice.pooled_extremogram_upper == pytest.approx(z**2 / (480 + z**2))


@pytest.mark.parametrize(("kind", "level"), [("count", 200), ("quantile", 0.9)])
def test_a_replicate_knows_its_share(kind, level):
    """A late listing splits unevenly, and its halves still take the same share of extremes."""
    data = record()[3:4].where(np.arange(2400) > 300)
    level = level if kind == "count" else 1 - 200 / int(data.count())
    found = tp.tail_index(data, threshold=level, threshold_kind=kind, interval=True)
    expected = tp.tail_index(
        data, threshold=1 - 200 / int(data.count()), interval=True, min_extremes=199
    )
    np.testing.assert_allclose(found.tail_index_upper, expected.tail_index_upper, rtol=0.02)


@pytest.mark.parametrize("years", [8, 9, 12])
def test_twins_make_a_pool_no_surer(years):
    twins = record(n=round(365.25 * years))[[0, 0, 0]]
    found = tp.tail_index(twins, pool=True, interval=True, **ASKED)
    for end in ("lower", "upper"):
        np.testing.assert_allclose(found[f"pooled_tail_index_{end}"], found[f"tail_index_{end}"][0])


def literal_reliability(blends, departures, weights):
    def variance(values):
        mean = np.average(values, 1, weights)[:, None]
        return np.average((values - mean) ** 2, 1, weights).mean()

    n = weights.sum() ** 2 / (weights**2).sum()
    return 1 - (1 + np.sqrt(2 / (n - 1))) * variance(departures) / variance(blends)


def blends_and_departures(data):
    first, second, share = literal.halves(gamma, data, 5)
    return share * first + (1 - share) * second, (first - second) * np.sqrt(share * (1 - share))


def test_reliability_and_shrinking_follow_their_formulas():
    data, weights = record() * abs(record()) ** np.linspace(0, 0.2, 5)[:, None], WEIGHTS
    found = tp.tail_index(data, shrink=True, weights=weights, **ASKED).squeeze()
    blends, departures = blends_and_departures(data)
    real = literal_reliability(blends, departures, weights)
    assert 0.3 < real < 0.99 and found.extreme_value_index_reliability == pytest.approx(real)
    shortness = 1 / data.count("time").values
    noise_share = (1 - real) * shortness / np.average(shortness, 0, weights)
    move = (np.average(gamma(data), 0, weights) - gamma(data)) * noise_share / (real + noise_share)
    reach = 2 * np.mean(departures**2, axis=0) ** 0.5
    np.testing.assert_allclose(
        found.extreme_value_index_shrunk, gamma(data) + move.clip(-reach, reach)
    )


def test_a_series_that_truly_differs_moves_only_so_far():
    values = np.random.default_rng(0).standard_t(6, (300, 2400))
    values[0] = np.random.default_rng(1).standard_t(2.5, 2400)
    values[1] = np.random.default_rng(1).uniform(-1, 1, 2400)  # far off, and with little noise
    data = daily(values)
    found = tp.tail_index(data, shrink=True, **ASKED).squeeze()
    moves, squares = (
        found.extreme_value_index_shrunk - gamma(data),
        blends_and_departures(data)[1] ** 2,
    )
    assert moves[0] == pytest.approx(-1.5 * squares.mean() ** 0.5)
    assert moves[1] == pytest.approx(2 * squares[:, 1].mean() ** 0.5)
    tight = tp.tail_index(data, shrink=True, interval=True, confidence=0.5, **ASKED)
    assert (tight.tail_index_lower <= tight.tail_index_shrunk).all()
    assert (tight.tail_index_shrunk <= tight.tail_index_upper).all()
    assert np.isclose(tight.extreme_value_index_shrunk, tight.extreme_value_index_upper).any()


def test_shrunk_cells_keep_their_order_within_their_intervals():
    data = daily(autoregression(2400, 40, 0.5))
    asked = {"shrink": True, "interval": True, "confidence": 0.5}
    curves = tp.estimate(data, n_boot=30, threshold=0.9, **asked)
    assert (curves.cdf_shrunk.diff("x") >= -1e-6).all()
    totals = tp.aftermath(data, tail="lower", **asked)
    assert (totals.aftermath_shrunk.diff("quantile") <= 0).all()
    for found, name in ((curves, "cdf"), (totals, "aftermath")):
        lower, shrunk, upper = (found[f"{name}_{end}"] for end in ("lower", "shrunk", "upper"))
        assert ((lower <= shrunk) & (shrunk <= upper)).all() and (shrunk != found[name]).any()


@pytest.mark.parametrize("analysis", [tp.extremal_index, tp.return_levels])
def test_pure_noise_is_not_called_real(analysis):
    asked = {"threshold": 0.99} if analysis is tp.extremal_index else {}
    found = analysis(daily(autoregression(3653, 300, 0.55)), shrink=True, **asked)
    assert all(found[name].max() < 0.15 for name in found if name.endswith("_reliability"))


def field(shape=(5, 6), n=1500):
    """Tails that grow heavier towards the east, and a cell at sea."""
    values = np.random.default_rng(0).standard_t(np.linspace(8, 2, shape[1]), (n, *shape))
    values[:, 0, 0] = np.nan
    coords = {"time": pd.date_range("1990", periods=n), "lat": 50 + np.arange(shape[0]) / 2}
    return xr.DataArray(values, coords | {"lon": 178.5 + np.arange(shape[1]) / 2}, name="rain")


def distances(grid):
    lat, lon = (np.radians(c.values.ravel()) for c in xr.broadcast(grid.lat, grid.lon))
    haversine = np.sin((lat - lat[:, None]) / 2) ** 2
    haversine += np.cos(lat) * np.cos(lat[:, None]) * np.sin((lon - lon[:, None]) / 2) ** 2
    return 2 * 6371.0088 * np.arcsin(np.sqrt(haversine))


def test_each_neighbourhood_is_a_pool_of_its_own():
    grid = field()
    areas = xr.DataArray(np.arange(1.0, 6), {"lat": grid.lat})
    asked = ASKED | {"weights": areas, "interval": True}
    found = tp.tail_index(grid, pool=tp.nearby("70km"), **asked)
    curves = tp.estimate(grid, pool=tp.nearby("70km"), n_boot=9, x=[0.5, 1], **asked)
    for cell in (0, 8, 29):
        near = xr.DataArray(
            (distances(grid)[cell] <= 70).reshape(5, 6), grid[0].drop_vars("time").coords
        )
        alone = tp.tail_index(grid.where(near), pool=True, **asked)
        alone = alone.merge(
            tp.estimate(grid.where(near), pool=True, n_boot=9, x=[0.5, 1], **asked), compat="equals"
        )
        own = found.merge(curves, compat="equals").isel(lat=cell // 6, lon=cell % 6)
        for name in (
            name for name in alone if name.startswith("pooled") and "left_out" not in name
        ):
            np.testing.assert_allclose(own[name], alone[name], rtol=1e-5, err_msg=name)


def test_a_neighbourhood_s_reliability_is_one_figure_from_the_departures_from_it():
    grid = field()
    found = tp.tail_index(grid, pool=tp.nearby("120km"), shrink=True, **ASKED).squeeze()
    flat = daily(grid.values.reshape(1500, -1).T[1:])
    near = (distances(grid) <= 120)[1:, 1:]
    means = near / near.sum(axis=1, keepdims=True)
    residuals = [own - own @ means.T for own in blends_and_departures(flat)]
    real = literal_reliability(*residuals, np.ones(29))
    assert real > 0 and found.extreme_value_index_reliability == pytest.approx(real)
    own, shrunk = gamma(flat), found.extreme_value_index_shrunk.values.ravel()[1:]
    kept = (shrunk - means @ own) / (own - means @ own)
    assert np.median(kept) == pytest.approx(real)


def test_a_plain_radius_is_in_the_axes_units_and_members_stay_apart():
    grid = field().assign_coords(lon=[358.5, 359, 359.5, 0, 0.5, 1])
    members = xr.concat([grid, grid[::-1].assign_coords(time=grid.time) ** 3], "member")
    found = tp.tail_index(members, pool=tp.nearby(0.5), **ASKED).squeeze()
    cross = found.tail_index.values[:, [2, 1, 3, 2, 2], [3, 3, 3, 2, 4]]
    np.testing.assert_allclose(found.pooled_tail_index[:, 2, 3], cross.mean(axis=1))
    bare = tp.tail_index(grid.drop_vars(["lat", "lon"]), pool=tp.nearby(1), **ASKED).squeeze()
    np.testing.assert_allclose(bare.pooled_tail_index[2, 3], cross[0].mean())
    with pytest.raises(tp.ArgumentError, match="needs a latitude"):
        tp.tail_index(record(), pool=tp.nearby("9km"))
    with pytest.warns(tp.TailpanelWarning, match="its own pool"):
        tp.tail_index(grid, pool=tp.nearby("9km"))
    assert not tp.tail_index(grid[:, :0], pool=tp.nearby("9km"), shrink=True).tail_index.size
    for bad in ("near", -1, float("inf"), None):
        with pytest.raises(tp.ArgumentError, match="distance"):
            tp.nearby(bad)


@pytest.mark.parametrize("pool", [tp.nearby("70km"), "lon"])
def test_pools_are_the_same_in_pieces_lazily_and_stored(pool, tmp_path, monkeypatch):
    grid, asked = field(), {"pool": pool, "shrink": True, "interval": True, "by": "year"}
    grid = grid.sel(time=slice("1993"))
    expected = tp.tail_index(grid, **asked, **ASKED)
    monkeypatch.setattr("tailpanel._store.plan._TILE_SERIES", (4, 4))
    monkeypatch.setattr("tailpanel._engine.pooling._BYTES_AT_ONCE", 2000)
    monkeypatch.setattr("tailpanel._engine.replicates._VALUES_AT_ONCE", 1200)
    with no_compute():
        lazy = tp.tail_index(lazily(grid, lat=2, lon=4), **asked, **ASKED)
    stored = tp.run(
        grid, tmp_path / "c.zarr", analyses="tail_index", curves=False, **asked, **ASKED
    )
    for found in (lazy.compute(), stored):
        for name in expected:
            np.testing.assert_allclose(found[name], expected[name], atol=1e-9, err_msg=name)


def test_neighbourhoods_reach_the_commands_and_the_maps(tmp_path, command):
    field(n=3000).to_netcdf(source := tmp_path / "in.nc")
    flags = ["--nearby", "70km", "--shrink", "--periods", "10", "--csv"]
    table = pd.read_csv(io.StringIO(command("return-levels", source, *flags).out))
    expected = tp.return_levels(field(n=3000), pool=tp.nearby("70km"), shrink=True, periods=10)
    for name in ("pooled_return_level", "return_level_shrunk"):
        np.testing.assert_allclose(table[name], expected[name].values.ravel(), rtol=1e-6)
    drawn = tp.plot.map(expected, "pooled_return_level_1_10").collections[0].get_array()
    np.testing.assert_allclose(drawn.ravel(), expected.pooled_return_level.values.ravel())
    assert "not both" in command("return-levels", source, "--pool", "lon", *flags).err


def test_curves_are_pooled_by_their_weights():
    data = record()
    found = tp.estimate(data, pool=True, weights=[2, 0, 1, 0, 0], **ASKED)
    expected = tp.estimate(data[[0, 0, 2]], pool=True, **ASKED)
    np.testing.assert_allclose(found.pooled_cdf, expected.pooled_cdf, atol=1e-6)
    assert (found.pooled_series == 2).all()


def test_a_later_pass_reads_lazy_values_again_and_holds_none():
    held, most = weakref.WeakSet(), []

    class Token:
        """It lives as long as the chunk does."""

    def chunk(block_id=None):
        values, token = noise(600, 2, block_id[0]), Token()
        held.add(token)
        weakref.finalize(values, lambda _: None, token)
        most.append(len(held))
        return values

    values = dask.array.map_blocks(chunk, chunks=((2,) * 12, (600,)), meta=np.empty((0, 0)))
    tp.forecast(xr.DataArray(values, dims=("asset", "time"))).compute(scheduler="synchronous")
    assert len(most) >= 24 and max(most) <= 4


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_a_mean_s_interval_joins_the_halves_and_the_cases(tail):
    """At so common a level nothing stands in, and the cases are the plain count."""
    sign, values = 1 if tail == "upper" else -1, noise(2400, 1)[0]
    asked = {"today": sign, "level_kind": "level", "within": 1, "tail": tail}
    data = daily(sign * values[None])
    found = tp.aftermath(data, interval=True, **asked).squeeze()

    def mean_after(part):
        return sign * tp.aftermath(part, **asked).aftermath_mean.values.ravel()

    first, second, _ = literal.halves(mean_after, data)
    bias = np.mean(first + second) / 2 - mean_after(data)[0]
    halves = t.ppf(0.975, 23) * np.mean(literal.departures(mean_after, data) ** 2) ** 0.5
    starts = np.flatnonzero(values[:-1] > 1)
    cases, worth, z = values[starts + 1], 1 + (np.diff(starts) > 1).sum(), 1.959964
    counted, base = z * cases.std() / np.sqrt(worth - 1), np.quantile(cases, 0.8)
    beyond_largest = np.maximum(cases - base, 0).mean() / 0.2 + 0.4 / 0.6 * (cases.max() - base)
    harmful = np.hypot(
        halves * (1 + 23**-0.5) + max(-bias, 0), counted + z**2 / worth * beyond_largest
    )
    mild, extreme = (sign * found[f"aftermath_mean_{end}"] for end in ("lower", "upper")[::sign])
    assert extreme == pytest.approx(cases.mean() + harmful)
    assert mild == pytest.approx(cases.mean() - max(halves + max(bias, 0), counted))


@pytest.mark.parametrize(
    ("kind", "level"), [("return_period", 0.5), ("count", 13), ("quantile", 0.995)]
)
def test_each_kind_of_threshold_knows_its_number_of_extremes(kind, level):
    data = daily(np.resize([1.0, 0], 2400) * noise(2400, 1) ** 2)
    found = tp.extremogram(data, lags=[1], threshold=level, threshold_kind=kind, interval=True)
    extremes, z = (
        {"return_period": 2400 / 365.2425 / 0.5, "count": 13}.get(kind, 12),
        t.ppf(0.975, 23),
    )
    assert found.extremogram_upper == pytest.approx(z**2 / (extremes + z**2))


def test_the_plan_counts_the_pools_sums_for_each_group_of_times(tmp_path):
    asked = {
        "analyses": "tail_index",
        "curves": False,
        "pool": "lon",
        "interval": True,
        "dry_run": True,
    }
    one, four = (tp.run(field(), tmp_path / "c.zarr", by=by, **asked) for by in (None, "season"))
    assert four.scratch == 4 * one.scratch > 8 * 23 * 6


def test_a_short_series_is_drawn_further_in_every_cell_of_a_curve():
    values = np.concatenate([autoregression(2400, 10, rho, 1) for rho in (0.2, 0.8)])
    values[0, 1200:] = np.nan
    found = tp.estimate(daily(values), shrink=True, threshold=0.9, x=[0.25, 0.5, 1])[
        ["cdf", "cdf_shrunk", "cdf_reliability"]
    ]
    found = found.sel(increment="A1").squeeze()
    pull = ((found.cdf_shrunk - found.cdf) / (found.cdf.mean("asset") - found.cdf))[:2].values
    real, noisier = found.cdf_reliability.item(), np.array([[2], [1]]) / (21 / 20)
    np.testing.assert_allclose(
        pull, np.tile((1 - real) * noisier / (real + (1 - real) * noisier), 3), 1e-3
    )


@pytest.mark.parametrize("pool", [tp.nearby("300km"), "lon", True])
@pytest.mark.parametrize("name", ["estimate", "extremogram"])
def test_the_workspace_holds_what_pooling_takes(name, pool):
    asked = {"data": field((12, 12), 400), "pool": pool, "shrink": True, "threshold": 0.8}
    lift(job_of(catalogue.analyses()[name], asked | {"data": asked["data"][:, :2]}))  # to compile
    job = job_of(catalogue.analyses()[name], asked)
    tracemalloc.start()
    lift(job)
    peak = tracemalloc.get_traced_memory()[1] - 144 * job.result_bytes
    tracemalloc.stop()
    assert peak < job.workspace < 300e6


@pytest.mark.parametrize("pull", [0.3, 0.9])
def test_the_variance_left_is_that_of_a_shrunk_value_s_error(pull):
    """In a simulation with the noise variance 1, and a pool's mean whose own is a quarter of it."""
    from tailpanel._engine import shrinking

    truth, noise, of_mean = np.random.default_rng(0).normal(size=(3, 200_000))
    truth *= np.sqrt((1 - pull) / pull)
    error = (1 - pull) * (truth + noise) + pull * 0.5 * of_mean - truth
    found = shrinking.variance_left(np.array(pull), np.array(0.25))
    assert found - shrinking._UNSEEN * pull == pytest.approx(error.var(), rel=0.02)
