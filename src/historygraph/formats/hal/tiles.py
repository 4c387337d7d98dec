"""A genome as HAL holds it: its sequences end to end, tiled by segments.

Each vertex is a segment, and so is each stretch between vertices. One tiling serves as both the *top*
segments, which point to the parent genome, and the *bottom* segments, which point to the children.

A first pass over the windows counts the segments of each piece, which numbers them all. Homologs share a
window, so a second pass can fill in every row. The rows are spooled by their place on an *axis*, on which
the genomes lie end to end. Each is followed there by one position for the row that ends its tables.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.files.output import header_word
from historygraph.formats.fasta.listing import Record, list_records
from historygraph.formats.fasta.writer import spell_padded
from historygraph.model.branch_trees import number_trees
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.threads import Layout, layout
from historygraph.model.tree import Tree
from historygraph.model.windows.graph import Window, WindowedGraph
from historygraph.runtime.arrays import Array, distinct, offsets
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.sorted_spool import SortedSpool
from historygraph.views.naming import sequence_sizes, source_name, with_output_names
from historygraph.views.orthology import Orthology, genome_parents

# A row's cells. PARENT, and the cell for each child from CHILDREN on, hold twice a segment of that genome,
# plus 1 if it is reversed. PARALOG holds the next copy of the same parent. All three may be NONE.
LENGTH, PARENT, PARALOG, CHILDREN = range(4)


class Tiling(NamedTuple):
    names: list[str]
    records: list[list[Record]]  # per sequence: the threads on it
    bounds: Array  # of the sequences. The last is the genome's length.


class _Course(NamedTuple):
    """The vertices of a window that are segments, along its pieces."""

    vertex: Array
    first: Array  # per piece, and one more: its first vertex
    row: Array  # per vertex, and one more: the window's segments before it
    after: Array  # per vertex: the length of the stretch before the piece's next

    @classmethod
    def of(cls, own: HistoryGraph, places: Layout) -> _Course:
        first = places.threads.first[: len(own.sequences) + 1]
        vertex = places.threads.members[: first[-1]] >> 1
        kept = own.length[vertex] > 0
        vertex, first = vertex[kept], offsets(kept)[first]
        after = np.diff(places.position[vertex], append=0) - own.length[vertex]
        after[first[first > 0] - 1] = 0
        return cls(vertex, first, offsets(1 + (after > 0)), after)


class Tiles:
    """The tilings of all genomes. A sequence is a FASTA record, or with `pad` the whole of it.

    Genomes go by number, and the number after the last is that of an empty one. `tree` is that of the HAL.
    """

    def __init__(self, graph: WindowedGraph, tree: Tree, pad: bool, run: Run):
        sizes, self._pad = sequence_sizes(graph).tolist(), pad
        self._graph = graph = with_output_names(graph) if pad else graph
        self.listing = list_records(graph, False, graph.facts.genomes, run)
        self.of = self._tilings(sizes)
        self._axis = offsets(np.array([tiling.bounds[-1] + 1 for tiling in self.of]))
        self._genome = np.array([row.genome for row in graph.facts.sequences], np.int64)[
            graph.pieces.sequence
        ]
        self.genomes = [
            graph.facts.genome_numbers.get(name, len(self.of) - 1) for name in tree.names
        ]  # per node
        self._above, self._cell = np.full((2, len(self.of)), NONE, np.int32)  # its parent, and its cell there
        self._width = np.full(len(self.of), CHILDREN, np.int32)
        for genome, children in zip(self.genomes, tree.children, strict=True):
            below = [self.genomes[child] for child in children]
            self._above[below], self._cell[below] = genome, CHILDREN + np.arange(len(below))
            self._width[genome] += len(below)
        self._number(run)
        self.lost_homology = sum(run.map(self._fill, graph, Orthology(graph)))
        self._speller = self.listing.speller(run)

    def first_segments(self, genome: int) -> Array:
        """That of each sequence, and last how many there are."""
        blocks = np.searchsorted(self._blocks, self._axis[genome] + self.of[genome].bounds)
        return np.asarray(self._first[blocks] - self._first[blocks[0]])

    def rows(self, genome: int, count: int) -> Iterator[Array]:
        """Its rows of cells, `count` at a time. The last is for the genome's end, and has no length."""
        width = int(self._width[genome])
        for cells in self._rows.read(self._axis[genome], self._axis[genome + 1], count * width):
            yield cells.reshape(-1, width)

    def bases(self, genome: int) -> Iterator[Array]:
        tiling = self.of[genome]
        for threads, size in zip(tiling.records, np.diff(tiling.bounds).tolist(), strict=True):
            if self._pad:
                yield from spell_padded(self._speller, threads, size)
            else:
                yield from self._speller.chunks(threads[0].first)

    def _tilings(self, sizes: list[int]) -> list[Tiling]:
        facts, tilings = self._graph.facts, []
        sequences: dict[object, dict[str, list[Record]]] = {}
        for record in (record for record in self.listing.records if record.length):
            name = record.name if self._pad else record.title
            sequences.setdefault(record.fields["genome"], {}).setdefault(name, []).append(record)
        for genome in (*facts.genomes, ""):
            own = sequences.get(genome, {})
            lengths = [sizes[first.thread] if self._pad else first.length for first, *_ in own.values()]
            bounds = offsets(np.array(lengths, np.int64))
            tilings.append(Tiling(_own_names(genome, list(own)), list(own.values()), bounds))
        return tilings

    def _origins(self) -> Array:
        """Per piece: where position 0 of its sequence would lie on the axis."""
        origin = np.zeros(len(self._graph.facts.sequences), np.int64)
        for tiling, axis in zip(self.of, self._axis.tolist(), strict=False):
            for start, threads in zip(tiling.bounds.tolist(), tiling.records, strict=False):
                for record in threads:
                    cropped = 0 if self._pad else int(str(record.fields.get("start", 0)))
                    origin[record.thread] = axis + start - cropped
        return np.asarray(origin[self._graph.pieces.sequence])

    def _number(self, run: Run) -> None:
        """Cut the axis into *blocks*: the pieces, and between them *fillers* of one segment each."""
        low, high, count = np.zeros((3, len(self._genome)), np.int64)
        for rows, *found in run.map(_measure, self._graph):
            low[rows], high[rows], count[rows] = found
        origin, used = self._origins(), count > 0
        self._start, ends = low + origin, (high + origin)[used]
        bounds = [axis + tiling.bounds for tiling, axis in zip(self.of, self._axis, strict=False)]
        self._blocks = distinct(np.concatenate((self._start[used], ends, self._axis[-1:], *bounds)))
        block = np.searchsorted(self._blocks, self._start[used])
        if len(distinct(block)) < len(block) or (self._blocks[block + 1] != ends).any():
            raise HistoryGraphError(
                "parts of one sequence overlap, which a HAL cannot hold. Leave out --pad."
            )
        counts, is_filler = np.ones(len(self._blocks) - 1, np.int64), np.ones(len(self._blocks) - 1, np.bool_)
        counts[block], is_filler[block] = count[used], False
        self._first = offsets(counts)  # per block: the segments before it on the axis
        before = self._first[np.searchsorted(self._blocks, self._axis)]
        self._segment = np.zeros(len(used), np.int64)  # per piece: its first
        self._segment[used] = self._first[block] - before[self._genome[used]]
        self._type = np.int32 if np.diff(self._axis).max() < 2**30 else np.int64
        self._rows = SortedSpool(run.scratch, self._type)
        starts, lengths = self._blocks[:-1][is_filler], np.diff(self._blocks)[is_filler]
        genome = np.searchsorted(self._axis, starts, "right") - 1
        first = offsets(self._width[genome])
        cells = np.full(first[-1], NONE, self._type)
        cells[first[:-1] + LENGTH] = np.where(starts + 1 == self._axis[genome + 1], 0, lengths)
        self._rows.add(starts, np.diff(first), cells)

    def _fill(self, orthology: Orthology, window: Window) -> int:
        """Spool a window's rows. Returns the bases without a parent, beyond one copy of each branch-tree."""
        own = window.load(labels=False)
        places = layout(own)
        is_ortholog = orthology.parents(window, own, places) >= 0
        course, reverse = _Course.of(own, places), places.reverse
        del places
        vertex, width = course.vertex, self._width[self._genome[window.rows]]
        counts, rows = np.diff(course.first), course.row[course.first]
        first, rank = offsets(np.diff(rows) * width), course.row[:-1] - np.repeat(rows[:-1], counts)
        segment, cell = np.full(len(own), NONE, self._type), np.zeros(len(own), np.int64)  # per vertex
        segment[vertex] = np.repeat(self._segment[window.rows], counts) + rank
        cell[vertex] = np.repeat(first[:-1], counts) + rank * np.repeat(width, counts)
        cells, spaced = np.full(first[-1], NONE, self._type), vertex[course.after > 0]
        cells[cell[vertex] + LENGTH] = own.length[vertex]
        cells[cell[spaced] + self._width[own.genome[spaced]] + LENGTH] = course.after[course.after > 0]
        del course, rank
        above = genome_parents(own)[vertex]
        linked = (above >= 0) & (own.genome[above] == self._above[own.genome[vertex]])
        linked &= own.length[above] == own.length[vertex]
        orphans, vertex, above = np.sort(vertex[~linked]), vertex[linked], above[linked]
        turned, kept = reverse[vertex] != reverse[above], is_ortholog[vertex]
        downward = cell[above] + self._cell[own.genome[vertex]]
        cells[cell[vertex] + PARENT] = 2 * segment[above] + turned
        cells[downward[kept]] = (2 * segment[vertex] + turned)[kept]
        is_copy = np.isin(downward, downward[~kept])
        copies = vertex[is_copy]
        cells[cell[copies] + PARALOG] = _next_paralogs(downward[is_copy], segment[copies])
        self._rows.add(self._start[window.rows], np.diff(first), cells)
        lone = np.unique(number_trees(own.parent).tree[orphans], return_index=True)[1]
        return int(own.length[np.delete(orphans, lone)].sum())


def _measure(window: Window) -> tuple[Array, Array, Array, Array]:
    """The rows of the pieces that have bases. For each: where its segments begin and end, and their count."""
    own = window.load(labels=False)
    places = layout(own)
    course = _Course.of(own, places)
    used = np.diff(course.first) > 0
    first, last = course.vertex[course.first[:-1][used]], course.vertex[course.first[1:][used] - 1]
    count = np.diff(course.row[course.first])[used]
    return window.rows[used], places.position[first], places.position[last] + own.length[last], count


def _next_paralogs(parent: Array, segment: Array) -> Array:
    """The copies of one parent form a ring, in the order of their segments. A lone copy has NONE."""
    order = np.lexsort((segment, parent))
    firsts = np.flatnonzero(np.diff(parent[order], prepend=NONE))
    following = np.arange(1, len(order) + 1)
    following[np.roll(firsts, -1) - 1] = firsts
    result = np.empty_like(segment)
    result[order] = segment[order[following]]
    return np.where(result == segment, NONE, result)


def _own_names(genome: str, names: list[str]) -> list[str]:
    """Without the genome's name before them, which HAL's tools add, as far as that leaves them distinct."""
    short = [source_name(genome, name).removeprefix(f"{header_word(genome)}.") for name in names]
    uses = Counter([*short, *names])
    return [
        own if own and uses[own] == 1 else header_word(name) for name, own in zip(names, short, strict=True)
    ]
