"""Intervals, tests and shrinking from halves: how right, and at what cost.

Files as arguments give the error on held-out years instead.
"""

import sys
import warnings
from functools import partial

import numpy as np
from common import best_times, heavy_tailed, kinds, row, series

import tailpanel as tp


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
    for part in () if sys.argv[1:] else (the_panel_s_test, halves, shrinking, cost):
        part()
