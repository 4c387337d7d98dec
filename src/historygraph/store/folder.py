"""The store: a folder with the imported graph, the latest reconstruction and how each was made.

Files never change once written. A writer puts new ones in a new folder, waits until they are on disk,
and then replaces `manifest.json` in one step. So a kill or a power cut leaves one state or the other.
"""

from __future__ import annotations

import fcntl
import json
import os
import re
import secrets
import shutil
import sys
import zlib
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from historygraph.model.checks.structure import check_structure
from historygraph.model.graph import HistoryGraph
from historygraph.model.result import Cost, Outcome, Reconstruction
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.splitting import split
from historygraph.runtime.errors import NewerStoreError, StoreError
from historygraph.runtime.run import Run
from historygraph.store.damage import damage
from historygraph.store.json_shapes import IMPORTED, RECONSTRUCTION, check_shape
from historygraph.store.matching import split_like
from historygraph.store.parts import PartWriter, read_part
from historygraph.store.syncing import Syncer, sync
from historygraph.store.version1 import read_columns
from historygraph.version import __version__

FORMAT = "historygraph store"
FORMAT_VERSION = 2
MANIFEST = "manifest.json"
LOCK = "historygraph.lock"
_CHUNKS = "chunks"
_PARTS = ("imported", "reconstruction")
_OWN_FOLDER = re.compile(r"(imported|reconstruction|scratch)-[0-9a-f]{8}")


class Store:
    """Reads the store at `path`. The commands take its graphs window by window."""

    def __init__(self, path: str | os.PathLike[str] = "history.hg"):
        self.path = Path(path)
        self.manifest = self._read_manifest()

    @property
    def has_reconstruction(self) -> bool:
        return "reconstruction" in self.manifest

    def imported(self) -> HistoryGraph:
        """The whole graph. One that does not fit in memory is refused."""
        return _in_memory(imported_windows(self))

    def reconstruction(self) -> Reconstruction:
        """With the whole graph. One that does not fit in memory is refused."""
        result = reconstructed_windows(self)
        return result.as_whole(_in_memory(result.graph))

    def provenance(self) -> dict[str, dict[str, Any]]:
        """For the import and the reconstruction: command, release, date, notices and seconds per stage."""
        return {part: self.manifest[part]["provenance"] for part in _PARTS if part in self.manifest}

    def _windows(self, part: str, thorough: bool) -> WindowedGraph:
        with damage(self.path):
            entry = self.manifest[part]
            folder = self.path / Path(entry["folder"]).name
            try:
                if self.manifest["version"] == 1:
                    return WindowedGraph.of(read_columns(folder, dict(entry["columns"])))
                return read_part(folder, dict(entry["files"]), str(self.path), thorough)
            except FileNotFoundError:
                if self._read_manifest() != self.manifest:
                    raise StoreError(f"{self.path} was changed by another run. Try again.") from None
                raise

    def _read_manifest(self) -> dict[str, Any]:
        if _holds_other_data(self.path):
            raise StoreError(f"{self.path} is not a historygraph store. Name the store with -g.")
        if not (self.path / MANIFEST).exists():
            if (self.path / LOCK).exists():
                raise StoreError(
                    f"the store {self.path} has no {MANIFEST}: its first import has not finished, or it is "
                    "corrupt. Wait for the import, or import again."
                )
            raise StoreError(
                f"there is no store at {self.path}. Import something first, as in "
                "`hg import-maf aln.maf`, or name the store with -g."
            )
        with damage(self.path):
            manifest = json.loads((self.path / MANIFEST).read_bytes())
            if manifest["format"] != FORMAT:
                raise ValueError("its manifest is of another format")
            if manifest["version"] > FORMAT_VERSION:
                raise NewerStoreError(
                    f"{self.path} is from a newer historygraph: it has format version {manifest['version']}, "
                    f"and release {__version__} reads up to {FORMAT_VERSION}. Upgrade historygraph."
                )
            if manifest.pop("crc32") != _checksum(manifest):
                raise ValueError("its manifest does not match its checksum")
            check_shape(manifest["imported"], IMPORTED, "its manifest")
            if "reconstruction" in manifest:
                check_shape(manifest["reconstruction"], RECONSTRUCTION, "its manifest")
            return dict(manifest)


def imported_windows(store: Store, thorough: bool = False) -> WindowedGraph:
    """Windows are read and checked when they are loaded. So is a large annex, unless `thorough` is set."""
    return store._windows("imported", thorough)


def reconstructed_windows(store: Store, thorough: bool = False) -> Outcome[WindowedGraph]:
    if not store.has_reconstruction:
        raise StoreError(f"{store.path} holds no reconstruction yet. Run `hg reconstruct` first.")
    graph = store._windows("reconstruction", thorough)
    figures = dict(store.manifest["reconstruction"]["summary"])
    cost = Cost(figures.pop("substitutions"), figures.pop("rearrangements"))
    del figures["ambiguity"]
    bound, optimal, seed = (figures.pop(key) for key in ("lower_bound", "optimal", "seed"))
    return Outcome(graph, cost, Cost(*(bound[key] for key in Cost._fields)), optimal, seed, figures)


def _in_memory(graph: WindowedGraph) -> HistoryGraph:
    return whole(graph.with_facts(names=tuple(graph.facts.names)))


def _checksum(manifest: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(manifest, sort_keys=True).encode())


def _holds_other_data(path: Path) -> bool:
    """Whether `path` is anything but a store, an empty folder or nothing."""
    if not path.is_dir():
        return os.path.lexists(path)
    names = os.listdir(path)
    if LOCK in names or not names:
        return False
    try:
        return bool(json.loads((path / MANIFEST).read_bytes())["format"] != FORMAT)
    except (OSError, ValueError, LookupError, TypeError):
        return True


def _is_own(name: str) -> bool:
    """Whether we made this entry of a store. Anything else in its folder is the user's, and stays."""
    return name in (MANIFEST, LOCK, _CHUNKS) or bool(_OWN_FOLDER.fullmatch(name))


class StoreWriter:
    """The one run that may change a store, as a context manager. `scratch` is its folder for spools.

    `chunks` is for finished work. It is never swept, so that a killed run can resume.
    """

    def __init__(self, path: str | os.PathLike[str] = "history.hg"):
        self.path = Path(path)
        self.scratch = self.path / f"scratch-{secrets.token_hex(4)}"
        self.chunks = self.path / _CHUNKS
        self._syncer = Syncer()
        self._parts = PartWriter(self._syncer.sync)

    def __enter__(self) -> StoreWriter:
        if self.path.name == ".hg":
            raise StoreError("the name .hg belongs to Mercurial. Choose another with -g.")
        if _holds_other_data(self.path):
            raise StoreError(f"{self.path} exists and is not a store, so it stays. Choose another with -g.")
        if (self.path / MANIFEST).exists():
            self._refuse_newer()
        self._created = not self.path.exists()
        self.path.mkdir(exist_ok=True)
        self._take_lock()
        try:
            self._sweep()
            self.scratch.mkdir()
        except BaseException:
            self._leave()
            raise
        return self

    def _refuse_newer(self) -> None:
        try:
            Store(self.path)
        except NewerStoreError:
            raise
        except StoreError:
            pass  # an import may replace a corrupt store

    def _take_lock(self) -> None:
        """The system holds the lock for us, so it ends with the process, however that ends."""
        self._lock = open(self.path / LOCK, "ab")
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if not os.fstat(self._lock.fileno()).st_nlink:  # a failed first import has just removed it
                raise BlockingIOError
        except OSError as error:
            self._lock.close()
            busy = isinstance(error, BlockingIOError)
            raise StoreError(
                f"another run is writing {self.path}. Wait, or use another with -g."
                if busy
                else f"cannot lock {self.path}: {error.strerror}. Put the store on another disk with -g."
            ) from None

    def __exit__(self, *_: object) -> None:
        try:
            self._syncer.wait()
        finally:
            self._syncer.close()
            self._leave()

    def _leave(self) -> None:
        self._sweep()
        if self._created and not (self.path / MANIFEST).exists() and not self.chunks.exists():
            with suppress(OSError):
                (self.path / LOCK).unlink()
                self.path.rmdir()
        self._lock.close()

    def check_inputs(self, paths: Iterable[str]) -> None:
        """Refuse files that lie where an import would remove them: among the store's or its backup's own."""
        stores = {Path(os.path.realpath(store)) for store in (self.path, self._backup)}
        for path in paths:
            file = Path(os.path.realpath(path))
            for place in (file, *file.parents):
                if place.parent in stores and _is_own(place.name):
                    raise StoreError(f"{path} is part of the store {place.parent}. Import a copy of it.")

    @property
    def _backup(self) -> Path:
        named = self.path if self.path.name not in ("", "..") else self.path.resolve()
        return named.with_name(named.name + ".bak")

    def save_import(
        self,
        graph: HistoryGraph | WindowedGraph,
        *,
        backup: bool = False,
        run: Run | None = None,
        **provenance: Any,
    ) -> Path | None:
        """Replace all that the store holds. Returns where the old state was kept, if it was.

        With `backup`, a store that holds a reconstruction is kept, and so is one that we cannot read.
        """
        if isinstance(graph, HistoryGraph):
            check_structure(graph)
            graph = split(graph)
        entry = self._write("imported", graph, run, provenance)
        if not (self.path / MANIFEST).exists():  # with no state to lose, the run need not wait for the disk
            os.replace(self._draft_manifest({"imported": entry}), self.path / MANIFEST)
            self._syncer.sync(self.path / MANIFEST)
            self._syncer.sync(self.path)
            return None
        self._syncer.wait()
        try:
            worth_keeping = backup and Store(self.path).has_reconstruction
        except StoreError:
            worth_keeping = True
        kept = self._back_up(entry["folder"]) if worth_keeping else None
        self._publish(self._draft_manifest({"imported": entry}))
        return kept

    def save_reconstruction(
        self, result: Reconstruction | Outcome[WindowedGraph], *, run: Run | None = None, **provenance: Any
    ) -> None:
        """The run goes on meanwhile. Readers see the result once it is on disk, at the latest on exit.

        An import in format 1 is written again, and both take the old state's place in one step.
        """
        store, graph = Store(self.path), result.graph
        imported, is_old = store.manifest["imported"], store.manifest["version"] < FORMAT_VERSION
        if isinstance(graph, HistoryGraph):
            check_structure(graph)
            graph = split_like(graph, split(store.imported()) if is_old else imported_windows(store))
        if is_old:
            imported = self._write(
                "imported", split_like(store.imported(), graph), run, imported["provenance"]
            )
        entry = self._write("reconstruction", graph, run, provenance) | {"summary": result.summary()}
        draft = self._draft_manifest({"imported": imported, "reconstruction": entry})
        self._syncer.then(lambda: self._publish(draft))

    def wait(self) -> None:
        """Until all that was saved is on disk, and readers see it."""
        self._syncer.wait()

    def _write(
        self, part: str, graph: WindowedGraph, run: Run | None, provenance: dict[str, Any]
    ) -> dict[str, Any]:
        folder = self.path / f"{part}-{secrets.token_hex(4)}"
        date = datetime.now(UTC).isoformat(timespec="seconds")
        made = {"command": sys.argv[1:], "release": __version__, "date": date} | provenance
        files = self._parts.write(graph, folder, run or Run(scratch=self.scratch))
        self._syncer.sync(folder)
        self._syncer.sync(self.path)
        return {"folder": folder.name, "files": files, "provenance": made}

    def _draft_manifest(self, parts: dict[str, Any]) -> Path:
        manifest = json.loads(json.dumps({"format": FORMAT, "version": FORMAT_VERSION, **parts}))
        draft = self.scratch / f"{secrets.token_hex(4)}-{MANIFEST}"
        draft.write_text(json.dumps(manifest | {"crc32": _checksum(manifest)}, indent=1))
        return draft

    def _publish(self, draft: Path) -> None:
        sync(draft)
        os.replace(draft, self.path / MANIFEST)
        sync(self.path)

    def _back_up(self, new_folder: str) -> Path:
        target = self._backup
        if _holds_other_data(target) or (target.exists() and not all(map(_is_own, os.listdir(target)))):
            raise StoreError(f"cannot keep a backup: {target} holds other data. Move it, or use -g.")
        copy = self.scratch / "backup"
        copy.mkdir()
        shutil.copy2(self.path / MANIFEST, copy)
        for folder in self._own_folders():
            if folder.name not in (new_folder, self.scratch.name):
                shutil.copytree(folder, copy / folder.name, copy_function=_link_or_copy)
        (copy / LOCK).touch()
        if target.exists():
            shutil.move(target, self.scratch / "old-backup")
        shutil.move(copy, target)
        for path in (*target.rglob("*"), target, target.parent):
            sync(path)
        return target

    def _sweep(self) -> None:
        """Remove scratch space, and graphs that the manifest does not name."""
        try:
            manifest = Store(self.path).manifest if (self.path / MANIFEST).exists() else {}
            live = {manifest[part]["folder"] for part in _PARTS if part in manifest}
        except StoreError:  # a manifest that we cannot read may name any graph
            live = {folder.name for folder in self._own_folders() if folder.name.startswith(_PARTS)}
        for folder in self._own_folders():
            if folder.name not in live:
                shutil.rmtree(folder, ignore_errors=True)

    def _own_folders(self) -> list[Path]:
        return [folder for folder in self.path.glob("*") if _OWN_FOLDER.fullmatch(folder.name)]


def _link_or_copy(source: str, target: str) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)
