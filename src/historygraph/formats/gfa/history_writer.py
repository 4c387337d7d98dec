"""A whole history graph as GFA 1.0. docs/formats/gfa.md lists the tags."""

from __future__ import annotations

from collections.abc import Callable
from typing import BinaryIO

import numpy as np

from historygraph.files.strings import Strings, decimals, join
from historygraph.formats.gfa.header import HISTORY, Header
from historygraph.formats.gfa.printing import integer_tag, link_lines, sequence_field, text_tag
from historygraph.formats.gfa.records import escape
from historygraph.formats.gfa.segments import look_up
from historygraph.formats.orders.reader import marker_names
from historygraph.model.graph import NONE, HistoryGraph, Sequence
from historygraph.model.threads import thread_epochs, thread_of, threads
from historygraph.runtime.arrays import Array, offsets, ranges
from historygraph.runtime.spool import CHUNK_BYTES, release

_LINE_BYTES = 64  # what a line is taken to need besides its label


def write_history_gfa(graph: HistoryGraph, file: BinaryIO) -> None:
    """Write every vertex, adjacency and branch, and what ties them to genomes."""
    file.write(Header("1.0", HISTORY, graph.tree, graph.genomes, graph.alleles).line())
    lines = _Lines(graph)
    spans = ranges(offsets(graph.length * (graph.label >= 0) + np.int64(_LINE_BYTES)), CHUNK_BYTES)
    for start, end in spans:
        file.write(lines.vertices(np.arange(start, end)).pool.data)
        release(graph.bases)
    for start, end in spans:
        sides = np.arange(2 * start, 2 * end)
        sides = sides[graph.partner[sides] > sides]
        file.write(link_lines(sides, graph.partner[sides], lines.names).pool.data)


class _Lines:
    def __init__(self, graph: HistoryGraph):
        self.graph = graph
        paths = threads(graph)
        self.thread, self.epochs = thread_of(paths), thread_epochs(graph, paths)
        self.names = _namer(graph)
        self.genomes = Strings.of([*map(escape, graph.genomes), ""])
        rows = (
            _sequence_tags(row, rank, self.genomes.text(row.genome))
            for rank, row in enumerate(graph.sequences)
        )
        self.sequences = Strings.of([*rows, ""])
        self.begins = np.array([*(row.first >> 1 for row in graph.sequences), NONE])
        markers = dict(sorted(marker_names(graph).items()))
        self.marked, self.markers = (
            np.array(list(markers), np.int64),
            Strings.of([*map(escape, markers.values()), ""]),
        )

    def vertices(self, vertices: Array) -> Strings:
        graph = self.graph
        parent, label, length = graph.parent[vertices], graph.label[vertices], graph.length[vertices]
        sequence = np.minimum(self.thread[vertices], len(graph.sequences))
        return join(
            b"S\t",
            self.names(vertices),
            *sequence_field(Strings(graph.bases, label, length.astype(np.int64)).where(label >= 0)),
            text_tag("pa", self.names(np.maximum(parent, 0)).where(parent >= 0)),
            integer_tag("LN", np.where((label < 0) & (length > 0), length, NONE)),
            text_tag("gn", self.genomes.take(graph.genome[vertices])),
            *(
                [text_tag("mk", self.markers.take(look_up(self.marked, vertices)))]
                if len(self.marked)
                else []
            ),
            integer_tag("ep", self.epochs[self.thread[vertices]]),
            self.sequences.take(sequence).where(self.begins[sequence] == vertices),
            *self._gaps(2 * vertices, "t"),
            *self._gaps(2 * vertices + 1, "h"),
            b"\n",
        )

    def _gaps(self, sides: Array, end: str) -> list[Strings]:
        gaps = self.graph.gaps
        if not len(gaps.side):
            return []
        rows = look_up(gaps.side, sides)
        found = rows >= 0
        bases = Strings(self.graph.bases, gaps.text[rows], gaps.length[rows])
        return [
            integer_tag(f"g{end}", np.where(found, bases.length, NONE)),
            text_tag(f"b{end}", bases.where(found & (bases.start >= 0))),
        ]


def _namer(graph: HistoryGraph) -> Callable[[Array], Strings]:
    if graph.names:
        return Strings.of(map(graph.name_of, range(len(graph)))).take
    return lambda vertices: decimals(vertices + 1)


def _sequence_tags(sequence: Sequence, rank: int, genome: str) -> str:
    tags = [f"sn:Z:{escape(sequence.name)}", f"sr:i:{rank}", f"so:i:{sequence.start}"]
    for wanted, tag in (
        (genome, f"sg:Z:{genome}"),
        (sequence.first & 1, "sd:A:-"),
        (sequence.size >= 0, f"sl:i:{sequence.size}"),
        (sequence.telomeres, f"te:i:{sequence.telomeres}"),
        (not sequence.placed, "pl:i:0"),
    ):
        if wanted:
            tags.append(tag)
    return "".join(f"\t{tag}" for tag in tags)
