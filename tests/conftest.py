import contextlib
import io
import os
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import HealthCheck, settings
from series import daily, lopsided

import tailpanel as tp
from tailpanel._cli import execute

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def panel():
    """70 heavy-tailed daily series with a few gaps."""
    rng = np.random.default_rng(1)
    values = rng.standard_t(3, (600, 70))
    values[rng.random(values.shape) < 0.02] = np.nan
    coords = {
        "time": pd.date_range("2001-01-01", periods=600),
        "asset": [f"S{i}" for i in range(70)],
    }
    return xr.DataArray(values, coords, ("time", "asset"), "change")


@pytest.fixture
def rain():
    """A projected grid with dry days, ties, a cell at sea and a desert cell."""
    rng = np.random.default_rng(2)
    values = np.round(rng.gamma(0.6, 8, (730, 6, 8)) * (rng.random((730, 6, 8)) < 0.4), 1)
    values[:, 0, 0], values[:, 0, 1] = np.nan, 0
    y, x = np.arange(6.0), np.arange(8.0)
    coords = {
        "time": pd.date_range("2001-01-01", periods=730),
        "y": y,
        "x": x,
        "lat": (("y", "x"), 40 + y[:, None] + 0.1 * x),
        "lon": (("y", "x"), 5 + x - 0.1 * y[:, None]),
    }
    return xr.DataArray(
        values.astype(np.float32), coords, ("time", "y", "x"), "pr", {"units": "mm"}
    )


@pytest.fixture
def stocks():
    """Returns in which tails, directions and series all differ, with gaps and ties."""
    values = lopsided(3000, 6).round(2)
    values[np.random.default_rng(3).random(values.shape) < 0.02] = np.nan
    values[4, :700] = np.nan
    return daily(values).assign_coords(asset=list("fbdace")).rename("change")


@pytest.fixture
def always_staged(monkeypatch):
    """Treat small files as large ones: never load them whole, and cut them into several tiles."""
    monkeypatch.setattr("tailpanel._store.plan._LOAD_BYTES", 0)
    monkeypatch.setattr("tailpanel._store.plan._TILE_SERIES", (16, 1024))


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def command():
    """Run the command in this process."""

    def run(*arguments):
        out, err, status = io.StringIO(), io.StringIO(), 0
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            try:
                execute([str(argument) for argument in arguments])
            except SystemExit as stop:
                status = stop.code
        return Outcome(status, out.getvalue(), err.getvalue())

    return run


@pytest.fixture
def page_of(tmp_path):
    def write(cube, **options):
        tp.report(cube, tmp_path / "report.html", **options)
        return (tmp_path / "report.html").read_text("utf-8")

    return write


def pytest_addoption(parser):
    parser.addoption("--deprecations-are-errors", action="store_true")


def pytest_configure(config):
    """Only those that our own calls cause. A pattern of modules cannot be given with -W."""
    if config.getoption("--deprecations-are-errors"):
        for kind in ("DeprecationWarning", "PendingDeprecationWarning", "FutureWarning"):
            config.addinivalue_line("filterwarnings", f"error::{kind}:tailpanel.*")
