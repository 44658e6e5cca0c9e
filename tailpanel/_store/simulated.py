"""Store a simulated panel."""

import os
from dataclasses import replace

import xarray as xr

from .._base.errors import FileError, option
from .._files.locations import Location, file_errors
from .layout import ROOT, consolidating
from .plan import check_disk

_MARK = "tailpanel_model"


def write_simulated(panel: xr.DataArray, store: Location, overwrite: bool) -> None:
    """Build it beside `store`: missing chunks would read as gaps, not as an unfinished panel."""
    with file_errors("write", store):
        if store.exists() and (store.entries() or not store.is_folder()):
            is_ours = (store / ROOT).exists() and _MARK.encode() in (store / ROOT).read()
            if not is_ours or set(store.entries()) - {ROOT, panel.name, *panel.dims}:
                raise FileError(
                    f"{store} exists and is not just a simulated panel, so it is never replaced."
                )
            if not overwrite:
                raise FileError(f"{store} already exists. Replace it with {option('overwrite')}.")
        check_disk(store, 2 * panel.nbytes, store, 0)  # random digits do not compress
        draft = replace(store, url=f"{store.url}.{os.urandom(4).hex()}.partial")
        try:
            with consolidating():
                dataset = panel.to_dataset().assign_attrs({_MARK: panel.attrs[_MARK]})
                dataset.to_zarr(draft.zarr_store(), zarr_format=3, consolidated=True)
            store.remove()
            draft.move_to(store)
        finally:
            draft.remove()
