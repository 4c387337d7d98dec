"""One graph as a folder in format 2: its windows, their index, and a file for its names and each annex."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from historygraph.model.graph import PER_VERTEX
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.byte_ranges import Extent, OpenFile
from historygraph.runtime.scratch.spool import pieces
from historygraph.store.damage import damage
from historygraph.store.differences import Packed, as_packed
from historygraph.store.index import Listing, index_columns, read_index
from historygraph.store.json_shapes import check_shape
from historygraph.store.records import ANNEX, Records, all_records, checksum, records_of

_WINDOWS, _INDEX, _NAMES = "windows", "index", "names"
_READ_AT_ONCE = 1 << 16  # bytes. A larger annex or list of names is read when it is first used.


@dataclass(frozen=True, eq=False)
class _File:
    """A file of records. It stays readable after a later run has removed it."""

    name: str
    extent: Extent
    crc32: int
    store: str

    def read(self) -> Array:
        data = self.extent.read()
        if checksum(data) != self.crc32:
            raise ValueError(f"file {self.name} does not match its checksum")
        return data

    @cached_property
    def column(self) -> Array:
        """The one array of a file that is named after it."""
        with damage(self.store):
            return Records(self.read()).long_array(self.name, self.extent.path)


@dataclass(frozen=True, eq=False)
class _Annex(Mapping[str, Array]):
    files: dict[str, _File]

    def __getitem__(self, key: str) -> Array:
        return self.files[key].column

    def __contains__(self, key: object) -> bool:
        return key in self.files

    def __iter__(self) -> Iterator[str]:
        return iter(self.files)

    def __len__(self) -> int:
        return len(self.files)


@dataclass(frozen=True, eq=False)
class _Names(Sequence[str]):
    file: _File

    @cached_property
    def all(self) -> tuple[str, ...]:
        with damage(self.file.store):
            names = json.loads(Records(self.file.read()).array(_NAMES, np.uint8).tobytes())
            check_shape(names, [str], "its list of names")
        return tuple(names)

    def __getitem__(self, index: Any) -> Any:
        return self.all[index]

    def __iter__(self) -> Iterator[str]:
        return iter(self.all)

    def __len__(self) -> int:
        return len(self.all)


def read_part(folder: Path, entries: dict[str, Any], store: str, thorough: bool = False) -> WindowedGraph:
    """Damage raises `ValueError`. Only with `thorough` is a large annex or list of names read now."""
    files = {name: _open(folder, name, entry, store) for name, entry in entries.items()}
    graph = read_index(Records(files[_INDEX].read()), files[_WINDOWS].extent, store)

    def is_due(file: _File) -> bool:
        return thorough or file.extent.size <= _READ_AT_ONCE

    annex = _Annex({name.removeprefix(ANNEX): file for name, file in files.items() if name.startswith(ANNEX)})
    if PER_VERTEX & annex.keys():
        raise ValueError("its annex has a column that belongs in the windows")
    due = {key: file.column for key, file in annex.files.items() if is_due(file)}
    names: Sequence[str] = ()
    if _NAMES in files:
        listed = _Names(files[_NAMES])
        names = listed.all if is_due(listed.file) else listed
    return graph.with_facts(annex=due if len(due) == len(annex) else annex, names=names)


def _open(folder: Path, name: str, entry: dict[str, Any], store: str) -> _File:
    if not name.isidentifier():
        raise ValueError(f"file {name!r} is not of a kind that we write")
    file = OpenFile(folder / name)
    size = os.fstat(file.handle).st_size
    if size != entry["size"]:
        raise ValueError(f"file {name} has the wrong size")
    return _File(name, Extent(os.path.abspath(folder / name), 0, size, file), entry["crc32"], store)


class PartWriter:
    """Writes graphs, each into a new folder. An annex that two of them share is compressed only once."""

    def __init__(self, on_written: Callable[[Path], None]):
        self._on_written = on_written
        self._annexes: dict[str, tuple[Array, Path, dict[str, int]]] = {}

    def write(self, graph: WindowedGraph, folder: Path, run: Run) -> dict[str, dict[str, int]]:
        """Returns the manifest's entry for each file."""
        folder.mkdir()
        rows: list[tuple[int, ...]] = []
        bodies = run.map(partial(as_packed, run=run), graph.bodies)
        files = {_WINDOWS: self._file(folder / _WINDOWS, _listed(bodies, rows))}
        listing = Listing(*np.array(rows, np.int64).T)
        files[_INDEX] = self._file(folder / _INDEX, all_records(index_columns(graph, listing)))
        if graph.facts.names:
            text = np.frombuffer(json.dumps(list(graph.facts.names)).encode(), np.uint8)
            files[_NAMES] = self._file(folder / _NAMES, records_of(_NAMES, text))
        for key in sorted(graph.facts.annex):
            files[ANNEX + key] = self._annex(graph.facts.annex, key, folder / (ANNEX + key))
        return files

    def _file(self, path: Path, records: Iterable[Array]) -> dict[str, int]:
        value = 0
        with open(path, "xb") as file:
            for record in records:
                value = checksum(record, value)
                file.writelines(pieces(record))
        self._on_written(path)
        return {"size": path.stat().st_size, "crc32": value}

    def _annex(self, annex: Mapping[str, Array], key: str, path: Path) -> dict[str, int]:
        if isinstance(annex, _Annex):
            stored = annex.files[key]
            if self._link(stored.extent.path, path):
                return {"size": stored.extent.size, "crc32": stored.crc32}
        column, earlier = annex[key], self._annexes.get(key)
        if earlier and earlier[0] is column and self._link(earlier[1], path):
            return earlier[2]
        self._annexes[key] = column, path, self._file(path, records_of(path.name, column))
        return self._annexes[key][2]

    def _link(self, source: str | Path, path: Path) -> bool:
        try:
            os.link(source, path)
        except OSError:
            return False
        self._on_written(path)
        return True


def _listed(bodies: Iterable[Packed], rows: list[tuple[int, ...]]) -> Iterator[Array]:
    """The bytes of the windows. Each adds its row of the `Listing` to `rows`."""
    for body in bodies:
        with body.damage():
            parts = body.read()
        rows.append((sum(map(len, parts)), body.crc32, body.bases, body.gap_bases))
        yield from parts
