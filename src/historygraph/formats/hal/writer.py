"""A history along a species tree as an HDF5 HAL file. `tables` says how such a file is laid out.

HAL's tools read rows by the offsets of their fields, so the types here follow theirs byte for byte.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import h5py
import numpy as np

from historygraph.files.output import FilePath, check_output, open_output, percent_encoded
from historygraph.formats.fasta.writer import check_gaps
from historygraph.formats.hal.gaps import MAKER
from historygraph.formats.hal.output_file import create_hdf5
from historygraph.formats.hal.tiles import CHILDREN, LENGTH, PARALOG, PARENT, Tiles, Tiling
from historygraph.model.dna import CODE
from historygraph.model.genome_statistics import has_ancestors
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.tree import Tree
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.runtime.wording import listing
from historygraph.views.naming import notice_cropped

_VERSION = "2.2"
_SLICE_BYTES = 1 << 24
_CHUNK_ROWS, _CHUNK_PAIRS = 1 << 10, 1 << 14  # HAL's tools unpack a whole chunk to read one row
_NOT_IN_TREE = re.compile(r"[\s\x00-\x1f\x7f(),:;/]|^(?=(?:Genomes|Meta|Phylogeny|Verison|\.)$).")

_SEQUENCE = np.dtype(
    [("start", "<u8"), ("topSegmentArrayIndexOffset", "<u8"), ("bottomSegmentArrayIndexOffset", "<u8")]
)
_TOP = np.dtype([("genomeIdx", "<i8"), ("bottomIdx", "<i8"), ("paralogyIdx", "<i8"), ("parentIdx", "<i8"),
                 ("reverseFlag", "i1")])  # fmt: skip
_BOTTOM = [("genomeIdx", "<i8"), ("length", "<u8"), ("topIdx", "<i8")]
_CHILD = np.dtype([("childIdx", "<i8"), ("reverseFlag", "i1")])
_Fields = Callable[[Array], dict[str, Array]]  # the columns of a table, from rows of cells

_UPPER_CASE = 8
_NIBBLE = (CODE + _UPPER_CASE * (np.arange(256) < ord("a"))).astype(np.uint8).tobytes()


def export_hal(
    graph: HistoryGraph | WindowedGraph,
    path: FilePath,
    protect: Iterable[FilePath] = (),
    *,
    pad: bool = False,
    run: Run | None = None,
) -> None:
    """Write every genome with its descent. Sequences are as in the FASTA that has the same `pad`."""
    graph, run, name = WindowedGraph.of(graph), run or Run(), os.fspath(path)
    facts, protect = graph.facts, tuple(protect)
    if facts.tree is None or not has_ancestors(facts):
        raise HistoryGraphError(
            "a HAL needs ancestral genomes along one species tree, and this history has none. "
            "Reconstruct along a tree, or write it with `hg export-gfa --history`."
        )
    if name == "-" or name.lower().endswith(".gz") or (os.path.exists(name) and not os.path.isfile(name)):
        raise HistoryGraphError(
            "a HAL must be a plain file, and is compressed within. Name one like out.hal."
        )
    check_gaps(graph)
    check_output(path, protect)
    tree = _tree_of_genomes(facts.tree, facts.genomes)
    with run.stage("tiling the genomes"):
        tiles = Tiles(graph, tree, pad, run)
    names = [percent_encoded(_NOT_IN_TREE, name) for name in tree.named(facts.genomes).names]
    ambiguous = 0
    with open_output(path, protect=protect) as draft, create_hdf5(draft.name) as (file, check):
        file.create_group("Genomes")
        _write_fact(file, "Meta", MAKER)
        _write_fact(file, "Phylogeny", _newick(tree, names))
        _write_fact(file, "Verison", _VERSION)  # HAL's own spelling
        with run.stage("writing the HAL"):
            for count in run.track(_write_genomes(file, tree, names, tiles), len(tree)):
                ambiguous += count
                check()
    if renamed := [old for old, new in zip(tree.names, names, strict=True) if old and old != new]:
        run.notice(f"HAL cannot hold the name(s) {listing(renamed)}, so they are percent-encoded.")
    if ambiguous:
        run.notice(f"{ambiguous:,} IUPAC codes are written as N.")
    if lost := tiles.lost_homology:
        run.notice(
            f"{lost:,} bases are not aligned to all their homologs: HAL links copies only through a parent, "
            "which copies in the root, or of sequence that is new on a branch, do not have."
        )
    if not pad:
        remedy = "The HAL follows the FASTA; `hg export-hal --pad` fits them."
        notice_cropped(graph, None, remedy, run, tiles.listing.ends.leading)


def _tree_of_genomes(tree: Tree, genomes: tuple[str, ...]) -> Tree:
    """Without the nodes that have no genome, which would cut all descent. Such a root stays, unnamed."""
    known = set(genomes)
    parent, lengths = list(tree.parent), list(tree.lengths)
    for node in range(1, len(tree)):
        above = parent[node]
        if above and tree.names[above] not in known:
            own, further = lengths[node], lengths[above]
            parent[node], lengths[node] = (
                parent[above],
                None if own is None or further is None else own + further,
            )
    kept = [node for node, name in enumerate(tree.names) if name in known or not node]
    number = {NONE: NONE} | {node: rank for rank, node in enumerate(kept)}
    return Tree(
        tuple(tree.names[node] if tree.names[node] in known else "" for node in kept),
        tuple(number[parent[node]] for node in kept),
        tuple(lengths[node] for node in kept),
    )


def _newick(tree: Tree, names: list[str]) -> str:
    """HAL's Newick knows no quotes."""
    texts: dict[int, str] = {}
    for node in reversed(range(len(tree))):
        below, length = ",".join(map(texts.pop, tree.children[node])), tree.lengths[node]
        texts[node] = (
            (below and f"({below})") + names[node] + (f":{length}" if node and length is not None else "")
        )
    return f"{texts[0]};"


def _write_fact(group: Any, name: str, value: str) -> None:
    group.create_group(name).attrs.create(name, value.encode(), dtype=h5py.string_dtype("ascii"))


def _write_genomes(file: Any, tree: Tree, names: list[str], tiles: Tiles) -> Iterator[int]:
    """Yields each one's count of IUPAC codes."""
    for node, genome in enumerate(tiles.genomes):
        group, tiling, children = file.create_group(names[node]), tiles.of[genome], len(tree.children[node])
        first = tiles.first_segments(genome)
        group.create_group("Meta")
        _write_fact(group, "Rup", str(tiling.bounds[-1] % 2))  # whether the last byte holds one base only
        segments = _Segments(int(first[-1]) + 1, partial(tiles.rows, genome))
        _write_top(group, segments if node else None, children > 0)
        _write_bottom(group, segments, children, node > 0)
        if tiling.names:
            _write_sequences(group, tiling, first * (node > 0), first * (children > 0))
        yield _write_bases(group, tiles.bases(genome), int(tiling.bounds[-1])) if tiling.names else 0


def _table(group: Any, name: str, dtype: Any, rows: int, chunk: int = _CHUNK_ROWS) -> Any:
    """HAL refuses a chunk of one row, and one that is larger than its table."""
    if rows <= chunk:
        return group.create_dataset(name, (rows,), dtype)
    return group.create_dataset(name, (rows,), dtype, chunks=(chunk,), compression=2, shuffle=True)


def _write_table(group: Any, name: str, dtype: Any, columns: Mapping[str, Array]) -> None:
    rows = _rows(dtype, columns)
    _table(group, name, dtype, len(rows))[:] = rows


def _rows(dtype: Any, columns: Mapping[str, Array]) -> Array:
    """Fields that are not among the `columns` are NONE."""
    rows = np.empty(len(next(iter(columns.values()))), dtype)
    for field in dtype.names:
        rows[field] = columns.get(field, NONE)
    return rows


class _Segments(NamedTuple):
    """A table of segments ends with a row for the end of the last."""

    rows: int
    read: Callable[[int], Iterator[Array]]  # as `Tiles.rows`

    def write(self, group: Any, name: str, dtype: Any, fields: _Fields, other: str | None) -> None:
        """The field `other` leads to the genome's other table, where a segment has the same row."""
        table, done, position = _table(group, name, dtype, self.rows), 0, 0
        for cells in self.read(max(1, _SLICE_BYTES // dtype.itemsize // _CHUNK_ROWS) * _CHUNK_ROWS):
            bounds = position + offsets(cells[:, LENGTH])
            columns = {"genomeIdx": bounds[:-1], **fields(cells)}
            if other:
                columns[other] = np.arange(done, done + len(cells))
            table[done : done + len(cells)] = _rows(dtype, columns)
            done, position = done + len(cells), bounds[-1]


def _write_sequences(group: Any, tiling: Tiling, top: Array, bottom: Array) -> None:
    columns = (tiling.bounds, top, bottom)
    _write_table(group, "SEQIDX_ARRAY", _SEQUENCE, dict(zip(_SEQUENCE.names or (), columns, strict=True)))
    names = np.array([name.encode() for name in tiling.names])
    ended = names.astype(f"S{names.itemsize + 1}")  # read as C strings
    _table(group, "SEQNAME_ARRAY", ended.dtype, len(ended))[:] = ended


def _write_top(group: Any, segments: _Segments | None, has_bottom: bool) -> None:
    if segments is None:
        _write_table(group, "TOP_ARRAY", _TOP, {"genomeIdx": np.zeros(1, np.int64)})
    else:
        segments.write(group, "TOP_ARRAY", _TOP, _top_fields, "bottomIdx" if has_bottom else None)


def _top_fields(cells: Array) -> dict[str, Array]:
    parent = cells[:, PARENT]
    return {"parentIdx": parent >> 1, "reverseFlag": _is_reversed(parent), "paralogyIdx": cells[:, PARALOG]}


def _write_bottom(group: Any, segments: _Segments, children: int, has_top: bool) -> None:
    if not children:
        nothing = np.zeros(1, np.int64)
        _write_table(group, "BOTTOM_ARRAY", np.dtype(_BOTTOM), {"genomeIdx": nothing, "length": nothing})
    else:
        dtype = np.dtype([*_BOTTOM, ("childIndexes", _CHILD, (children,))])
        segments.write(group, "BOTTOM_ARRAY", dtype, _bottom_fields, "topIdx" if has_top else None)


def _bottom_fields(cells: Array) -> dict[str, Array]:
    """A segment points to its ortholog in each child, from which the ring leads to the other copies."""
    below = cells[:, CHILDREN:]
    children = np.empty(below.shape, _CHILD)
    children["childIdx"], children["reverseFlag"] = below >> 1, _is_reversed(below)
    return {"length": cells[:, LENGTH], "childIndexes": children}


def _is_reversed(cells: Array) -> Array:
    return np.asarray(cells & (cells >= 0))


def _write_bases(group: Any, chunks: Iterable[Array], length: int) -> int:
    """Two to a byte, the first in its upper half. Returns how many were IUPAC codes other than N."""
    table = _table(group, "DNA_ARRAY", np.uint8, (length + 1) // 2, _CHUNK_PAIRS)
    rest, done, ambiguous = np.empty(0, np.uint8), 0, 0

    def write(nibbles: Array) -> None:
        table[done : done + len(nibbles) // 2] = nibbles[::2] << 4 | nibbles[1::2]

    for chunk in chunks:
        text = chunk.tobytes()
        ambiguous += len(text.translate(None, b"ACGTNacgtn"))
        rest = np.append(rest, np.frombuffer(text.translate(_NIBBLE), np.uint8))
        if whole := len(rest) - len(rest) % (2 * _CHUNK_PAIRS):
            write(rest[:whole])
            rest, done = rest[whole:], done + whole // 2
    write(np.pad(rest, (0, len(rest) % 2)))
    return ambiguous
