"""A first run, with nothing in the compile cache."""

import os
import subprocess
import sys

import kinds
import numpy as np
import pandas as pd
from pages import assert_look_alike

WRITE_ALL = """
import pathlib, sys, warnings, tailpanel as tp
warnings.simplefilter("ignore", tp.TailpanelWarning)
warnings.simplefilter("error", RuntimeWarning)
for file in pathlib.Path(sys.argv[1]).glob("*.csv"):
    options = {"log_returns": True, "clean": True} if file.stem == "prices" else {}
    options |= {"side": "lower"} if "heat" in file.stem else {}
    tp.report(file, file.with_suffix(f".{sys.argv[2]}.html"), **options)
"""


def run(*arguments, cache=None):
    variables = os.environ | ({"NUMBA_CACHE_DIR": str(cache)} if cache else {})
    done = subprocess.run(
        [sys.executable, *arguments], env=variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stderr


def test_a_small_report_compiles_nothing_and_is_the_same_page(tmp_path):
    rng = np.random.default_rng(0)
    tables = {name: kinds.HELD_OUT[name](rng, 1200) for name in ("seasonal rain", "rounded heat")}
    tables["prices"] = np.exp(rng.standard_t(3, (700, 5)).cumsum(axis=0) / 100).round(2)
    tables["constant"] = np.ones(300)
    for name, values in tables.items():
        table = pd.DataFrame(values, pd.date_range("2001", periods=len(values), name="date"))
        table.mask(rng.random(table.shape) < 0.03).add_prefix("s").to_csv(tmp_path / f"{name}.csv")
    run("-c", WRITE_ALL, tmp_path, "plain", cache=tmp_path / "cache")
    assert not [*(tmp_path / "cache").rglob("*.nbi")]
    run(
        "-c",
        f"import tailpanel._kernels.core.interpreting as i; i.MOST_VALUES = 0{WRITE_ALL}",
        tmp_path,
        "compiled",
    )
    for name in tables:
        plain, compiled = (
            (tmp_path / f"{name}.{how}.html").read_text("utf-8") for how in ("plain", "compiled")
        )
        assert_look_alike(plain, compiled)


def test_the_command_says_once_that_it_compiles(root, tmp_path):
    arguments = (
        "-m",
        "tailpanel",
        "events",
        root / "data" / "seattle-weather.csv",
        "--variable=wind",
    )
    assert [run(*arguments, cache=tmp_path).count("Compiling") for _ in range(2)] == [1, 0]
