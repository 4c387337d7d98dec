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
from historygraph.model.ids import Bases, Lengths, Vertices, vertex_of
from historygraph.model.threads import event_depths, threads
from historygraph.model.windows.event_graph import ReducedEventGraph, below_cycles, reduce_event_graph
from historygraph.model.windows.graph import Window, WindowedGraph
from historygraph.runtime.arrays import Groups, Indices, Mask, offsets, ranges
from historygraph.runtime.errors import InvalidGraphError
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import CHUNK_BYTES, release

_CYCLE = "is in or below a thread that is its own ancestor: the event graph has a cycle"

Visit = Callable[[int, HistoryGraph], None]  # is given the number of a valid window, and the window


def validate(graph: HistoryGraph) -> None:
    """Raise `InvalidGraphError` at the first invariant that `graph` breaks.

    >>> import historygraph as hg
    >>> hg.validate(hg.import_file("data/example.maf"))
    """
    _valid_threads(graph)


def _valid_threads(graph: HistoryGraph) -> Groups:
    """Validate a graph, and return the threads that were traced for it."""
    check_structure(graph)
    paths = threads(graph)
    is_cyclic = event_depths(graph, paths) < 0
    _refuse(graph, vertex_of(paths.first_members()[is_cyclic]), _CYCLE)
    return paths


def validate_windows(graph: WindowedGraph, run: Run | None = None, visit: Visit | None = None) -> None:
    """Validate each window, and then what crosses them. The index is not trusted.

    `visit` is called with each valid window while it is loaded, from any thread.
    """
    run = run or Run()
    check_index(graph)
    margins, reduced = zip(*run.map(_validate_window, graph, graph, visit), strict=True)
    check_margins(graph, margins)
    if len(graph.ports.side):
        _refuse(graph.facts, below_cycles(graph, reduced), _CYCLE)


def _validate_window(
    graph: WindowedGraph, visit: Visit | None, window: Window
) -> tuple[Margins, ReducedEventGraph | None]:
    """Validate one window, and return what is needed to check its links."""
    own = load_named(graph, window)
    paths = _valid_threads(own)
    margins = check_window(graph, window, own)
    if visit:
        visit(window.number, own)
    if not len(graph.ports.side):
        return margins, None
    return margins, reduce_event_graph(own, paths, window.ports)


def load_named(graph: WindowedGraph, window: Window) -> HistoryGraph:
    """Return the loaded window, in which errors call a vertex what the whole graph calls it."""
    own = window.load()
    size = graph.numbers.size_of(window.number)
    if len(own) != size:
        raise InvalidGraphError(
            f"window {window.number} has {len(own):,} vertices, and the index says {size:,}"
        )
    names = _WindowNames(graph, window.number, size)
    return replace(own, names=cast(Any, names))


@dataclass
class _WindowNames:
    """Stands in for `HistoryGraph.names` in a window, and finds a name only when it is asked for."""

    graph: WindowedGraph
    window: int
    size: int

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, vertex: int) -> str:
        (number,) = self.graph.numbers.of(self.window, np.array([vertex])).tolist()
        return self.graph.facts.name_of(number)


def _refuse(graph: HistoryGraph, vertices: Vertices, cause: str) -> None:
    """Raise an error that names the first of these vertices, if there is any."""
    if len(vertices):
        raise InvalidGraphError(f"vertex {graph.name_of(int(vertices[0]))} {cause}")


def validate_extension(extension: HistoryGraph, original: HistoryGraph) -> None:
    """Raise `InvalidGraphError` unless `extension` extends `original`, vertex numbers being the fix.

    Every label and adjacency of the original must stand, each vertex must have the same nearest
    original ancestor, and separate branch-trees must stay separate.

    >>> import historygraph as hg
    >>> graph = hg.import_file("data/example.maf")
    >>> hg.validate_extension(hg.extend_to_avg(graph), graph)
    """
    original = cut_like(extension, original)
    count = len(original)
    if len(extension) < count:
        raise InvalidGraphError("the extension has fewer vertices than the graph that it extends")
    moved = (original.partner >= 0) & (extension.partner[: 2 * count] != original.partner)
    _refuse(original, vertex_of(np.flatnonzero(moved)), "has lost an adjacency")
    _refuse(original, _changed_labels(extension, original), "has lost its label")

    numbering = number_trees(extension.parent)
    nearest = np.empty(len(extension), np.int32)
    _nearest_original(extension.parent, numbering.order, count, nearest)
    _refuse(original, np.flatnonzero(nearest[:count] != original.parent), "has another ancestry")

    roots = np.flatnonzero(original.parent < 0)
    tree_of_root = numbering.tree[roots]
    shares_its_tree = np.bincount(tree_of_root)[tree_of_root] > 1
    _refuse(original, roots[shares_its_tree], "has been given new homologs")


def _changed_labels(extension: HistoryGraph, original: HistoryGraph) -> Vertices:
    """Return labeled vertices of `original` that have another label or none in `extension`, if any do."""
    labeled = np.flatnonzero(original.label >= 0)
    start = extension.label[labeled]
    length = original.length[labeled]
    is_lost = (start < 0) | (extension.length[labeled] != length)
    if is_lost.any():
        return labeled[is_lost]
    return labeled[differing(extension.bases, original.bases, start, original.label[labeled], length)]


def differing(bases: Bases, old_bases: Bases, start: Indices, old_start: Indices, length: Lengths) -> Mask:
    """Return for each stretch whether its letters in `bases` are not those in `old_bases`."""
    # If the new bases only add to the old, a stretch that has not moved needs no comparing.
    if _starts_with(bases, old_bases):
        differs = start != old_start
    else:
        differs = np.ones(len(start), np.bool_)
    rows = np.flatnonzero(differs)
    length = length.astype(np.int64)
    for low, high in ranges(offsets(length[rows]), CHUNK_BYTES):
        _compare(bases, old_bases, start, old_start, length, rows[low:high], differs)
        release(bases, old_bases)
    return differs


@kernel
def _compare(
    bases: Bases,
    old_bases: Bases,
    start: Indices,
    old_start: Indices,
    length: Lengths,
    rows: Indices,
    differs: Mask,
) -> None:
    """Fill these `rows` of `differs`."""
    for row in rows:
        # Unsigned indices and no early exit let the loop be vectorised.
        one = np.uint64(start[row])
        other = np.uint64(old_start[row])
        bits = 0
        for at in range(np.uint64(length[row])):
            bits |= bases[one + at] ^ old_bases[other + at]
        differs[row] = bits != 0


def _starts_with(bases: Bases, prefix: Bases) -> bool:
    """Return whether `bases` begins with `prefix`. Either may be a mapped file."""
    if bases is prefix:
        return True
    for start in range(0, len(prefix), CHUNK_BYTES):
        chunk = prefix[start : start + CHUNK_BYTES]
        if not np.array_equal(chunk, bases[start : start + len(chunk)]):
            return False
        release(bases, prefix)
    return True


@kernel
def _nearest_original(parent: Vertices, order: Vertices, count: int, nearest: Vertices) -> None:
    """Fill in each vertex's nearest ancestor among the first `count`, or NONE. `order` has parents first."""
    for vertex in order:
        above = parent[vertex]
        nearest[vertex] = above if above < count else nearest[above]
