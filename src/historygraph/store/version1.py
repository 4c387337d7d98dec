"""Reads format 1, in which a graph is a folder of raw little-endian columns."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from historygraph.model.checks.structure import check_structure
from historygraph.model.graph import COLUMN_TYPES, Gaps, HistoryGraph
from historygraph.runtime.scratch.spool import map_file, pieces, release
from historygraph.store.json_shapes import read_facts
from historygraph.store.records import ANNEX, TYPES, checksum


def read_columns(folder: Path, entries: dict[str, Any]) -> HistoryGraph:
    """Map the columns, after checking their checksums and structure. Damage raises `ValueError`."""
    columns = {name: _read_column(folder, name, entry) for name, entry in entries.items()}
    for name, dtype in (COLUMN_TYPES | {f"gap_{name}": np.int64 for name in Gaps._fields}).items():
        if columns[name].dtype != dtype:
            raise ValueError(f"column {name} has the wrong type")
    if any(np.frombuffer(piece, np.uint8).max() > 127 for piece in pieces(columns["bases"])):
        raise ValueError("its bases are not all ASCII")
    own: dict[str, Any] = {name: columns[name] for name in COLUMN_TYPES}
    graph = replace(
        read_facts(columns["facts"]),
        **own,
        gaps=Gaps(*(columns[f"gap_{name}"] for name in Gaps._fields)),
        annex={name.removeprefix(ANNEX): data for name, data in columns.items() if name.startswith(ANNEX)},
    )
    check_structure(graph)
    release(*columns.values())
    return graph


def _read_column(folder: Path, name: str, entry: dict[str, Any]) -> np.ndarray:
    if not name.isidentifier() or entry["type"] not in TYPES:
        raise ValueError(f"column {name!r} is not of a kind that we write")
    if (folder / name).stat().st_size != entry["count"] * np.dtype(entry["type"]).itemsize:
        raise ValueError(f"column {name} has the wrong size")
    column = map_file(folder / name, entry["type"])
    if checksum(column) != entry["crc32"]:
        raise ValueError(f"column {name} does not match its checksum")
    return column
