"""The outlook against the truth, and on held-out years. Files as arguments give the latter."""

import sys
import warnings

import numpy as np
import xarray as xr
from common import kinds, row

import tailpanel as tp

LEVELS = {"today": [0.99, 0.999], "beyond": [0.99, 0.999], "within": [1, 5]}


def cells_of(draw) -> list[list[float]]:
    """For each cell: RMSE over the count's, coverage, width in the count's RMSEs, share flagged."""
    long = draw(np.random.default_rng(1), 3_000_000)[1000:]
    found = tp.outlook(long[: 200 * 7300].reshape(200, -1), interval="bootstrap", **LEVELS)
    figures = []
    for cell in kinds.CELLS:
        truth, at = kinds.counted(long, *cell), found.sel(dict(zip(LEVELS, cell, strict=True)))
        if 0.001 < truth < 0.995:  # else the count is never wrong
            ours, count = (
                float(((at[k] - truth) ** 2).mean()) ** 0.5 for k in ("outlook", "outlook_observed")
            )
            flagged = at.outlook_status > 0
            covered = flagged | ((at.outlook_lower <= truth) & (truth <= at.outlook_upper))
            width = (at.outlook_upper - at.outlook_lower).median() / count
            figures.append([ours / count, *map(float, (covered.mean(), width, flagged.mean()))])
    return figures


def against_the_truth() -> None:
    row("Series", "RMSE over the count's", "At worst", "Coverage", "At worst", "Width", "Flagged")
    for title, group in (
        ("All that were tuned on", kinds.TUNING),
        ("All held out", kinds.HELD_OUT),
    ):
        found = {name: cells_of(draw) for name, draw in group.items()}
        for name, cells in (found | {title: np.concatenate([*found.values()])}).items():
            ratio, covered, width, flagged = np.transpose(cells)
            figures = (np.exp(np.log(ratio).mean()), ratio.max(), covered.mean(), covered.min())
            row(name, *(f"{v:.2f}" for v in (*figures, np.median(width), flagged.mean())))


def held_out(data: xr.DataArray, tail: str, today: float, within: int) -> tuple[float, float, int]:
    """Each fifth year in turn is left out of the fit, and counted at the fitted levels."""
    said = happened = cases = 0.0
    for fold in range(5):
        left_out = data.time.dt.year % 5 == fold
        fit = tp.outlook(data.where(~left_out), tail=tail, today=today, beyond=0.99, within=within)
        levels = {"today": fit.today_value, "beyond": fit.beyond_value, "level_kind": "level"}
        test = tp.outlook(data.where(left_out), tail=tail, within=within, **levels)
        counts = test.outlook_cases.where(fit.outlook.notnull(), 0)
        said += float((fit.outlook * counts).sum())
        happened += float((test.outlook_observed * counts).sum())
        cases += float(counts.sum())
    return said / cases, happened / cases, int(cases)


def backtest(paths: list[str]) -> None:
    row("Data", "Above", "Within", "Said", "Happened", "Cases")
    for path in paths:
        data, is_rain = tp.read_panel(path).compute(), path.endswith(".nc")
        data, tail = (data, "upper") if is_rain else (tp.log_returns(data), "lower")
        for today, within in ((0.99, 5), (0.995, 1), (0.999, 1)):
            said, happened, cases = held_out(data, tail, today, within)
            row(path.rsplit("/")[-1], today, within, f"{said:.3f}", f"{happened:.3f}", f"{cases:,}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", tp.TailpanelWarning)
    backtest(sys.argv[1:]) if sys.argv[1:] else against_the_truth()
