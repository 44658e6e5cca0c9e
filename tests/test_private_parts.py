"""What is used of other libraries' private parts: that it is still there, and the fall-backs."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import tailpanel as tp
from tailpanel._kernels.core import compiling, numba_hooks
from tailpanel._store import xarray_internals


def doubled(values):
    return 2 * values[0]


def test_numba_still_has_its_hooks():
    from tailpanel._kernels.risk.history import _describe

    assert numba_hooks.are_offered(_describe)
    assert numba_hooks.lean_options() == {"_nrt": False, "no_rewrites": True}


def test_a_kernel_compiles_without_the_hooks(monkeypatch):
    monkeypatch.setattr(numba_hooks, "_PATHS", dict.fromkeys(numba_hooks._PATHS, "gone.away"))
    monkeypatch.setattr(compiling, "_source_digest", lambda _: "")
    monkeypatch.setattr(numba_hooks, "import_module", lambda _: SimpleNamespace())
    assert numba_hooks.lean_options() == {}
    for compiled in (compiling.helper(doubled), compiling.kernel(doubled)):
        assert not numba_hooks.are_offered(compiled)
    assert compiled(np.ones(1)) == 2


def test_xarray_still_tells_what_is_loaded_and_from_which_file(tmp_path):
    xr.DataArray(np.ones(3), name="v").to_netcdf(file := tmp_path / "v.nc")
    with xr.open_dataarray(file) as lazy:
        assert not xarray_internals.is_loaded(lazy)
        assert xarray_internals.local_file(lazy.variable._data) == str(file)
        assert xarray_internals.is_loaded(lazy.load())
    for encoding, is_loaded in (({"source": "v.nc"}, False), ({}, True)):
        silent = SimpleNamespace(variable=object(), encoding=encoding)
        assert xarray_internals.is_loaded(silent) == is_loaded
    assert xarray_internals.local_file(object()) is None


@pytest.mark.filterwarnings("ignore:.*Stata file")
def test_stata_s_labels_are_found_by_name_alone(tmp_path, monkeypatch):
    table = pd.DataFrame({"date": pd.date_range("2000", periods=9).repeat(2), "value": 1.5})
    table["station"] = pd.Categorical(["north", "south"] * 9)
    table.to_stata(file := tmp_path / "t.dta", write_index=False)
    read = pd.io.stata.StataReader.read

    def read_and_forget(reader, *arguments, **options):
        frame = read(reader, *arguments, **options)
        reader.value_labels()
        del reader._lbllist
        return frame

    monkeypatch.setattr(pd.io.stata.StataReader, "read", read_and_forget)
    assert tp.read_panel(file).asset.values.tolist() == ["north", "south"]


def test_unsaved_formulas_are_found_without_the_sheet_s_path(tmp_path, monkeypatch):
    openpyxl = pytest.importorskip("openpyxl")
    from tailpanel._readers.tables import binary

    book = openpyxl.Workbook()
    for row in (["year", "a"], [2000, 1.5], [2001, 2.5], [2002, "=B2+B3"]):
        book.active.append(row)
    book.save(file := tmp_path / "t.xlsx")
    monkeypatch.setattr(binary, "getattr", lambda *given: given[2], raising=False)
    with pytest.warns(tp.TailpanelWarning, match="formulas without stored results"):
        tp.read_panel(file)
