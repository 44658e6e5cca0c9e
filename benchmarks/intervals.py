"""Every number that has an interval, on every kind of test series, from 8 and from 40 years.

    python intervals.py [--series N] [--cells FILE.csv] [ANALYSIS ...]

An analysis joins by declaring `interval`, and a variable by having limits. The truth is the same
analysis on one record of 8,000 years, unless `TRUTHS` has a plain count for it.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import numpy as np
import pandas as pd
import xarray as xr
from common import kinds, row, series
from numpy.lib.stride_tricks import sliding_window_view

import tailpanel as tp
from tailpanel._analyses._calling import analyse
from tailpanel._base.options import declared
from tailpanel._results import catalogue

KINDS = kinds.TUNING | kinds.HELD_OUT | kinds.HARD
YEARS, LONG, FOUR_YEARS = (8, 40), 8_000, 1461
POOL = 5  # series
FEWEST = 30  # unflagged cases, for a cell to count as a worst one
# Each analysis gets those of these options that it has.
ASKED = {
    "tail": "upper", "today": [0.99, 0.999], "beyond": [0.99], "within": [1, 5], "around": 1,
    "quantiles": [0.5, 0.9, 0.99], "x": [-0.5, 0.5, 1, 2], "lags": [1, 5], "horizon": 2,
    "periods": [10, 100], "overall": True, "n_boot": 100,
}  # fmt: skip
SHOWN = {
    "increment": ["A1", "A-1"],
    "cluster_size": [1, 2],
    "from_tail": ["upper"],
    "to_tail": ["upper"],
}
_T_LIMITS = {
    f"t-copula({df}, {rho})": tp.models.TCopula(df, rho) for df, rho in ((2.5, 0.2), (3, 0.7))
}
_NO_CLUSTERS = ("independent", "AR(0.5)", "AR(0.9)", "AR(-0.6)", "stochastic volatility")


def totals_after(long, cell):
    totals = sliding_window_view(long[1:], cell["within"]).sum(axis=1)
    return totals[long[: len(totals)] > np.quantile(long, cell["today"])]


def shortfall(long, cell):
    totals, q = totals_after(long, cell), cell["quantile"]
    level = np.quantile(totals, q)
    return level + np.maximum(totals - level, 0).mean() / (1 - q)


def about_a_peak(long, cell):
    windows = sliding_window_view(long, 3)
    is_peak = (windows.argmax(axis=1) == 1) & (windows[:, 1] > np.quantile(long, cell["today"]))
    return np.quantile(windows[is_peak].sum(axis=1), cell["quantile"])


def outlook(long, cell):
    return kinds.counted(long, cell["today"], cell["beyond"], cell["within"])


def annual_level(long, years):
    maxima = np.maximum.reduceat(long, np.arange(0, len(long), FOUR_YEARS / 4).astype(int))
    return np.quantile(maxima, np.exp(-1 / years))


def annual_rate(long, cell):
    """Of the level that is asked for, which is the 10-year one but for ties."""
    maxima = np.maximum.reduceat(long, np.arange(0, len(long), FOUR_YEARS / 4).astype(int))
    return -np.log1p(-np.mean(maxima > annual_level(long, 10)))


TRUTHS = {
    "return_level": lambda long, cell: annual_level(long, cell["return_period"]),
    "recurrence_rate": annual_rate,
    "recurrence_interval": lambda long, cell: 1 / np.maximum(annual_rate(long, cell), 1e-300),
    "aftermath": lambda long, cell: np.quantile(totals_after(long, cell), cell["quantile"]),
    "aftermath_mean": lambda long, cell: totals_after(long, cell).mean(),
    "aftermath_shortfall": shortfall,
    "aftermath_around": about_a_peak,
    "outlook": outlook,
    "overall_outlook": outlook,
    "overall_half_outlook": outlook,
    "overall_half_rate": lambda long, cell: (long > np.quantile(long, cell["today"])).mean(),
}


def limit_of(kind, cell):
    """Only some kinds have a closed form."""
    if kind in _T_LIMITS:
        return tp.models.CopulaChain(_T_LIMITS[kind]).cdf(cell["x"], increment=cell["increment"])
    return float(cell["x"] > 0) if kind in _NO_CLUSTERS else np.nan


def result(analysis, data, **more):
    options = {k: v for k, v in (ASKED | more).items() if k in declared(analysis.options)}
    side = "both" if "x" in options else "upper"
    found = analyse(analysis, {"data": data, "threshold": 0.95, "side": side} | options)
    return found.sel({dim: labels for dim, labels in SHOWN.items() if dim in found.dims})


def estimates(analysis, data, **more):
    """A number of the whole panel is taken from each pool as a panel of its own."""
    pools = np.arange(len(data)) // POOL
    found = result(analysis, data, interval=True, pool=pools, overall=False, **more)
    if "overall" in declared(analysis.options):
        each = [result(analysis, data[pools == pool]) for pool in np.unique(pools)]
        names = [name for name in each[0] if name.startswith("overall")]
        found = found.merge(xr.concat([own[names] for own in each], "pool"), compat="equals")
    return found


def cells_of(kind, names, n_series):
    warnings.simplefilter("ignore", tp.TailpanelWarning)
    long = KINDS[kind](np.random.default_rng(0), LONG * FOUR_YEARS // 4)
    fresh = KINDS[kind](np.random.default_rng(1), n_series * sum(YEARS) * FOUR_YEARS // 4)
    records = np.split(fresh.reshape(n_series, -1), [YEARS[0] * FOUR_YEARS // 4], axis=1)
    rows, truths = [], {}
    for analysis in (catalogue.analyses()[name] for name in names):
        times = xr.date_range("0001", periods=len(long), unit="s", use_cftime=False)
        whole = cache(partial(result, analysis, xr.DataArray(long, {"time": times})))
        for years, values in zip(YEARS, records, strict=True):
            found = estimates(analysis, series.daily(values), level=annual_level(long, 10))
            for name, ends in analysis.intervals.items():
                if ends[0] in found:
                    own = judged(
                        partial(truth_of, kind, long, whole, truths),
                        found,
                        name,
                        ends,
                        analysis.variables[name],
                    )
                    rows += [
                        {"variable": name, "kind": kind, "years": years} | cell for cell in own
                    ]
    return rows


def truth_of(kind, long, whole, known, name, cell):
    stem = name.removeprefix("pooled_")
    if (key := (stem, *cell.values())) not in known:
        if stem == "limit_cdf":
            known[key] = limit_of(kind, cell)
        else:
            known[key] = (
                TRUTHS[stem](long, cell) if stem in TRUTHS else whole()[stem].sel(cell).item()
            )
    return known[key]


def judged(truth_for, found, name, ends, variable):
    cases = next(dim for dim in ("asset", "pool") if dim in found[name].dims)
    dims = [dim for dim in found[name].dims if dim != cases]
    is_flagged = found[ends[0]].isnull() | found[ends[1]].isnull()
    if variable.flagged_by in found and cases in found[variable.flagged_by].dims:
        is_flagged |= found[variable.flagged_by] > 0
    elif variable.flagged_by in found:  # a pool is, if most of its series are
        flagged = (found[variable.flagged_by] > 0).coarsen(asset=POOL).mean() > 0.5
        is_flagged |= flagged.rename(asset="pool")
    for place in np.ndindex(*(found.sizes[dim] for dim in dims)):
        at = dict(zip(dims, place, strict=True))
        cell = {dim: found[dim].values[i] for dim, i in at.items()}
        truth = truth_for(name, cell)
        kept = ~is_flagged.isel(at).values
        value, lower, upper = (found[own].isel(at).values[kept] for own in (name, *ends))
        if np.isfinite(truth):
            slack = 1e-6 * abs(truth) + 1e-9  # a limit may be the truth itself, in float32
            error = np.sqrt(np.mean((value - truth) ** 2)) if kept.any() else 0
            yield {
                "cell": " ".join(map(str, cell.values())),
                "cases": len(kept),
                "unflagged": kept.sum(),
                "too low": (upper < truth - slack).sum(),
                "too high": (lower > truth + slack).sum(),
                "width": np.median(upper - lower) / error if error > slack else np.nan,
            }


def print_table(cells):
    row("Number", "Too low", "At worst", "Too high", "At worst", "Width", "Flagged")
    for name, own in cells.groupby("variable", sort=False):
        figures, judged = [], own[own.unflagged >= FEWEST]
        for side in ("too low", "too high"):
            shares = judged[side] / judged.unflagged
            worst = judged.loc[shares.idxmax()] if len(judged) else None
            where = f" ({worst.kind}, {worst.years})" if shares.max() > 0.2 else ""
            figures += [
                f"{own[side].sum() / own.unflagged.sum():.3f}",
                f"{shares.max():.2f}{where}",
            ]
        flagged = 1 - own.unflagged.sum() / own.cases.sum()
        row(f"`{name}`", *figures, f"{own.width.median():.1f}", f"{flagged:.2f}")


if __name__ == "__main__":
    with_intervals = [
        k for k, a in catalogue.analyses().items() if "interval" in declared(a.options)
    ]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("analyses", nargs="*", default=with_intervals)
    parser.add_argument("--series", type=int, default=200)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--kinds", nargs="+", default=KINDS, choices=KINDS, metavar="KIND")
    parser.add_argument("--cells", help="Write every cell's figures to this file.")
    asked = parser.parse_args()
    with ProcessPoolExecutor(asked.workers) as workers:
        each = workers.map(
            partial(cells_of, names=asked.analyses, n_series=asked.series), asked.kinds
        )
        cells = pd.DataFrame([cell for rows in each for cell in rows])
    if asked.cells:
        cells.to_csv(asked.cells, index=False)
    print_table(cells)
