"""What makes columns a history graph, and one graph an extension of another."""

from __future__ import annotations

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.graph import COLUMN_TYPES, MAX_VERTICES, NONE, HistoryGraph
from historygraph.model.threads import event_depths, thread_of, threads
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import InvalidGraphError
from historygraph.runtime.jit import kernel
from historygraph.runtime.spool import CHUNK_BYTES, release


def validate(graph: HistoryGraph) -> None:
    """Raise `InvalidGraphError` at the first invariant that the graph breaks."""
    _check_ranges(graph)
    attached = np.flatnonzero(graph.partner >= 0)
    other = graph.partner[attached]
    _refuse(graph, attached[other == attached] >> 1, "has a side that is adjacent to itself")
    _refuse(graph, attached[graph.partner[other] != attached] >> 1, "has a side with two adjacencies")
    paths = threads(graph)
    firsts = np.array([sequence.first for sequence in graph.sequences], np.int64)
    own_thread = np.array_equal(thread_of(paths)[firsts >> 1], np.arange(len(firsts)))
    begins, ends = paths.members[paths.first[:-1]], paths.members[paths.first[1:] - 1] ^ 1
    whole = np.where(graph.partner[begins] < 0, graph.partner[ends] < 0, graph.partner[begins] == ends)
    if not own_thread or not whole.all():
        raise InvalidGraphError("the sequences do not each start a thread of their own")
    cyclic = begins[event_depths(graph, paths) < 0] >> 1
    _refuse(graph, cyclic, "is in or below a thread that is its own ancestor: the event graph has a cycle")


def _check_ranges(graph: HistoryGraph) -> None:
    count = len(graph)
    if count > MAX_VERTICES:
        raise InvalidGraphError(f"the graph has more than {MAX_VERTICES:,} vertices")
    for name, dtype in COLUMN_TYPES.items():
        column = getattr(graph, name)
        size = {"partner": 2 * count, "bases": len(column)}.get(name, count)
        if column.dtype != dtype or column.shape != (size,):
            raise InvalidGraphError(f"column {name} must hold {size} values of {dtype.__name__}")
    gaps, pool = graph.gaps, len(graph.bases)
    if not len(gaps.side) == len(gaps.length) == len(gaps.text):
        raise InvalidGraphError("the columns of the gaps differ in length")
    for name, values, low, high in (
        ("a parent", graph.parent, NONE, count),
        ("an adjacency", graph.partner, NONE, 2 * count),
        ("a genome", graph.genome, NONE, len(graph.genomes)),
        ("a length", graph.length, 0, 2**31),
        ("a label", graph.label, NONE, pool + 1),
        ("a label", (graph.label + graph.length)[graph.label >= 0], 0, pool + 1),
        ("a gap", gaps.side, 0, 2 * count),
        ("a gap", gaps.length, 0, 2**62),
        ("a gap", gaps.text, NONE, pool + 1),
        ("a gap", (gaps.text + gaps.length)[gaps.text >= 0], 0, pool + 1),
        ("a sequence", np.array([row.first for row in graph.sequences]), 0, 2 * count),
        ("a sequence's genome", np.array([row.genome for row in graph.sequences]), NONE, len(graph.genomes)),
    ):
        if len(values) and not (low <= int(values.min()) and int(values.max()) < high):
            raise InvalidGraphError(f"{name} is out of range")


def _refuse(graph: HistoryGraph, vertices: Array, cause: str) -> None:
    if len(vertices):
        raise InvalidGraphError(f"vertex {graph.name_of(int(vertices[0]))} {cause}")


def validate_extension(extension: HistoryGraph, original: HistoryGraph) -> None:
    """Raise `InvalidGraphError` unless `extension` extends `original`, vertex numbers being the fix.

    Every label and adjacency of the original must stand, each vertex must have the same nearest
    original ancestor, and separate branch-trees must stay separate.
    """
    count = len(original)
    if len(extension) < count:
        raise InvalidGraphError("the extension has fewer vertices than the graph that it extends")
    moved = (original.partner >= 0) & (extension.partner[: 2 * count] != original.partner)
    _refuse(original, np.flatnonzero(moved) >> 1, "has lost an adjacency")
    _refuse(original, _changed_labels(extension, original), "has lost its label")
    tree, order, _ = number_trees(extension.parent)
    nearest = np.empty(len(extension), np.int32)
    _nearest_original(extension.parent, order, count, nearest)
    _refuse(original, np.flatnonzero(nearest[:count] != original.parent), "has another ancestry")
    roots = np.flatnonzero(original.parent < 0)
    _refuse(original, roots[np.bincount(tree[roots])[tree[roots]] > 1], "has been given new homologs")


def _changed_labels(extension: HistoryGraph, original: HistoryGraph) -> Array:
    labeled = np.flatnonzero(original.label >= 0)
    lost = (extension.label[labeled] < 0) | (extension.length[labeled] != original.length[labeled])
    if lost.any():
        return labeled[lost]
    if _starts_with(extension.bases, original.bases):
        labeled = labeled[extension.label[labeled] != original.label[labeled]]
    return np.array([v for v in labeled.tolist() if extension.label_of(v) != original.label_of(v)], np.int64)


def _starts_with(bases: Array, prefix: Array) -> bool:
    for start in range(0, len(prefix), CHUNK_BYTES):
        piece = prefix[start : start + CHUNK_BYTES]
        if not np.array_equal(piece, bases[start : start + len(piece)]):
            return False
        release(bases, prefix)
    return True


@kernel
def _nearest_original(parent: Array, order: Array, count: int, nearest: Array) -> None:
    for vertex in order:
        above = parent[vertex]
        nearest[vertex] = above if above < count else nearest[above]
