"""Where the reference of a tree sequence has the orthologs of other genomes' bases.

Each base that is asked about is a *question*, and the results have a row for each.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from historygraph.model.ancestry import nearest_marked
from historygraph.model.dna import NO_CASE
from historygraph.model.genealogy import local_trees
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import (
    NodeIds,
    Positions,
    ThreadIds,
    Vertices,
    WholeVertices,
    WindowIds,
    vertex_of,
)
from historygraph.model.threads import Layout, layout
from historygraph.model.windows.graph import Window, WindowedGraph
from historygraph.runtime.arrays import (
    Array,
    Bytes,
    Counts,
    Indices,
    Mask,
    concatenated,
    expand_ranges,
    group_by,
    offsets,
    take_rows,
)
from historygraph.runtime.pairs import pack_pair
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import CHUNK_BYTES, release
from historygraph.views.local_trees import OnReference
from historygraph.views.orthology import Orthology, matching_rows


class ReferenceBases(NamedTuple):
    """The answer to each question."""

    position: Positions  # on the reference, or NONE
    turned: Mask  # whether the reference and the base's own thread read it on different strands
    letter: Bytes  # in upper case, as its label has it. N in a gap, or without a label.
    reverse: Mask  # whether its own thread reads that letter's complement
    node: NodeIds  # the highest of the local tree that inherits it
    column: Array  # a number that it shares with its homologs


class _Located(NamedTuple):
    """Where the bases of some questions lie in one window."""

    question: Indices
    vertex: Vertices  # or NONE in a gap
    column: Indices  # of its label


# Is given a window, the same loaded, its layout, and the questions that lie in it.
_Locator = Callable[[Window, HistoryGraph, Layout, Indices], _Located]


def bases_at(seen: OnReference, thread: ThreadIds, point: Positions, run: Run) -> ReferenceBases:
    """Return the base at each `point` of the sequence `thread`, which may be NONE."""
    graph = seen.graph
    pieces = graph.pieces
    # All pieces are laid end to end on a *tape*, so that one search finds a point on any sequence.
    tape = offsets(pieces.spans())
    opening = graph.opening_pieces[thread]
    on_tape = tape[opening] + point - pieces.start[opening]
    row = np.searchsorted(tape, on_tape, "right") - 1
    is_on_thread = (thread >= 0) & (opening <= row) & (row <= graph.closing_pieces[thread])

    def locate(window: Window, own: HistoryGraph, placed: Layout, questions: Indices) -> _Located:
        """Put the window's vertices on the tape, and find the last that starts by each point."""
        vertices = vertex_of(placed.threads.members[: placed.threads.first[len(window.rows)]])
        rows = window.rows[placed.thread[vertices]]
        start = tape[rows] + placed.position[vertices] - pieces.start[rows]
        index = np.searchsorted(start, on_tape[questions], "right") - 1
        vertex = vertices[index]
        offset = on_tape[questions] - start[index]
        length = own.length[vertex]
        column = np.where(placed.reverse[vertex], length - 1 - offset, offset)
        return _Located(questions, np.where(offset < length, vertex, NONE), column)

    windows = np.where(is_on_thread, pieces.window.take(row, mode="clip"), NONE)
    return _look_up(seen, windows, locate, run)


def label_bases(seen: OnReference, vertices: WholeVertices, columns: Indices, run: Run) -> ReferenceBases:
    """Return the base in one column of the label of each vertex."""
    windows, in_window = seen.graph.numbers.locate(vertices)

    def locate(window: Window, own: HistoryGraph, placed: Layout, questions: Indices) -> _Located:
        return _Located(questions, in_window[questions], columns[questions])

    return _look_up(seen, windows, locate, run)


class Heirs(NamedTuple):
    """The first vertices of genomes at or below some others. A duplication point or a donor has several."""

    question: Indices
    vertex: WholeVertices
    branches: Counts  # that lead down to it


def find_heirs(graph: WindowedGraph, vertices: WholeVertices, run: Run) -> Heirs:
    """Return the heirs of these vertices, each of which is a question."""
    windows, in_window = graph.numbers.locate(vertices)
    questions = group_by(windows.astype(np.int32), len(graph))

    def descend(number: int) -> Heirs:
        """Replace one window's vertices by their children, until all are in genomes."""
        own = graph.window(number).load(labels=False)
        children = group_by(own.parent, len(own))
        asked = questions.of(number)
        current = Heirs(asked, in_window[asked], np.zeros_like(asked))
        found = []
        while len(current.vertex):
            in_genome = own.genome[current.vertex] >= 0
            found.append(take_rows(current, in_genome))
            between = take_rows(current, ~in_genome)
            first = children.first[between.vertex]
            counts = children.first[between.vertex + 1] - first
            current = Heirs(
                question=np.repeat(between.question, counts),
                vertex=children.members[expand_ranges(first, counts)],
                branches=np.repeat(between.branches + 1, counts),
            )
        heirs = concatenated(found)
        return heirs._replace(vertex=graph.numbers.of(number, heirs.vertex))

    none = Heirs._make(np.empty((len(Heirs._fields), 0), np.int64))
    return concatenated([none, *run.map(descend, np.flatnonzero(questions.counts()).tolist())])


def _look_up(seen: OnReference, windows: WindowIds, locate: _Locator, run: Run) -> ReferenceBases:
    """Return the answers to questions that lie in these windows, or in NONE. Each window is loaded once."""
    graph = seen.graph
    count = len(windows)
    found = ReferenceBases(
        position=np.full(count, NONE),
        turned=np.zeros(count, np.bool_),
        letter=np.full(count, ord("N"), np.uint8),
        reverse=np.zeros(count, np.bool_),
        node=np.full(count, NONE, np.int32),
        column=np.full(count, NONE),
    )
    questions = group_by(windows.astype(np.int32), len(graph))
    orthology = Orthology(graph)

    def answer(number: int) -> None:
        """Fill the rows of `found` for one window."""
        window = graph.window(number)
        own = window.load()
        placed = layout(own)
        asked = locate(window, own, placed, questions.of(number))
        asked = take_rows(asked, asked.vertex >= 0)
        found.reverse[asked.question] = placed.reverse[asked.vertex]
        found.node[asked.question] = _nodes_in_tree(seen, own, asked.vertex)
        roots = nearest_marked(own.parent, own.parent < 0)[asked.vertex]
        found.column[asked.question] = pack_pair(graph.numbers.of(number, roots), asked.column)
        labeled = take_rows(asked, (own.label[asked.vertex] >= 0) & (own.length[asked.vertex] > 0))
        found.letter[labeled.question] = _letters(own.bases, own.label[labeled.vertex] + labeled.column)

        # Find each vertex's ortholog among those of the reference.
        lineage = np.where(own.genome < 0, NONE, orthology.lineages(window, own, placed))
        on_reference, position = seen.reference.vertices(placed, graph.pieces.sequence[window.rows])
        ortholog = matching_rows(lineage[asked.vertex], lineage[on_reference])
        asked = take_rows(asked, ortholog >= 0)
        ortholog = ortholog[ortholog >= 0]

        reverse = placed.reverse[on_reference[ortholog]]
        offset = np.where(reverse, own.length[asked.vertex] - 1 - asked.column, asked.column)
        found.position[asked.question] = position[ortholog] + offset
        found.turned[asked.question] = reverse != placed.reverse[asked.vertex]

    list(run.map(answer, np.flatnonzero(questions.counts()).tolist()))
    return found


def _nodes_in_tree(seen: OnReference, graph: HistoryGraph, vertices: Vertices) -> NodeIds:
    """Return for each vertex of a window the highest node of its local tree that is it or descends from it.

    An ancestor can run on through a slice without being a node of that slice's tree. It then has one child.
    """
    nodes = seen.node[graph.genome[vertices]]
    genealogy = local_trees(seen.graph.facts)
    if genealogy is None or graph.slices is None:
        return nodes
    children = np.flatnonzero(graph.parent >= 0)
    some_child = np.full(len(graph), NONE, np.int32)
    some_child[graph.parent[children]] = children
    has_one_child = np.bincount(graph.parent[children], minlength=len(graph)) == 1
    # A leaf or a fork is sure to be in the tree, so the climb starts from one.
    below = graph.genome[nearest_marked(some_child, ~has_one_child & (graph.genome >= 0))[vertices]]
    return genealogy.climbed(np.where(below >= 0, below, nodes), graph.slices[vertices], nodes)


def _letters(bases: Bytes, places: Indices) -> Bytes:
    """Return the letters at these places in upper case. A mapped file is read in order, and let go of."""
    letters = np.empty(len(places), np.uint8)
    order = np.argsort(places)
    chunk = places[order] // CHUNK_BYTES
    for batch in np.split(order, np.flatnonzero(np.diff(chunk)) + 1):
        letters[batch] = bases[places[batch]] & NO_CASE
        release(bases)
    return letters
