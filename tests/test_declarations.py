"""An analysis is one module, and all else follows from what it declares."""

import io
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_same_results

import tailpanel as tp

TOY = """
from dataclasses import dataclass
from functools import partial

from .._base.options import declare, whole
from .._engine.declaration import Analysis, Step, Variable


@dataclass(frozen=True, kw_only=True)
class Options:
    podium: int = declare(2, whole(), "How many records to keep.")


def _kernel(values, clock, podium):
    import numpy as np

    best = -np.sort(-values)
    return {"record": best[..., 0], "records": best[..., :podium]}


def _build(panel, thresholds, options):
    places = range(1, options.podium + 1)
    return Step(partial(_kernel, podium=options.podium), coords={"place": places})


ANALYSIS = Analysis(
    "toy",
    "What are the records?",
    Options,
    {"record": Variable("largest value", ()), "records": Variable("largest values", ("place",))},
    _build,
)
"""


def test_a_new_module_is_found_by_help_run_resume_and_show(panel, tmp_path):
    (tmp_path / "toy.py").write_text(TOY)
    panel[:, :3].to_netcdf(tmp_path / "in.nc")
    start = (
        "import tailpanel._analyses as a; a.__path__.append('.'); "
        "from tailpanel._cli import main; main()"
    )

    def command(line):
        arguments = [sys.executable, "-c", start, *line.split()]
        return subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True)

    section = command("estimate --help").stdout.split("--with toy")[1]
    assert "--podium N  How many records to keep. [default: 2]" in section
    run = "estimate in.nc -o c.zarr --resume --threshold 0.9 --with toy"
    assert command(f"{run} --podium 3").returncode == 0
    assert command(f"{run} --set toy.podium=3").returncode == 0
    assert "toy_podium was 3 and is now 2" in command(run).stderr
    table = pd.read_csv(io.StringIO(command("show c.zarr --csv").stdout))
    best = -np.sort(-panel.values[:, :3], axis=0)
    np.testing.assert_allclose(table[["record", "records_3"]].T, best[[0, 2]])


def test_each_analysis_has_options_of_its_own(panel, tmp_path, command):
    panel = panel[:, :4]
    own = {
        "extremogram": {"tail": "upper", "confidence": 0.8},
        "extremal_index": {},
        "tail_index": None,
    }
    flat = {"tail": "lower", "method": ["gpd", "runs"], "interval": "bootstrap", "n_boot": 5}
    cube = tp.run(panel, tmp_path / "a.zarr", analyses=own, **flat)
    parts = [
        tp.estimate(panel, interval="bootstrap", n_boot=5),
        tp.extremogram(panel, tail="upper", confidence=0.8, interval="bootstrap"),
        tp.extremal_index(panel, tail="lower", method="runs", interval="bootstrap"),
        tp.tail_index(panel, method="gpd", interval="bootstrap"),
    ]
    assert_same_results(cube, xr.merge(parts, compat="equals"))
    assert (cube.attrs["confidence"], cube.attrs["extremogram_confidence"]) == (0.95, 0.8)
    panel.to_netcdf(tmp_path / "in.nc")
    flags = (
        "--with extremal_index,tail_index --set extremogram.tail=upper --tail lower --n-boot 5 "
        "--set extremogram.confidence=0.8 --method gpd --method runs --interval bootstrap"
    )
    assert (
        command("estimate", tmp_path / "in.nc", "-o", tmp_path / "b.zarr", *flags.split()).status
        == 0
    )
    assert_same_results(tp.open_cube(tmp_path / "b.zarr"), cube)


@pytest.mark.parametrize(
    ("analyses", "words"),
    [
        ({"extremogram": {"tale": "upper"}}, "It takes: .*given, lags, tail"),
        ({"extremogram": {"threshold": 0.9}}, "share threshold"),
        ({"extremogram": "upper"}, "mapping"),
        ({"independence": {"x": [1]}}, "share x"),
    ],
)
def test_options_that_cannot_be_used_are_named(panel, tmp_path, analyses, words):
    with pytest.raises(tp.ArgumentError, match=words):
        tp.run(panel, tmp_path / "c.zarr", analyses=analyses)
    assert not os.listdir(tmp_path)


def test_summary_needs_no_estimate_and_names_what_it_leaves_out(panel):
    result = tp.extremogram(panel[:, :2], lags=3, threshold=[0.9, 0.8])
    table = tp.summary(result)
    assert table[["asset", "threshold"]].values.tolist() == [
        ["S0", 0.9],
        ["S0", 0.8],
        ["S1", 0.9],
        ["S1", 0.8],
    ]
    np.testing.assert_array_equal(table.extremogram_1, result.extremogram[..., 1].values.ravel())
    assert "extremogram" in table.attrs["left_out"]
    full = tp.summary(result, variable="extremogram").set_index(["asset", "threshold", "lag"])
    assert full.extremogram["S1", 0.8, 3] == result.extremogram[1, 1, 3]
