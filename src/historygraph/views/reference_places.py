"""Where the reference of a tree sequence has the orthologs of other genomes' bases."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from historygraph.model.dna import NO_CASE
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.threads import Layout, layout
from historygraph.model.windows.graph import Window
from historygraph.runtime.arrays import Array, group_by, offsets
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import CHUNK_BYTES, release
from historygraph.views.local_trees import OnReference
from historygraph.views.orthology import Orthology


class Bases(NamedTuple):
    """Per base that was asked for."""

    position: Array  # on the reference, or NONE
    turned: Array  # whether the reference and the base's own thread read it on different strands
    letter: Array  # in upper case, as its label has it. N in a gap, or without a label.
    reverse: Array  # whether its own thread reads that letter's complement


# Given a loaded window and the numbers of its questions, the vertex or NONE of each, and the column.
_Finder = Callable[[Window, HistoryGraph, Layout, Array], tuple[Array, Array]]


def bases_at(seen: OnReference, thread: Array, point: Array, run: Run) -> Bases:
    """The base at each point of a sequence. All pieces are laid end to end, on a *tape*, to look it up."""
    pieces, first = seen.graph.pieces, seen.graph.first_pieces
    tape = offsets(pieces.end - pieces.start + pieces.after)
    on_tape = tape[first[:-1][thread]] + point - pieces.start[first[:-1][thread]]
    row = np.searchsorted(tape, on_tape, "right") - 1
    inside = (thread >= 0) & (first[:-1][thread] <= row) & (row < first[1:][thread])

    def find(window: Window, own: HistoryGraph, placed: Layout, asked: Array) -> tuple[Array, Array]:
        vertices = placed.threads.members[: placed.threads.first[len(window.rows)]] >> 1
        rows = window.rows[placed.thread[vertices]]
        start = tape[rows] + placed.position[vertices] - pieces.start[rows]
        step = np.searchsorted(start, on_tape[asked], "right") - 1
        vertex, offset = vertices[step], on_tape[asked] - start[step]
        column = np.where(placed.reverse[vertex], own.length[vertex] - 1 - offset, offset)
        return np.where(offset < own.length[vertex], vertex, NONE), column

    return _look_up(seen, np.where(inside, pieces.window.take(row, mode="clip"), NONE), find, run)


def first_bases(seen: OnReference, vertices: Array, run: Run) -> Bases:
    """The first base of each label. The vertices have the numbers of the whole graph."""
    window, own = seen.graph.numbers.locate(vertices)
    return _look_up(seen, window, lambda *given: (own[given[-1]], np.zeros(len(given[-1]), np.int64)), run)


def _look_up(seen: OnReference, window: Array, find: _Finder, run: Run) -> Bases:
    """Each window that a question names is loaded once."""
    graph, count = seen.graph, len(window)
    found = Bases(np.full(count, NONE), np.zeros(count, np.bool_), np.full(count, ord("N"), np.uint8),
                  np.zeros(count, np.bool_))  # fmt: skip
    questions, orthology = group_by(window.astype(np.int32), len(graph)), Orthology(graph)

    def answer(number: int) -> None:
        loaded, asked = graph.window(number), questions.of(number)
        own = loaded.load()
        placed = layout(own)
        vertex, column = find(loaded, own, placed, asked)
        asked, vertex, column = (part[vertex >= 0] for part in (asked, vertex, column))
        found.reverse[asked] = placed.reverse[vertex]
        labeled = (own.label[vertex] >= 0) & (own.length[vertex] > 0)
        found.letter[asked[labeled]] = _letters(own.bases, (own.label[vertex] + column)[labeled])

        lineage = np.where(own.genome < 0, NONE, orthology.lineages(loaded, own, placed))
        shown, position = seen.reference.vertices(placed, graph.pieces.sequence[loaded.rows])
        _, lineage = np.unique(np.concatenate(([NONE], lineage[shown], lineage[vertex])), return_inverse=True)
        step = np.full(len(lineage), NONE)  # per lineage, of which the first is none
        step[lineage[1 : 1 + len(shown)]], step[0] = np.arange(len(shown)), NONE
        step = step[lineage[1 + len(shown) :]]
        asked, vertex, column, step = (part[step >= 0] for part in (asked, vertex, column, step))
        reverse = placed.reverse[shown[step]]
        found.position[asked] = position[step] + np.where(reverse, own.length[vertex] - 1 - column, column)
        found.turned[asked] = reverse != placed.reverse[vertex]

    for _ in run.map(answer, np.flatnonzero(np.diff(questions.first)).tolist()):
        pass
    return found


def _letters(bases: Array, places: Array) -> Array:
    """A mapped file is read in rising order, and let go of on the way."""
    order, letters = np.argsort(places), np.empty(len(places), np.uint8)
    for some in np.split(order, np.flatnonzero(np.diff(places[order] // CHUNK_BYTES)) + 1):
        letters[some] = bases[places[some]] & NO_CASE
        release(bases)
    return letters
