"""What makes columns a history graph, and one graph an extension of another."""

from __future__ import annotations

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.cutting import cut_like
from historygraph.model.graph import HistoryGraph
from historygraph.model.structure import check_structure
from historygraph.model.threads import event_depths, threads
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import InvalidGraphError
from historygraph.runtime.jit import kernel
from historygraph.runtime.spool import CHUNK_BYTES, release


def validate(graph: HistoryGraph) -> None:
    """Raise `InvalidGraphError` at the first invariant that the graph breaks."""
    check_structure(graph)
    paths = threads(graph)
    cyclic = paths.members[paths.first[:-1]][event_depths(graph, paths) < 0] >> 1
    _refuse(graph, cyclic, "is in or below a thread that is its own ancestor: the event graph has a cycle")


def _refuse(graph: HistoryGraph, vertices: Array, cause: str) -> None:
    if len(vertices):
        raise InvalidGraphError(f"vertex {graph.name_of(int(vertices[0]))} {cause}")


def validate_extension(extension: HistoryGraph, original: HistoryGraph) -> None:
    """Raise `InvalidGraphError` unless `extension` extends `original`, vertex numbers being the fix.

    Every label and adjacency of the original must stand, each vertex must have the same nearest
    original ancestor, and separate branch-trees must stay separate.
    """
    original = cut_like(extension, original)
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
