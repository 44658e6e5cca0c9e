"""How often intervals cover and tests reject, at threshold 0.95 unless stated."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr
from common import row
from scipy import stats

import tailpanel as tp
from tailpanel import models

X = np.array([-2, -1.5, -1, -0.5, -0.2, 0.2, 0.5, 1, 1.5, 2])
CHAIN = models.CopulaChain(models.TCopula(2.5, 0.2))
RECURRENCE = models.Recurrence(stats.norm(1 / 3, (8 / 9) ** 0.5), stats.norm(-10, 1))
GARCH = models.Garch(0.1, 0.14, 0.84)
WET = models.CopulaChain(models.AsymmetricLogistic(1.4), alpha=4, p=0.4)
SIZE = 1000


def draw(model: object, n: int, size: int = SIZE, seed: int = 1) -> xr.DataArray:
    """`WET` stands for rain: 60% zeros, and amounts rounded to 0.1."""
    if model is None:
        noise = np.random.default_rng(seed).standard_t(3, (size, n))
        return xr.DataArray(noise, dims=("replicate", "time")).chunk(replicate=50)
    data = model.simulate(n, size=size, seed=seed, chunks=50)  # type: ignore[attr-defined]
    return (5 * data.clip(min=0)).round(1) if model is WET else data


def coverage() -> None:
    row("Series", "n", "Pointwise, of the mean", "Band, of the mean", "Pointwise, of the limit")
    misses = []
    named = {"t-copula": CHAIN, "recurrence": RECURRENCE, "GARCH": GARCH, "rain-like": WET}
    for name, model in (named | {"independent": None}).items():
        for n in (2000, 10_000):
            cells = {"increment": ["A1", "A-1"], "x": X[X > 0]} if model is WET else {"x": X}
            # The default grid, since a band is uniform over the x that were asked for.
            estimate = partial(tp.estimate, threshold=0.95, estimators="cdf")
            mean = estimate(draw(model, n, 5000, seed=2)).cdf.mean("replicate").compute()
            cube = estimate(draw(model, n), interval="bootstrap").compute()
            inside = (cube.band_lower <= mean) & (mean <= cube.band_upper)
            band = (
                inside.all("x").mean("replicate").sel(increment=cells.get("increment", slice(None)))
            )
            cube = cube.sel(cells)
            point, of_limit = covered(cube, mean.sel(cells)), "no closed form"
            if hasattr(model, "cdf"):
                limit = [model.cdf(cube.x, increment=i) for i in cube.increment.values]
                of_limit = span(covered(cube, xr.concat(limit, cube.increment.variable)))
            row(name, f"{n:,}", span(point), span(band), of_limit)
            shares = point.squeeze().to_series()
            for (increment, x), share in shares[~shares.between(0.9, 0.99)].items():
                misses.append((name, f"{n:,}", increment, x, f"{share:.3f}"))
    row("Series", "n", "Increment", "x", "Coverage outside 0.90 to 0.99")
    for miss in misses:
        row(*miss)


def covered(cube: xr.Dataset, target: xr.DataArray) -> xr.DataArray:
    return ((cube.cdf_lower <= target) & (target <= cube.cdf_upper)).mean("replicate")


def span(values: xr.DataArray) -> str:
    return f"{float(values.min()):.3f} to {float(values.max()):.3f}"


def asymptotic_errors() -> None:
    options = {"threshold": [0.95, 0.975], "x": X[X > 0], "margins": "raw", "alpha": 2}
    cube = tp.estimate(draw(CHAIN, 10_000, 4000), interval="asymptotic", **options).compute()
    for name in ("forward", "backward"):
        row(
            f"{name}_se over the simulated SD",
            span(cube[f"{name}_se"].mean("replicate") / cube[name].std("replicate")),
        )


def size_and_power() -> None:
    independence = partial(tp.model_check, model="independent", x=[1])
    strong = models.CopulaChain(models.TCopula(2.5, 0.5))
    tests: dict[str, tuple[Callable[..., xr.Dataset], object, object]] = {
        "reversibility": (tp.reversibility_test, CHAIN, RECURRENCE),
        "symmetry": (tp.symmetry_test, CHAIN, models.CopulaChain(models.AsymmetricLogistic(2))),
        "model": (independence, None, strong),
    }
    row("Test", "Size, n = 2,000", "Size, n = 10,000", "Power, n = 2,000")
    for name, (test, null, alternative) in tests.items():
        cases = (draw(null, 2000), draw(null, 10_000), draw(alternative, 2000))
        row(
            name,
            *(f"{float((test(d, threshold=0.95)[f'{name}_p'] <= 0.05).mean()):.3f}" for d in cases),
        )


def extremal_indices() -> None:
    maxima = -1 / np.log(np.random.default_rng(1).random((20_000, SIZE)))
    for t in range(1, len(maxima)):
        maxima[t] = np.maximum(maxima[t - 1], maxima[t]) / 2
    cases = {
        "max-autoregression": (maxima.T, 0.5),
        "t-copula": (draw(CHAIN, 20_000), 0.663),
        "recurrence": (draw(RECURRENCE, 20_000), 0.407),
    }
    row(
        "n = 20,000, threshold 0.99",
        "Truth",
        "tail_chain: mean, RMSE",
        "intervals: mean, RMSE",
        "Flagged",
    )
    for name, (data, truth) in cases.items():
        found = (
            tp.extremal_index(data, threshold=0.99, method=m).extremal_index.values
            for m in ("tail_chain", "intervals")
        )
        cells = [f"{f.mean():.3f}, {np.sqrt(((f - truth) ** 2).mean()):.3f}" for f in found]
        row(name, truth, *cells, flagged(data))
    row("GARCH", "", "", "", flagged(draw(GARCH, 20_000)))


def flagged(data: xr.DataArray) -> str:
    return f"{float(tp.clustering(data, threshold=0.99).not_markov.mean()):.3f}"


def paper_study() -> None:
    for name, model in (("t-copula", CHAIN), ("recurrence", RECURRENCE)):
        study = tp.monte_carlo(model, size=10_000, x=[-2, -0.5, 0.5, 1, 2]).squeeze()
        ratios = study.relative_rmse.sel(estimator="mixture", increment="A1").values.round(2)
        row(
            name,
            *(f"{float(study[k]):.3f}" for k in ("p_bias", "p_sd", "alpha_bias", "alpha_sd")),
            ratios,
        )


if __name__ == "__main__":
    for table in (coverage, asymptotic_errors, size_and_power, extremal_indices, paper_study):
        table()
        print()
