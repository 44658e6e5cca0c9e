"""Small things that several test files need."""

import dask
import numpy as np
import xarray as xr
from scipy import stats

import tailpanel as tp


def no_compute():
    def refuse(*_, **__):
        raise AssertionError("Dask was asked to compute")

    return dask.config.set(scheduler=refuse)


def assert_same_results(found, expected):
    assert set(found.data_vars) == set(expected.data_vars)
    for name in expected.data_vars:
        assert found[name].dims == expected[name].dims
        assert found[name].dtype == expected[name].dtype
        np.testing.assert_array_equal(found[name], expected[name], err_msg=name)
    for name in expected.coords:
        ours, theirs = (one[name].values for one in (found, expected))
        ours = ours.astype(theirs.dtype) if theirs.dtype.kind == "M" else ours
        np.testing.assert_equal(ours.tolist(), theirs.tolist())


def save_zarr(data, path, **chunks):
    data = data.drop_vars([name for name, c in data.coords.items() if c.dtype.kind in "UO"])
    data.chunk(chunks).to_dataset().to_zarr(path, consolidated=False)
    return path


def paper_chain(**margin):
    return tp.models.CopulaChain(tp.models.TCopula(2.5, 0.2), **margin)


def paper_recurrence():
    return tp.models.Recurrence(stats.norm(1 / 3, np.sqrt(8 / 9)), stats.norm(-10, 1))


def series(values, times=None):
    return xr.DataArray(np.asarray(values), None if times is None else {"time": times}, "time")


def lazily(data, **chunks):
    """With its labels in memory, as the readers give them."""
    return data.copy(data=data.chunk(chunks).data)


def stop_at(patch, owner, name, call):
    real, calls = getattr(owner, name), []

    def stopping(*arguments, **options):
        calls.append(1)
        if len(calls) == call:
            raise KeyboardInterrupt
        return real(*arguments, **options)

    patch.setattr(owner, name, stopping)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]
