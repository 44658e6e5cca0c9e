"""The forecast's skill, calibration and cost, beside a GJR-GARCH from the arch package.

Each argument is a file and the last year to fit, as prices.csv:2016. NetCDF files are rain.
"""

import sys
import time
import warnings
from functools import partial

import numpy as np
import xarray as xr
from common import best_times, heavy_tailed, row, series

import tailpanel as tp

WITHIN = (1, 5)


def peer(returns: np.ndarray, cut: int, rng: np.random.Generator) -> np.ndarray:
    """Filtered historical simulation: (its loss, the usual loss, seconds to fit) by `within`."""
    from arch import arch_model

    start, x = time.perf_counter(), 100 * returns
    fit = arch_model(x[:cut], mean="Zero", o=1).fit(disp="off")
    seconds, (omega, a, g, b) = time.perf_counter() - start, fit.params
    variance = np.full(len(x) + 1, x[:cut].var())
    for t, value in enumerate(x):
        variance[t + 1] = omega + (a + g * (value < 0)) * value**2 + b * variance[t]
    level, shocks = np.quantile(x[:cut], 0.01), np.sort(fit.std_resid)
    paths, clear, found = variance[cut + 1 : -5, None] * np.ones(300), 1.0, []
    for h in range(1, 6):
        clear = clear * (1 - (shocks.searchsorted(level / np.sqrt(paths)) + 0.5) / (cut + 1))
        drawn = np.sqrt(paths) * rng.choice(shocks, paths.shape[1])
        paths = omega + (a + g * (drawn < 0)) * drawn**2 + b * paths
        y = np.lib.stride_tricks.sliding_window_view(x[1:] < level, h).any(axis=1)
        said, later = (1 - clear.mean(axis=1), y[: cut - h].mean()), y[cut : len(x) - 5]
        found.append([*(-np.log(abs(~later - p)).sum() for p in said), seconds])
    return np.array(found)[[h - 1 for h in WITHIN]]


def on_file(path: str, year: str) -> None:
    data, is_rain = tp.read_panel(path).compute(), path.endswith(".nc")
    if not is_rain:
        data = tp.log_returns(data).transpose(..., "time")
        is_complete = data.count("time") == data.sizes["time"] - 1
        data = data[is_complete] if is_complete.sum() > 10 else data
    ours = partial(tp.forecast, data, tail="upper" if is_rain else "lower", fit_until=year)
    found = ours()
    row(
        path.rsplit("/")[-1],
        found.forecast[..., 0, 0].size,
        *(f"{v:.3f}" for v in found.forecast_skill.values.ravel()),
    )
    for within in WITHIN:
        said, happened = tp.plot.reliability(found.sel(within=[within]), data).lines[0].get_data()
        row(
            f"Said, then happened, within {within}",
            *(f"{x:.2%} {y:.2%}" for x, y in zip(said, happened, strict=True)),
        )
    if not is_rain:
        rng, own = np.random.default_rng(0), (one.dropna("time") for one in data)
        loss, usual, seconds = sum(
            peer(one.values, int((one.time.dt.year <= int(year)).sum()), rng) for one in own
        ).T
        (taken,) = best_times(partial(tp.forecast, data, tail="lower"), repeats=2)
        row(
            "GJR-GARCH",
            *(f"{v:.3f}" for v in 1 - loss / usual),
            f"its fits take {seconds[0] / taken:.1f} forecasts",
        )


def made_up() -> None:
    data: xr.DataArray = series.daily(heavy_tailed(500, 15_000))
    estimate, forecast = best_times(
        *(partial(f, data) for f in (tp.estimate, tp.forecast)), repeats=2
    )
    row("A forecast, in default estimates", f"{forecast / estimate:.1f}")
    found = [tp.forecast(series.noise(5000, size, seed)) for size in (1, 30) for seed in range(30)]
    skills = [float(own.forecast_skill.min()) for own in found]
    row(
        "Independent series: least skill, alone and in 30s",
        f"{min(skills[:30]):.3f}",
        f"{min(skills[30:]):.3f}",
    )
    row(
        "Share of them with any skill claimed",
        np.mean([(f.forecast_status == 0).any() for f in found]),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for argument in sys.argv[1:]:
        on_file(*argument.rsplit(":", 1))
    if not sys.argv[1:]:
        made_up()
