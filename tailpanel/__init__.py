"""What follows an extreme, and what came before it? Tail-process estimates for panels of series.

Start with `read_panel` and `estimate`, or with `run` for data of any size.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._base.errors import ArgumentError, FileError, InputError, TailpanelError, TailpanelWarning
from ._base.nearby import nearby
from ._base.periods import windows
from ._version import __version__

# Names are imported on first use, so that `tailpanel --help` need not wait for xarray or numba.
_HOMES = {
    "TailChain": "models._tail_chain",
    "aftermath": "_analyses.aftermath",
    "aggregate": "_analyses.aggregate",
    "anomalies": "_prepare.transforms",
    "backtest": "_analyses.backtest",
    "clustering": "_analyses.clustering",
    "compare": "_results.comparing",
    "devolatilize": "_prepare.transforms",
    "differences": "_prepare.transforms",
    "episodes": "_analyses.episodes",
    "estimate": "_analyses.estimate",
    "events": "_analyses.events",
    "extent": "_analyses.extent",
    "extremal_index": "_analyses.extremal_index",
    "extremogram": "_analyses.extremogram",
    "limit": "_analyses.limit",
    "forecast": "_analyses.forecast",
    "log_returns": "_prepare.transforms",
    "model_check": "_analyses.independence",
    "monte_carlo": "models._monte_carlo",
    "network": "_analyses.network",
    "open_cube": "_store.cube",
    "outlook": "_analyses.outlook",
    "pool": "_results.pooling",
    "read_panel": "_readers.panel",
    "report": "_report.page",
    "return_levels": "_analyses.return_levels",
    "return_periods": "_analyses.return_periods",
    "reversibility_test": "_analyses.reversibility",
    "run": "_store.run",
    "standardize": "_prepare.transforms",
    "summary": "_summary.table",
    "symmetry_test": "_analyses.symmetry",
    "tail_index": "_analyses.tail_index",
    "value_at_risk": "_analyses.value_at_risk",
}

if _TYPE_CHECKING:
    from . import models, plot, ufuncs
    from ._analyses.aftermath import aftermath
    from ._analyses.aggregate import aggregate
    from ._analyses.backtest import backtest
    from ._analyses.clustering import clustering
    from ._analyses.episodes import episodes
    from ._analyses.estimate import estimate
    from ._analyses.events import events
    from ._analyses.extent import extent
    from ._analyses.extremal_index import extremal_index
    from ._analyses.extremogram import extremogram
    from ._analyses.forecast import forecast
    from ._analyses.independence import model_check
    from ._analyses.limit import limit
    from ._analyses.network import network
    from ._analyses.outlook import outlook
    from ._analyses.return_levels import return_levels
    from ._analyses.return_periods import return_periods
    from ._analyses.reversibility import reversibility_test
    from ._analyses.symmetry import symmetry_test
    from ._analyses.tail_index import tail_index
    from ._analyses.value_at_risk import value_at_risk
    from ._prepare.transforms import anomalies, devolatilize, differences, log_returns, standardize
    from ._readers.panel import read_panel
    from ._report.page import report
    from ._results.comparing import compare
    from ._results.pooling import pool
    from ._store.cube import open_cube
    from ._store.run import run
    from ._summary.table import summary
    from .models._monte_carlo import monte_carlo
    from .models._tail_chain import TailChain
else:

    def __getattr__(name: str) -> object:
        if name in ("models", "plot", "ufuncs"):
            return _import_module(f"{__name__}.{name}")
        if name in _HOMES:
            return getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__


__all__ = [
    "ArgumentError",
    "FileError",
    "InputError",
    "TailChain",
    "TailpanelError",
    "TailpanelWarning",
    "__version__",
    "aftermath",
    "aggregate",
    "anomalies",
    "backtest",
    "clustering",
    "compare",
    "devolatilize",
    "differences",
    "episodes",
    "estimate",
    "events",
    "extent",
    "extremal_index",
    "extremogram",
    "forecast",
    "limit",
    "log_returns",
    "model_check",
    "models",
    "monte_carlo",
    "nearby",
    "network",
    "open_cube",
    "outlook",
    "plot",
    "pool",
    "read_panel",
    "report",
    "return_levels",
    "return_periods",
    "reversibility_test",
    "run",
    "standardize",
    "summary",
    "symmetry_test",
    "tail_index",
    "ufuncs",
    "value_at_risk",
    "windows",
]
