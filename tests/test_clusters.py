"""Extremograms, extremal indices and the tail chain's clusters."""

import numpy as np
import pytest
from helpers import paper_chain, paper_recurrence
from series import autoregression, daily, max_autoregression, moving_maximum, t_chain

import tailpanel as tp


@pytest.mark.parametrize(
    ("tail", "size"), [("abs", np.abs), ("upper", np.positive), ("lower", np.negative)]
)
def test_extremogram_by_counting(tail, size):
    values = paper_chain().simulate(1500).values[0]
    values[::41] = np.nan
    extreme = size(values) > np.nanquantile(size(values), 0.9)
    expected = [
        np.mean(
            [
                extreme[t + h]
                for t in np.flatnonzero(extreme[: 1500 - h])
                if np.isfinite(values[t : t + h + 1]).all()
            ]
        )
        for h in range(6)
    ]
    found = tp.extremogram(values, lags=5, threshold=0.9, tail=tail)
    np.testing.assert_allclose(found.extremogram[0], expected)


def test_the_band_holds_independent_data():
    found = tp.extremogram(
        np.random.default_rng(0).normal(size=(200, 3000)), lags=[1, 4], threshold=0.9
    )
    inside = (found.extremogram_independent_lower <= found.extremogram) & (
        found.extremogram <= found.extremogram_independent_upper
    )
    assert 0.93 < inside.mean() < 0.99


def test_classical_indices_by_their_formulas():
    values = max_autoregression(3000, 1)[0]
    waits = np.diff(np.flatnonzero(values > np.quantile(values, 0.95)))
    intervals = 2 * (waits - 1).sum() ** 2 / len(waits) / ((waits - 1) * (waits - 2)).sum()
    assert tp.extremal_index(values, threshold=0.95).extremal_index.item() == pytest.approx(
        intervals
    )
    runs = tp.extremal_index(values, threshold=0.95, method="runs", run_length=3)
    assert runs.extremal_index.item() == pytest.approx((1 + (waits > 3).sum()) / (len(waits) + 1))
    kgaps = tp.extremal_index(values, threshold=0.95, method="kgaps")
    assert abs(kgaps.extremal_index - 0.5) < 3 * kgaps.extremal_index_se < 0.15


@pytest.mark.parametrize("method", ["intervals", "runs", "kgaps"])
def test_the_length_of_a_gap_does_not_matter(method):
    values = max_autoregression(2000, 1)[0]
    short, long = (np.insert(values, 1000, np.full(gap, np.nan)) for gap in (1, 500))
    found = [tp.extremal_index(data, method=method).extremal_index for data in (short, long)]
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize(
    ("simulate", "truth"),
    [
        (max_autoregression, 0.5),
        (paper_chain().simulate, 0.663),
        (paper_recurrence().simulate, 0.407),
    ],
)
def test_the_tail_chain_on_markov_chains(simulate, truth):
    data = simulate(20_000, size=150)
    chain, intervals = (
        tp.extremal_index(data, threshold=0.99, method=method).extremal_index - truth
        for method in ("tail_chain", "intervals")
    )
    assert abs(chain.mean()) < 0.03
    assert (chain**2).mean() < (intervals**2).mean()
    assert tp.clustering(data[:60], threshold=0.99).not_markov.mean() <= 0.05


def test_garch_is_flagged():
    data = tp.models.Garch(0.1, 0.14, 0.84).simulate(20_000, size=40)
    assert tp.clustering(data, threshold=0.99).not_markov.mean() >= 0.9


def test_clusters_of_a_max_autoregression_are_geometric():
    found = tp.clustering(max_autoregression(50_000, 12), threshold=0.99, horizon=3).mean(
        ["asset", "threshold"]
    )
    for basis in ("", "_observed"):
        assert float(found[f"mean_cluster_size{basis}"]) == pytest.approx(2, abs=0.12)
        np.testing.assert_allclose(
            found[f"cluster_size_probability{basis}"][:3], [0.5, 0.25, 0.125], atol=0.03
        )
        np.testing.assert_allclose(
            found[f"cluster_extremogram{basis}"], [0.5, 0.25, 0.125], atol=0.03
        )
        follow = found[f"follow_probability{basis}"].sel(from_tail="upper", horizon=3)
        np.testing.assert_allclose(follow, [0.5, 0], atol=0.03)


def test_the_independent_values_are_what_independent_data_give():
    found = tp.clustering(np.random.default_rng(0).normal(size=(40, 5000)), threshold=0.95).mean(
        "asset"
    )
    for name in ("mean_cluster_size", "follow_probability", "cluster_extremogram"):
        np.testing.assert_allclose(
            found[f"{name}_observed"], found[f"{name}_independent"], atol=0.025
        )
        np.testing.assert_allclose(found[name], found[f"{name}_independent_chain"], atol=0.025)


@pytest.mark.parametrize("method", ["intervals", "kgaps", "runs"])
@pytest.mark.parametrize("gaps", ["2%", "25%", "outages", "season"])
def test_gaps_leave_the_extremal_index_alone(method, gaps):
    data, rng = daily(max_autoregression(9000, 60)), np.random.default_rng(1)
    kept = {
        "2%": rng.random(data.shape) > 0.02,
        "25%": rng.random(data.shape) > 0.25,
        "outages": (rng.random((60, 300)) > 0.2).repeat(30, axis=1),
    }
    by = "season" if gaps == "season" else None
    found = tp.extremal_index(
        data.where(kept.get(gaps, True)), threshold=0.95, method=method, by=by
    )
    assert float(found.extremal_index.mean()) == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("draw", [max_autoregression, t_chain, autoregression])
def test_the_chance_of_another_extreme_includes_new_clusters(draw):
    values = draw(30_000, 4)
    upper = values > np.quantile(abs(values), 0.95, axis=1, keepdims=True)
    found = tp.clustering(values, threshold=0.95).follow_probability
    for horizon in (1, 5, 20):
        ahead = np.lib.stride_tricks.sliding_window_view(upper[:, 1:], horizon, axis=1).any(axis=2)
        chance = found.sel(from_tail="upper", to_tail="upper", horizon=horizon).mean()
        assert float(chance) == pytest.approx(ahead[upper[:, :-horizon]].mean(), abs=0.05)


@pytest.mark.parametrize("tail", ["abs", "upper"])
def test_a_skipped_step_is_not_markov(tail):
    def flags(values):
        index = tp.extremal_index(values, threshold=0.95, method="tail_chain", tail=tail)
        return [
            tp.clustering(values, threshold=0.95).not_markov.mean(),
            index.extremal_index_not_markov.mean(),
        ]

    assert min(flags(moving_maximum(4000, 20))) >= 0.9
    for draw in (max_autoregression, t_chain, autoregression):
        assert max(flags(draw(4000, 20))) <= 0.05
