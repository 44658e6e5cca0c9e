"""Data that would give a wrong number get a flag and a notice, and sound data get neither."""

import numpy as np
import pytest
from series import autoregression, daily, garch, noise, rain_like, wave

import tailpanel as tp

N = 3653
RAMP = np.linspace(0, 3, N)


def with_code(values, code, every=400):
    values = values.copy()
    values[:, ::every] = code
    return values


def flagged(cube, name):
    masks = dict(zip(cube.suspect.flag_meanings.split(), cube.suspect.flag_masks, strict=True))
    return (cube.suspect & masks[name]) > 0


CASES = {
    "a cycle": ("seasonal", "one season", lambda: noise(N, 20) + 1.5 * wave(N)),
    "a cycle in the spread": ("seasonal", "--scale", lambda: noise(N, 20) * (3 + wave(N))),
    "a trend": ("trend", "--detrend", lambda: autoregression(N, 20) + RAMP),
    "a trend through zero": ("trend", "early or late", lambda: noise(N, 20) + 1.5 - RAMP),
    "prices": ("levels", "--log-returns", lambda: np.exp(noise(N, 20).cumsum(axis=1) / 100)),
    "a far code": ("missing_code", "--missing", lambda: with_code(noise(N, 20), 50)),
    "a code on the dry side": ("missing_code", "code", lambda: with_code(rain_like(N, 20), -99)),
    "a code that fills the tail": ("missing_code", "code", lambda: with_code(noise(N, 20), 999, 7)),
}


@pytest.mark.parametrize("case", CASES)
def test_each_kind_is_flagged_and_named(case):
    name, words, draw = CASES[case]
    data = daily(draw())
    data = data.where(np.random.default_rng(0).random(data.shape) > 0.1)
    with pytest.warns(tp.TailpanelWarning) as notices:
        cube = tp.estimate(data, x=[1])
    assert flagged(cube, name).mean() >= 0.9
    assert any(words in str(notice.message) for notice in notices)


@pytest.mark.parametrize("draw", [autoregression, garch, rain_like])
def test_stationary_series_pass(draw):
    assert (tp.estimate(daily(draw(N, 200)), x=[1]).suspect > 0).mean() <= 0.05


def test_other_analyses_and_lazy_data_give_the_notice_too():
    data = daily(noise(N, 4) + 2 * wave(N))
    with pytest.warns(tp.TailpanelWarning, match="one season"):
        tp.extremal_index(data)
    lazy = tp.estimate(data.chunk(asset=2), x=[1])
    with pytest.warns(tp.TailpanelWarning, match="one season"):
        lazy.compute()


def test_show_and_the_report_lead_with_the_flags(command, tmp_path):
    values = noise(N, 3)
    values[1, ::500] = 555
    daily(values).assign_coords(asset=["a", "b", "c"]).to_pandas().T.to_csv(tmp_path / "in.csv")
    words = "In 1 of 3 series (b), a far-out value repeats"
    assert words in command("estimate", tmp_path / "in.csv", "-o", tmp_path / "c.zarr").err
    shown = command("show", tmp_path / "c.zarr", "--threshold", 0.95)
    assert words in shown.err.splitlines()[0]
    assert [line.split()[-1] for line in shown.out.splitlines()[-3:]] == [
        "ok",
        "missing_code",
        "ok",
    ]
    tp.report(tmp_path / "c.zarr", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert page.index(words) < page.index('id="findings"')


def test_a_bare_array_with_time_first():
    values = noise(2500, 150).T
    with pytest.warns(tp.TailpanelWarning, match="dim=0"):
        tp.estimate(values, x=[1], threshold=0.8)
    np.testing.assert_array_equal(tp.estimate(values, dim=0).cdf, tp.estimate(values.T).cdf)
    assert tp.estimate(values, dim=-1, x=[1]).sizes["asset"] == 2500
    with pytest.raises(tp.ArgumentError, match="axis 2"):
        tp.estimate(values, dim=2)


def test_long_memory_is_too_much_for_short_blocks():
    values = np.concatenate([autoregression(2000, 10, rho=0.97), garch(2000, 10)])
    cube = tp.estimate(values, x=[1], threshold=0.9, interval="bootstrap", n_boot=2)
    assert cube.block_too_short.values.tolist() == [1] * 10 + [0] * 10


def test_pooling_short_series_says_what_it_leaves_out():
    values = garch(200, 100)
    cube = tp.estimate(values, threshold=0.95, x=[1])
    with pytest.warns(tp.TailpanelWarning, match="min_extremes"):
        pooled = tp.pool(cube)
    lost = cube.n_upper.where(cube.n_upper < 5).sum() / cube.n_upper.sum()
    assert pooled.left_out.sel(increment="A1").item() == pytest.approx(float(lost))
    assert tp.pool(tp.estimate(values, threshold=0.95, x=[1], min_extremes=1)).left_out.max() < 0.01


@pytest.mark.parametrize("side", ["both", "upper", "lower"])
def test_a_series_that_seldom_leaves_one_value_is_not_taken_for_levels(side):
    rng = np.random.default_rng(0)
    rare = rng.exponential(size=(60, 2000)) * (rng.random((60, 2000)) < 0.002)
    values = rare + (0 if side == "both" else np.linspace(0, 1, 60)[:, None])
    assert not (tp.estimate(values, side=side).suspect & 4).any()
