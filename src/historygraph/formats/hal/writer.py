"""A history along a species tree as an HDF5 HAL file. `tables` says how such a file is laid out.

HAL's tools read rows by the offsets of their fields, so the types here follow theirs byte for byte.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import h5py
import numpy as np

from historygraph.files.escaping import percent_encoded
from historygraph.files.output import FilePath, check_output, open_output
from historygraph.formats.fasta.writer import check_gaps
from historygraph.formats.hal.axis import SegmentAxis
from historygraph.formats.hal.gaps import MAKER
from historygraph.formats.hal.output_file import create_hdf5
from historygraph.formats.hal.rows import CHILDREN, LENGTH, PARALOG, PARENT, Cells, SegmentRows
from historygraph.formats.hal.sequences import GenomeSequences, HalSequences
from historygraph.model.dna import CODE
from historygraph.model.genome_statistics import has_ancestors
from historygraph.model.graph import NONE, HistoryGraph, sequence_genomes
from historygraph.model.ids import Bases, end_of, vertex_of
from historygraph.model.kinds import AlongTree
from historygraph.model.tree import Tree
from historygraph.model.windows.extents import spans
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, Bytes, Offsets, offsets
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.runtime.wording import listing
from historygraph.views.naming import notice_cropped

_VERSION = "2.2"
_BYTES_AT_ONCE = 1 << 24

# HDF5 compresses a table in chunks. They are small, since HAL's tools unpack a whole one to read one row.
_CHUNK_ROWS = 1 << 10
_CHUNK_PAIRS = 1 << 14  # of bases

# What would break HAL's Newick or an HDF5 path, and the first letter of a name that is taken in the file.
_NOT_IN_TREE = re.compile(r"[\s\x00-\x1f\x7f(),:;/]|^(?=(?:Genomes|Meta|Phylogeny|Verison|\.)$).")

_SEQUENCE = np.dtype(
    [
        ("start", "<u8"),
        ("topSegmentArrayIndexOffset", "<u8"),
        ("bottomSegmentArrayIndexOffset", "<u8"),
    ]
)
_TOP = np.dtype(
    [
        ("genomeIdx", "<i8"),  # its start in the genome
        ("bottomIdx", "<i8"),
        ("paralogyIdx", "<i8"),
        ("parentIdx", "<i8"),
        ("reverseFlag", "i1"),
    ]
)
_BOTTOM_FIELDS = [("genomeIdx", "<i8"), ("length", "<u8"), ("topIdx", "<i8")]  # and then the children
_CHILD = np.dtype([("childIdx", "<i8"), ("reverseFlag", "i1")])

_ColumnsByField: TypeAlias = dict[str, Array]

# For `bytes.translate`: the four bits of each letter.
_UPPER_CASE_BIT = 8
_NIBBLE = (CODE + _UPPER_CASE_BIT * (np.arange(256) < ord("a"))).astype(np.uint8).tobytes()


def export_hal(
    graph: HistoryGraph | WindowedGraph,
    path: FilePath,
    protect: Iterable[FilePath] = (),
    *,
    pad: bool = False,
    run: Run | None = None,
) -> None:
    """Write every genome with its descent. Sequences are as in the FASTA that has the same `pad`.

    `protect` lists the files that must not be overwritten.
    """
    graph = WindowedGraph.of(graph)
    if run is None:
        run = Run()
    protect = tuple(protect)
    empty = _empty_ancestors(graph)
    tree = _tree_of_genomes(graph.facts, empty)
    _require_plain_file(os.fspath(path))
    check_gaps(graph)
    check_output(path, protect)
    with run.stage("tiling the genomes"):
        genomes = _GenomeWriter(graph, tree, pad, run)
    names = _encoded(tree.named(graph.facts.genomes).names)

    ambiguous = 0
    with open_output(path, protect=protect) as draft, create_hdf5(draft.name) as (file, check):
        file.create_group("Genomes")
        _write_fact(file, "Meta", MAKER)
        _write_fact(file, "Phylogeny", _newick(tree, names))
        _write_fact(file, "Verison", _VERSION)  # HAL's own spelling
        with run.stage("writing the HAL"):
            for node in run.track(range(len(tree)), len(tree)):
                ambiguous += genomes.write(node, file.create_group(names[node]))
                check()

    renamed = [old for old, new in zip(tree.names, names, strict=True) if old and old != new]
    _notice_losses(renamed, ambiguous, genomes.rows.lost_homology, run)
    if left_out := empty - set(tree.names):
        run.notice(f"{listing(left_out)}: left out of the tree, since HAL's tools fail on an empty ancestor.")
    if not pad:
        remedy = "The HAL follows the FASTA; `hg export-hal --pad` fits them."
        notice_cropped(graph, None, remedy, run, genomes.sequences.listing.ends.leading)


def _require_plain_file(name: str) -> None:
    """Refuse an output that HDF5 cannot seek in."""
    is_special = os.path.exists(name) and not os.path.isfile(name)
    if name == "-" or name.lower().endswith(".gz") or is_special:
        raise HistoryGraphError(
            "a HAL must be a plain file, and is compressed within. Name one like out.hal."
        )


def _notice_losses(renamed: list[str], ambiguous: int, lost_homology: int, run: Run) -> None:
    """Tell the user what the HAL could not hold."""
    if renamed:
        run.notice(f"HAL cannot hold the name(s) {listing(renamed)}, so they are percent-encoded.")
    if ambiguous:
        run.notice(f"{ambiguous:,} IUPAC codes are written as N.")
    if lost_homology:
        run.notice(
            f"{lost_homology:,} bases are not aligned to all their homologs: HAL links copies only through a "
            "parent, which copies in the root, or of sequence that is new on a branch, do not have."
        )


def _encoded(names: Sequence[str]) -> list[str]:
    """Return distinct names as HAL can hold them. A percent sign is encoded only if they would else clash."""
    encoded = [percent_encoded(_NOT_IN_TREE, name) for name in names]
    if len(set(encoded)) == len(names):
        return encoded
    return [percent_encoded(re.compile(f"%|{_NOT_IN_TREE.pattern}"), name) for name in names]


def _empty_ancestors(graph: WindowedGraph) -> set[str]:
    """Return the ancestors that have no bases."""
    facts = graph.facts
    sizes = np.bincount(sequence_genomes(facts.sequences), spans(graph).length, len(facts.genomes))
    empty = np.flatnonzero(sizes == 0).tolist()
    return {facts.genomes[genome] for genome in empty if facts.is_ancestor(genome)}


def _tree_of_genomes(facts: HistoryGraph, empty: set[str]) -> Tree:
    """Return the species tree without the nodes that are `empty` or have no genome, and so cut all descent.

    Such a root stays, unnamed if it has no genome. A history without ancestors along one tree is refused.
    """
    if not isinstance(facts.kind, AlongTree) or not has_ancestors(facts):
        raise HistoryGraphError(
            "a HAL needs ancestral genomes along one species tree, and this history has none. "
            "Reconstruct along a tree, or write it with `hg export-gfa --history`."
        )
    tree = facts.kind.tree
    known = set(facts.genomes) - (empty - {tree.names[0]})
    parent = list(tree.parent)
    lengths = list(tree.lengths)
    # In preorder, a parent has been moved past the nodes above it before its children are.
    for node in range(1, len(tree)):
        above = parent[node]
        if above and tree.names[above] not in known:
            parent[node] = parent[above]
            own = lengths[node]
            further = lengths[above]
            lengths[node] = None if own is None or further is None else own + further
    kept = [node for node, name in enumerate(tree.names) if name in known or node == 0]
    number = {NONE: NONE} | {node: rank for rank, node in enumerate(kept)}
    return Tree(
        names=tuple(tree.names[node] if tree.names[node] in known else "" for node in kept),
        parent=tuple(number[parent[node]] for node in kept),
        lengths=tuple(lengths[node] for node in kept),
    )


def _newick(tree: Tree, names: list[str]) -> str:
    """Return the tree with these names, in HAL's Newick, which knows no quotes."""
    texts: dict[int, str] = {}
    for node in reversed(range(len(tree))):
        text = names[node]
        if tree.children[node]:
            below = ",".join(texts.pop(child) for child in tree.children[node])
            text = f"({below}){text}"
        if node and tree.lengths[node] is not None:
            text += f":{tree.lengths[node]}"
        texts[node] = text
    return f"{texts[0]};"


class _GenomeWriter:
    """Spools the segments and the bases of all genomes, and then writes one genome's group at a time."""

    def __init__(self, graph: WindowedGraph, tree: Tree, pad: bool, run: Run):
        self._tree = tree
        self.sequences = HalSequences(graph, pad, run)
        self._node_genomes = [self.sequences.genome_named(name) for name in tree.names]
        self._axis = SegmentAxis(self.sequences, run)
        self.rows = SegmentRows(self.sequences.graph, self._axis, tree, self._node_genomes, run)
        self._speller = self.sequences.listing.speller(run)

    def write(self, node: int, group: Any) -> int:
        """Fill the group of a node's genome, and return how many of its bases were IUPAC codes."""
        genome = self._node_genomes[node]
        sequences = self.sequences.of_genome[genome]
        child_count = len(self._tree.children[node])
        has_top = node > 0
        has_bottom = child_count > 0
        group.create_group("Meta")
        _write_fact(group, "Rup", str(sequences.length % 2))  # whether the last byte holds one base only

        # A table without segments still has the row that ends it.
        only_end = np.zeros(1, np.int64)
        if has_top:
            twin = "bottomIdx" if has_bottom else None
            self._write_segments(genome, group, "TOP_ARRAY", _TOP, _top_columns, twin)
        else:
            _write_table(group, "TOP_ARRAY", _TOP, {"genomeIdx": only_end})
        if has_bottom:
            twin = "topIdx" if has_top else None
            dtype = np.dtype([*_BOTTOM_FIELDS, ("childIndexes", _CHILD, (child_count,))])
            self._write_segments(genome, group, "BOTTOM_ARRAY", dtype, _bottom_columns, twin)
        else:
            columns = {"genomeIdx": only_end, "length": only_end}
            _write_table(group, "BOTTOM_ARRAY", np.dtype(_BOTTOM_FIELDS), columns)

        if not sequences.names:
            return 0
        first_segments = self._axis.first_segments(genome)
        _write_sequences(group, sequences, first_segments * has_top, first_segments * has_bottom)
        return _write_bases(group, self.sequences.bases(genome, self._speller), sequences.length)

    def _write_segments(
        self,
        genome: int,
        group: Any,
        name: str,
        dtype: Any,
        columns_of: Callable[[Cells], _ColumnsByField],
        twin_field: str | None,
    ) -> None:
        """Write a genome's top or bottom segments, and the row for the end of the last.

        `twin_field` leads to the genome's other table, if it has one, where a segment has the same row.
        """
        segment_count = int(self._axis.first_segments(genome)[-1])
        table = _create_table(group, name, dtype, segment_count + 1)
        # Whole chunks, so that HDF5 compresses each only once.
        rows_at_once = max(1, _BYTES_AT_ONCE // dtype.itemsize // _CHUNK_ROWS) * _CHUNK_ROWS
        low = 0
        position = 0
        for cells in self.rows.read(genome, rows_at_once):
            high = low + len(cells)
            bounds = position + offsets(cells[:, LENGTH])
            columns = {"genomeIdx": bounds[:-1], **columns_of(cells)}
            if twin_field:
                columns[twin_field] = np.arange(low, high)
            table[low:high] = _as_rows(dtype, columns)
            low = high
            position = bounds[-1]


def _top_columns(cells: Cells) -> _ColumnsByField:
    """Return the fields by which top segments point to their parents and paralogs."""
    parent = cells[:, PARENT]
    return {
        "parentIdx": vertex_of(parent),
        "reverseFlag": _is_reversed(parent),
        "paralogyIdx": cells[:, PARALOG],
    }


def _bottom_columns(cells: Cells) -> _ColumnsByField:
    """Return the fields of bottom segments. Each points to its ortholog in every child genome."""
    pointers = cells[:, CHILDREN:]
    children = np.empty(pointers.shape, _CHILD)
    children["childIdx"] = vertex_of(pointers)
    children["reverseFlag"] = _is_reversed(pointers)
    return {"length": cells[:, LENGTH], "childIndexes": children}


def _is_reversed(pointers: Cells) -> Array:
    """Return 1 for each pointer to a reversed segment, and 0 for the others and for NONE."""
    return end_of(pointers) & (pointers >= 0)


def _write_sequences(group: Any, sequences: GenomeSequences, top: Offsets, bottom: Offsets) -> None:
    """Write the names and the starts of a genome's sequences, and their first segments in each table."""
    columns = {
        "start": sequences.bounds,
        "topSegmentArrayIndexOffset": top,
        "bottomSegmentArrayIndexOffset": bottom,
    }
    _write_table(group, "SEQIDX_ARRAY", _SEQUENCE, columns)
    names = np.array([name.encode() for name in sequences.names])
    names = names.astype(f"S{names.itemsize + 1}")  # they are read as C strings, so each needs a last 0
    table = _create_table(group, "SEQNAME_ARRAY", names.dtype, len(names))
    table[:] = names


def _write_bases(group: Any, chunks: Iterable[Bases], length: int) -> int:
    """Write a genome's bases, and return how many were IUPAC codes other than N."""
    table = _create_table(group, "DNA_ARRAY", np.uint8, (length + 1) // 2, _CHUNK_PAIRS)
    waiting = np.empty(0, np.uint8)  # the nibbles that do not yet fill a chunk of the table
    pairs_done = 0
    ambiguous = 0
    for chunk in chunks:
        text = chunk.tobytes()
        ambiguous += len(text.translate(None, b"ACGTNacgtn"))
        waiting = np.append(waiting, np.frombuffer(text.translate(_NIBBLE), np.uint8))
        ready = len(waiting) - len(waiting) % (2 * _CHUNK_PAIRS)
        if ready:
            _write_pairs(table, pairs_done, waiting[:ready])
            waiting = waiting[ready:]
            pairs_done += ready // 2
    _write_pairs(table, pairs_done, np.pad(waiting, (0, len(waiting) % 2)))
    return ambiguous


def _write_pairs(table: Any, start: int, nibbles: Bytes) -> None:
    """Write an even number of nibbles from the byte `start` on, the first of each two in the upper half."""
    table[start : start + len(nibbles) // 2] = nibbles[::2] << 4 | nibbles[1::2]


def _write_fact(group: Any, name: str, value: str) -> None:
    """Write a text as `HalFile.attribute` reads it."""
    group.create_group(name).attrs.create(name, value.encode(), dtype=h5py.string_dtype("ascii"))


def _create_table(group: Any, name: str, dtype: Any, rows: int, chunk: int = _CHUNK_ROWS) -> Any:
    """Return a new table, which is compressed if it is longer than one chunk."""
    # HAL refuses a chunk of one row, and one that is larger than its table.
    if rows <= chunk:
        return group.create_dataset(name, (rows,), dtype)
    return group.create_dataset(name, (rows,), dtype, chunks=(chunk,), compression=2, shuffle=True)


def _write_table(group: Any, name: str, dtype: Any, columns: Mapping[str, Array]) -> None:
    """Write a whole table at once."""
    rows = _as_rows(dtype, columns)
    table = _create_table(group, name, dtype, len(rows))
    table[:] = rows


def _as_rows(dtype: Any, columns: Mapping[str, Array]) -> Array:
    """Return columns as a structured array. Fields that are not among them are NONE."""
    any_column = next(iter(columns.values()))
    rows = np.empty(len(any_column), dtype)
    for field in dtype.names:
        rows[field] = columns.get(field, NONE)
    return rows
