"""A store under construction: its manifest, its finished tiles, and how it becomes a cube.

Each run builds in a folder of its own, so that no task of an earlier run can write into a later
one. The root `zarr.json` is written last, so no reader takes an unfinished store for a result.
"""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import zarr

from .._base.errors import FileError
from .._files.locations import Location
from .claim import claim
from .layout import ROOT, SPARE_ATTRS, consolidating
from .markers import Markers
from .ownership import arrays_in, replaceable, results_in

_WORK = ".tailpanel"
_KEPT_WHILE_CLAIMED = {"lock", "lock-probe", "leases", "manifest.json"}


@dataclass
class Manifest:
    signature: dict[str, Any]
    tile: list[int]
    n_tiles: int
    names: list[str]  # the arrays of the new cube
    replacing: bool
    block: list[int] = field(default_factory=list)
    scratch: str | None = None  # without credentials
    stage: str = "building"  # then "built", "clearing" and "moving"
    old_names: list[str] = field(default_factory=list)
    run_id: str = ""  # a resumed run keeps it


@dataclass(frozen=True)
class Site:
    store: Location
    durable: bool = True  # a temporary cube need not survive a power cut

    @property
    def work(self) -> Location:
        return self.store / _WORK

    def markers(self, manifest: Manifest) -> Markers:
        return Markers(self.work, manifest.run_id)

    def target(self, manifest: Manifest) -> Location:
        return self.work / f"next-{manifest.run_id}"

    def root_attrs(self) -> dict[str, Any] | None:
        """The attributes of the finished cube, if there is one."""
        root = self.store / ROOT
        if not root.exists():
            return None
        with suppress(ValueError, KeyError, TypeError):
            attrs = dict(json.loads(root.read()).get("attributes", {}))
            if "tailpanel_input" not in attrs and (ours := results_in(self.store)):  # appended
                spares = (self.store / name / SPARE_ATTRS for name in ours)
                kept: Any = next((json.loads(file.read()) for file in spares if file.exists()), {})
                return {"tailpanel_format": 1} | attrs | dict(kept)
            return attrs if "tailpanel_format" in attrs else None
        return None

    def manifest(self) -> Manifest | None:
        file = self.work / "manifest.json"
        if not file.exists():
            return None
        try:
            return Manifest(**json.loads(file.read()))
        except (ValueError, TypeError):  # nothing is known of the work, so it is done again
            return Manifest({}, [], 0, [], replacing=False)

    def save(self, manifest: Manifest) -> None:
        (self.work / "manifest.json").write(
            json.dumps(asdict(manifest)).encode(), durable=self.durable
        )

    def progress(self, manifest: Manifest) -> str:
        building = manifest.stage == "building"
        done = len(self.markers(manifest).done()) if building else manifest.n_tiles
        return f"{done:,} of {manifest.n_tiles:,} tiles are done"

    def waiting_cube(self) -> Location | None:
        """A whole new cube, whose run stopped while it took the old one's place."""
        manifest = self.manifest()
        if manifest is None or not manifest.replacing or manifest.stage == "building":
            return None
        return self.target(manifest) if (self.target(manifest) / ROOT).exists() else None

    def refuse_foreign(self) -> None:
        if not self.store.exists() or self.root_attrs() or self.manifest():
            return
        is_ours = self.work.exists() and (self.work / "done").exists()  # its manifest is lost
        if not self.store.is_folder() or (set(self.store.entries()) - {_WORK} and not is_ours):
            raise FileError(
                f"{self.store} exists and is not a tailpanel store, so it is never replaced. "
                "Choose another name for the output."
            )

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Hold the store, and leave no trace of a run that has finished or never began."""
        existed = self.store.exists()
        is_over = False
        try:
            with claim(self.work, self.store):
                try:
                    yield
                finally:
                    if is_over := self.manifest() is None:
                        self._clear_work()
                        with suppress(OSError):
                            self.work.remove()
        finally:
            if is_over and self.store.is_local:
                with suppress(OSError):  # Windows lets a lock go only once it is released
                    if os.name == "nt":
                        (self.work / "lock").remove()
                    os.rmdir(self.work.url)
                if not existed and not self.store.entries():
                    os.rmdir(self.store.url)

    def abandon(self, manifest: Manifest) -> None:
        """Drop unfinished work. The manifest goes last, since it marks the store as ours."""
        if self.waiting_cube() and self.root_attrs() is None:  # it is the only cube left
            self.publish(manifest)
            return
        manifest.signature = {"abandoned": True}
        self.save(manifest)
        if self.root_attrs() is None:
            for name in {*manifest.names, *manifest.old_names}:
                (self.store / name).remove()
        self._clear_work()
        (self.work / "manifest.json").remove()

    def _clear_work(self) -> None:
        for name in set(self.work.entries()) - _KEPT_WHILE_CLAIMED:
            with suppress(OSError):  # an earlier run's task may still be writing there
                (self.work / name).remove()

    def prepare(self, manifest: Manifest, template: dict[str, bytes], *, mending: bool) -> None:
        if manifest.stage == "moving" and not manifest.replacing:
            self._move_back(manifest)
        if manifest.stage == "building" and not manifest.old_names:
            is_ours = mending or self.root_attrs() is None  # what is there is this cube's
            manifest.old_names = manifest.names if is_ours else replaceable(self.store, template)
        if self.manifest() is None:  # a run may have died while it tidied up
            self._clear_work()
        self.save(manifest)
        for key, content in template.items():
            (self.target(manifest) / key).write(content)

    def _move_back(self, manifest: Manifest) -> None:
        """So that all of the new cube can be checked in one place."""
        (self.store / ROOT).remove()
        for name in manifest.names:
            moved, built = self.store / name, self.target(manifest) / name
            if moved.exists() and not (built.is_local and built.exists()):
                built.fs.makedirs(self.target(manifest).path, exist_ok=True)
                moved.move_to(built)
        manifest.stage = "building"

    def publish(self, manifest: Manifest) -> None:
        """Each step can be done again after a crash."""
        built = self.target(manifest)
        if built.is_local:
            for leftover in Path(built.url).rglob("*.partial"):
                leftover.unlink(missing_ok=True)
        if self.durable:
            built.flush()
        if manifest.stage != "moving":
            self._enter(manifest, "clearing")
            for name in (ROOT, *manifest.old_names):
                (self.store / name).remove()
            self._enter(manifest, "moving")
        for name in set(built.entries()) - {ROOT}:
            # The old cube is gone, so the new one must stay whole where it is until the end.
            transfer = Location.copy_to if manifest.replacing else Location.move_to
            transfer(built / name, self.store / name)
        if self.durable and manifest.replacing:
            self.store.flush()
        (self.store / ROOT).write((built / ROOT).read(), durable=self.durable)
        if manifest.replacing and arrays_in(self.store).keys() - set(manifest.names):
            with consolidating():
                zarr.consolidate_metadata(self.store.zarr_store())
        if self.store.is_local:
            for leftover in Path(self.store.url).glob(f"{ROOT}.*.partial"):
                leftover.unlink(missing_ok=True)
        (self.work / "manifest.json").remove()

    def _enter(self, manifest: Manifest, stage: str) -> None:
        manifest.stage = stage
        self.save(manifest)
