"""A backtest of each series, and of the panel."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._base.terms import BACKTEST_FLAGS
from ..._base.types import Array, Arrays
from ..._time.clock import Clock
from ..core.batches import as_rows, shaped_like
from . import backtests
from .backtests import Inflation, chi_square_p

_FEWEST_EXPECTED = 5  # separate breaches, for the tests' approximations to hold
_FEWEST_BLOCKS = 5
_OF_SERIES = (
    "breaches_expected", "coverage_p", "breach_independence_p", "quantile_loss", "shortfall_p",
    "loss_ratio",
)  # fmt: skip
_DOUBTED = ("level", "shortfall", "against")
# For each step, added up over the series.
_CASES, _BREACHES, _SHORTFALLS, _RATIOS, _RIVALS, _LOSS, _RIVAL_LOSS = range(7)


@dataclass(frozen=True)
class Backtest:
    """The tests of Kupiec (1995), Christoffersen (1998) and Acerbi and Székely (2014).

    It takes (series..., time) and levels of that shape, and gives a number for each series.
    """

    sign: int  # -1 for the lower tail
    p: float
    within: int
    by_origin: frozenset[str]  # the inputs that are dated by when they were made
    names: tuple[str, ...]  # of the series' results

    def paired(self, values: Array, **given: Array) -> tuple[Array, Array, Arrays]:
        """Of one series: the steps at which totals end, those totals, and what was said of each."""
        steps, h = np.flatnonzero(np.isfinite(values)), self.within
        totals = np.full(len(steps), np.nan)
        if len(steps) >= h:
            totals[h - 1 :] = sliding_window_view(values[steps].astype(float), h).sum(axis=1)
        said = {}
        for name, levels in given.items():
            own = np.broadcast_to(levels, values.shape)[steps].astype(float)
            said[name] = np.append(np.full(h, np.nan), own)[:-h] if name in self.by_origin else own
        return steps, self.sign * totals, {name: self.sign * own for name, own in said.items()}

    def __call__(self, data: Array, clock: Clock, **given: Array) -> Arrays:
        rows, shape = as_rows(data), data.shape[:-1]
        found = {name: np.full(len(rows), np.nan) for name in _OF_SERIES}
        found |= {name: np.zeros(len(rows), np.int32) for name in ("breaches", "backtest_cases")}
        found["backtest_status"] = np.full(len(rows), BACKTEST_FLAGS["no_data"], np.uint8)
        terms, slips = np.zeros((7, data.shape[-1])), np.zeros((len(_DOUBTED), 2))
        given = {name: np.broadcast_to(own, (*shape, own.shape[-1])) for name, own in given.items()}
        for i, place in enumerate(np.ndindex(shape)):
            steps, totals, said = self.paired(
                rows[i], **{k: own[place] for k, own in given.items()}
            )
            if np.isfinite(totals - said["level"]).any():
                results, terms_of_series = self._of_series(totals, said)
                terms[:, steps] += terms_of_series
                slips += _slips(totals, said, self.within)
                for name, value in results.items():
                    found[name][i] = value
        return shaped_like(data, {name: found[name] for name in self.names}) | {
            "steps": terms,
            "slips": slips,
        }

    def is_doubted(self, name: str, terms: Arrays) -> bool:
        """Whether most of the series speak against this input."""
        against, judged = terms["slips"][_DOUBTED.index(name)]
        return bool(against > judged / 2)

    def _loss(self, excesses: Array) -> Array:
        """The pinball loss (Koenker and Bassett, 1978), whose mean the true quantile minimises."""
        return np.asarray(excesses * ((excesses > 0) - self.p))

    def _of_series(self, totals: Array, said: Arrays) -> tuple[dict[str, float], Array]:
        p, h, level = self.p, self.within, said["level"]
        is_case, is_breach, loss = (
            np.isfinite(totals - level),
            totals > level,
            self._loss(totals - level),
        )
        cases, breaches = int(is_case.sum()), int(is_breach.sum())
        inflation, are_pair = Inflation.of(is_case, is_breach, h, p), is_case[:-h] & is_case[h:]
        runs = backtests.christoffersen(is_breach[:-h][are_pair], is_breach[h:][are_pair])
        found = {
            "breaches": breaches,
            "backtest_cases": cases,
            "breaches_expected": cases * p,
            "coverage_p": float(
                chi_square_p(backtests.kupiec(breaches, cases, p) / inflation.number)
            ),
            "breach_independence_p": float(chi_square_p(runs / inflation.pairs)),
            "quantile_loss": loss[is_case].mean(),
            "backtest_status": BACKTEST_FLAGS["few_expected"]
            * (cases * p / inflation.number < _FEWEST_EXPECTED - 1e-9),
        }
        terms = np.zeros((7, len(totals)))
        terms[_CASES], terms[_BREACHES] = is_case, is_breach
        if "shortfall" in said and (has := is_case & (said["shortfall"] > 0)).any():
            shortfall = said["shortfall"][has]
            terms[_SHORTFALLS], terms[_RATIOS, has] = has, is_breach[has] * totals[has] / shortfall
            reach = float(np.mean(1 - level[has] / shortfall).clip(0, 1))
            found["shortfall_p"] = backtests.shortfall_p(
                terms[_RATIOS], reach, has.sum(), p, inflation.number
            )
        if "against" in said and (has := is_case & np.isfinite(said["against"])).any():
            terms[_RIVALS], terms[_LOSS, has] = has, loss[has]
            terms[_RIVAL_LOSS, has] = self._loss(totals - said["against"])[has]
            found["loss_ratio"] = terms[_LOSS].sum() / (terms[_RIVAL_LOSS].sum() or np.nan)
        return found, terms

    def of_panel(self, terms: Arrays) -> dict[str, float]:
        """Series breach together, so the noise is that of the panel's sums over blocks of time."""
        from scipy.special import fdtrc, stdtr

        blocks = backtests.in_blocks(terms["steps"], self.within)
        cases, breaches = blocks[_CASES].sum(), blocks[_BREACHES].sum()
        rate, freedom = breaches / (cases or np.nan), blocks.shape[1] - 1
        found = dict.fromkeys(("coverage_p", "shortfall_p", "loss_ratio", "loss_p"), np.nan)
        found["breach_rate"] = rate
        found["loss_ratio"] = blocks[_LOSS].sum() / (blocks[_RIVAL_LOSS].sum() or np.nan)
        if blocks.shape[1] >= _FEWEST_BLOCKS:
            effect = backtests.design_effect(blocks[_BREACHES], blocks[_CASES], rate * (1 - rate))
            is_case = np.ones(100 * self.within, bool)
            least = Inflation.of(is_case, ~is_case, self.within, self.p).number  # of one series
            ratio = backtests.kupiec(breaches, cases, self.p) / max(effect, least)
            found["coverage_p"] = fdtrc(1, freedom, max(float(ratio), 0))
            if blocks[_SHORTFALLS].any():
                found["shortfall_p"] = self._shortfall_p(
                    blocks[_RATIOS], blocks[_SHORTFALLS], freedom
                )
            if blocks[_RIVALS].any():
                t = backtests.block_t(blocks[_LOSS] - blocks[_RIVAL_LOSS], blocks[_RIVALS])
                found["loss_p"] = 2 * stdtr(freedom, -abs(t))
        return {f"pooled_{name}": float(value) for name, value in found.items()}

    def _shortfall_p(self, ratios: Array, cases: Array, freedom: int) -> float:
        """One-sided, by the signed root of a quasi-Poisson deviance."""
        from scipy.special import kl_div, stdtr

        total, expected = ratios.sum(), cases.sum() * self.p
        effect = max(backtests.design_effect(ratios, cases, total / cases.sum()), 1)
        root = np.sign(total - expected) * np.sqrt(2 * max(kl_div(total, expected), 0) / effect)
        return float(stdtr(freedom, -root))


def _slips(totals: Array, said: Arrays, within: int) -> Array:
    """(input, 2): whether one series speaks against each of `_DOUBTED`, and whether it has it.

    An honest level moves after a large total, and one that is dated too early moves with it.
    """
    found, level = np.zeros((len(_DOUBTED), 2)), said["level"]
    moves, sizes = level[within:] - level[:-within], np.abs(totals[within:])
    known = np.isfinite(moves + sizes)
    if known.sum() >= 100 * within and min(np.ptp(moves[known]), np.ptp(sizes[known])) > 0:
        found[0] = np.corrcoef(moves[known], sizes[known])[0, 1] > 0.3, 1
    for row, margins in (
        (1, said.get("shortfall", np.nan) - level),
        (2, said.get("against", np.nan) - totals),
    ):
        if (known := np.isfinite(margins)).any():
            found[row] = np.mean(margins[known] < 0) > 0.5, 1
    return found
