"""The moves of the G-bounded poset: attachments of labels and adjacencies, and their detachments."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

from historygraph.model.graph import HistoryGraph
from historygraph.theory.anatomy import Anatomy
from historygraph.theory.elements import extension_sketch
from historygraph.theory.search.attaching import (
    attach_adjacencies,
    attach_labels,
    attach_laterally,
    is_lateral_pair,
    join_side,
)
from historygraph.theory.search.choices import EveryChoice
from historygraph.theory.search.sketch_edits import is_valid, minimise, raise_fix
from historygraph.theory.small_graph import Sketch

Kind = Literal["label", "adjacency", "lateral"]
KINDS: tuple[Kind, ...] = ("label", "adjacency", "lateral")


class Operation(NamedTuple):
    """One move on the G-bounded poset, as `attachments` and `detachments` yield it.

    `kind` is "label", "adjacency" or "lateral", and `graph` is the result.
    """

    kind: Kind
    graph: HistoryGraph


def attachments(extension: HistoryGraph, original: HistoryGraph) -> Iterator[Operation]:
    """Yield the G-bounded extension operations, which lead up the poset. Isomorphic results may repeat.

    Args:
        extension: A G-bounded graph, which may be G itself.
        original: G.

    >>> import historygraph as hg
    >>> builder = hg.GraphBuilder()
    >>> root = builder.add_vertex()
    >>> leaves = [builder.add_vertex(base, root) for base in "AC"]
    >>> graph = builder.build()
    >>> sorted({(up.kind, up.graph.label_of(root)) for up in attachments(graph, graph)})
    [('label', 'A'), ('label', 'C')]
    """
    anatomy = Anatomy(extension_sketch(extension, original))
    return (
        Operation(kind, result.graph.freeze())
        for kind in KINDS
        for result in attach(anatomy, kind, EveryChoice())
    )


def detachments(extension: HistoryGraph, original: HistoryGraph) -> Iterator[Operation]:
    """Yield the G-bounded reduction operations, which lead down the poset. Isomorphic results may repeat.

    Args:
        extension: A G-bounded graph.
        original: G.

    >>> import historygraph as hg
    >>> builder = hg.GraphBuilder()
    >>> root = builder.add_vertex()
    >>> leaves = [builder.add_vertex(base, root) for base in "AC"]
    >>> graph = builder.build()
    >>> labeled = next(attachments(graph, graph)).graph
    >>> [(down.kind, down.graph.label_of(root)) for down in detachments(labeled, graph)]
    [('label', None)]
    """
    anatomy = Anatomy(extension_sketch(extension, original))
    proposers = {"label": _detach_labels, "adjacency": _detach_adjacencies, "lateral": _detach_laterally}
    for kind in KINDS:
        for result in _only_bounded(proposers[kind](anatomy)):
            yield Operation(kind, result.graph.freeze())


def attach(anatomy: Anatomy, kind: Kind, choose: EveryChoice) -> Iterator[Anatomy]:
    """Yield the G-bounded results of the attachments of one kind that `choose` leads to."""
    proposers = {"label": attach_labels, "adjacency": attach_adjacencies, "lateral": attach_laterally}
    return _only_bounded(proposers[kind](anatomy, choose))


def _only_bounded(graphs: Iterable[Sketch]) -> Iterator[Anatomy]:
    """Yield the proposals that are G-bounded history graphs."""
    for graph in graphs:
        raise_fix(graph)
        anatomy = Anatomy(graph)
        if anatomy.is_bounded() and is_valid(graph):
            yield anatomy


def _detach_labels(anatomy: Anatomy) -> Iterator[Sketch]:
    """Yield the graph without each of its reducible labels in turn."""
    for vertex in sorted(anatomy.reducible.labels):
        graph = anatomy.graph.copy()
        graph.label[vertex] = None
        yield minimise(graph)


def _detach_adjacencies(anatomy: Anatomy) -> Iterator[Sketch]:
    """Yield the graph without each of its reducible adjacencies in turn."""
    for side in sorted(anatomy.reducible.adjacencies):
        graph = anatomy.graph.copy()
        graph.detach(side)
        yield minimise(graph)


def _detach_laterally(anatomy: Anatomy) -> Iterator[Sketch]:
    """Yield the graph without a reducible lateral pair, and with a side of the lower one joined anew."""
    partner = anatomy.graph.partner
    reducible = anatomy.reducible.adjacencies  # each by its lower side
    for side in sorted(reducible):
        above = anatomy.ancestor[side]
        if not is_lateral_pair(anatomy, side, above) or min(above, partner[above]) not in reducible:
            continue
        graph = anatomy.graph.copy()
        graph.detach(side)
        graph.detach(above)
        for loose_side in (side, partner[side]):
            for joined in join_side(Anatomy(graph), loose_side, EveryChoice()):
                yield minimise(joined)
