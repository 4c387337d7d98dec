"""Writes a store.

Files never change once written. A writer puts new ones in a new folder, waits until they are on disk,
and then replaces the manifest in one step. So a kill or a power cut leaves one state or the other.
"""

from __future__ import annotations

import fcntl
import os
import secrets
import shutil
import sys
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, BinaryIO

from historygraph.model.checks.structure import check_structure
from historygraph.model.graph import HistoryGraph
from historygraph.model.kinds import AlongLocalTrees
from historygraph.model.result import Outcome, Reconstruction
from historygraph.model.windows.cuts import window_weight
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.splitting import split
from historygraph.runtime.errors import NewerStoreError, StoreError
from historygraph.runtime.run import Run
from historygraph.store.manifest import (
    CHUNKS,
    FORMAT_VERSION,
    LOCK,
    MANIFEST,
    PARTS,
    PartEntry,
    holds_other_data,
    is_own_name,
    manifest_text,
    new_folder_name,
    own_folders,
    read_manifest,
)
from historygraph.store.matching import split_like
from historygraph.store.parts import PartWriter
from historygraph.store.reader import Store, imported_windows
from historygraph.store.syncing import Syncer, sync
from historygraph.version import __version__


class StoreWriter:
    """The one run that may change a store, as a context manager.

    `scratch` is its folder for spools, which is removed on exit. `chunks` is its folder for finished work,
    which is left alone, so that a killed run can resume.
    """

    def __init__(self, path: str | os.PathLike[str] = "history.hg"):
        self.path = Path(path)
        self.scratch = self.path / new_folder_name("scratch")
        self.chunks = self.path / CHUNKS
        self._manifest_path = self.path / MANIFEST
        self._syncer = Syncer()
        self._part_writer = PartWriter(self._syncer.sync)

    def __enter__(self) -> StoreWriter:
        self._refuse_unless_ours()
        self._is_new_folder = not self.path.exists()
        self.path.mkdir(exist_ok=True)
        self._lock = _take_lock(self.path)
        try:
            self._remove_leftovers()
            self.scratch.mkdir()
        except BaseException:
            self._leave()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._syncer.wait()
        finally:
            self._syncer.close()
            self._leave()

    def check_inputs(self, paths: Iterable[str]) -> None:
        """Refuse files that lie where an import would remove them: among the store's or its backup's own."""
        stores = {Path(os.path.realpath(store)) for store in (self.path, self._backup_path)}
        for path in paths:
            file = Path(os.path.realpath(path))
            for place in (file, *file.parents):
                if place.parent in stores and is_own_name(place.name):
                    raise StoreError(f"{path} is part of the store {place.parent}. Import a copy of it.")

    def save_import(
        self,
        graph: HistoryGraph | WindowedGraph,
        *,
        backup: bool = False,
        run: Run | None = None,
        **provenance: Any,
    ) -> Path | None:
        """Replace all that the store holds, and return where the old state was kept, if it was.

        A store that we cannot read is always kept. With `backup`, so is one that holds a reconstruction.
        """
        if isinstance(graph, HistoryGraph):
            check_structure(graph)
            graph = split(graph)
        imported = self._write_part("imported", graph, run, provenance)
        parts = {"imported": imported}

        if not self._manifest_path.exists():
            # With no state to lose, the run need not wait for the disk.
            os.replace(self._draft_manifest(parts), self._manifest_path)
            self._syncer.sync(self._manifest_path)
            self._syncer.sync(self.path)
            return None

        self._syncer.wait()
        try:
            is_worth_keeping = backup and Store(self.path).has_reconstruction
        except StoreError:
            is_worth_keeping = True
        kept = self._back_up(imported["folder"]) if is_worth_keeping else None
        self._publish(self._draft_manifest(parts))
        return kept

    def save_reconstruction(
        self, result: Reconstruction | Outcome[WindowedGraph], *, run: Run | None = None, **provenance: Any
    ) -> None:
        """Replace the store's reconstruction. Readers see it once it is on disk, at the latest on exit.

        The run goes on meanwhile. An import in format 1 is written again, and both graphs take the old
        state's place in one step.
        """
        store = Store(self.path)
        is_old_format = store.manifest["version"] < FORMAT_VERSION

        graph = result.graph
        if isinstance(graph, HistoryGraph):
            check_structure(graph)
            graph = split_like(graph, split(store.imported()) if is_old_format else imported_windows(store))

        imported = store.manifest["imported"]
        if is_old_format:
            made = imported["provenance"]
            imported = self._write_part("imported", split_like(store.imported(), graph), run, made)

        reconstruction = self._write_part("reconstruction", graph, run, provenance)
        reconstruction["summary"] = result.summary()
        draft = self._draft_manifest({"imported": imported, "reconstruction": reconstruction})
        self._syncer.then(lambda: self._publish(draft))

    def wait(self) -> None:
        """Wait until all that was saved is on disk, and readers see it."""
        self._syncer.wait()

    def _refuse_unless_ours(self) -> None:
        """Raise `StoreError` if writing at the path would harm anything but a store that we may replace."""
        if self.path.name == ".hg":
            raise StoreError("the name .hg belongs to Mercurial. Choose another with -g.")
        if holds_other_data(self.path):
            raise StoreError(f"{self.path} exists and is not a store, so it stays. Choose another with -g.")
        try:
            read_manifest(self.path)
        except NewerStoreError:
            raise
        except StoreError:
            pass  # there is no store yet, or a corrupt one, which an import may replace

    def _leave(self) -> None:
        """Tidy up and release the lock. A folder that we made and left without content goes too."""
        self._remove_leftovers()
        has_content = self._manifest_path.exists() or self.chunks.exists()
        if self._is_new_folder and not has_content:
            with suppress(OSError):
                (self.path / LOCK).unlink()
                self.path.rmdir()
        self._lock.close()

    def _remove_leftovers(self) -> None:
        """Remove scratch space, and the graphs that the manifest does not name."""
        live = self._live_folders()
        for folder in own_folders(self.path):
            if folder.name not in live:
                shutil.rmtree(folder, ignore_errors=True)

    def _live_folders(self) -> set[str]:
        """Return the names of the folders that the manifest names. One that we cannot read may name any."""
        if not self._manifest_path.exists():
            return set()
        try:
            manifest = read_manifest(self.path)
        except StoreError:
            return {folder.name for folder in own_folders(self.path) if folder.name.startswith(PARTS)}
        return {manifest[part]["folder"] for part in PARTS if part in manifest}

    def _write_part(
        self, part: str, graph: WindowedGraph, run: Run | None, provenance: dict[str, Any]
    ) -> PartEntry:
        """Write a graph into a new folder, and return its entry for a manifest."""
        folder = self.path / new_folder_name(part)
        made: dict[str, Any] = {
            "command": sys.argv[1:],
            "release": __version__,
            "date": datetime.now(UTC).isoformat(timespec="seconds"),
        }
        # Only an import and local trees cut windows. Any other reconstruction has those of its import, whose
        # size an older store does not tell.
        has_own_windows = part == "imported" or isinstance(graph.facts.kind, AlongLocalTrees)
        if has_own_windows or graph.facts.window_size is not None:
            made["window"] = window_weight(graph.facts.window_size)
        files = self._part_writer.write(graph, folder, run or Run(scratch=self.scratch))
        self._syncer.sync(folder)
        self._syncer.sync(self.path)
        return {"folder": folder.name, "files": files, "provenance": made | provenance}

    def _draft_manifest(self, parts: dict[str, PartEntry]) -> Path:
        """Write a manifest into the scratch space, and return its path."""
        draft = self.scratch / f"{secrets.token_hex(4)}-{MANIFEST}"
        draft.write_text(manifest_text(parts))
        return draft

    def _publish(self, draft: Path) -> None:
        """Make a drafted manifest the store's. The files that it names must be on disk already."""
        sync(draft)
        os.replace(draft, self._manifest_path)
        sync(self.path)

    @property
    def _backup_path(self) -> Path:
        # "." and ".." have no name to put ".bak" after.
        named = self.path.resolve() if self.path.name in ("", "..") else self.path
        return named.with_name(named.name + ".bak")

    def _back_up(self, new_folder: str) -> Path:
        """Copy the store as it was before `new_folder` in place of its last backup, and return that path."""
        target = self._backup_path
        if holds_other_data(target) or _holds_users_files(target):
            raise StoreError(f"cannot keep a backup: {target} holds other data. Move it, or use -g.")

        # The copy is made in the scratch space, so that a kill leaves no half of a backup.
        copy = self.scratch / "backup"
        copy.mkdir()
        shutil.copy2(self._manifest_path, copy)
        for folder in own_folders(self.path):
            if folder.name not in (new_folder, self.scratch.name):
                shutil.copytree(folder, copy / folder.name, copy_function=_link_or_copy)
        (copy / LOCK).touch()

        if target.exists():
            shutil.move(target, self.scratch / "old-backup")
        shutil.move(copy, target)
        for path in (*target.rglob("*"), target, target.parent):
            sync(path)
        return target


def _take_lock(store: Path) -> BinaryIO:
    """Return the store's lock file, locked. The lock ends with the process, however that ends."""
    lock = open(store / LOCK, "ab")
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if not os.fstat(lock.fileno()).st_nlink:
            # A failed first import has just removed the file, so another run could lock a new one.
            raise BlockingIOError
    except BlockingIOError:
        lock.close()
        raise StoreError(f"another run is writing {store}. Wait, or use another with -g.") from None
    except OSError as error:
        lock.close()
        message = f"cannot lock {store}: {error.strerror}. Put the store on another disk with -g."
        raise StoreError(message) from None
    return lock


def _holds_users_files(store: Path) -> bool:
    return store.exists() and not all(is_own_name(name) for name in os.listdir(store))


def _link_or_copy(source: str, target: str) -> None:
    """Give a file a second name, or copy it where the file system has no hard links."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)
