"""The limit curve against closed forms, at n = 10,000 and 0.5 <= |x| <= 2."""

import warnings

import numpy as np
from calibration import RECURRENCE
from common import row, series

import tailpanel as tp
from tailpanel import models

X = np.array([-2, -1.5, -1, -0.75, -0.5, 0.5, 0.75, 1, 1.5, 2])
N, SIZE = 10_000, 400
MODELS = {
    **{
        f"t-copula({df}, {rho})": models.CopulaChain(models.TCopula(df, rho))
        for df, rho in ((2.5, 0.2), (3, 0.7), (4, 0.5), (5, 0), (5, 0.5))
    },
    "recurrence": RECURRENCE,
    "logistic": models.CopulaChain(models.AsymmetricLogistic(2)),
    "negative logistic": models.CopulaChain(models.AsymmetricNegativeLogistic(1)),
}


def compare(name: str, values: np.ndarray, truth: np.ndarray) -> None:
    found = tp.limit(values, x=X, interval="bootstrap", n_boot=100)
    fixed = tp.estimate(values, x=X, threshold=0.95).cdf.squeeze("threshold")
    ours, theirs = (float(((cdf - truth) ** 2).mean()) ** 0.5 for cdf in (found.limit_cdf, fixed))
    inside = ((found.limit_lower <= truth) & (truth <= found.limit_upper)).mean("asset")
    width = (found.limit_upper - found.limit_lower).mean()
    flagged = (found.limit_status > 0).mean()
    figures = (ours / theirs, inside.mean(), inside.min(), width, flagged)
    row(name, *(f"{float(figure):.2f}" for figure in figures))


if __name__ == "__main__":
    warnings.simplefilter("ignore", tp.TailpanelWarning)
    row("Series", "RMSE over cdf's", "Coverage", "At the worst point", "Width", "Out of reach")
    for name, model in MODELS.items():
        truth = np.array([model.cdf(X, increment=i) for i in ("A1", "B1", "A-1", "B-1")])
        compare(name, model.simulate(N, size=SIZE, seed=7).values, truth)
    compare("independent", series.noise(N, SIZE), 1.0 * (X > 0))
    for rho in (0.5, 0.7, 0.9):
        compare(f"Gaussian AR({rho})", series.autoregression(N, SIZE, rho), 1.0 * (X > 0))
