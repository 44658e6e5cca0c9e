"""The models against closed forms, published values and long simulations."""

import numpy as np
import pytest
import xarray as xr
from helpers import no_compute, paper_chain, paper_recurrence
from scipy import stats

import tailpanel as tp
from tailpanel import models

INCREMENTS = ("A1", "B1", "A-1", "B-1")
X = np.array([-2, -0.7, -0.3, 0.3, 0.7, 2])


def t_derivative(u, v, df=3, rho=0.4):
    first, second = stats.t.ppf(u, df), stats.t.ppf(v, df)
    scale = np.sqrt((df + first**2) * (1 - rho**2) / (df + 1))
    return stats.t.cdf((second - rho * first) / scale, df + 1)


def logistic_pickands(w):
    return 0.5 * w + 0.1 * (1 - w) + np.hypot(0.5 * w, 0.9 * (1 - w))


MODELS = {
    "t": lambda: paper_chain(p=0.3),
    "logistic": lambda: models.CopulaChain(models.AsymmetricLogistic(2, 0.5, 0.9), alpha=3, p=0.7),
    "negative logistic": lambda: models.CopulaChain(
        models.AsymmetricNegativeLogistic(1.5, 0.9, 0.5)
    ),
    "pickands": lambda: models.CopulaChain(models.ExtremeValueCopula(logistic_pickands), p=0.6),
    "clayton": lambda: models.CopulaChain(models.Copula(lambda u, v: (1 + u / v - u) ** -2), p=0.4),
    "recurrence": lambda: models.Recurrence(stats.norm(1 / 3, np.sqrt(8 / 9)), stats.norm()),
    "positive recurrence": lambda: models.Recurrence(
        stats.lognorm(1, scale=np.exp(-1)), stats.norm(0.2)
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_long_simulation_approaches_the_limits(name):
    model = MODELS[name]()
    data = model.simulate(1_000_000, size=3, seed=1)
    cube = tp.estimate(data, threshold=0.998, x=X).mean(["replicate", "threshold"])
    assert float(cube.p) == pytest.approx(model.p, abs=0.04)
    assert float(cube.alpha) == pytest.approx(model.alpha, rel=0.08)
    for increment in INCREMENTS:
        found = cube.forward.sel(increment=increment)
        np.testing.assert_allclose(found, model.cdf(X, increment=increment), atol=0.04)


@pytest.mark.parametrize(
    ("copula", "expected"),
    [
        (models.TCopula(4, 0.25), [0.0445, 0.1831]),
        (models.AsymmetricLogistic(1.5), [0.1031, 0.3756]),
    ],
)
def test_published_chances(copula, expected):
    model, x = models.CopulaChain(copula, alpha=4), np.array([1, 0.5])
    after_upper = 1 - model.cdf(x, increment="A1", margins="raw")
    after_lower = model.cdf(-x, increment="B1", margins="raw")
    np.testing.assert_allclose((after_upper + after_lower) / 2, expected, atol=5e-5)


def test_tail_indices():
    assert models.Garch(0.1, 0.14, 0.84).alpha == pytest.approx(4.018, abs=5e-4)
    assert models.Garch(1, 0.2, 0.8, df=5).alpha == pytest.approx(2)  # a + b = 1
    assert paper_recurrence().alpha == pytest.approx(2)
    assert models.Recurrence(stats.uniform(0, 2), stats.expon()).alpha == pytest.approx(1, abs=1e-6)
    assert models.Recurrence(stats.poisson(1), stats.expon()).alpha == pytest.approx(1, abs=1e-6)


def test_garch_has_its_variance_from_the_first_step():
    first = models.Garch(0.1, 0.05, 0.85, df=8).simulate(1, size=4000)
    assert float(first.var()) == pytest.approx(1, abs=0.12)


def test_the_time_change_formula_gives_the_transposed_copula():
    x = np.array([-3, -0.1, 0, 1e-3, 0.5, 1, 40])
    for family in (models.AsymmetricLogistic, models.AsymmetricNegativeLogistic):
        backward = models.CopulaChain(family(1.7, 0.4, 0.9)).cdf(x, increment="A-1")
        np.testing.assert_allclose(
            backward, models.CopulaChain(family(1.7, 0.9, 0.4)).cdf(x), atol=1e-5
        )
    chain = paper_chain(p=0.2)
    for side in "AB":
        backward, forward = (chain.cdf(x, increment=side + step) for step in ("-1", "1"))
        np.testing.assert_allclose(backward, forward, atol=1e-5)


@pytest.mark.parametrize(
    ("numerical", "exact"),
    [
        (models.Copula(t_derivative), models.TCopula(3, 0.4)),
        (models.Copula(t_derivative, lambda u, v: t_derivative(v, u)), models.TCopula(3, 0.4)),
        (models.ExtremeValueCopula(logistic_pickands), models.AsymmetricLogistic(2, 0.5, 0.9)),
    ],
)
def test_numerical_corners_match_closed_forms(numerical, exact):
    chains, x = [models.CopulaChain(c, p=0.3) for c in (numerical, exact)], np.linspace(-3, 3, 25)
    for increment in INCREMENTS:
        np.testing.assert_allclose(
            *(chain.cdf(x, increment=increment) for chain in chains), atol=1e-3
        )


@pytest.mark.parametrize("name", ["t", "logistic", "clayton"])
def test_the_margin_is_stationary_and_right_far_out(name):
    model = MODELS[name]()

    def margin(x):
        tail = 2 * stats.t.sf(abs(x), model.alpha)
        return np.where(x > 0, 1 - model.p * tail, (1 - model.p) * tail)

    for step in model.simulate(30, size=2000).values.T[[0, -1]]:
        assert stats.kstest(step, margin).pvalue > 0.001
    uniforms = margin(model.simulate(2_000_000).values)
    for rare in (uniforms < 1e-4, uniforms > 1 - 1e-4):
        assert 110 < rare.sum() < 320


@pytest.mark.parametrize(
    "model", [paper_chain(), paper_recurrence(), models.Garch(0.1, 0.1, 0.8)], ids=repr
)
def test_simulation_is_the_same_for_any_chunking(model):
    whole = model.simulate(50, size=7, seed=3)
    for chunks in (2, "auto", {"replicate": 3, "time": 20}):
        with no_compute():
            lazy = model.simulate(50, size=7, seed=3, chunks=chunks)
        xr.testing.assert_identical(lazy.compute(), whole)
    assert not np.isin(model.simulate(50, seed=4), whole).any()


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: models.Recurrence(stats.norm(0, 3), stats.norm()), "no stationary"),
        (lambda: models.Recurrence(stats.uniform(0, 0.9), stats.norm()), "no root"),
        (lambda: models.Recurrence(stats.norm(0, 1), stats.cauchy()), "no lighter"),
        (lambda: models.Recurrence(0.5, stats.norm()), "frozen"),
        (lambda: models.Garch(0.1, 0.5, 0.9), "no stationary"),
        (lambda: tp.model_check([1.0], tp.TailChain.from_model(paper_chain())), "model must be"),
        (lambda: models.TCopula(3, 1), "rho"),
        (lambda: models.ExtremeValueCopula(lambda w: 0.4 + 0 * w), "Pickands"),
        (lambda: models.Copula(lambda u, v: u * v), "derivative of a copula"),
        (lambda: models.limit_covariance(paper_chain(), [1]), "never negative"),
    ],
)
def test_impossible_models_are_refused(build, words):
    with pytest.raises(tp.ArgumentError, match=words):
        build()


def test_tail_chain_paths():
    model = MODELS["logistic"]()
    paths = tp.TailChain.from_model(model).simulate(3, size=40_000)
    upper = paths[paths.sel(lag=0, drop=True) == 1]
    assert len(upper) / 40_000 == pytest.approx(0.7, abs=0.01)
    for lag, increment in ((1, "A1"), (-1, "A-1")):
        found = [(upper.sel(lag=lag) <= x).mean() for x in (0, 0.5, 1.2)]
        expected = model.cdf([0, 0.5, 1.2], increment=increment, margins="raw")
        np.testing.assert_allclose(found, expected, atol=0.01)
    assert (paths[paths.sel(lag=1, drop=True) == 0].sel(lag=[2, 3]) == 0).all()
    sizes = abs(tp.TailChain.from_model(model).simulate(0, size=5000, process="tail"))
    assert stats.kstest(sizes.squeeze(), stats.pareto(3).cdf).pvalue > 0.001


def test_a_fitted_chain_steps_as_the_forward_estimator_says():
    data = paper_recurrence().simulate(5000)
    paths = tp.TailChain.fit(data).simulate(1, size=50_000, margins="rank")
    cube = tp.estimate(data, threshold=0.95, x=X).squeeze()
    for increment in INCREMENTS:
        start = 1 if increment[0] == "A" else -1
        ratios = (
            start * paths[paths.sel(lag=0, drop=True) == start].sel(lag=int(increment[1:])).values
        )
        found = (ratios[:, None] <= X).mean(axis=0)
        np.testing.assert_allclose(found, cube.forward.sel(increment=increment), atol=0.015)


def test_tail_index_methods():
    sample = stats.genpareto(0.4).rvs(20_000, random_state=0) + 2.5
    found = {
        m: tp.tail_index(sample, threshold=0.9, method=m).tail_index.item()
        for m in ("hill", "moment", "gpd")
    }
    u = np.quantile(sample, 0.9)
    logs = np.log(sample[sample > u] / u)
    moment = logs.mean() + 1 - 0.5 / (1 - logs.mean() ** 2 / (logs**2).mean())
    assert found["hill"] == pytest.approx(1 / logs.mean())
    assert found["moment"] == pytest.approx(1 / moment)
    assert found["gpd"] == pytest.approx(
        1 / stats.genpareto.fit(sample[sample > u] - u, floc=0)[0], rel=1e-3
    )


def test_a_model_of_ones_own():
    class MovingMaximum(tp.models.MarkovModel):
        alpha, p = 1.0, 1.0

        def draw(self, n, rng):
            z = 1 / rng.standard_exponential(n + 1)
            return np.maximum(z[1:], 0.5 * z[:-1])

        def beyond(self, upper, positive, sizes):
            return positive * (sizes < 0.5) * 2 / 3

    model = MovingMaximum()
    np.testing.assert_array_equal(model.simulate(50, size=4, chunks=3), model.simulate(50, size=4))
    study = tp.monte_carlo(model, n=20_000, size=5, threshold=0.995, x=[0.25, 1, 3])
    assert abs(study.bias.sel(estimator="forward", increment=["A1", "A-1"])).max() < 0.06
    other = np.random.default_rng(0).pareto(1, 5000)
    assert tp.model_check(other, model, threshold=0.95).model_p < 0.02


@pytest.mark.parametrize("df", [None, 6])
def test_a_gjr_model_has_kesten_s_index_and_its_variance(df):
    model = tp.models.Garch(0.2, 0.03, 0.8, df, gamma=0.14)
    noise = stats.norm() if df is None else stats.t(df, scale=np.sqrt((df - 2) / df))
    moment = noise.expect(lambda z: ((0.03 + 0.14 * (z < 0)) * z**2 + 0.8) ** (model.alpha / 2))
    assert moment == pytest.approx(1, abs=1e-3)
    values = model.simulate(400_000).values.ravel()
    assert values.var() == pytest.approx(0.2 / (1 - 0.03 - 0.07 - 0.8), rel=0.04)
    after_loss, after_gain = (np.mean(values[1:][s * values[:-1] > 0] ** 2) for s in (-1, 1))
    assert after_loss - after_gain == pytest.approx(0.14 * 2, rel=0.25)
    assert repr(model).endswith("gamma=0.14)") and "gamma" not in repr(tp.models.Garch(1, 0, 0))


def test_a_fit_at_the_edge_keeps_the_data_s_variance():
    fit = xr.Dataset(
        {"omega": 1e-9, "a": 0.05, "b": 0.9, "gamma": 0.1, "volatility": ("t", [1, 3])}
    )
    model = tp.models.Garch.from_fit(fit)
    assert (model.a, model.b, model.gamma) == pytest.approx((0.05, 0.899, 0.1))
    assert model.omega / (1 - 0.999) == pytest.approx(5)
    inside = tp.models.Garch.from_fit(fit.assign(b=0.89))
    assert (inside.omega, inside.b) == (1e-9, 0.89)
    for wrong in (fit.drop_vars("a"), fit.assign(a=("asset", [0.1, 0.2]))):
        with pytest.raises(tp.ArgumentError, match="Give one series"):
            tp.models.Garch.from_fit(wrong)
