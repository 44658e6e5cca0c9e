"""Rounded data."""

import numpy as np
import pytest
from helpers import paper_chain
from series import noise

import tailpanel as tp


@pytest.mark.parametrize(
    "options", [{"threshold": 0.95}, {"threshold": 2.55, "threshold_kind": "level"}]
)
def test_a_threshold_on_a_tie_leaves_the_tail_index_right(options):
    values = np.round(2 + 2 * np.random.default_rng(1).pareto(3, (20, 20_000))) / 2
    assert float(tp.estimate(values, x=[1], **options).alpha.mean()) == pytest.approx(3, abs=0.1)
    for method in ("moment", "gpd"):
        gamma = tp.tail_index(values, method=method, **options).extreme_value_index
        assert float(gamma.mean()) == pytest.approx(1 / 3, abs=0.06)


@pytest.mark.parametrize("lag", [1, 2])
def test_larger_means_strictly_larger_and_independence_is_counted(lag):
    values = np.round(3 * noise(3000, 1)[0])
    values = np.where(values > 0, abs(values) ** 1.3, values).round()  # tails of different shapes
    values[::29] = np.nan
    cube = tp.estimate(values, threshold=0.85, x=[0.3], lag=lag).isel(threshold=0)
    valid, level = values[np.isfinite(values)], cube.threshold_value.item()
    for increment, sign, step in (("A1", 1, 1), ("B1", -1, 1), ("A-1", 1, -1), ("B-1", -1, -1)):
        windows = np.lib.stride_tricks.sliding_window_view(sign * values[::step], lag + 1)
        windows = windows[np.isfinite(windows).all(axis=1) & (windows[:, 0] > level)]
        extremes = sign * valid[sign * valid > level]
        for name, turn in (("larger_same", 1), ("larger_opposite", -1)):
            found = cube.sel(increment=increment)
            assert found[name] == pytest.approx(np.mean(turn * windows[:, -1] > windows[:, 0]))
            pairs = (
                (turn * sign * valid > extremes[:, None]).sum() / len(extremes) / (len(valid) - 1)
            )
            assert found[f"{name}_independent"] == pytest.approx(pairs)


def test_the_true_model_is_not_rejected_for_rounding():
    data = paper_chain().simulate(1500, size=40).round()
    p = tp.model_check(data, paper_chain(), threshold=0.95, x=[1], n_sim=39).model_p
    assert (p <= 0.05).mean() <= 0.125


@pytest.mark.parametrize("level", [0.3, 2.3, 7.9])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.filterwarnings("ignore:More than half")
@pytest.mark.filterwarnings("ignore:Nearly every step passes")
def test_a_value_that_equals_a_typed_level_is_not_beyond_it(level, sign):
    tenths = np.random.default_rng(0).geometric(0.03, 3000).astype(np.int16)
    beyond, side = tenths > round(10 * level), {1: "upper", -1: "lower"}[sign]
    for stored in ((tenths / 10).astype(np.float32), tenths * np.float32(0.1), tenths * 0.1):
        values, options = sign * stored, {"threshold": sign * level, "threshold_kind": "level"}
        cube = tp.estimate(values, side=side, **options)
        assert (cube.n_upper + cube.n_lower, cube.threshold_value) == (beyond.sum(), sign * level)
        assert tp.events(values, side=side, tail="abs", **options)["size"].sum() == beyond.sum()
        levels = {"today": sign * level, "beyond": sign * level, "level_kind": "level"}
        found = tp.outlook(values, tail=side, within=1, **levels)
        assert found.outlook_observed.item() == pytest.approx(beyond[1:][beyond[:-1]].mean())
        assert found.today_value == sign * level
