"""`report`: one offline page that says what a cube shows."""

import itertools
import math
import os
import re
from functools import partial
from typing import Any

import jinja2
import numpy as np
import xarray as xr

from .. import plot
from .._base.blocks import fit_block
from .._base.errors import ArgumentError, FileError, flags_only, listing, option
from .._base.notices import Notice
from .._engine.notices import alerts
from .._files.locations import Location, file_errors
from .._prepare.prices import BAD_PRICES
from .._results.specs import group_dims, respecified, series_dims, settings, spec_of, specs
from .._store.cube import is_cube, read_cube
from .._summary.measures import at_threshold, best_curve, completed, measures
from .._summary.outlooks import doubts
from .._summary.quality import Quality, why_none
from .._summary.words import Words, group_name
from .._version import __version__
from ..plot._curves import curves_to_draw
from . import figures, findings, parts
from .rows import choose_rows, leading_measures, table_data
from .view import View

_SLAB_BYTES = 8e6
_MARK = b'<meta name="generator" content="tailpanel'
_OTHER_FORMATS = re.compile(
    r"\.(pdf|png|jpe?g|svg|docx?|pptx?|xlsx?|csv|parquet|json|nc|zarr|tex|ipynb)$", re.IGNORECASE
)


def report(
    cube: Any,
    path: Any,
    *,
    threshold: float | None = None,
    overwrite: bool = False,
    storage_options: dict[str, Any] | None = None,
    **options: Any,
) -> None:
    """Write a page of findings, pictures and a table, for a cube or straight from the data.

    `cube` is a result, the path of a stored one, or any source that `run` takes. A source is
    run with `options`, and with the outlook, the events and the network.

    The page needs no network. It covers one `threshold`: by default 0.95, or the middle one. An
    earlier report at `path` is replaced; any other file only with `overwrite`.
    """
    target = Location.of(path, storage_options)
    if _OTHER_FORMATS.search(target.name):
        raise ArgumentError(
            f"A report is an HTML page, and cannot be written as {target}. End the name in .html; "
            "a browser can print it as PDF."
        )
    with file_errors("write", target):
        if target.is_folder():
            raise FileError(f"{target} is a folder. Name a file, such as report.html.")
        if not overwrite and target.exists() and _MARK not in target.read(0, 500):
            raise FileError(
                f"{target} exists and is not a report. Replace it with {option('overwrite')}."
            )
    store = Location.of(cube, storage_options) if isinstance(cube, str | os.PathLike) else None
    if not isinstance(cube, xr.Dataset) and (store is None or not is_cube(store)):
        from .from_input import cube_for

        options["storage_options"] = storage_options
        with cube_for(cube, threshold, options) as (made, notices):
            page = _render(_in_slabs(made), threshold, notices)
    elif extra := [name for name in options if name != "progress"]:
        raise ArgumentError(f"{option(extra[0])} applies to data, but this is a cube already.")
    elif store is None:
        page = _render(_in_slabs(completed(cube)), threshold, [])
    else:
        with file_errors("read", store, OSError):
            page = _render(_in_slabs(completed(read_cube(store, chunks=None))), threshold, [])
    with file_errors("write", target):
        target.write(page.encode(errors="replace"))


def _in_slabs(cube: xr.Dataset) -> xr.Dataset:
    """Chunks of bounded size, so that a panel of any size streams through the sums."""
    dims = series_dims(cube)
    per_series = 4 * math.prod(cube.sizes.get(dim, 1) for dim in ("increment", "x"))
    stored = max(cube.data_vars.values(), key=lambda v: v.ndim).encoding.get("preferred_chunks", {})
    shape, unit = (tuple(sizes.get(dim, 1) for dim in dims) for sizes in (cube.sizes, stored))
    slab = fit_block(shape, _SLAB_BYTES / per_series, unit)
    return cube.chunk(
        {dim: 1 if dim == "threshold" else -1 for dim in cube.dims}
        | dict(zip(dims, slab, strict=True))
    )


def _render(cube: xr.Dataset, threshold: float | None, notices: list[Notice]) -> str:
    cube, spec = _with_one_grouping(cube), spec_of(cube)
    (at, level), words = at_threshold(cube, threshold), Words(spec)
    every_threshold = measures(cube).compute()
    values = (
        every_threshold.sel(threshold=level)
        if "threshold" in every_threshold.dims
        else every_threshold
    )
    values = values.transpose(*series_dims(cube))
    quality, names = Quality.of(values), leading_measures(values)
    view = View(cube, level, values, quality, words, choose_rows(values, names))
    is_empty = quality is not None and not quality.done
    names = [] if is_empty else names
    curves = curves_to_draw(cube, level) if best_curve(cube) else None
    sections = parts.sections(view)
    leading = [finding for section in sections for finding in section.findings]
    steps = findings.step_sentences(at, curves, words) if curves is not None else []
    has_outlook = any(section.name == "outlook" for section in sections)
    curve_pictures = [] if curves is None else figures.curve_pictures(curves)
    if "extremogram" in cube or "cluster_extremogram" in cube:
        draw = partial(plot.extremogram, cube, threshold=level)
        curve_pictures += figures.drawn(draw, "The extremogram")
    details = [*parts.sentences(view)]
    details += [] if curves is None else findings.ratio_sentences(curves, words)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tailpanel._report", "assets"), autoescape=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template("report.html").render(
        version=__version__,
        view=view,
        spec=spec,
        words=words,
        quality=quality,
        extremes=findings.extremes_sentence(view) if quality else "",
        warnings=_warnings(values, [*notices, *map(Notice, doubts(cube))]),
        why_none=flags_only(why_none(values)) if is_empty else "",
        findings=leading if has_outlook else steps + leading,
        sections=sections,
        steps=steps if has_outlook else [],
        groups=findings.group_table(view),
        curve_pictures=curve_pictures,
        is_map=figures.is_map(view),
        most={"maps": figures.MOST_MAPS, "groups": findings.MOST_GROUPS},
        panel_pictures=list(figures.panel_pictures(view, names)),
        stability_pictures=list(figures.stability_pictures(every_threshold, names)),
        details=details,
        ranked_by=values[names[0]].attrs["meaning"] if names else "",
        data=table_data(at, view),
        spans={
            name: np.quantile(values[name], [0, 0.5, 1]).astype(int)
            for name in ("n_obs", "n_gaps")
            if name in values
        },
        options={
            name: listing(value) if isinstance(value, list) else value
            for name, value in settings(specs(cube).values()).items()
        },
    )


def _with_one_grouping(cube: xr.Dataset) -> xr.Dataset:
    """Crossed groups of times become one list of groups, and windows get names."""
    dims = group_dims(cube)
    if len(dims) < 2 and "window" not in dims:
        return cube
    names = ([group_name(dim, label) for label in cube[dim].to_index()] for dim in dims)
    labels = np.array([", ".join(cell) for cell in itertools.product(*names)], object)
    stacked = cube.stack(__group=dims, create_index=False).drop_vars(dims)
    name = " and ".join(dims)
    return respecified(stacked.rename(__group=name).assign_coords({name: labels}), by=(name,))


def _warnings(values: xr.Dataset, notices: list[Notice]) -> list[str]:
    """A run's own notices on prices name the dates, so they take the place of the flags."""
    flagged = alerts(values["suspect"]) if "suspect" in values else ()
    told = any(said.topic == BAD_PRICES for said in notices)
    texts = [str(alert) for alert in flagged if not (told and alert.suspicion.of_prices)]
    return [flags_only(text) for text in dict.fromkeys([*texts, *(said.text for said in notices)])]
