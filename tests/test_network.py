"""Pairs of series: against direct counts, known leads and known drifts."""

import io

import numpy as np
import pandas as pd
import pytest
import series
import xarray as xr
from counting import extreme, table_of
from helpers import assert_same_results, lazily, no_compute
from scipy import stats

import tailpanel as tp
from tailpanel._analyses._pairs import _drift
from tailpanel._store import build


@pytest.fixture
def chain(stocks):
    """f leads b by a step, and b leads d."""
    values = stocks.fillna(0).values
    values[1, 1:] += values[0, :-1]
    values[2, 1:] += 0.7 * stocks.fillna(0).values[1, :-1]
    return stocks.copy(data=values).where(stocks.notnull())


@pytest.mark.parametrize("gaps_until", [3000, 1000])
@pytest.mark.parametrize(("tail", "lag"), [("upper", 1), ("lower", 2), ("abs", 1)])
def test_counts_with_gaps_ties_and_a_late_listing(chain, tail, lag, gaps_until):
    chain[:, gaps_until:] = chain[:, gaps_until:].fillna(0)
    found = tp.network(chain, tail=tail, lag=lag).squeeze("threshold")
    now = extreme(table_of(chain), 0.95, tail)
    later = now.shift(-lag).where(now.rolling(lag + 1).count().shift(-lag) == lag + 1)
    for one in now:
        for other in now:
            pair = found.sel(asset=one, partner=other)
            assert pair.follows == pytest.approx(later[other][now[one] == 1].mean())
            assert pair.same_step == pytest.approx(now[other][now[one] == 1].mean())
            ahead = now[one] * later[other] - now[other] * later[one]
            blocks = ahead.groupby(np.arange(len(now)) // 64).sum()
            if one != other:
                assert pair.lead_z == pytest.approx(blocks.sum() / np.sqrt((blocks**2).sum()))


def test_leads_are_found_and_judged_over_all_pairs(chain):
    found = tp.network(chain).squeeze("threshold")
    assert found.n_leads.values.tolist() == [1, 1, 0, 0, 0, 0]
    assert found.n_trails.values.tolist() == [0, 1, 1, 0, 0, 0]
    z, p, q = (found[f"lead_{k}"].values[np.triu_indices(6, 1)] for k in "zpq")
    np.testing.assert_allclose(p, 2 * stats.norm.sf(abs(z)), 1e-4)
    np.testing.assert_allclose(q, stats.false_discovery_control(p), 1e-4)


def test_the_lead_test_holds_its_size():
    values, rng = series.common_factor(6000, 80), np.random.default_rng(0)
    values[rng.random(values.shape) < 0.03] = np.nan
    values[np.arange(6000) < rng.integers(-3000, 3000, (80, 1))] = np.nan
    p = tp.network(values, tail="lower").lead_p
    assert 0.015 < (p < 0.05).sum() / p.count() < 0.075


def test_top_keeps_the_strongest_of_all_pairs(chain):
    whole, top = (tp.network(chain, top=top).squeeze("threshold") for top in (None, 2))
    others = np.where(np.eye(6), -1, whole.follows)
    np.testing.assert_array_equal(top.follows, -np.sort(-others)[:, :2])
    for name in ("follows", "lead_q"):
        picked = np.take_along_axis(whole[name].values, top.partner_index.values, 1)
        np.testing.assert_allclose(top[name], picked, 1e-5)
    np.testing.assert_array_equal(top.n_leads, whole.n_leads)


def test_a_radius_crosses_the_date_line(chain):
    places = {
        "lon": ("asset", [179.5, -179.5, 178, 0, 90, -90]),
        "lat": ("asset", [0, 0, 0, 0, 89.5, 89.5]),
    }
    found = tp.network(chain.assign_coords(places), radius="200km").squeeze("threshold")
    partners = [row[row >= 0].tolist() for row in found.partner_index.values]
    assert partners == [[1, 2], [0], [0], [], [5], [4]]
    assert found.follows[0, 0] == tp.network(chain).follows[0, 0, 1]
    assert found.drift_bearing[0] == pytest.approx(90, abs=1)


@pytest.mark.parametrize(("east", "north", "bearing"), [(1, 0, 90), (-1, 1, 315), (0, -1, 180)])
@pytest.mark.parametrize("order", [1, -1])
def test_the_bearing_of_a_moving_field(east, north, bearing, order):
    field = series.moving_field(1500, east, north).isel(lat=slice(None, None, order))
    inner = tp.network(field, radius="130km").drift_bearing[2:-2, 2:-2]
    assert abs((inner - bearing + 180) % 360 - 180).median() < 20


def test_too_many_pairs_are_refused_at_once():
    data = tp.models.Garch(0.1, 0.1, 0.8).simulate(1000, size=50_000, chunks=5000)
    with no_compute(), pytest.raises(tp.ArgumentError, match=r"radius.*top"):
        tp.network(data)


@pytest.mark.parametrize("options", [{}, {"radius": "300km"}, {"top": 3}])
def test_lazy_stored_and_resumed(rain, tmp_path, always_staged, monkeypatch, options):
    expected = tp.network(rain, by="year", threshold=0.9, **options)
    with no_compute():
        lazy = tp.network(lazily(rain, y=2), by="year", threshold=0.9, **options)
    assert_same_results(lazy.compute(), expected)
    compute_tile, judged = build.compute_tile, []

    def failing_once(work, index, *others):
        if "lead_z" in work.current.needs:
            judged.append(index)
            if len(judged) == 2:
                raise KeyboardInterrupt
        return compute_tile(work, index, *others)

    monkeypatch.setattr(build, "compute_tile", failing_once)
    run = {"by": "year", "threshold": 0.9, "analyses": {"network": options}, "workers": 1}
    with pytest.raises(KeyboardInterrupt):
        tp.run(rain, tmp_path / "c.zarr", **run)
    cube = tp.run(rain, tmp_path / "c.zarr", resume=True, **run)
    assert judged.count(judged[0]) == 1
    assert_same_results(cube[list(expected)], expected)


def test_the_command_lists_the_clearest_lead_first(chain, tmp_path, command):
    table_of(chain).to_csv(tmp_path / "in.csv")
    table = pd.read_csv(io.StringIO(command("network", tmp_path / "in.csv", "--csv").out))
    assert table[["series", "partner"]][:2].to_numpy().tolist() == [["f", "b"], ["b", "d"]]
    pairs = {"asset": xr.DataArray(table.series), "partner": xr.DataArray(table.partner)}
    expected = tp.network(chain).squeeze("threshold").sel(pairs)
    assert len(table) == 15
    for name in ("follows", "same_step", "lead_z"):
        np.testing.assert_allclose(table[name], expected[name], 1e-5)


def test_a_table_names_the_partners_that_top_keeps(chain):
    table = tp.summary(tp.network(chain, top=1), variable="follows")
    assert table.partner[:2].tolist() == ["b", "d"]


def test_series_without_steps_give_no_pairs():
    follows = tp.network(np.zeros((3, 0)), dim=-1).follows
    assert follows.sizes["partner"] == 3 and follows.isnull().all()


def test_an_exact_copy_leads_on_a_short_record():
    values = series.noise(730, 10)
    values[1] = np.roll(values[0], 1)
    assert tp.network(series.daily(values)).n_leads.values.ravel().tolist() == [1] + [0] * 9


@pytest.mark.filterwarnings("ignore:.*one season")
def test_shifted_seasons_make_no_leads():
    months = pd.date_range("1700", periods=3600, freq="MS")
    seasons = 1.5 * np.cos(2 * np.pi * (np.arange(3600) - np.arange(6)[:, None]) / 12)
    found = tp.network(pd.DataFrame((seasons + series.noise(3600, 6)).T, months))
    assert found.n_leads.sum() == 0


def test_drift_does_not_point_to_wetter_places_or_along_a_coast():
    field = series.moving_field(3000, 2, 1)
    coast = tp.network(field[:, :, :2], radius="200km").drift_bearing
    assert abs(coast.median() - 63) < 12
    wetter = field.copy(data=np.random.default_rng(0).lognormal(0, 0.7, field.shape)) * (
        1 + field.lon
    )
    found = tp.network(wetter, threshold=5, threshold_kind="level", radius="150km")
    assert (abs(found.drift_bearing - 90) < 45).mean() < 0.4


def test_the_drift_is_the_least_squares_fit_where_partners_lie_to_one_side():
    directions, leads = np.exp(1j * np.radians([0, 20, 50, 100])), np.array([3, 1, -1, 2.0])
    sums = (np.sum(leads * directions), np.sum(directions**2), 4 + 0j)
    found = _drift(*map(np.atleast_1d, sums))
    design = np.column_stack([directions.real, directions.imag])
    east, north = np.linalg.lstsq(design, leads, rcond=None)[0]
    assert found["drift_bearing"] == pytest.approx(np.degrees(np.arctan2(east, north)) % 360)
    # With partners on all sides it is the mean pull, which is half of the fitted slope.
    assert found["drift_strength"] == pytest.approx(np.hypot(east, north) / 2)
