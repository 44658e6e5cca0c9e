"""Trends and attribution from 70 years, and a GEV law with the same covariate by likelihood."""

import importlib
import sys
import warnings

import numpy as np
import xarray as xr
from common import Array, best_times, row
from scipy import optimize, stats

import tailpanel as tp

warming = importlib.import_module("warming")
COVARIATE = warming.global_warming()
THEN, NOW = 0.0, float(COVARIATE[-1])
EVENT_YEARS = 10  # in the climate in which it is the commoner


class Truth:
    """From 20,000 years of each of the two climates."""

    def __init__(self, name: str) -> None:
        kind = warming.KINDS[name]
        sign = 1 if kind.tail == "upper" else -1
        then, now = (warming.steady_extremes(name, at) for at in (THEN, NOW))
        change = np.log(now / then) if kind.covariate_kind == "scale" else now - then
        self.trend = change.mean() / (NOW - THEN)
        self.level = sign * np.quantile(sign * now, np.exp(-1 / 100))
        levels = [np.quantile(sign * own, np.exp(-1 / EVENT_YEARS)) for own in (then, now)]
        self.event = sign * max(levels)
        rates = [-np.log1p(-np.mean(sign * own > max(levels))) for own in (then, now)]
        self.ratio, self.period = rates[1] / rates[0], 1 / rates[1]


def options(name: str) -> dict[str, object]:
    kind = warming.KINDS[name]
    return {"tail": kind.tail, "covariate": COVARIATE, "covariate_kind": kind.covariate_kind}


def missed(found: xr.Dataset, name: str, truth: float) -> str:
    below, above = truth < found[f"{name}_lower"], truth > found[f"{name}_upper"]
    return f"{float(below.mean()):.2f}, {float(above.mean()):.2f}"


def intervals(n_panels: int) -> None:
    """Each pair is the share of truths below the interval, and above it."""
    row(
        "Series",
        "True ratio",
        "Trend",
        "Pooled trend",
        "Period",
        "Ratio",
        "Shrunk ratio",
        "False trends: series, panel",
    )
    for name in warming.KINDS:
        truth, asked, moving, steady = Truth(name), options(name) | {"pool": True}, [], []
        for seed in range(n_panels):
            data = warming.warming_panel(name, seed)
            moving.append(
                tp.return_periods(
                    data, truth.event, at=[THEN, NOW], interval=True, shrink=True, **asked
                )
            )
            steady.append(tp.return_levels(warming.warming_panel(name, seed, share=0), **asked))
        found, null = (xr.concat(own, "panel") for own in (moving, steady))
        sizes = (
            float((null[p] < 0.05).mean()) for p in ("return_trend_p", "pooled_return_trend_p")
        )
        row(
            name,
            f"{truth.ratio:.3g}",
            *(
                missed(found, own, truth.trend)
                for own in ("recurrence_trend", "pooled_recurrence_trend")
            ),
            missed(found.isel(at=1), "recurrence_interval", truth.period),
            *(
                missed(found, own, truth.ratio)
                for own in ("probability_ratio", "probability_ratio_shrunk")
            ),
            "{:.2f}, {:.2f}".format(*sizes),
        )


def by_likelihood(name: str, data: xr.DataArray) -> Array:
    """Each series' trend and today's 100-year level, as World Weather Attribution fits them."""
    kind = warming.KINDS[name]
    sign, is_scale = 1 if kind.tail == "upper" else -1, kind.covariate_kind == "scale"
    starts = np.arange(182 if name in ("cold", "floods") else 0, data.sizes["time"], 365.25)
    maxima = np.maximum.reduceat(sign * data.transpose(..., "time").values, starts.astype(int), 1)
    maxima = maxima[:, :-1] if starts[0] else maxima
    covariate = COVARIATE.values[: maxima.shape[1]]

    def law(parameters: Array, at: Array | float) -> tuple[Array, ...]:
        location, log_scale, shape, trend = parameters
        if is_scale:
            return -shape, location * np.exp(trend * at), np.exp(log_scale + trend * at)
        return -shape, location + sign * trend * at, np.exp(log_scale)

    def fit(own: Array) -> tuple[float, float]:
        def loss(parameters: Array) -> float:
            return -stats.genextreme.logpdf(own, *law(parameters, covariate)).sum()

        start = np.array([own.mean() - 0.45 * own.std(), np.log(0.78 * own.std()), 0, 0])
        simplex = start + np.vstack([np.zeros(4), np.diag([0.2 * own.std(), 0.1, -0.05, 0.1])])
        best = optimize.minimize(
            loss, start, method="Nelder-Mead", options={"initial_simplex": simplex}
        ).x
        return best[3], sign * stats.genextreme.ppf(np.exp(-1 / 100), *law(best, NOW))

    return np.array([fit(own) for own in maxima])


def errors(n_panels: int) -> None:
    row(
        "RMSE over the GEV's",
        "Trend",
        "Shrunk",
        "Today's 100-year level",
        "Shrunk",
        "Speed over the GEV's",
    )
    for name in warming.KINDS:
        truth, ours, theirs = Truth(name), [], []
        asked = options(name) | {"periods": 100}
        for seed in range(n_panels):
            data = warming.warming_panel(name, seed)
            ours.append(tp.return_levels(data, shrink=True, **asked))
            theirs.append(by_likelihood(name, data))
        found, ratios = xr.concat(ours, "panel"), []
        for own, rival, true in zip(
            ("trend", "level"), np.vstack(theirs).T, (truth.trend, truth.level), strict=True
        ):
            for ending in ("", "_shrunk"):
                error = float(((found[f"return_{own}{ending}"] - true) ** 2).mean(skipna=False))
                ratios.append(f"{np.sqrt(error / np.mean((rival - true) ** 2)):.2f}")
        row(name, *ratios, f"{speed(name):.0f}")


def speed(name: str) -> float:
    data = warming.warming_panel(name, size=400).astype(np.float32)
    ours, theirs = best_times(
        lambda: tp.return_levels(data, periods=100, **options(name)),
        lambda: by_likelihood(name, data.isel(asset=slice(20))),
        repeats=2,
    )
    return 20 * theirs / ours


if __name__ == "__main__":
    warnings.simplefilter("ignore", tp.TailpanelWarning)
    for part in sys.argv[2:] or ("intervals", "errors"):
        globals()[part](int(sys.argv[1]) if sys.argv[1:] else 100)
