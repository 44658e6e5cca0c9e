"""`pool`: one set of curves for many series."""

import operator
from collections.abc import Hashable
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr

from .._base.blocks import fit_block, split, whole
from .._base.docstrings import documented
from .._base.errors import ArgumentError, listing, option
from .._base.nearby import Nearby
from .._base.notices import notice
from .._base.types import Array
from .._engine.declaration import Variable
from .._engine.labels import coded
from .._engine.panel import RESERVED_NAMES
from .._engine.spec import SPEC
from .._kernels.curves.pooled import monotonise
from . import catalogue
from .specs import panel_dims, series_dims, spec_of, with_specs

MOST_LEFT_OUT = 0.1
LEFT_OUT_NOTICE = (
    "Many series have too few extremes for a curve of their own, and those that do have enough "
    "tend to be the ones whose extremes cluster. For pooling, estimate with "
    f"{option('min_extremes')} set to 1."
)
_SLAB_POINTS = 1e6
_POOLED = {
    "n_series": Variable("number of series pooled", ("increment", "threshold"), "int64"),
    "left_out": Variable(
        "share of the extremes in series that have too few for a curve", ("increment", "threshold")
    ),
}
_WEIGHTS = ["n_upper", "n_lower", "n_obs", "alpha"]


def _labelling(values: xr.Dataset, dims: tuple[Hashable, ...]) -> list[Hashable]:
    return [name for name, labels in values.coords.items() if set(labels.dims) & set(dims)]


def side_counts(cube: xr.Dataset) -> xr.DataArray:
    """For each increment, the number of extremes on its own side."""
    upper = cube["increment"].str.startswith("A")
    return cube["n_upper"].where(upper, cube["n_lower"])


@documented
def pool(cube: xr.Dataset, *, by: Any = None) -> xr.Dataset:
    """Average the curves over the panel, weighting each series by its extremes on that side.

    Pooling first matters: each series' own `cdf` is pushed outwards by its noise, and an average
    would keep that bias.

    Parameters
    ----------
    cube
        The result of `estimate`, or a stored cube that holds it.
    by
        Gives a result for each sector or region. It is the name of a coordinate, a DataArray of
        labels over the panel, or a mapping from asset to label. A series without a label is left
        out.

    Returns
    -------
    xarray.Dataset
        The pooled `forward`, `backward` and `mixture`; `cdf`, which is that mixture made monotone;
        `n_series`, `n_upper` and `n_lower`, which count what was pooled; and `left_out`, the share
        of the extremes whose series had too few for a curve.
        `n_obs` counts the values, and `alpha` and `p` are the pool's.

    Examples
    --------
    >>> import numpy as np, tailpanel as tp
    >>> cube = tp.estimate(np.random.default_rng(0).standard_t(3, size=(50, 1000)))
    >>> tp.pool(cube).cdf.dims
    ('increment', 'threshold', 'x')
    """
    if not isinstance(cube, xr.Dataset) or not {*_WEIGHTS, "increment", "x"} <= set(cube.variables):
        raise ArgumentError("pool takes the result of estimate, run or open_cube.")
    cube = with_specs(cube)
    if "mixture" not in cube and "forward" in cube and "backward" in cube:
        share = np.minimum(abs(cube["x"]), 1)
        cube = cube.assign(mixture=(1 - share) * cube["forward"] + share * cube["backward"])
    curves = [name for name in ("forward", "backward", "mixture") if name in cube]
    if not curves:
        raise ArgumentError(
            "pool needs curves that are not yet monotonised: estimate again with 'mixture' "
            "among the estimators."
        )
    dims = panel_dims(cube)
    terms = _terms(cube.drop_vars(_labelling(cube, dims)), curves)
    sums = terms.sum(dims) if by is None else _sums_by_label(cube, terms, by, dims)
    pooled = _averages(cube, sums, curves, dims)
    left_out = xr.apply_ufunc(
        _notice_left_out,
        pooled["left_out"],
        dask="parallelized",
        output_dtypes=[float],
        keep_attrs=True,
    )
    return pooled.assign(left_out=left_out)


def _sums_by_label(
    cube: xr.Dataset, terms: xr.Dataset, by: Any, dims: tuple[Hashable, ...]
) -> xr.Dataset:
    if isinstance(by, Nearby):
        raise ArgumentError("For neighbourhoods, give pool=nearby(...) to estimate itself.")
    codes, labels = coded("by", by, cube, dims)
    own = cube[by].name if isinstance(by, str) and by in cube.coords else getattr(by, "name", None)
    own = f"panel_{by}" if isinstance(by, str) and f"panel_{by}" in cube.coords else own
    taken = {None, *RESERVED_NAMES, *cube.dims}
    name = next(name for name in (own, "group", "panel_group", "pool") if name not in taken)
    terms = terms.sum([dim for dim in dims if dim not in codes.dims])
    sums = terms.groupby(xr.DataArray(codes, name=name)).sum()
    return sums.sel({name: np.arange(len(labels))}).assign_coords({name: labels})


def _notice_left_out(shares: Array) -> Array:
    if ((shares > MOST_LEFT_OUT) & (shares < 1)).any():
        notice(LEFT_OUT_NOTICE)
    return shares


def _averages(
    cube: xr.Dataset, sums: xr.Dataset, curves: list[str], dims: tuple[Hashable, ...]
) -> xr.Dataset:
    pooled = sums[["n_upper", "n_lower", "n_obs", "n_series"]]
    for name in curves:
        weight = sums[f"{name}_weight"]
        pooled[name] = (sums[name] / weight.where(weight > 0)).astype(np.float32)
    pooled["left_out"] = 1 - weight / sums["extremes"].where(sums["extremes"] > 0)
    if "mixture" in pooled and "x" in pooled.dims:
        mixture = pooled["mixture"]
        pooled["cdf"] = xr.apply_ufunc(
            monotonise,
            mixture if mixture.chunks is None else mixture.chunk(x=-1),
            kwargs={"x": cube["x"].values},
            input_core_dims=[["x"]],
            output_core_dims=[["x"]],
            dask="parallelized",
            output_dtypes=[np.float32],
        )
    n_extremes = sums["n_upper"] + sums["n_lower"]
    pooled["p"] = sums["n_upper"] / n_extremes.where(n_extremes > 0)
    pooled["alpha"] = sums["alpha_weight"] / sums["log_excess"].where(sums["log_excess"] > 0)
    declared = catalogue.variables() | _POOLED
    for variable in pooled.data_vars:
        pooled[variable].attrs = declared[variable].attrs() | {SPEC: spec_of(cube).text()}
    if "increment_description" in cube.coords:
        pooled = pooled.assign_coords(increment_description=cube["increment_description"])
    pooled.attrs = {**cube.attrs, "pooled_over": " ".join(map(str, dims))}
    return pooled.transpose(..., "increment", "threshold", "x", missing_dims="ignore")


def pool_any(cube: xr.Dataset) -> xr.Dataset:
    """For pictures: pool over groups of times too, and make do with whichever curve was kept."""
    name = next(name for name in ("mixture", "forward", "cdf", "backward") if name in cube)
    if not set(_WEIGHTS) <= set(cube.data_vars):
        raise ArgumentError(f"Pooling several series needs {listing(_WEIGHTS)}; keep them too.")
    kept = cube[_WEIGHTS].assign(mixture=cube[name])
    kept = kept.assign(forward=cube["forward"]) if "forward" in cube else kept
    dims, curves = series_dims(kept), [name for name in ("forward", "mixture") if name in kept]
    shape, chunks = tuple(kept.sizes[dim] for dim in dims), kept["mixture"].variable.chunksizes
    unit = tuple(max(chunks.get(dim, (1,))) for dim in dims)
    slab = fit_block(shape, _SLAB_POINTS / kept.sizes["x"] / kept["threshold"].size, unit)
    # Slab by slab: in one graph, Dask reads far ahead of its sums and fills the memory.
    slabs = (
        kept.isel(dict(zip(dims, region, strict=True))) for region in split(whole(shape), slab)
    )
    sums = (_summed(slab.compute(), curves, dims) for slab in slabs)
    return _averages(kept, reduce(operator.add, sums), curves, dims)


def _summed(cube: xr.Dataset, curves: list[str], dims: tuple[Hashable, ...]) -> xr.Dataset:
    """As `_terms(...).sum(dims)`, without a term for each point of each curve."""
    sums = _terms(cube.isel(x=0, drop=True), curves).sum(dims)
    counts = side_counts(cube).astype(np.float64).fillna(0)
    return sums.assign({k: xr.dot(cube[k].fillna(0), counts, dim=dims) for k in curves})


def _terms(cube: xr.Dataset, curves: list[str]) -> xr.Dataset:
    """What each series adds to the sums."""
    counts = side_counts(cube).astype(np.float64)
    n_extremes = (cube["n_upper"] + cube["n_lower"]).where(cube["alpha"].notnull(), 0)
    terms = cube[["n_upper", "n_lower", "n_obs"]].fillna(0).astype(np.int64)
    terms = terms.assign(alpha_weight=n_extremes, log_excess=n_extremes / cube["alpha"])
    for name in curves:
        present = cube[name].notnull()
        present = present.any("x") if "x" in present.dims else present
        terms[name] = cube[name] * counts
        terms[f"{name}_weight"] = counts * present
    terms["extremes"] = counts
    terms["n_series"] = present.astype(np.int64)
    return terms
