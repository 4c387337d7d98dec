"""What makes columns a history graph, and one graph an extension of another."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.checks.structure import check_structure
from historygraph.model.checks.window_index import Margins, check_index, check_margins, check_window
from historygraph.model.editing.cutting import cut_like
from historygraph.model.graph import HistoryGraph
from historygraph.model.threads import event_depths, threads
from historygraph.model.windows.event_graph import Outline, below_cycles, outline
from historygraph.model.windows.graph import Window, WindowedGraph
from historygraph.runtime.arrays import Array, Groups, offsets, ranges
from historygraph.runtime.errors import InvalidGraphError
from historygraph.runtime.kernels.compiling import rehearsal
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import CHUNK_BYTES, release

_CYCLE = "is in or below a thread that is its own ancestor: the event graph has a cycle"

Visit = Callable[[int, HistoryGraph], None]  # is given the number of a valid window, and the window


def validate(graph: HistoryGraph) -> None:
    """Raise `InvalidGraphError` at the first invariant that the graph breaks."""
    _valid_threads(graph)


def _valid_threads(graph: HistoryGraph) -> Groups:
    check_structure(graph)
    paths = threads(graph)
    _refuse(graph, paths.members[paths.first[:-1]][event_depths(graph, paths) < 0] >> 1, _CYCLE)
    return paths


def validate_windows(graph: WindowedGraph, run: Run | None = None, visit: Visit | None = None) -> None:
    """`validate` for each window, and then for what crosses them. The index is not trusted."""
    check_index(graph)
    margins, outlines = zip(*(run or Run()).map(_validate_window, graph, graph, visit), strict=True)
    check_margins(graph, margins)
    if len(graph.ports.side):
        _refuse(graph.facts, below_cycles(graph, outlines), _CYCLE)


def _validate_window(
    graph: WindowedGraph, visit: Visit | None, window: Window
) -> tuple[Margins, Outline | None]:
    own = load_named(graph, window)
    paths = _valid_threads(own)
    margins = check_window(graph, window, own)
    if visit:
        visit(window.number, own)
    return margins, outline(own, paths, window.ports) if len(graph.ports.side) else None


def load_named(graph: WindowedGraph, window: Window) -> HistoryGraph:
    """A window in which errors call a vertex what the whole graph calls it."""
    own, size = window.load(), int(graph.numbers.runs(window.number)[1].sum())
    if len(own) != size:
        raise InvalidGraphError(
            f"window {window.number} has {len(own):,} vertices, and the index says {size:,}"
        )
    return replace(own, names=cast(Any, _Names(graph, window.number, size))) if len(graph) > 1 else own


@dataclass
class _Names:
    graph: WindowedGraph
    window: int
    size: int

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, vertex: int) -> str:
        return self.graph.facts.name_of(int(self.graph.numbers.of(self.window, np.array([vertex]))[0]))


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
    starts = extension.label[labeled], original.label[labeled]
    return labeled[differing(extension.bases, original.bases, *starts, original.length[labeled])]


def differing(bases: Array, old_bases: Array, start: Array, old_start: Array, length: Array) -> Array:
    """Per stretch: whether its letters in `bases` are not those in `old_bases`."""
    differs = start != old_start if _starts_with(bases, old_bases) else np.ones(len(start), np.bool_)
    rows, length = np.flatnonzero(differs), length.astype(np.int64)
    for low, high in ranges(offsets(length[rows]), CHUNK_BYTES):
        _compare(bases, old_bases, start, old_start, length, rows[low:high], differs)
        release(bases, old_bases)
    return differs


@kernel
def _compare(
    bases: Array, old_bases: Array, start: Array, old_start: Array, length: Array, rows: Array, differs: Array
) -> None:
    for row in rows:
        one, other, bits = np.uint64(start[row]), np.uint64(old_start[row]), 0
        for at in range(np.uint64(length[row])):
            bits |= bases[one + at] ^ old_bases[other + at]
        differs[row] = bits != 0


@rehearsal
def _compare_a_letter() -> None:
    """Labels that have not moved need no comparing."""
    differing(np.arange(2, dtype=np.uint8), np.ones(1, np.uint8), *np.array([[1], [0], [1]]))


def _starts_with(bases: Array, prefix: Array) -> bool:
    for start in range(0, 0 if bases is prefix else len(prefix), CHUNK_BYTES):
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
