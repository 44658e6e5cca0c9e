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
from .._analyses._together import ABSENCES
from .._base.blocks import fit_block
from .._base.docstrings import documented
from .._base.errors import ArgumentError, FileError, flags_only, listing, option
from .._base.notices import Notice
from .._engine.notices import alerts
from .._files.locations import Location, file_errors
from .._prepare.prices import BAD_PRICES, DOUBTFUL_PRICES
from .._results.specs import group_dims, respecified, series_dims, settings, spec_of, specs
from .._store.cube import is_cube, read_cube
from .._summary.measures import at_threshold, best_curve, completed, measures, with_dims
from .._summary.medians import median_of
from .._summary.outlooks import counted_outlook, doubts, leading_cell
from .._summary.quality import Quality, why_none
from .._summary.words import Words, group_name
from .._version import __version__
from ..plot._curves import curves_to_draw
from . import across, columns, earlier_and_later, figures, findings, parts
from .origin import Origin, typed_paths
from .parts.return_levels import with_shrunk_counts
from .rows import choose_rows, table_data
from .view import View

_SLAB_BYTES = 8e6
_HELD_BYTES = 60e6
_MOST_FINDINGS = 3
_GRID = ("today", "beyond", "within")
_MARK = b'<meta name="generator" content="tailpanel'
_OTHER_FORMATS = re.compile(
    r"\.(pdf|png|jpe?g|svg|docx?|pptx?|xlsx?|csv|parquet|json|nc|zarr|tex|ipynb)$", re.IGNORECASE
)


@documented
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

    The page needs no network. From data it answers, where they can support it, how likely another
    extreme is, how large a 10-year extreme is, how much follows in all, whether the halves of the
    record differ, which series are at risk now, and who leads. From a cube it shows what the cube
    holds.

    Parameters
    ----------
    cube
        A result, the path of a stored one, or any source that `run` takes.
    path
        The HTML file to write. An earlier report there is replaced.
    threshold
        The one threshold that the curves, events and leads use: by default 0.95, or the middle one.
    overwrite
        Replace the file even if it is no report.
    **options
        For data, those of `run` that read and prepare them, and those of `outlook`.

    Returns
    -------
    None
        The page is in `path`.

    Examples
    --------
    >>> import tailpanel as tp
    >>> tp.report("data/seattle-weather.csv", "rain.html", variable="precipitation", units="mm")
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
            page = _render(_in_slabs(made), threshold, notices, Origin(inputs=typed_paths(cube)))
    elif extra := [name for name in options if name != "progress"]:
        raise ArgumentError(f"{option(extra[0])} applies to data, but this is a cube already.")
    elif store is None:
        page = _render(_in_slabs(completed(cube)), threshold, [], Origin())
    else:
        with file_errors("read", store, OSError):
            stored = _in_slabs(completed(read_cube(store, chunks=None)))
            page = _render(stored, threshold, [], Origin(cube=str(store)))
    with file_errors("write", target):
        target.write(page.encode(errors="replace"))


def _in_slabs(cube: xr.Dataset) -> xr.Dataset:
    """Chunks of bounded size, so that a panel of any size streams through the sums."""
    if cube.nbytes < _HELD_BYTES:
        return cube.compute()
    dims = series_dims(cube)
    per_series = 4 * math.prod(cube.sizes.get(dim, 1) for dim in ("increment", "x"))
    stored = max(cube.data_vars.values(), key=lambda v: v.ndim).encoding.get("preferred_chunks", {})
    shape, unit = (tuple(sizes.get(dim, 1) for dim in dims) for sizes in (cube.sizes, stored))
    slab = fit_block(shape, _SLAB_BYTES / per_series, unit)
    return cube.chunk(
        {dim: 1 if dim == "threshold" else -1 for dim in cube.dims}
        | dict(zip(dims, slab, strict=True))
    )


def _view(cube: xr.Dataset, threshold: float | None, origin: Origin) -> tuple[View, xr.Dataset]:
    """With it, the measures at every threshold."""
    cube, level = with_dims(cube, *_GRID), at_threshold(cube, threshold)[1]
    counted, cell, in_cell = None, {}, cube
    if {"outlook", "outlook_cases", "today_value"} <= set(cube) and set(_GRID) <= set(cube.dims):
        counted = counted_outlook(cube)
        by_quantile = spec_of(cube, "outlook").options["level_kind"] == "quantile"
        cell = leading_cell(median_of(counted, group_dims(cube)), by_quantile)
        in_cell = cube.sel({dim: [label] for dim, label in cell.items()})
    every = measures(in_cell).compute()
    if not every.data_vars:
        raise ArgumentError(
            "This selection has no result for a report. Keep its labels, or more variables."
        )
    values = every.sel(threshold=level) if "threshold" in every.dims else every
    values = columns.described(values, in_cell).transpose(*series_dims(cube))
    rows = choose_rows(values, columns.leading_measures(values))
    quality, words = Quality.of(values), Words(spec_of(cube))
    return View(cube, level, counted, cell, values, quality, words, rows, origin), every


def _render(
    cube: xr.Dataset, threshold: float | None, notices: list[Notice], origin: Origin
) -> str:
    view, every_threshold = _view(with_shrunk_counts(_with_one_grouping(cube)), threshold, origin)
    cube, level, values, words = view.cube, view.level, view.values, view.words
    at, is_empty = at_threshold(cube, threshold)[0], view.quality and not view.quality.done
    names = [] if is_empty else columns.leading_measures(values)
    curves = curves_to_draw(cube, level) if best_curve(cube) else None
    found = (*parts.sections(view), across.section(view, names), earlier_and_later.section(view))
    sections = sorted(filter(None, found), key=lambda section: section.place)
    leading = [finding for section in sections for finding in section.findings]
    steps = findings.step_sentences(at, curves, words) if curves is not None else []
    has_outlook = any(section.name == "outlook" for section in sections)
    curve_pictures = [] if curves is None else figures.curve_pictures(curves)
    if "extremogram" in cube or "cluster_extremogram" in cube:
        draw = partial(plot.extremogram, cube, threshold=level)
        curve_pictures += figures.drawn(draw, "The extremogram")
    details = [*parts.sentences(view)]
    details += [] if curves is None else findings.ratio_sentences(curves, words)
    warnings, remarks = _doubts(view, [*notices, *map(Notice, doubts(cube))])
    stable = [] if is_empty else [*dict.fromkeys([*names, "alpha"])]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tailpanel._report", "assets"), autoescape=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template("report.html").render(
        version=__version__,
        view=view,
        spec=words.spec,
        words=words,
        quality=view.quality,
        extremes=findings.extremes_sentence(view) if view.quality else "",
        warnings=warnings,
        remarks=remarks,
        why_none=flags_only(why_none(values)) if is_empty else "",
        findings=leading[:_MOST_FINDINGS] if has_outlook else steps + leading[:1],
        sections=sections,
        steps=steps if has_outlook else [],
        groups=findings.group_table(view),
        curve_pictures=curve_pictures,
        most_groups=findings.MOST_GROUPS,
        stability_pictures=[*figures.stability_pictures(every_threshold, stable)],
        details=details,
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


def _doubts(view: View, notices: list[Notice]) -> tuple[list[str], list[str]]:
    """Warnings; and remarks, on what was cleaned already or may be chance.

    A run's own notices on prices name the dates, so they take the place of the flags.
    """
    flagged = alerts(view.values["suspect"]) if "suspect" in view.values else ()
    told = any(said.topic in (BAD_PRICES, DOUBTFUL_PRICES) for said in notices)
    cleaned = "clean" in view.words.spec.data.transform.split()
    is_warning = {
        str(alert): alert.suspicion.remains
        if cleaned and alert.suspicion.of_prices
        else alert.is_notable
        for alert in flagged
        if not (told and alert.suspicion.of_prices)
    }
    remarked = {ABSENCES, BAD_PRICES} if cleaned else {ABSENCES}
    is_warning |= {said.text: said.topic not in remarked for said in notices}
    warnings, remarks = (
        [flags_only(text) for text, own in is_warning.items() if own == wanted]
        for wanted in (True, False)
    )
    return warnings, remarks
