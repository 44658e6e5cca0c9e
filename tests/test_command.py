"""The `tailpanel` command."""

import csv
import inspect
import io
import os
import subprocess
import sys

import numba
import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_results

import tailpanel as tp
from tailpanel._cli.estimate import estimate


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch, panel, rain):
    monkeypatch.chdir(tmp_path)
    np.exp(panel[:, :6].fillna(0).cumsum("time") / 100).to_pandas().to_csv("prices.csv")
    rain.to_netcdf("rain.nc")


def test_estimate_then_show(command):
    flags = "--threshold 0.9,0.95 --x -1:1:0.5 --lag 2 --with reversibility,clustering,extremogram"
    done = command("estimate", "prices.csv", "--log-returns", "-o", "c.zarr", *flags.split())
    assert done.status == 0
    assert "6 of 6 series" in done.out
    expected = tp.estimate(
        tp.log_returns(tp.read_panel("prices.csv")),
        threshold=[0.9, 0.95],
        x=np.arange(-2, 3) / 2,
        lag=2,
    )
    assert_same_results(tp.open_cube("c.zarr")[list(expected)], expected)
    table = pd.read_csv(io.StringIO(command("show", "c.zarr", "--csv").out))
    np.testing.assert_allclose(table.alpha, expected.alpha.values.ravel())
    np.testing.assert_allclose(
        table.lower_then_upper, expected.forward.sel(increment="B1", x=-1).values.ravel(), 1e-6
    )
    assert {"reversibility_q", "mean_cluster_size", "extremogram_1", "upper_within_5"} <= set(table)
    shown = command(
        "show",
        "c.zarr",
        "--where",
        "threshold=0.9",
        "--where",
        "asset!=S0",
        "--sort",
        "alpha",
        "--descending",
    )
    wanted = table.query("threshold == 0.9 and asset != 'S0'").sort_values("alpha", ascending=False)
    assert [line.split()[0] for line in shown.out.splitlines()[2:]] == wanted.asset.tolist()


def test_the_summary_of_rain_blames_no_missing_lower_tail(command):
    out = command("estimate", "rain.nc", "-o", "c.zarr").out
    assert "46 of 48 series" in out
    assert "1: no data" in out
    assert "1: a threshold of 0" in out
    assert "few" not in out
    assert pd.read_csv(io.StringIO(command("show", "c.zarr", "--csv").out)).status.iloc[-1] == "ok"


def test_prices_get_one_notice(command):
    assert command("estimate", "prices.csv", "-o", "c.zarr").err.count("--log-returns") == 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("estimate absent.csv -o c.zarr", "absent.csv"),
        ("estimate rain.nc", "--output"),
        ("estimate rain.nc -o c.zarr --threshold 95", "between 0 and 1"),
        ("estimate rain.nc -o c.zarr --threshold high", "not numbers"),
        ("estimate rain.nc -o c.zarr --variable tas", "pr"),
        ("estimate rain.nc -o c.zarr --margins ranks", "rescaled"),
        ("estimate rain.nc -o c.zarr --memory lots", "2GB"),
        ("estimate rain.nc -o c.zarr --with magic", "reversibility"),
        ("estimate rain.nc -o c.zarr --tail upper", "--with"),
        ("estimate rain.nc -o c.zarr --resume --overwrite", "not both"),
        ("estimate rain.nc -o prices.csv --overwrite", "never replaced"),
        ("estimate rain.nc -o prices.csv/c.zarr", "Cannot write"),
        ("show rain.nc", "not a tailpanel cube"),
        ("report absent.zarr", "no store"),
        ("report prices.csv -o report.pdf", "print it as PDF"),
        ("simulate arma -o c.zarr", "t-copula"),
        ("simulate garch:a=0.9,b=0.9 -o c.zarr", "stationary"),
        ("simulate garch -o rain.nc --overwrite", "never replaced"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(command, arguments, words):
    failed = command(*arguments.split())
    assert (failed.status, failed.out, failed.err.count("\n")) == (2, "", 1)
    assert words in failed.err
    assert sorted(os.listdir()) == ["prices.csv", "rain.nc"]


def test_dry_run(command):
    out = command("estimate", "rain.nc", "-o", "c.zarr", "--dry-run").out
    assert [line.split()[0] for line in out.splitlines()] == [
        "Input",
        "Tiles",
        "Memory",
        "Scratch",
        "Output",
    ]
    assert not os.path.exists("c.zarr")


def test_simulate(command):
    assert (
        command(
            "simulate", "garch:a=0.1", "-o", "p.zarr", "--n", 300, "--size", 5, "--chunks", 2
        ).status
        == 0
    )
    np.testing.assert_array_equal(
        tp.read_panel("p.zarr"), tp.models.Garch(0.1, 0.1, 0.84).simulate(300, size=5)
    )
    assert command("simulate", "logistic", "-o", "p.zarr").status == 2
    assert command("simulate", "logistic", "-o", "p.zarr", "--overwrite").status == 0


def test_names_stay_text(command, panel):
    names = ["=1+1", "@SUM(A1)", "-2", "[bold]x[/red]", "\x1b[31mred", "a\r=b"]
    tp.run(panel[:, :6].assign_coords(asset=names), "c.zarr", threshold=0.9)
    cells = [row[0] for row in csv.reader(io.StringIO(command("show", "c.zarr", "--csv").out))]
    assert cells[1:5] == ["'=1+1", "'@SUM(A1)", "'-2", "[bold]x[/red]"]
    assert len(cells) == 7
    out = command("show", "c.zarr").out
    assert "[bold]x[/red]" in out
    assert "\x1b" not in out


def test_each_python_option_has_a_flag():
    functions = (
        tp.run,
        tp.read_panel,
        tp.estimate,
        tp.model_check,
        tp.extremogram,
        tp.extremal_index,
        tp.clustering,
    )
    options = {
        p.name
        for f in functions
        for p in inspect.signature(f).parameters.values()
        if p.kind is p.KEYWORD_ONLY
    }
    assert options <= {flag.name for flag in estimate.params}


def test_help_imports_nothing_heavy():
    script = """
import sys, tailpanel._cli
tailpanel._cli.execute(["estimate", "--help"])
sys.exit("numpy" in sys.modules)
"""
    assert (
        "--log-returns"
        in subprocess.run(
            [sys.executable, "-c", script], check=True, capture_output=True, text=True
        ).stdout
    )


@pytest.mark.skipif(numba.config.NUMBA_DEFAULT_NUM_THREADS < 2, reason="it needs a second core")
def test_a_second_process_compiles_the_tally_that_the_first_needs(tmp_path):
    script = """
import os, pathlib, time
import tailpanel as tp
from tailpanel._kernels.curves.tally import tally_curves
tp.ufuncs.hill([1.0, -2.0, 3.0], [0.5])
for _ in range(1200):
    if list(pathlib.Path(os.environ["NUMBA_CACHE_DIR"]).rglob("tally*.nbc")):
        break
    time.sleep(0.1)
tp.ufuncs.cdf([1.0, -2.0, 3.0], [0.5], [1.0])
print(len(tally_curves.stats.cache_hits), len(tally_curves.stats.cache_misses))
"""
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", script], env=cold).split() == [b"1", b"0"]


def test_kernels_give_the_same_with_compiling_off():
    call = "tp.ufuncs.cdf(np.random.default_rng(0).standard_t(3, 300), [0.8], [-0.5, 0.3, 2])"
    script = f"import numpy as np, tailpanel as tp; print(*{call}.ravel())"
    plain = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    found = subprocess.check_output([sys.executable, "-c", script], env=plain).split()
    np.testing.assert_allclose(np.array(found, float), eval(call).ravel(), atol=1e-6)


@pytest.mark.parametrize(
    "obstacle",
    [
        "numba.core.caching.CacheImpl._locator_classes = []",
        # The private cache is there while numba works, and not while we set a kernel up.
        "numba.core.dispatcher.Dispatcher._cache = property(lambda _: cache(), lambda *_: None)",
    ],
)
def test_kernels_compile_without_a_cache(obstacle):
    script = f"""
import sys, numba
def cache():
    if "tailpanel" in sys._getframe(2).f_globals["__name__"]:
        raise AttributeError("_cache")
    return numba.core.caching.NullCache()
{obstacle}
import tailpanel as tp
print(tp.ufuncs.signed_rank([1.0, -2.0]))
"""
    assert (
        "-3."
        in subprocess.run(
            [sys.executable, "-c", script], check=True, capture_output=True, text=True
        ).stdout
    )
