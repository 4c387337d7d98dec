"""One graph as a folder of raw little-endian columns, and the JSON that describes them."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from zlib_ng.zlib_ng import crc32

from historygraph.model.graph import COLUMN_TYPES, Gaps, HistoryGraph, Sequence
from historygraph.model.structure import check_structure
from historygraph.model.tree import Tree
from historygraph.runtime.spool import link_mapped, map_file, pieces, release
from historygraph.store.json_shapes import FACTS, check_rows, check_shape, check_tree

_ANNEX = "annex_"
_TYPES = {"|u1", "|i1", "|b1", "<i2", "<i4", "<i8", "<u4", "<u8", "<f8"}


def _checksum(column: np.ndarray, must_be_ascii: bool = False) -> int:
    value = 0
    for piece in pieces(column):
        if must_be_ascii and np.frombuffer(piece, np.uint8).max() > 127:
            raise ValueError("its bases are not all ASCII")
        value = crc32(piece, value)
    return value


def write_graph(graph: HistoryGraph, folder: Path, on_written: Callable[[Path], None]) -> dict[str, Any]:
    """Write the columns into a new folder, and return their entry for the manifest."""
    tree = graph.tree and [graph.tree.names, graph.tree.parent, graph.tree.lengths]
    facts = {"genomes": graph.genomes, "sequences": graph.sequences, "tree": tree, "names": graph.names,
             "alleles": graph.alleles}  # fmt: skip
    columns = graph.columns._asdict()
    columns |= {f"gap_{name}": column for name, column in graph.gaps._asdict().items()}
    columns |= {_ANNEX + name: column for name, column in graph.annex.items()}
    columns["facts"] = np.frombuffer(json.dumps(facts, default=np.generic.item).encode(), np.uint8)
    folder.mkdir()
    return {
        name: _write_column(np.ascontiguousarray(data), folder / name, on_written)
        for name, data in columns.items()
    }


def _write_column(column: np.ndarray, path: Path, on_written: Callable[[Path], None]) -> dict[str, Any]:
    if column.ndim != 1 or column.dtype.str not in _TYPES:
        raise TypeError(f"column {path.name} of {column.dtype} cannot be stored")
    if link_mapped(column, path):
        os.chmod(path, path.parent.stat().st_mode & 0o666)
    else:
        with open(path, "xb") as file:
            file.writelines(pieces(column))
    on_written(path)
    return {"type": column.dtype.str, "count": len(column), "crc32": _checksum(column)}


def read_graph(folder: Path, entries: dict[str, Any]) -> HistoryGraph:
    """Map the columns, after checking their checksums and structure. Damage raises `ValueError`."""
    columns = {name: _read_column(folder, name, entry) for name, entry in entries.items()}
    for name, dtype in (COLUMN_TYPES | {f"gap_{name}": np.int64 for name in Gaps._fields}).items():
        if columns[name].dtype != dtype:
            raise ValueError(f"column {name} has the wrong type")
    facts = json.loads(columns["facts"].tobytes())
    check_shape(facts, FACTS, "column facts")
    check_rows(facts["sequences"], Sequence, "a sequence")
    if facts["tree"] is not None:
        check_tree(facts["tree"])
    graph = HistoryGraph(
        **{name: columns[name] for name in COLUMN_TYPES},
        genomes=tuple(facts["genomes"]),
        sequences=tuple(Sequence(*row) for row in facts["sequences"]),
        gaps=Gaps(*(columns[f"gap_{name}"] for name in Gaps._fields)),
        tree=facts["tree"] and Tree(*map(tuple, facts["tree"])),
        names=tuple(facts["names"]),
        alleles=facts["alleles"],
        annex={name.removeprefix(_ANNEX): data for name, data in columns.items() if name.startswith(_ANNEX)},
    )
    check_structure(graph)
    release(*columns.values())
    return graph


def _read_column(folder: Path, name: str, entry: dict[str, Any]) -> np.ndarray:
    if not name.isidentifier() or entry["type"] not in _TYPES:
        raise ValueError(f"column {name!r} is not of a kind that we write")
    if (folder / name).stat().st_size != entry["count"] * np.dtype(entry["type"]).itemsize:
        raise ValueError(f"column {name} has the wrong size")
    column = map_file(folder / name, entry["type"])
    if _checksum(column, must_be_ascii=name == "bases") != entry["crc32"]:
        raise ValueError(f"column {name} does not match its checksum")
    return column
