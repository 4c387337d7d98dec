"""A history along a species tree as an HDF5 HAL file. `tables` says how such a file is laid out.

HAL's tools read rows by the offsets of their fields, so the types here follow theirs byte for byte.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import h5py
import numpy as np

from historygraph.changes.naming import notice_cropped
from historygraph.files.output import FilePath, open_output, percent_encoded
from historygraph.formats.fasta.writer import check_gaps
from historygraph.formats.hal.gaps import MAKER
from historygraph.formats.hal.output_file import create_hdf5
from historygraph.formats.hal.tiles import Descent, Tiles, Tiling
from historygraph.model.dna import CODE
from historygraph.model.genome_statistics import has_ancestors
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.tree import Tree
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.runtime.wording import listing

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

_UPPER_CASE = 8
_NIBBLE = (CODE + _UPPER_CASE * (np.arange(256) < ord("a"))).astype(np.uint8).tobytes()


def export_hal(
    graph: HistoryGraph,
    path: FilePath,
    protect: Iterable[FilePath] = (),
    *,
    pad: bool = False,
    run: Run | None = None,
) -> None:
    """Write every genome with its descent. Sequences are as in the FASTA that has the same `pad`."""
    run, name = run or Run(), os.fspath(path)
    if graph.tree is None or not has_ancestors(graph):
        raise HistoryGraphError(
            "a HAL needs ancestral genomes along one species tree, and this history has none. "
            "Reconstruct along a tree, or write it with `hg export-gfa --history`."
        )
    if name == "-" or name.lower().endswith(".gz") or (os.path.exists(name) and not os.path.isfile(name)):
        raise HistoryGraphError(
            "a HAL must be a plain file, and is compressed within. Name one like out.hal."
        )
    check_gaps(graph)
    tree, tiles = _tree_of_genomes(graph.tree, graph.genomes), Tiles(graph, pad)
    names = [percent_encoded(_NOT_IN_TREE, name) for name in tree.named(graph.genomes).names]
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
    if lost := tiles.lost_homology():
        run.notice(
            f"{lost:,} bases are not aligned to all their homologs: HAL links copies only through a parent, "
            "which copies in the root, or of sequence that is new on a branch, do not have."
        )
    if not pad:
        notice_cropped(graph, None, "The HAL follows the FASTA; `hg export-hal --pad` fits them.", run)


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
    """From the root down, holding a descent only from parent to child. Yields each one's IUPAC codes."""
    descents: dict[int, Descent] = {}
    for node, genome in enumerate(tree.names):
        group, tiling, children = file.create_group(names[node]), tiles.of[genome], tree.children[node]
        descents |= {child: tiles.descent(tree.names[child], genome) for child in children}
        group.create_group("Meta")
        _write_fact(group, "Rup", str(tiling.bounds[-1] % 2))  # whether the last byte holds one base only
        _write_top(group, tiling, descents.pop(node, None), bool(children))
        _write_bottom(group, tiling, [descents[child] for child in children], node > 0)
        if tiling.names:
            _write_sequences(group, tiling, node > 0, bool(children))
        yield _write_bases(group, tiles.bases(genome), int(tiling.bounds[-1])) if tiling.names else 0


def _table(group: Any, name: str, dtype: Any, rows: int, chunk: int = _CHUNK_ROWS) -> Any:
    """HAL refuses a chunk of one row, and one that is larger than its table."""
    if rows <= chunk:
        return group.create_dataset(name, (rows,), dtype)
    return group.create_dataset(name, (rows,), dtype, chunks=(chunk,), compression=2, shuffle=True)


def _write_table(group: Any, name: str, dtype: Any, columns: Mapping[str, Array]) -> None:
    """Fields that are not among the `columns` are NONE."""
    rows = len(next(iter(columns.values())))
    table = _table(group, name, dtype, rows)
    count = max(1, _SLICE_BYTES // dtype.itemsize // _CHUNK_ROWS) * _CHUNK_ROWS
    for start in range(0, rows, count):
        part = np.empty(min(count, rows - start), dtype)
        for field in dtype.names:
            part[field] = columns[field][start : start + count] if field in columns else NONE
        table[start : start + count] = part


def _write_sequences(group: Any, tiling: Tiling, has_top: bool, has_bottom: bool) -> None:
    first = np.searchsorted(tiling.bounds, tiling.sequence_bounds)
    columns = (tiling.sequence_bounds, first * has_top, first * has_bottom)
    _write_table(group, "SEQIDX_ARRAY", _SEQUENCE, dict(zip(_SEQUENCE.names or (), columns, strict=True)))
    names = np.array([name.encode() for name in tiling.names])
    ended = names.astype(f"S{names.itemsize + 1}")  # read as C strings
    _table(group, "SEQNAME_ARRAY", ended.dtype, len(ended))[:] = ended


def _write_top(group: Any, tiling: Tiling, descent: Descent | None, has_bottom: bool) -> None:
    """A table of segments ends with a row for the end of the last. The root's has no other."""
    if descent is None:
        _write_table(group, "TOP_ARRAY", _TOP, {"genomeIdx": np.zeros(1, np.int64)})
        return
    parent, paralog = np.full((2, len(tiling.bounds)), NONE, np.int32)
    reverse = np.zeros(len(tiling.bounds), np.bool_)
    parent[descent.segment], reverse[descent.segment] = descent.parent, descent.reverse
    paralog[descent.segment] = _next_paralogs(descent)
    columns = {
        "genomeIdx": tiling.bounds,
        "parentIdx": parent,
        "reverseFlag": reverse,
        "paralogyIdx": paralog,
    }
    _write_table(group, "TOP_ARRAY", _TOP, columns | _own_rows("bottomIdx", tiling, has_bottom))


def _own_rows(field: str, tiling: Tiling, wanted: bool) -> dict[str, Array]:
    """The field that leads to a genome's other table, where a segment has the same row."""
    return {field: np.arange(len(tiling.bounds))} if wanted else {}


def _next_paralogs(descent: Descent) -> Array:
    """The copies of one parent form a ring. A lone copy has NONE."""
    order = np.argsort(descent.parent, kind="stable")
    firsts = np.flatnonzero(np.diff(descent.parent[order], prepend=NONE))
    following = np.arange(1, len(order) + 1)
    following[np.roll(firsts, -1) - 1] = firsts
    result = np.empty(len(order), np.int32)
    result[order] = descent.segment[order[following]]
    return np.where(result == descent.segment, NONE, result)


def _write_bottom(group: Any, tiling: Tiling, descents: list[Descent], has_top: bool) -> None:
    """A segment points to its ortholog in each child, from which the ring leads to the other copies."""
    if not descents:
        nothing = np.zeros(1, np.int64)
        _write_table(group, "BOTTOM_ARRAY", np.dtype(_BOTTOM), {"genomeIdx": nothing, "length": nothing})
        return
    children = np.zeros((len(tiling.bounds), len(descents)), _CHILD)
    children["childIdx"] = NONE
    for child, descent in zip(children.T, descents, strict=True):
        rows = descent.parent[descent.is_ortholog]
        child["childIdx"][rows] = descent.segment[descent.is_ortholog]
        child["reverseFlag"][rows] = descent.reverse[descent.is_ortholog]
    dtype = np.dtype([*_BOTTOM, ("childIndexes", _CHILD, (len(descents),))])
    lengths = np.append(np.diff(tiling.bounds), 0)
    columns = {"genomeIdx": tiling.bounds, "length": lengths, "childIndexes": children}
    _write_table(group, "BOTTOM_ARRAY", dtype, columns | _own_rows("topIdx", tiling, has_top))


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
