"""Intervals, tests and shrinking from halves: how right, and at what cost.

Files as arguments give the error on held-out years instead.
"""

import sys
import warnings
from functools import partial

import numpy as np
import xarray as xr
from common import best_times, heavy_tailed, kinds, row, series

import tailpanel as tp

ANALYSES = {
    "extremal_index": partial(tp.extremal_index, threshold=0.95, tail="upper"),
    "extremogram": partial(tp.extremogram, threshold=0.95, tail="upper", lags=[1]),
    "extreme_value_index": partial(tp.tail_index, threshold=0.95, side="upper"),
    "mean_cluster_size_observed": partial(tp.clustering, threshold=0.95, side="upper", horizon=1),
}
KINDS = ("seasonal rain", "rounded heat", "ARCH(1)", "three regimes", "cycles")


def gappy(kind: str, n_series: int, seed: int, start: str = "1990") -> xr.DataArray:
    rng = np.random.default_rng(seed)
    values = kinds.HELD_OUT[kind](rng, n_series * 7305).reshape(n_series, -1)
    return series.daily(np.where(rng.random(values.shape) < 0.03, np.nan, values), start)


def coverage_and_size() -> None:
    row("Series", *ANALYSES, "Size of the test")
    for kind in KINDS:
        data, figures = gappy(kind, 200, 0), []
        for name, analysis in ANALYSES.items():
            found = analysis(data, interval="bootstrap")
            truth = found[name].mean()
            figures.append(
                ((found[f"{name}_lower"] <= truth) & (truth <= found[f"{name}_upper"])).mean()
            )
        tested = tp.compare(data, gappy(kind, 200, 1, "1950"), threshold=0.95, tail="upper")
        row(kind, *(f"{float(v):.2f}" for v in (*figures, (tested.difference_p < 0.05).mean())))


def the_panel_s_test() -> None:
    def rejected(first, second) -> str:
        pairs = (
            (series.daily(first(seed=2 * i), "1900"), series.daily(second(seed=2 * i + 1)))
            for i in range(60)
        )
        p = [tp.compare(*pair, threshold=0.95).pooled_difference_p.item() for pair in pairs]
        return f"{np.mean(np.array(p) < 0.05):.2f}"

    factor, ar = partial(series.common_factor, 7305, 8), partial(series.autoregression, 11_688, 8)
    row("Size of the panel's test under a common factor", rejected(factor, factor))
    row("Its power for AR(0.5) against AR(0.6)", rejected(partial(ar, 0.5), partial(ar, 0.6)))


def halves() -> None:
    """Half of the records are single series, and half are twelve noisy copies of one."""
    rng = np.random.default_rng(0)
    row("Series", "The halves are said to differ")
    for name, kind in (kinds.HELD_OUT | {"GARCH": kinds.TUNING["GARCH"]}).items():
        claims = []
        for trial in range(120):
            values = kind(rng, 7300)[None]
            if trial % 2:
                values = values + 0.3 * values.std() * rng.standard_normal((12, 7300))
            found = tp.outlook(
                series.daily(values), today=0.99, beyond=0.99, within=5, overall=True
            )
            claims.append(min(found.overall_half_rate_p, found.overall_half_outlook_p) < 0.025)
        row(name, f"{np.mean(claims):.3f}")


def shrinking() -> None:
    for title, rhos in (("0.25 to 0.45", (0.25, 0.45)), ("-0.8 to 0.9", (-0.8, 0.9))):
        rhos = np.linspace(*rhos, 15)
        long, data = (
            np.concatenate(
                [series.t_chain(2500, size, 3, rho, seed + i) for i, rho in enumerate(rhos)]
            )
            for size, seed in ((200, 100), (10, 0))
        )
        truth = (
            tp.estimate(long, threshold=0.95, dim=-1)
            .cdf.coarsen(asset=200)
            .mean()
            .values.repeat(10, 0)
        )
        found = tp.estimate(data, threshold=0.95, shrink=True)
        ours, plain = (
            float(((found[k] - truth) ** 2).mean()) ** 0.5 for k in ("cdf_shrunk", "cdf")
        )
        row(f"RMSE of cdf_shrunk over cdf's, rho from {title}", f"{ours / plain:.2f}")
    noise = tp.extremal_index(
        series.autoregression(2500, 150), shrink=True
    ).extremal_index_reliability
    row("Reliability of pure noise, at worst of three thresholds", f"{float(noise.max()):.2f}")


def cost() -> None:
    data = series.daily(heavy_tailed(60, 7305))
    for analysis in (tp.extremal_index, tp.extremogram, tp.tail_index, tp.clustering):
        calls = (
            partial(analysis, data, **more)
            for more in ({}, {"interval": "bootstrap"}, {"shrink": True})
        )
        plain, interval, shrunk = best_times(*calls, repeats=2)
        row(
            f"{analysis.__name__}: interval, shrinking",
            f"{interval / plain:.0f} and {shrunk / plain:.0f} plain runs",
        )


def held_out(path: str) -> None:
    """Odd years are estimated, and even years are the yardstick."""
    data, is_rain = tp.read_panel(path).compute(), path.endswith(".nc")
    data, odd = data if is_rain else tp.log_returns(data), data.time.dt.year % 2 == 1
    options = {"threshold": 0.95, "tail": "upper" if is_rain else "lower"}
    found = tp.extremal_index(data.where(odd), shrink=True, **options)
    later = tp.extremal_index(data.where(~odd), **options).extremal_index
    ours, plain = (
        float((found[k] - later).var()) for k in ("extremal_index_shrunk", "extremal_index")
    )
    row(
        path.rsplit("/")[-1],
        f"{found.extremal_index_reliability.item():.2f}",
        f"{ours / plain:.2f}",
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", tp.TailpanelWarning)
    for path in sys.argv[1:]:
        held_out(path)
    for part in (
        () if sys.argv[1:] else (coverage_and_size, the_panel_s_test, halves, shrinking, cost)
    ):
        part()
