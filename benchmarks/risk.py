"""Value at risk beside a GJR-GARCH with filtered historical simulation from the arch package.

Each argument is a file of prices and the last year to fit, as prices.csv:2016. Without any, it
measures how often the backtest rejects true models, and 250-day historical simulation.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
import xarray as xr
from common import Array, best_times, row
from numpy.lib.stride_tricks import sliding_window_view

import tailpanel as tp

WITHIN, PATHS, SHARE = (1, 10), 2_000, 0.01


def peer(returns: Array, cut: int) -> tuple[Array, float]:
    """(within, later step): its levels; and the seconds that today's figures take."""
    from arch import arch_model

    start = time.perf_counter()
    model = arch_model(100 * returns, mean="Zero", o=1)
    fit = model.fit(disp="off", last_obs=cut)
    fit.forecast(horizon=10, start=len(returns) - 1, method="bootstrap", simulations=PATHS)
    seconds, (omega, a, gamma, b) = time.perf_counter() - start, fit.params
    variances = fit.forecast(start=cut).variance.values * np.ones(PATHS)
    shocks, totals, rng = fit.std_resid[:cut], 0, np.random.default_rng(0)
    one_step = np.sqrt(variances[:, 0]) * np.quantile(shocks, SHARE)
    for _ in range(10):
        drawn = np.sqrt(variances) * rng.choice(shocks, PATHS)
        totals, variances = (
            totals + drawn,
            omega + (a + gamma * (drawn < 0)) * drawn**2 + b * variances,
        )
    return np.stack([one_step, np.quantile(totals, SHARE, axis=1)]) / 100, seconds


def judged(levels: Array, later: Array) -> Array:
    """(figure, within): the quantile loss and the share of breaches, of levels by their origin."""
    found = []
    for own, within in zip(levels, WITHIN, strict=True):
        gaps = sliding_window_view(later[1:], within).sum(axis=1) - own[:-within]
        found.append([np.mean(gaps * (SHARE - (gaps < 0))), np.mean(gaps < 0)])
    return np.transpose(found)


def on_file(path: str, year: str) -> None:
    data = tp.log_returns(tp.read_panel(path)).transpose(..., "time")
    is_complete = data.count("time") == data.sizes["time"] - 1
    data = (
        data[is_complete]
        if is_complete.sum() > 10
        else data[data.sel(time=slice(year)).count("time") > 1_000]
    )
    asked = {"quantiles": 1 - SHARE, "fit_until": year}
    together = tp.value_at_risk(data, **asked).value_at_risk_history
    alone = tp.value_at_risk(data, pool=np.arange(len(data)), **asked).value_at_risk_history
    figures, seconds = [], 0.0
    for own, *ours in zip(data, together, alone, strict=True):
        own = own.dropna("time")
        cut = int((own.time.dt.year <= int(year)).sum())
        theirs, taken = peer(own.values, cut)
        levels = [theirs, *(one.sel(time=own.time[cut:]).values[:, 0] for one in ours)]
        figures.append([judged(one, own.values[cut:]) for one in levels])
        seconds += taken
    losses, shares = np.mean(figures, axis=0).swapaxes(0, 1)
    ratios = np.array(figures)[:, 2, 0] / np.array(figures)[:, 0, 0]
    (ours,) = best_times(lambda: tp.value_at_risk(data), repeats=2)
    pairs = (losses[1] / losses[0], shares[1], shares[0], losses[2] / losses[0], ratios.max(axis=0))
    row(
        path.rpartition("/")[2],
        len(data),
        *("{:.3f}, {:.3f}".format(*pair) for pair in pairs),
        f"{seconds / ours:.0f}",
    )


def true_levels(seed: int, size: int, n: int, quantile: float, within: int) -> list[xr.DataArray]:
    """GJR-GARCH returns that share half of their noise, and their true levels and shortfalls."""
    rng, (omega, a, gamma, b), df = np.random.default_rng(seed), (0.02, 0.03, 0.12, 0.89), 6

    def noise(*shape: int) -> Array:
        normal = rng.standard_normal((*shape[:-1], 1)) + rng.standard_normal(shape)
        return normal * np.sqrt((df - 2) / 2 / rng.chisquare(df, (*shape[:-1], 1)))

    def factors(z: Array) -> Array:
        return (a + gamma * (z < 0)) * z**2 + b

    z, variances = noise(n, size), np.ones((n, size))
    for t in range(1, n):
        variances[t] = omega + factors(z[t - 1]) * variances[t - 1]
    starts, totals = np.geomspace(0.05, 5_000, 12)[:, None], 0
    paths = starts
    for own in np.random.default_rng(0).standard_t(df, (within, 200_000)) * np.sqrt(1 - 2 / df):
        totals, paths = totals + np.sqrt(paths) * own, omega + factors(own) * paths
    worst = np.sort(totals)[:, : round(200_000 * (1 - quantile))]
    table = [
        np.interp(variances, starts[:, 0], own**2) for own in (worst[:, -1], worst.mean(axis=1))
    ]
    levels = (xr.DataArray(-np.sqrt(own), dims=("time", "asset")) for own in table)
    returns = xr.DataArray(z * np.sqrt(variances), dims=("time", "asset"))
    return [returns, *(own.shift(time=within - 1) for own in levels)]


def rejections(n_panels: int = 200) -> None:
    names = (
        "coverage_p",
        "breach_independence_p",
        "shortfall_p",
        "pooled_coverage_p",
        "pooled_shortfall_p",
    )
    row("Model", "Quantile", "Days", "Steps ahead", *names)
    for quantile, n, within in (
        (0.99, 1_000, 1),
        (0.99, 2_500, 1),
        (0.975, 2_500, 1),
        (0.99, 2_500, 10),
        (0.975, 2_500, 10),
    ):
        found: dict[str, list[xr.Dataset]] = {"True": [], "Historical": []}
        for seed in range(n_panels):
            returns, levels, shortfalls = true_levels(seed, 10, n + 250, quantile, within)
            asked = {"quantile": quantile, "within": within}
            windows = pd.DataFrame(returns).rolling(within).sum().rolling(250 - within)
            past = returns.copy(data=windows.quantile(1 - quantile).shift(within))
            found["True"].append(
                tp.backtest(returns, levels.where(past.notnull()), shortfall=shortfalls, **asked)
            )
            found["Historical"].append(tp.backtest(returns, past, **asked))
        for model, results in found.items():
            every = xr.concat(results, "panel")
            shares = (
                f"{float((every[name] < 0.05).mean()):.3f}" if name in every else ""
                for name in names
            )
            row(model, quantile, n, within, *shares)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if not sys.argv[1:]:
        rejections()
    else:
        row(
            "Data", "Series", "Loss over arch's", "Breached", "arch's", "Alone", "At worst", "Speed"
        )
    for argument in sys.argv[1:]:
        on_file(*argument.rsplit(":", 1))
