"""The size of `compare`, the reliability of pure noise, and what neighbourhoods gain and cost."""

import sys
import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from common import best_times, kinds, row, series

import tailpanel as tp

KINDS = kinds.TUNING | kinds.HELD_OUT | kinds.HARD
TRIED = ("AR(0.5)", "GARCH", "seasonal rain", "rounded heat", "three regimes", "two kinds of storm")
UPPER = {"threshold": 0.99, "side": "upper"}
COMPARED = {
    "extremal_index": UPPER,
    "extremogram": UPPER | {"lags": [1]},
    "extreme_value_index": UPPER,
    "outlook": {"today": 0.99, "beyond": 0.99, "within": 5},
    "aftermath": {"within": 5, "quantiles": [0.5, 0.99]},
    "return_level": {"periods": 10},
}
LENGTHS = ((10, 10), (14, 10), (24, 8), (40, 5))  # years
PANELS, PANEL = 20, 15  # of so many series


def records(kind: str, n_series: int, years: int, seed: int, start: str = "1950") -> xr.DataArray:
    values = KINDS[kind](np.random.default_rng(seed), n_series * round(365.25 * years))
    return series.daily(values.reshape(n_series, -1), start)


def sizes() -> None:
    """Each figure is the share of true nulls rejected at 0.05: over all kinds, and the worst's."""
    row("Of", *(f"{a} and {b} years: series; panels" for a, b in LENGTHS))
    pools = np.arange(PANELS * PANEL) // PANEL
    for of, options in COMPARED.items():
        figures = []
        for first, second in LENGTHS:
            rejected = []
            for kind in TRIED:
                a, b = (
                    records(kind, len(pools), first, 0),
                    records(kind, len(pools), second, 1, "2000"),
                )
                found = tp.compare(a, b, of=of, pool=pools, **options)
                tests = (found.difference_p, found.pooled_difference_p)
                rejected.append([float((p < 0.05).sum() / p.count()) for p in tests])
            own, pooled = np.transpose(rejected)
            figures.append(f"{own.mean():.3f} ({own.max():.2f}); {pooled.mean():.3f}")
        row(f"`{of}`", *figures)


def pure_noise() -> None:
    """The highest reliability over the kinds, of 300 like series."""
    row("Of", "8 years", "40 years")
    analyses = {
        "extremal_index": partial(tp.extremal_index, **UPPER),
        "extremogram": partial(tp.extremogram, lags=[1], **UPPER),
        "tail_index": partial(tp.tail_index, **UPPER),
        "outlook": partial(tp.outlook, **COMPARED["outlook"]),
        "aftermath_growth": partial(tp.aftermath, within=5),
        "return_shape": tp.return_levels,
        "return_level": partial(tp.return_levels, periods=100),
    }
    for name, analysis in analyses.items():
        each = (
            [
                analysis(records(kind, 300, years, 2), shrink=True)[f"{name}_reliability"].max()
                for kind in TRIED
            ]
            for years in (8, 40)
        )
        row(f"`{name}`", *(f"{np.nanmax(found):.2f}" for found in each))


def smooth_grid(side: int, years: int, seed: int = 0) -> tuple[xr.DataArray, np.ndarray]:
    """Rain whose shape runs from -0.1 to 0.3 across the grid, and its true 100-year levels."""
    from scipy.special import boxcox

    shape, n = np.linspace(-0.1, 0.3, side) * np.ones((side, 1)), round(365.25 * years)
    rarity = 0.3 / np.random.default_rng(seed).random((n, side, side), np.float32).clip(1e-9)
    coords = {
        "time": pd.date_range("1980", periods=n),
        "lat": np.arange(side) / 4,
        "lon": np.arange(side) / 4,
    }
    rain = xr.DataArray(8 * boxcox(rarity.clip(1), shape.astype(np.float32)), coords)
    return rain, 8 * boxcox(0.3 * 36_525, shape)


def neighbourhoods() -> None:
    rain, truth = smooth_grid(24, 40)
    row("Pool", "RMSE of the 100-year level over the unshrunk one's")
    for pool in (True, *map(tp.nearby, ("60km", "110km", "220km"))):
        found = tp.return_levels(rain, periods=100, pool=pool, shrink=True).squeeze()
        shrunk, own = (
            np.mean((found[k].values / truth - 1) ** 2) ** 0.5
            for k in ("return_level_shrunk", "return_level")
        )
        row("the whole panel" if pool is True else pool, f"{shrunk / own:.2f}")


def growth() -> None:
    def peak(call) -> int:
        tracemalloc.start()
        call()
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    row("Pools", "Ten times the series and pools: time", "Memory")
    grids = [smooth_grid(side, 1)[0] for side in (60, 190)]
    labels = [
        xr.DataArray(np.arange(g[0].size).reshape(g.shape[1:]) // 10, dims=g.dims[1:])
        for g in grids
    ]
    for title, pools in (("neighbourhoods", [tp.nearby("100km")] * 2), ("labels", labels)):
        calls = [
            partial(tp.tail_index, g, pool=p, shrink=True)
            for g, p in zip(grids, pools, strict=True)
        ]
        small, large = best_times(*calls, repeats=2)
        row(title, f"{large / small:.1f}", f"{peak(calls[1]) / peak(calls[0]):.1f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", tp.TailpanelWarning)
    for part in (neighbourhoods, growth, pure_noise, sizes):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
