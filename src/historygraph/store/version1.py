"""Reads format 1, in which a graph is a folder of raw little-endian columns."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from historygraph.model.checks.structure import check_structure
from historygraph.model.graph import COLUMN_TYPES, Gaps, HistoryGraph
from historygraph.runtime.arrays import Array
from historygraph.runtime.scratch.spool import byte_chunks, map_file, release
from historygraph.store.damage import expecting_file, require
from historygraph.store.facts import read_facts
from historygraph.store.json_shapes import check_shape
from historygraph.store.manifest import PartEntry
from historygraph.store.records import ANNEX, TYPES, checksum

_REQUIRED_TYPES = COLUMN_TYPES | {f"gap_{field}": np.int64 for field in Gaps._fields}


def read_version1_part(folder: Path, entry: PartEntry) -> HistoryGraph:
    """Map and check the graph whose columns the manifest's `entry` lists. Call it in `reporting_damage`."""
    check_shape(entry, {"columns": dict}, "its manifest")
    columns = {name: _map_column(folder, name, listed) for name, listed in entry["columns"].items()}
    for name in (*_REQUIRED_TYPES, "facts"):
        require(name in columns, f"column {name} is missing")
    for name, dtype in _REQUIRED_TYPES.items():
        require(columns[name].dtype == dtype, f"column {name} has the wrong type")
    for chunk in byte_chunks(columns["bases"]):
        require(np.frombuffer(chunk, np.uint8).max() < 128, "its bases are not all ASCII")

    graph_columns: dict[str, Any] = {name: columns[name] for name in COLUMN_TYPES}
    gaps = Gaps._make(columns[f"gap_{field}"] for field in Gaps._fields)
    annex = {name.removeprefix(ANNEX): column for name, column in columns.items() if name.startswith(ANNEX)}
    graph = replace(read_facts(columns["facts"]), **graph_columns, gaps=gaps, annex=annex)
    check_structure(graph)
    release(*columns.values())
    return graph


def _map_column(folder: Path, name: str, listed: dict[str, Any]) -> Array:
    """Return the file of one column as an array, if it has the size and checksum that are `listed`."""
    check_shape(listed, {"type": str, "count": int, "crc32": int}, "its manifest")
    is_ours = name.isascii() and name.isidentifier() and listed["type"] in TYPES
    require(is_ours, f"column {name!r} is not of a kind that we write")
    dtype = np.dtype(listed["type"])
    path = folder / name
    with expecting_file(path):
        data = map_file(path)
    require(len(data) == listed["count"] * dtype.itemsize, f"column {name} has the wrong size")
    require(checksum(data) == listed["crc32"], f"column {name} does not match its checksum")
    return data.view(dtype)
