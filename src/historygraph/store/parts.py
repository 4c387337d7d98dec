"""One graph as a folder in format 2: its windows, their index, and a file for its names and each annex."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from historygraph.model.kinds import PER_VERTEX
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, Bytes
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.byte_ranges import Extent, OpenFile
from historygraph.runtime.scratch.spool import byte_chunks
from historygraph.store.damage import expecting_file, read_stored, reporting_damage, require
from historygraph.store.differences import as_packed
from historygraph.store.index import WindowEntries, index_columns, read_index
from historygraph.store.json_shapes import check_shape, parse_json
from historygraph.store.manifest import PartEntry
from historygraph.store.records import ANNEX, RecordReader, all_records, checksum, records_of

FileEntry: TypeAlias = dict[str, int]  # what the manifest lists of a file: its "size" and its "crc32"

_WINDOWS = "windows"
_INDEX = "index"
_NAMES = "names"
_READ_AT_ONCE = 1 << 16  # bytes. A larger annex or list of names is read when it is first used.


@dataclass(frozen=True, eq=False)
class _StoredFile:
    """An open file of records. It stays readable after a later run has removed it."""

    name: str
    extent: Extent
    crc32: int
    store: str

    def records(self) -> RecordReader:
        """Read the whole file, and return its records if it matches its checksum."""
        data = read_stored(self.extent)
        require(checksum(data) == self.crc32, f"file {self.name} does not match its checksum")
        return RecordReader(data)

    @cached_property
    def column(self) -> Array:
        """The one array of a file that is named after it."""
        with reporting_damage(self.store):
            return self.records().long_array(self.name, beside=self.extent.path)


@dataclass(frozen=True, eq=False)
class _StoredAnnex(Mapping[str, Array]):
    """An annex whose columns are read when they are first used."""

    files: dict[str, _StoredFile]

    def __getitem__(self, key: str) -> Array:
        return self.files[key].column

    def __contains__(self, key: object) -> bool:
        # `Mapping` would find out by reading the column.
        return key in self.files

    def __iter__(self) -> Iterator[str]:
        return iter(self.files)

    def __len__(self) -> int:
        return len(self.files)


@dataclass(frozen=True, eq=False)
class _StoredNames(Sequence[str]):
    """The names of vertices, which are read when one is first used."""

    file: _StoredFile

    @cached_property
    def all(self) -> tuple[str, ...]:
        """Every name, in the order of the vertices."""
        what = "its list of names"
        with reporting_damage(self.file.store):
            names = parse_json(self.file.records().array(_NAMES, np.uint8).tobytes(), what)
            check_shape(names, [str], what)
        return tuple(names)

    def __getitem__(self, index: Any) -> Any:
        return self.all[index]

    def __iter__(self) -> Iterator[str]:
        return iter(self.all)

    def __len__(self) -> int:
        return len(self.all)


def read_part(folder: Path, entry: PartEntry, store: str, thorough: bool = False) -> WindowedGraph:
    """Open the graph in `folder`, whose files the manifest's `entry` lists. Call it in `reporting_damage`.

    Only with `thorough` is a large annex or list of names read now.
    """
    check_shape(entry, {"files": {_INDEX: dict, _WINDOWS: dict}}, "its manifest")
    files = {name: _open_file(folder, name, listed, store) for name, listed in entry["files"].items()}
    graph = read_index(files[_INDEX].records(), files[_WINDOWS].extent, store)
    return graph.with_facts(annex=_open_annex(files, thorough), names=_open_names(files, thorough))


def _open_file(folder: Path, name: str, listed: FileEntry, store: str) -> _StoredFile:
    """Open a file that the manifest lists, and check its size."""
    require(name.isascii() and name.isidentifier(), f"file {name!r} is not of a kind that we write")
    check_shape(listed, {"size": int, "crc32": int}, "its manifest")
    path = folder / name
    with expecting_file(path):
        file = OpenFile(path)
    size = os.fstat(file.handle).st_size
    require(size == listed["size"], f"file {name} has the wrong size")
    extent = Extent(path=os.path.abspath(path), start=0, size=size, file=file)
    return _StoredFile(name=name, extent=extent, crc32=listed["crc32"], store=store)


def _is_read_now(file: _StoredFile, thorough: bool) -> bool:
    return thorough or file.extent.size <= _READ_AT_ONCE


def _open_annex(files: dict[str, _StoredFile], thorough: bool) -> Mapping[str, Array]:
    """Return the annex among a part's files: a plain dict, unless some column is left for later."""
    by_key = {name.removeprefix(ANNEX): file for name, file in files.items() if name.startswith(ANNEX)}
    require(not PER_VERTEX & by_key.keys(), "its annex has a column that belongs in the windows")
    read_now = {key: file.column for key, file in by_key.items() if _is_read_now(file, thorough)}
    return read_now if len(read_now) == len(by_key) else _StoredAnnex(by_key)


def _open_names(files: dict[str, _StoredFile], thorough: bool) -> Sequence[str]:
    """Return the names of vertices among a part's files: a plain tuple, unless they are left for later."""
    if _NAMES not in files:
        return ()
    names = _StoredNames(files[_NAMES])
    return names.all if _is_read_now(names.file, thorough) else names


class _WrittenColumn(NamedTuple):
    """A column of an annex, and the file that it went into."""

    column: Array
    path: Path
    entry: FileEntry


class PartWriter:
    """Writes graphs, each into a new folder. An annex that two of them share is compressed only once.

    `on_written` is called with the path of each finished file.
    """

    def __init__(self, on_written: Callable[[Path], None]):
        self._on_written = on_written
        self._written_annex: dict[str, _WrittenColumn] = {}

    def write(self, graph: WindowedGraph, folder: Path, run: Run) -> dict[str, FileEntry]:
        """Make `folder`, write the graph into it, and return the manifest's entry for each file."""
        folder.mkdir()
        files = {}
        files[_WINDOWS], window_entries = self._write_windows(folder / _WINDOWS, graph, run)
        files[_INDEX] = self._write_file(folder / _INDEX, all_records(index_columns(graph, window_entries)))
        if graph.facts.names:
            text = np.frombuffer(json.dumps(list(graph.facts.names)).encode(), np.uint8)
            files[_NAMES] = self._write_file(folder / _NAMES, records_of(_NAMES, text))
        for key in sorted(graph.facts.annex):
            name = ANNEX + key
            files[name] = self._write_annex_column(folder / name, graph.facts.annex, key)
        return files

    def _write_windows(self, path: Path, graph: WindowedGraph, run: Run) -> tuple[FileEntry, WindowEntries]:
        """Write the packed windows end to end. Returns what the manifest and the index list of them."""
        entries = WindowEntries._make(np.zeros(len(graph), np.int64) for _ in WindowEntries._fields)
        bodies = run.map(partial(as_packed, run=run), graph.bodies)

        def listed_bytes() -> Iterator[Bytes]:
            """Yield the windows' bytes, and list each window on the way, since few are held at a time."""
            for window, body in enumerate(bodies):
                parts = body.read()
                entries.size[window] = sum(len(part) for part in parts)
                entries.crc32[window] = body.crc32
                entries.bases[window] = body.bases
                entries.gap_bases[window] = body.gap_bases
                yield from parts

        return self._write_file(path, listed_bytes()), entries

    def _write_file(self, path: Path, records: Iterable[Bytes]) -> FileEntry:
        """Write records into a new file, and return its entry."""
        crc32 = 0
        with open(path, "xb") as file:
            for record in records:
                crc32 = checksum(record, crc32)
                file.writelines(byte_chunks(record))
        self._on_written(path)
        return {"size": path.stat().st_size, "crc32": crc32}

    def _write_annex_column(self, path: Path, annex: Mapping[str, Array], key: str) -> FileEntry:
        """Write one column of an annex, or link a file that holds it already, and return its entry."""
        if isinstance(annex, _StoredAnnex):
            # It comes from a store, and need not even be read.
            stored = annex.files[key]
            if self._link(stored.extent.path, path):
                return {"size": stored.extent.size, "crc32": stored.crc32}
        column = annex[key]
        earlier = self._written_annex.get(key)
        if earlier and earlier.column is column and self._link(earlier.path, path):
            return earlier.entry
        entry = self._write_file(path, records_of(path.name, column))
        self._written_annex[key] = _WrittenColumn(column, path, entry)
        return entry

    def _link(self, source: str | Path, path: Path) -> bool:
        """Give a file a second name, and return whether the file system allowed that."""
        try:
            os.link(source, path)
        except OSError:
            return False
        self._on_written(path)
        return True
