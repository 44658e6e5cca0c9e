"""The flags and corrections: gaps, ties, seasons, trends and long memory."""

import warnings
from functools import partial

import numpy as np
from common import row, series

import tailpanel as tp

SIZE = 400
CHAINS = {
    "independent": series.noise,
    "Gaussian AR(0.7)": series.autoregression,
    "Gaussian AR(0.9)": partial(series.autoregression, rho=0.9),
    "max-autoregression": series.max_autoregression,
    "t-copula": series.t_chain,
    "t-copula(4, 0.7)": partial(series.t_chain, df=4, rho=0.7),
    "rain-like": series.rain_like,
}


def indices_with_gaps() -> None:
    data, rng = series.daily(series.max_autoregression(10_958, 200)), np.random.default_rng(1)
    outages = (rng.random((200, 366)) > 0.15).repeat(30, axis=1)[:, :10_958]
    cases = {
        "complete": (data, None),
        **{
            f"{share:.0%} missing": (data.where(rng.random(data.shape) > share), None)
            for share in (0.02, 0.1, 0.3)
        },
        "outages of 30 days": (data.where(outages), None),
        "by season": (data, "season"),
        "by month": (data, "month"),
    }
    methods = ("intervals", "kgaps", "runs", "tail_chain")
    row("Truth 0.5, at 0.9, 0.95, 0.975", *methods)
    for name, (values, by) in cases.items():
        found = (tp.extremal_index(values, method=method, by=by) for method in methods)
        row(name, *(shares(f.extremal_index) for f in found))


def shares(values) -> str:
    return ", ".join(
        f"{v:.3f}" for v in values.mean([d for d in values.dims if d != "threshold"]).values
    )


def markov_flag() -> None:
    others = {
        "max(Z[t], Z[t-2])": series.moving_maximum,
        "max(Z[t], Z[t-5])": partial(series.moving_maximum, lag=5),
        "GARCH": series.garch,
    }
    row("Flagged at 0.9, 0.95, 0.975", "n = 2,000", "n = 20,000")
    for name, draw in (CHAINS | others).items():
        row(name, *(shares(tp.clustering(draw(n, 200)).not_markov) for n in (2000, 20_000)))


def suspects() -> None:
    def trend(n: int) -> np.ndarray:
        return np.linspace(-1.5, 1.5, n)

    cases = CHAINS | {
        "GARCH": series.garch,
        "cycle, 3 SD from trough to peak": lambda n, size: (
            series.noise(n, size) + 1.5 * series.wave(n)
        ),
        "the same on AR(0.7)": lambda n, size: (
            series.autoregression(n, size) + 1.5 * series.wave(n)
        ),
        "spread from 2 to 4": lambda n, size: series.noise(n, size) * (3 + series.wave(n)),
        "trend of 3 SD": lambda n, size: series.noise(n, size) + trend(n),
        "the same on AR(0.7), from 0": lambda n, size: (
            series.autoregression(n, size) + trend(n) + 1.5
        ),
        "the same on GARCH": lambda n, size: series.garch(n, size) / 5**0.5 + trend(n),
        "random walk": lambda n, size: series.noise(n, size).cumsum(axis=1),
    }
    lengths = (1461, 3653, 10_958)
    row("Share flagged", *(f"n = {n:,}" for n in lengths))
    for name, draw in cases.items():
        flags = (tp.estimate(series.daily(draw(n, SIZE)), x=[1]).suspect for n in lengths)
        row(name, *(f"{float((suspect > 0).mean()):.3f}" for suspect in flags))


def symmetry() -> None:
    cases = {f"long memory, H = {h}": partial(series.long_memory, hurst=h) for h in (0.7, 0.8, 0.9)}
    row("Size of the symmetry test, n = 2,500", "At 0.9, 0.95, 0.975")
    for name, draw in (
        cases | {"GARCH": series.garch, "Gaussian AR(0.9)": CHAINS["Gaussian AR(0.9)"]}
    ).items():
        p = tp.symmetry_test(draw(2500, 1000)).symmetry_p
        row(name, shares((p <= 0.05).where(p.notnull())))


def ties() -> None:
    pareto = 1 + np.random.default_rng(1).pareto(3, (50, 20_000))
    row("Pareto(3), at 0.9, 0.95, 0.975", "Hill", "moment", "gpd")
    for step in (1e-9, 0.1, 0.5):
        found = (
            tp.tail_index(np.round(pareto / step) * step, method=m)
            for m in ("hill", "moment", "gpd")
        )
        row(f"rounded to {step:g}", *(shares(f.tail_index) for f in found))
    model = tp.models.CopulaChain(tp.models.TCopula(2.5, 0.2))
    p = tp.model_check(model.simulate(2000, size=200).round(), model, x=[1], n_sim=99).model_p
    row("Size of model_check on whole numbers", shares((p <= 0.05).where(p.notnull())))


if __name__ == "__main__":
    warnings.simplefilter("ignore", tp.TailpanelWarning)
    for table in (suspects, indices_with_gaps, markov_flag, symmetry, ties):
        table()
        print()
