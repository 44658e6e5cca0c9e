"""Intervals and tests: quick seeded versions of benchmarks/calibration.py."""

import itertools
import warnings

import numpy as np
import pytest
import xarray as xr
from helpers import paper_chain, paper_recurrence
from scipy import stats
from series import long_memory, noise

import tailpanel as tp
from tailpanel import models

X = np.array([-2, -1, -0.2, 0.2, 1, 2])
NOISE = np.random.default_rng(0).standard_t(3, (300, 1000))


@pytest.mark.parametrize("margins", ["rank", "raw", "rescaled"])
def test_intervals_and_bands_cover_the_estimators_mean(margins):
    options = {"threshold": 0.95, "x": X, "margins": margins}
    data = paper_chain().simulate(2000, size=1500)
    many = tp.estimate(data, **options)
    mean = many.cdf.mean("replicate")
    cube = tp.estimate(data[:200], interval="bootstrap", n_boot=100, **options)
    assert 0.92 < ((cube.cdf_lower <= mean) & (mean <= cube.cdf_upper)).mean() < 0.99
    assert ((cube.band_lower <= mean) & (mean <= cube.band_upper)).all("x").mean() > 0.9
    assert ((cube.band_lower <= cube.cdf_lower) & (cube.cdf_upper <= cube.band_upper)).all()
    for name in ("alpha", "p"):
        assert float(cube[f"{name}_se"].mean()) == pytest.approx(float(many[name].std()), rel=0.2)


def test_an_estimate_of_zero_or_one_has_an_interval():
    cube = tp.estimate(abs(NOISE[0]), x=[-1, 1e6], interval="bootstrap").sel(increment="A1")
    assert (cube.cdf == [0, 1]).all()
    assert (cube.cdf_upper > cube.cdf_lower).all()


def test_asymptotic_errors_match_the_simulated_sd():
    data = paper_chain().simulate(10_000, size=600)
    cube = tp.estimate(
        data, threshold=0.975, x=[-1, 0, 0.5, 1, 2], margins="raw", alpha=2, interval="asymptotic"
    )
    for name in ("forward", "backward"):
        assert cube[f"{name}_se"].sel(x=[-1, 0]).isnull().all()
        ratio = np.sqrt((cube[f"{name}_se"][..., 2:] ** 2).mean("replicate")) / cube[name].std(
            "replicate"
        )
        np.testing.assert_allclose(ratio, 1, atol=0.15)


def reversibility(data):
    return tp.reversibility_test(data, threshold=0.95).reversibility_p


def symmetry(data):
    return tp.symmetry_test(data, threshold=0.95).symmetry_p


def independence(data):
    return tp.model_check(data, "independent", threshold=0.95, x=[1], n_sim=59).model_p


def test_true_nulls_are_rejected_at_about_the_level():
    chains = paper_chain().simulate(2000, size=600)
    against_itself = tp.model_check(chains, paper_chain(), threshold=0.95, x=[1], n_sim=999).model_p
    for p in (reversibility(chains), symmetry(chains), independence(NOISE), against_itself):
        assert 0.02 <= (p <= 0.05).mean() <= 0.08


@pytest.mark.parametrize(
    ("test", "model"),
    [
        (reversibility, paper_recurrence()),
        (symmetry, models.CopulaChain(models.AsymmetricLogistic(2))),
        (independence, models.CopulaChain(models.TCopula(2.5, 0.5))),
    ],
)
def test_power(test, model):
    assert (test(model.simulate(2000, size=60)) <= 0.05).mean() >= 0.9


def test_q_values_leave_out_untestable_series_and_find_one_in_a_crowd():
    data = np.concatenate(
        [paper_recurrence().simulate(4000), np.random.default_rng(0).normal(size=(600, 4000))]
    )
    data[-5:] = np.nan
    result = tp.reversibility_test(data, threshold=0.95).squeeze()
    np.testing.assert_allclose(
        result.reversibility_q[:-5], stats.false_discovery_control(result.reversibility_p[:-5])
    )
    assert result.reversibility_q[-5:].isnull().all()
    assert result.reversibility_q[0] < 0.05


def test_the_envelope_of_own_simulations_has_the_gaps_of_the_data():
    own = paper_chain().simulate(1000, size=41, seed=1)
    data = NOISE[0].copy()
    data[:400] = np.nan
    result = tp.model_check(data, own, threshold=0.9, x=X)
    curves = tp.estimate(own[:, :600], threshold=0.9, x=X).cdf
    xr.testing.assert_allclose(result.model_median, curves.median("replicate"))
    with pytest.raises(tp.InputError, match="at least as many steps"):
        tp.model_check(data, own[:, :100])


def test_symmetry_holds_its_size_under_long_memory():
    p = tp.symmetry_test(long_memory(2500, 400), threshold=0.9).symmetry_p
    assert (p <= 0.05).mean() < 0.075


def test_a_p_value_beyond_the_draws_is_marked():
    data = np.concatenate([paper_recurrence().simulate(6000), noise(6000, 1)])
    found = tp.reversibility_test(data, threshold=0.95).squeeze()
    assert (found.reversibility_p < 1e-4).values.tolist() == [True, False]
    assert found.reversibility_extrapolated.values.tolist() == [1, 0]


def test_series_do_not_share_their_random_draws():
    """With shared weights, two seeds would move the errors of all like series the same way."""
    growing = noise(1000, 60) * np.where(np.arange(1000) < 100, 1.3, 1)
    growing[:, :32] = 4 + abs(growing[:, :32])
    options = {"threshold": 0.9, "x": [1], "interval": "bootstrap", "n_boot": 4}
    with warnings.catch_warnings(action="ignore"):
        errors = [tp.estimate(growing, seed=seed, **options).p_se for seed in range(5)]
    assert all(0.25 < (a > b).mean() < 0.75 for a, b in itertools.pairwise(errors))


def test_a_law_with_a_negative_scale_is_refused():
    with pytest.raises(tp.ArgumentError, match="parameters of d"):
        models.Recurrence(stats.norm(1 / 3, 0.9), stats.norm(0, -1))


@pytest.mark.parametrize("margins", ["rank", "raw"])
def test_thresholds_on_one_tie_get_the_errors_that_each_has_alone(margins):
    rounded = np.round(NOISE[:40, :300])
    options = {"interval": "bootstrap", "n_boot": 50, "x": X, "margins": margins}
    together = tp.estimate(rounded, threshold=[0.95, 0.96, 0.975], **options)
    assert (together.threshold_value.diff("threshold") == 0).sum() > 10
    for q in together.threshold.values:
        alone = tp.estimate(rounded, threshold=[q], **options)
        for name in ("alpha_se", "p_se", "cdf_lower", "band_upper"):
            np.testing.assert_allclose(together[name].sel(threshold=[q]), alone[name], atol=1e-5)
