"""`report`: one offline page that says what a cube shows."""

import math
from typing import Any

import jinja2
import numpy as np
import xarray as xr

from .._analyses.estimate import STEPS
from .._base.blocks import fit_block
from .._base.errors import ArgumentError, FileError, flags_only, option
from .._engine.notices import alerts
from .._engine.pooling import pool_any
from .._files.locations import Location, file_errors
from .._store.cube import read_cube
from .._summary.measures import (
    best_curve,
    choose_threshold,
    completed,
    measures,
    series_dims,
)
from .._summary.quality import Quality
from .._summary.words import Words, percent
from .._version import __version__
from . import figures, findings, parts
from .rows import choose_rows, table_data
from .view import View

_SLAB_BYTES = 8e6
_MOST_GROUPS = 200
_MARK = b'<meta name="generator" content="tailpanel'
_NOT_OPTIONS = ("Conventions", "title", "references", "coordinates")


def report(
    cube: Any,
    path: Any,
    *,
    threshold: float | None = None,
    overwrite: bool = False,
    storage_options: dict[str, Any] | None = None,
) -> None:
    """Write a page of findings, pictures and a table, for a cube or the path of one.

    The page needs no network. It covers one `threshold`: by default 0.95, or the middle one. An
    earlier report at `path` is replaced; any other file only with `overwrite`.
    """
    target = Location.of(path, storage_options)
    with file_errors("write", target):
        if target.is_folder():
            raise FileError(f"{target} is a folder. Name a file, such as report.html.")
        if not overwrite and target.exists() and _MARK not in target.read(0, 500):
            raise FileError(
                f"{target} exists and is not a report. Replace it with {option('overwrite')}."
            )
    if isinstance(cube, xr.Dataset):
        page = _render(_in_slabs(completed(cube)), threshold)
    else:
        store = Location.of(cube, storage_options)
        with file_errors("read", store, OSError):
            page = _render(_in_slabs(read_cube(store, chunks=None)), threshold)
    with file_errors("write", target):
        target.write(page.encode(errors="replace"))


def _in_slabs(cube: xr.Dataset) -> xr.Dataset:
    """Chunks of bounded size, so that a panel of any size streams through the sums."""
    if not {"status", "n_upper", "n_lower", "n_obs", "alpha"} <= set(cube.data_vars):
        raise ArgumentError("A report needs the result of estimate, run or open_cube.")
    dims = series_dims(cube)
    per_series = 4 * math.prod(cube.sizes.get(dim, 1) for dim in ("increment", "x"))
    stored = cube["status"].encoding.get("preferred_chunks", {})
    shape, unit = (tuple(sizes.get(dim, 1) for dim in dims) for sizes in (cube.sizes, stored))
    slab = fit_block(shape, _SLAB_BYTES / per_series, unit)
    return cube.chunk(
        dict.fromkeys(cube.dims, -1) | {"threshold": 1} | dict(zip(dims, slab, strict=True))
    )


def _render(cube: xr.Dataset, threshold: float | None) -> str:
    level, words = choose_threshold(cube, threshold), Words(cube.attrs)
    every_threshold = measures(cube).compute()
    values = every_threshold.sel(threshold=level).transpose(*series_dims(cube))
    quality = Quality.of(values)
    pooled = pool_any(cube.sel(threshold=[level])) if best_curve(cube) else None
    steps = [name for name in reversed(STEPS) if name in values and (values[name] > 0).any()]
    names = [*steps[:1], "alpha"] if quality.done else []
    rows = choose_rows(values, (names or ["n_obs"])[0])
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tailpanel._report", "assets"), autoescape=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template("report.html").render(
        version=__version__,
        attrs=cube.attrs,
        warnings=[flags_only(str(alert)) for alert in alerts(values["suspect"])]
        if "suspect" in values
        else [],
        words=words,
        level=level,
        quality=quality,
        n_series=values["n_obs"].size // cube.sizes.get(cube.attrs.get("by"), 1),
        steps=[]
        if pooled is None
        else findings.step_sentences(pooled.isel(threshold=0), cube.sel(threshold=level), words),
        others=list(parts.sentences(View(cube, values, quality, words))),
        groups=_group_table(cube, values, level, words),
        pooled_pictures=list(figures.pooled_pictures(cube, pooled, level)),
        panel_pictures=list(figures.panel_pictures(values, names)),
        stability_pictures=list(figures.stability_pictures(every_threshold, names)),
        n_rows=len(rows),
        subject=cube.attrs.get("variable_long_name") or cube.attrs.get("variable"),
        ranked_by=words.meaning(values[names[0]]) if names else "",
        data=table_data(cube.sel(threshold=level), values, rows),
        spans={
            name: np.quantile(values[name], [0, 0.5, 1]).astype(int) for name in ("n_obs", "n_gaps")
        },
        options={
            "threshold": ", ".join(f"{value:g}" for value in cube["threshold"].values),
            **{key: value for key, value in cube.attrs.items() if key not in _NOT_OPTIONS},
        },
    )


def _group_table(
    cube: xr.Dataset, values: xr.Dataset, level: float, words: Words
) -> list[list[str]]:
    """The opening figures again, for each group of times."""
    group = cube.attrs.get("by")
    if group not in cube.dims or best_curve(cube) is None:
        return []
    table = [
        [
            str(group).capitalize(),
            *(words.meaning(values[name]).capitalize() if name in values else "" for name in STEPS),
        ]
    ]
    for label in cube[group].values[:_MOST_GROUPS]:
        one = cube.sel({group: label, "threshold": level})
        chances = (
            findings.counted_share(one, *step) if name in values else None
            for name, step in STEPS.items()
        )
        table.append(
            [str(label), *("" if chance is None else percent(chance) for chance in chances)]
        )
    used = [any(column[1:]) for column in zip(*table, strict=True)]
    return [[cell for cell, keep in zip(row, used, strict=True) if keep] for row in table]
