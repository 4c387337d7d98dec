"""A whole history graph as GFA 1.0. docs/formats/gfa.md lists the tags.

Lines are made window by window, and written in the order of the vertices' numbers in the whole graph.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from historygraph.files.strings import Strings, decimals, join
from historygraph.formats.gfa.header import HISTORY, GfaHeader
from historygraph.formats.gfa.history.sequence_tags import sequence_tags
from historygraph.formats.gfa.printing import (
    SegmentNamer,
    integer_tag,
    link_lines,
    sequence_field,
    text_tag,
)
from historygraph.formats.gfa.records import escape
from historygraph.formats.gfa.segments import look_up
from historygraph.formats.orders.reader import marker_names
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import Sides, Vertices, end_of, opposite, side_of, vertex_of
from historygraph.model.windows.epochs import Epochs
from historygraph.model.windows.graph import Window, WindowedGraph
from historygraph.model.windows.index import as_runs
from historygraph.runtime.arrays import Array, Bytes, Counts, offsets, ranges
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.sorted_spool import SortedSpool
from historygraph.runtime.scratch.spool import CHUNK_BYTES, release

_LINE_BYTES = 64  # what a line is taken to need besides its label; it only sizes the batches
_VERTICES_AT_ONCE = 1 << 18


class _LineRuns(NamedTuple):
    """Lines, in runs that belong to vertices with consecutive numbers in the whole graph."""

    first_vertex: Vertices  # per run
    size: Counts  # per run: its bytes
    text: Bytes


def write_history_gfa(graph: HistoryGraph | WindowedGraph, file: BinaryIO, run: Run | None = None) -> None:
    r"""Write every vertex, adjacency and branch, and what ties them to genomes.

    Args:
        graph: Any history graph. `parse_history_gfa` reads it back.
        file: Open for bytes.
        run: The threads and scratch space to use. By default, all cores and memory.

    Example:
        >>> import io
        >>> import historygraph as hg
        >>> file = io.BytesIO()
        >>> hg.write_history_gfa(hg.parse_history_gfa("S\t1\tACG"), file)
        >>> file.getvalue().decode().splitlines()
        ['H\tVN:Z:1.0\thg:Z:history', 'S\t1\tACG\tep:i:0']
    """
    graph = WindowedGraph.of(graph)
    if run is None:
        run = Run()
    facts = graph.facts
    header = GfaHeader(
        version="1.0",
        flavour=HISTORY,
        tree=facts.tree,
        genomes=facts.genomes,
        alleles=facts.alleles,
    )
    file.write(header.line())
    printer = _HistoryPrinter(graph, run)
    for lines_of in (printer.vertex_lines, printer.adjacency_lines):
        file.writelines(chunk.data for chunk in _in_vertex_order(graph, lines_of, run))


def _in_vertex_order(
    graph: WindowedGraph, lines_of: Callable[[Window], Iterator[_LineRuns]], run: Run
) -> Iterator[Bytes]:
    """Return chunks of the lines of all windows, in the order of the whole graph's vertices."""
    if len(graph) == 1:
        # Only a short cut: these lines are in order already, so they need no copy in a spool.
        return (lines.text for lines in lines_of(graph.window(0)))
    spool = SortedSpool(run.scratch)

    def add(window: int) -> None:
        for lines in lines_of(graph.window(window)):
            spool.add(lines.first_vertex, lines.size, lines.text)

    for _ in run.map(add, range(len(graph))):
        pass
    return spool.read(count=CHUNK_BYTES)


def _line_runs(vertices: Vertices, owners: Vertices, lines: Strings) -> _LineRuns:
    """Group lines by the runs of the rising `vertices`. `owners` has the vertex of each line, rising too."""
    first_vertex, _ = as_runs(vertices)
    total = len(lines.pool)
    first_line = np.searchsorted(owners, first_vertex)
    first_byte = np.append(lines.start, total)[first_line]
    return _LineRuns(first_vertex, np.diff(first_byte, append=total), lines.pool)


class _VertexTexts:
    """Texts that only a few vertices of the whole graph have."""

    def __init__(self, texts: dict[int, str]):
        vertices = sorted(texts)
        self._vertices = np.array(vertices, np.int64)
        # The last text is for the row NONE.
        self._texts = Strings.of([*(texts[vertex] for vertex in vertices), ""])

    def __len__(self) -> int:
        return len(self._vertices)

    def of(self, vertices: Vertices) -> Strings:
        """Return the text of each vertex, which is empty for most."""
        return self._texts.take(look_up(self._vertices, vertices))


class _HistoryPrinter:
    """Makes the lines of any window, on any thread. A vertex's *number* is that in the whole graph."""

    def __init__(self, graph: WindowedGraph, run: Run):
        facts = graph.facts
        self._graph = graph
        self._epochs = Epochs(graph, run)
        self._names = _vertex_namer(graph)
        self._genomes = Strings.of([*map(escape, facts.genomes), ""])  # the last is for NONE
        self._sequence_tags = _VertexTexts(
            {
                vertex_of(sequence.first): sequence_tags(sequence, rank, self._genomes.text(sequence.genome))
                for rank, sequence in enumerate(facts.sequences)
            }
        )
        self._markers = _VertexTexts({root: escape(name) for root, name in marker_names(facts).items()})
        ports = graph.ports
        port_vertices = graph.numbers.of(ports.windows(), vertex_of(ports.side))
        # Per port: the side of the whole graph at the other end of its link.
        self._across_link = side_of(port_vertices, end_of(ports.side))[ports.mate]

    def vertex_lines(self, window: Window) -> Iterator[_LineRuns]:
        """Yield the S lines of a window, a chunk of labels at a time."""
        graph = window.load()
        numbers = self._graph.numbers_in(window.number)
        epochs = self._epochs.of(window.number, graph)
        line_starts = offsets(graph.length * (graph.label >= 0) + np.int64(_LINE_BYTES))
        batches = ranges(line_starts, CHUNK_BYTES)
        del line_starts
        for low, high in batches:
            lines = self._s_lines(graph, numbers, epochs, slice(low, high))
            release(graph.bases)
            yield _line_runs(numbers[low:high], numbers[low:high], lines)

    def _s_lines(self, graph: HistoryGraph, numbers: Vertices, epochs: Array, rows: slice) -> Strings:
        """Return the S lines of some consecutive vertices of a window. The arrays are per vertex of that."""
        number = numbers[rows]
        parent = graph.parent[rows]
        label = graph.label[rows]
        length = graph.length[rows]
        bases = Strings(graph.bases, label, length.astype(np.int64)).where(label >= 0)
        tags = [
            text_tag("pa", self._names(numbers[parent]).where(parent >= 0)),
            integer_tag("LN", np.where((label < 0) & (length > 0), length, NONE)),
            text_tag("gn", self._genomes.take(graph.genome[rows])),
        ]
        if len(self._markers):
            tags.append(text_tag("mk", self._markers.of(number)))
        tags.append(integer_tag("ep", epochs[rows]))
        tags.append(self._sequence_tags.of(number))
        tails = side_of(np.arange(rows.start, rows.stop), 0)
        tags += _gap_tags(graph, tails, "t")
        tags += _gap_tags(graph, opposite(tails), "h")
        return join(b"S\t", self._names(number), *sequence_field(bases), *tags, b"\n")

    def adjacency_lines(self, window: Window) -> Iterator[_LineRuns]:
        """Yield the L lines of the adjacencies and links whose lower side is in a window."""
        partner = window.body.load(labels=False).partner
        numbers = self._graph.numbers_in(window.number)
        across_link = self._across_link[self._graph.ports.of(window.number)]
        for low in range(0, len(numbers), _VERTICES_AT_ONCE):
            number = numbers[low : low + _VERTICES_AT_ONCE]
            low_side = 2 * low
            high_side = low_side + 2 * len(number)
            # Each side and its partner, as sides of the whole graph.
            one = side_of(number[:, None], np.arange(2)).ravel()
            other = partner[low_side:high_side]
            other = np.where(other < 0, NONE, side_of(numbers[vertex_of(other)], end_of(other)))
            # The window itself has its ports unattached.
            low_port, high_port = np.searchsorted(window.ports, (low_side, high_side))
            other[window.ports[low_port:high_port] - low_side] = across_link[low_port:high_port]
            is_lower = one < other
            lines = link_lines(one[is_lower], other[is_lower], self._names)
            yield _line_runs(number, vertex_of(one[is_lower]), lines)


def _gap_tags(graph: HistoryGraph, sides: Sides, end: str) -> list[Strings]:
    """Return the tags for the length and the bases of the gap at each side. `end` is "t" or "h"."""
    gaps = graph.gaps
    if not len(gaps.side):
        return []
    rows = look_up(gaps.side, sides)
    has_gap = rows >= 0
    bases = Strings(graph.bases, gaps.text[rows], gaps.length[rows])
    return [
        integer_tag(f"g{end}", np.where(has_gap, bases.length, NONE)),
        text_tag(f"b{end}", bases.where(has_gap & (bases.start >= 0))),
    ]


def _vertex_namer(graph: WindowedGraph) -> SegmentNamer:
    """Return the function that names vertices: as they were imported, or else by numbers from 1."""
    if graph.facts.names:
        names = Strings.of(map(graph.facts.name_of, range(graph.vertices)))
        return names.take
    return lambda vertices: decimals(vertices + 1)
