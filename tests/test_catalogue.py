"""What must hold for every analysis. A new one gets these tests by being in the catalogue."""

import re
from itertools import product

import numpy as np
import pytest
import xarray as xr
from helpers import assert_same_results, lazily, no_compute
from series import daily, lopsided

import tailpanel as tp
from tailpanel._analyses._calling import analyse
from tailpanel._base.options import declared
from tailpanel._results import catalogue

pytestmark = pytest.mark.filterwarnings("ignore::tailpanel.TailpanelWarning")

ANALYSES = catalogue.analyses()
# Every analysis that has one of these options runs with it, so that all its stages run.
BUSY = {
    "interval": "bootstrap", "n_boot": 6, "n_sim": 39, "pool": "sector", "overall": True,
    "x": [-1, 0.5, 1], "horizon": 3, "lags": 2, "given": "b", "tail": "lower", "today": [0.9],
    "beyond": [0.9], "within": [2], "shrink": True, "periods": [1, 2], "around": 1,
    "duration": [1, 3],
}  # fmt: skip
BUSY_IN = {"episodes": {"duration": 3}, "extent": {"duration": 3}}
BUSY_IN |= {"backtest": {"level": -2, "shortfall": -3, "against": -2.5, "within": 2}}
BUSY_IN |= {"extremal_index": {"method": "runs"}, "clustering": {"interval": None}}
# Another value for each option, and what else it needs to take effect.
OTHERS = {
    "alpha": {"alpha": 2.0}, "beyond": {"beyond": [0.8]}, "block": {"block": 7},
    "confidence": {"confidence": 0.6}, "estimators": {"estimators": ["cdf"]},
    "given": {"given": "c"}, "horizon": {"horizon": 4}, "interval": {"interval": None},
    "lag": {"lag": 2}, "lags": {"lags": 3}, "n_boot": {"n_boot": 9}, "n_events": {"n_events": 2},
    "level_kind": {"level_kind": "level"}, "margins": {"margins": "raw", "given": None},
    "n_sim": {"n_sim": 59}, "next_tail": {"next_tail": "upper"}, "overall": {"overall": False},
    "pool": {"pool": True}, "radius": {"radius": 150}, "run_length": {"run_length": 3},
    "periods": {"periods": [1, 3]}, "duration": {"duration": 2}, "around": {"around": 2},
    "quantiles": {"quantiles": 0.7}, "min_duration": {"min_duration": 2},
    "asof": {"asof": "1992-01"}, "fit_until": {"fit_until": "1991"},
    "shrink": {"shrink": False}, "weights": {"weights": "lat"},
    "seed": {"seed": 5}, "tail": {"tail": "upper"}, "today": {"today": [0.8]}, "top": {"top": 2},
    "when": {"when": np.arange(900) % 3 > 0}, "within": {"within": [3]}, "x": {"x": [-1, 0.25, 1]},
    "statistic": {"statistic": "mean", "duration": 2},
    "year_start": {"year_start": 7, "method": "annual"},
    "return_levels.method": {"method": "annual"}, "return_periods.method": {"method": "annual"},
    "covariate": {"covariate": "year"}, "at": {"at": 1980, "covariate": "year"},
    "covariate_kind": {"covariate_kind": "scale", "covariate": "year"},
    "return_periods.level": {"level": -3}, "during": {"during": "1991"}, "level": {"level": 0.8},
    "backtest.level": {"level": -3}, "shortfall": {"shortfall": -4}, "against": {"against": -4},
    "quantile": {"quantile": 0.9},
    "how": {"how": "sum"}, "n_episodes": {"n_episodes": 3}, "rank_by": {"rank_by": "extent"},
    "episodes.level_kind": {"level_kind": "level", "level": 0.9},
    "extent.level_kind": {"level_kind": "level", "level": 0.9},
    "extremal_index.method": {"method": "kgaps"}, "tail_index.method": {"method": "moment"},
    "clustering.interval": {"interval": "bootstrap"},
    "clustering.confidence": {"confidence": 0.6, "interval": "bootstrap"},
    "extremal_index.seed": {"seed": 5, "method": "tail_chain"},
}  # fmt: skip
# No gap in time, no neighbours, no tail, or too few years for annual maxima and trends.
NO_EFFECT_HERE = {(name, "max_gap") for name in ("tail_index", "forecast", "aggregate", "extent")}
NO_EFFECT_HERE |= set(product(("value_at_risk", "backtest"), ("max_gap", "side")))
NO_EFFECT_HERE |= {("aggregate", "side")}
NO_EFFECT_HERE |= set(
    product(("return_levels", "return_periods"), ("year_start", "covariate_kind"))
)
SHARED_OTHERS = {"side": "lower", "max_gap": "3D", "by": "year"}
each_analysis = pytest.mark.parametrize("name", ANALYSES)


@pytest.fixture(scope="module")
def data():
    """Series that differ and lead one another, with gaps and ties."""
    values = lopsided(900, 7)
    values = (values + 0.6 * np.roll(values, (1, 1), (0, 1))).round(2)
    values[np.random.default_rng(3).random(values.shape) < 0.02] = np.nan
    labels = {"sector": list("xyxyxyx"), "lat": np.arange(7.0), "lon": np.zeros(7)}
    labels = {name: ("asset", values) for name, values in labels.items()}
    return daily(values).assign_coords(**labels, asset=list("fbdaceg")).rename("change")


def busy(name):
    options = declared(ANALYSES[name].options)
    return {key: value for key, value in BUSY.items() if key in options} | BUSY_IN.get(name, {})


def call(name, data, options=None, **shared):
    arguments = {"data": data, "threshold": [0.8, 0.9]} | shared | (options or busy(name))
    return analyse(ANALYSES[name], arguments)


def store(name, data, path, options=None, **more):
    analyses = {name: options or busy(name)}
    return tp.run(data, path, analyses=analyses, curves=False, threshold=[0.8, 0.9], **more)


def assert_close(found, expected):
    """Sums over a panel differ in their last digits with its chunks."""
    assert set(found.data_vars) == set(expected.data_vars)
    for name, values in expected.data_vars.items():
        assert (found[name].dims, found[name].dtype) == (values.dims, values.dtype)
        ours, theirs = (own.values.astype(float) for own in (found[name], values))
        np.testing.assert_allclose(ours, theirs, rtol=1e-5, atol=1e-7, err_msg=name)


@each_analysis
@pytest.mark.parametrize(
    "by", [None, [{"a": slice(None, "1991"), "b": slice("1991", None)}, "year"]]
)
def test_memory_lazy_and_stored_agree(name, by, data, tmp_path, monkeypatch):
    monkeypatch.setattr("tailpanel._store.plan._TILE_SERIES", (3, 3))
    expected = call(name, data, by=by)
    with no_compute():
        lazy = call(name, lazily(data, asset=2, time=400), by=by)
    assert_close(lazy.compute(), expected)
    stored = store(name, data, tmp_path / "c.zarr", by=by)
    assert_close(stored, expected)
    for variable in expected.data_vars:
        assert stored[variable].attrs == expected[variable].attrs == lazy[variable].attrs


@each_analysis
def test_the_order_of_the_times_changes_nothing(name, data, tmp_path):
    rng, options = np.random.default_rng(0), busy(name)
    expected = call(name, data, by="year")
    shuffled = data.isel(time=rng.permutation(900))
    assert_same_results(call(name, shuffled, by="year"), expected)
    if "given" in options:  # in an order of its own
        options["given"] = data.sel(asset="b", drop=True).isel(time=rng.permutation(900))
        assert_same_results(call(name, shuffled, options, by="year"), expected)
    assert_close(store(name, shuffled, tmp_path / "c.zarr", options, by="year"), expected)


@each_analysis
def test_groups_equal_the_separate_calls(name, data):
    periods = {"early": slice(None, "1991-06"), "late": slice("1990-09", None)}
    grouped = call(name, data, by=periods)
    for period, span in periods.items():
        alone, own = call(name, data.sel(time=span)), grouped.sel(period=period, drop=True)
        if "timeline" in own.dims:  # places count from the start of the whole record
            start = own.indexes["timeline"].get_loc(alone.timeline.values[0])
            own = own.sel(timeline=span)
            places = {"event_start", "event_time", "event_end"} & set(own)
            own.update({k: own[k] - start for k in places})
        assert_close(own, alone)


def changes(name):
    for key in declared(ANALYSES[name].options):
        changed = OTHERS.get(f"{name}.{key}") or OTHERS[key]
        needs = {
            k: v for k, v in changed.items() if k != key and k in declared(ANALYSES[name].options)
        }
        yield key, busy(name) | needs, {key: changed[key]}


@each_analysis
def test_each_option_changes_the_result_and_stops_a_resume(name, data, tmp_path):
    cases = [(key, options, options | change, {}) for key, options, change in changes(name)]
    plain = {k: ANALYSES[name].options.tail if k == "tail" else v for k, v in busy(name).items()}
    cases += [(key, plain, plain, {key: value}) for key, value in SHARED_OTHERS.items()]
    for key, options, other, shared in cases:
        path = tmp_path / re.sub(r"\W", "", f"c{sorted(options.items())}")[-150:]
        before = store(name, data, path, options, resume=True).load()
        after = call(name, data, other, **shared)
        differs = [
            k
            for k in before
            if k not in after or not np.array_equal(before[k], after[k], equal_nan=True)
        ]
        assert differs or set(after) - set(before) or (name, key) in NO_EFFECT_HERE, key
        with pytest.raises(tp.ArgumentError, match="Cannot resume"):
            store(name, data, path, other, resume=True, **shared)


def page(cube, path):
    tp.report(cube, path, threshold=0.9)
    return path.read_text(encoding="utf-8")


@pytest.mark.parametrize("name", catalogue.extras())
def test_a_merge_in_either_order_and_a_netcdf_file_give_the_same_page(
    name, data, tmp_path, monkeypatch
):
    # Pictures take most of the time; their titles and labels are what a merge could change.
    def words_only(figure, file, **_):
        texts = figure.findobj(lambda artist: hasattr(artist, "get_text"))
        file.write(" ".join(text.get_text() for text in texts).encode())

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", words_only)
    options = {k: v for k, v in busy(name).items() if k != "given"}
    options |= {"lag": 2} if "lag" in declared(ANALYSES[name].options) else {}
    parts = [call("estimate", data, {"x": BUSY["x"]}), call(name, data, options)]
    first, second = (xr.merge(order, compat="equals") for order in (parts, parts[::-1]))
    second.attrs = {"tailpanel_format": 1}
    second.to_netcdf(tmp_path / "saved.nc")
    expected = page(first, tmp_path / "page.html")
    assert page(tp.open_cube(tmp_path / "saved.nc"), tmp_path / "page.html") == expected
    assert tp.summary(first).equals(tp.summary(second)[list(tp.summary(first))])


@pytest.mark.parametrize("name", catalogue.extras())
def test_a_cube_without_curves_is_shown_and_reported(name, data, tmp_path, command):
    data.to_netcdf(source := tmp_path / "in.nc")
    cube = tmp_path / "c.zarr"
    assert (
        command(
            "estimate",
            source,
            "-o",
            cube,
            "--with",
            name,
            "--no-curves",
            *["--level=-3"] * (name == "backtest"),
        ).status
        == 0
    )
    assert set(tp.open_cube(cube)) <= set(ANALYSES[name].variables)
    assert len(command("show", cube).out.splitlines()) > 7
    assert command("report", cube, "-o", tmp_path / "page.html").status == 0
    assert "7 series of change" in " ".join((tmp_path / "page.html").read_text("utf-8").split())
