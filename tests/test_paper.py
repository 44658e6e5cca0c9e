"""The paper's simulation study and its limit theorems."""

import numpy as np
import pytest
from helpers import paper_chain, paper_recurrence

import tailpanel as tp

SIZE, PAPER_SIZE = 3000, 1000
BOTH = np.sqrt(1 / SIZE + 1 / PAPER_SIZE)


@pytest.mark.parametrize(
    ("model", "published"),
    [
        (paper_chain, {"p": (0.001, 0.08), "alpha": (0.077, 0.407)}),
        (paper_recurrence, {"p": (-0.209, 0.083), "alpha": (0.173, 0.526)}),
    ],
)
def test_bias_and_sd_of_p_and_alpha(model, published):
    study = tp.monte_carlo(model(), size=SIZE, x=[1])
    for name, (bias, sd) in published.items():
        # Three standard errors of the difference. That of an SD is at most sd / sqrt(size) here.
        assert study[f"{name}_bias"].item() == pytest.approx(bias, abs=3 * sd * BOTH)
        assert study[f"{name}_sd"].item() == pytest.approx(sd, abs=3 * sd * BOTH)


def test_the_mixture_beats_the_forward_estimator():
    study = tp.monte_carlo(paper_chain(), size=SIZE, x=[-2, -0.5, 0.5, 1, 2])
    ratios = study.relative_rmse.sel(estimator="mixture", increment="A1").squeeze()
    np.testing.assert_allclose(ratios, [0.65, 0.94, 0.91, 0.71, 0.56], atol=0.05)


def test_simulated_covariances_agree_with_the_theorems():
    model = tp.models.CopulaChain(tp.models.AsymmetricLogistic(1.5), alpha=2.5, p=1)
    x, size = [0.7, 1.4], 2000
    limits = tp.models.limit_covariance(model, x, size=200_000)
    data = model.simulate(15_000, size=size)
    for alpha, suffix in ((2.5, ""), (None, "_hill")):
        cube = (
            tp.estimate(data, threshold=0.99, x=x, margins="raw", alpha=alpha)
            .sel(increment="A1")
            .squeeze()
        )
        found = 150 * np.cov(np.c_[cube.forward, cube.backward].T)
        cross = limits[f"cross{suffix}"].values
        expected = np.block(
            [[limits.forward.values, cross], [cross.T, limits[f"backward{suffix}"].values]]
        )
        scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
        # Three standard errors, and as much again for a finite threshold.
        assert (abs(found - expected) / scale < 6 * np.sqrt(2 / size)).all()
    assert 150 * cube.alpha.var().item() == pytest.approx(limits.alpha_variance.item(), rel=0.2)
