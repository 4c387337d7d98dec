"""A whole history graph as GFA 1.0. docs/formats/gfa.md lists the tags."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from historygraph.files.strings import Strings, decimals, join
from historygraph.formats.gfa.header import HISTORY, Header
from historygraph.formats.gfa.printing import integer_tag, link_lines, sequence_field, text_tag
from historygraph.formats.gfa.records import escape
from historygraph.formats.gfa.segments import look_up
from historygraph.formats.orders.reader import marker_names
from historygraph.model.graph import NONE, HistoryGraph, Sequence
from historygraph.model.windows.epochs import Epochs
from historygraph.model.windows.graph import Window, WindowedGraph
from historygraph.model.windows.index import as_runs
from historygraph.runtime.arrays import Array, offsets, ranges
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.sorted_spool import SortedSpool
from historygraph.runtime.scratch.spool import CHUNK_BYTES, release

_LINE_BYTES = 64  # what a line is taken to need besides its label
_VERTICES_AT_ONCE = 1 << 18


class _Text(NamedTuple):
    """Lines, in blocks that belong to vertices with consecutive numbers."""

    number: Array  # per block: that of its first vertex
    size: Array
    text: Array


def write_history_gfa(graph: HistoryGraph | WindowedGraph, file: BinaryIO, run: Run | None = None) -> None:
    """Write every vertex, adjacency and branch, and what ties them to genomes."""
    graph, run = WindowedGraph.of(graph), run or Run()
    file.write(Header("1.0", HISTORY, graph.facts.tree, graph.facts.genomes, graph.facts.alleles).line())
    lines = _Lines(graph, run)
    for kind in (lines.vertices, lines.adjacencies):
        file.writelines(text.data for text in _by_number(graph, kind, run))


def _by_number(graph: WindowedGraph, lines: Callable[[Window], Iterator[_Text]], run: Run) -> Iterator[Array]:
    """The lines of all windows, in the order of the whole graph's vertices."""
    if len(graph) == 1:
        return (some.text for some in lines(graph.window(0)))
    spool = SortedSpool(run.scratch)

    def add(window: int) -> None:
        for some in lines(graph.window(window)):
            spool.add(*some)

    for _ in run.map(add, range(len(graph))):
        pass
    return spool.read(count=CHUNK_BYTES)


def _blocks(numbers: Array, owners: Array, lines: Strings) -> _Text:
    """`owners` holds for each line its vertex, which is among the rising `numbers`."""
    start, _ = as_runs(numbers)
    first = np.append(lines.start, len(lines.pool))[np.searchsorted(owners, start)]
    return _Text(start, np.diff(first, append=len(lines.pool)), lines.pool)


class _Lines:
    def __init__(self, graph: WindowedGraph, run: Run):
        facts, self.graph, self.epochs = graph.facts, graph, Epochs(graph, run)
        self.names = _namer(graph)
        self.genomes = Strings.of([*map(escape, facts.genomes), ""])
        self.begins, self.sequences = _by_vertex(
            {
                row.first >> 1: _sequence_tags(row, rank, self.genomes.text(row.genome))
                for rank, row in enumerate(facts.sequences)
            }
        )
        self.marked, self.markers = _by_vertex(
            {root: escape(name) for root, name in marker_names(facts).items()}
        )
        windows, ports = graph.ports.windows(), graph.ports
        self.mates = (2 * graph.numbers.of(windows, ports.side >> 1) + (ports.side & 1))[ports.mate]

    def vertices(self, window: Window) -> Iterator[_Text]:
        own, numbers = window.load(), self.graph.numbers_in(window.number)
        epochs = self.epochs.of(window.number, own)
        for low, high in ranges(offsets(own.length * (own.label >= 0) + np.int64(_LINE_BYTES)), CHUNK_BYTES):
            rows, sides = slice(low, high), np.arange(2 * low, 2 * high, 2)
            number, parent, label, length = numbers[rows], own.parent[rows], own.label[rows], own.length[rows]
            lines = join(
                b"S\t",
                self.names(number),
                *sequence_field(Strings(own.bases, label, length.astype(np.int64)).where(label >= 0)),
                text_tag("pa", self.names(numbers[parent]).where(parent >= 0)),
                integer_tag("LN", np.where((label < 0) & (length > 0), length, NONE)),
                text_tag("gn", self.genomes.take(own.genome[rows])),
                *(
                    [text_tag("mk", self.markers.take(look_up(self.marked, number)))]
                    if len(self.marked)
                    else []
                ),
                integer_tag("ep", epochs[rows]),
                self.sequences.take(look_up(self.begins, number)),
                *_gap_tags(own, sides, "t"),
                *_gap_tags(own, sides + 1, "h"),
                b"\n",
            )
            release(own.bases)
            yield _blocks(number, number, lines)

    def adjacencies(self, window: Window) -> Iterator[_Text]:
        """Each at its lower side."""
        partner, numbers = window.body.load(labels=False).partner, self.graph.numbers_in(window.number)
        mates = self.mates[self.graph.ports.of(window.number)]
        for low in range(0, len(numbers), _VERTICES_AT_ONCE):
            number = numbers[low : low + _VERTICES_AT_ONCE]
            one, other = (2 * number[:, None] + np.arange(2)).ravel(), partner[2 * low :][: 2 * len(number)]
            other = np.where(other < 0, NONE, 2 * numbers[other >> 1] + (other & 1))
            ports = slice(*np.searchsorted(window.ports, (2 * low, 2 * low + len(one))))
            other[window.ports[ports] - 2 * low] = mates[ports]
            one, other = one[other > one], other[other > one]
            yield _blocks(number, one >> 1, link_lines(one, other, self.names))


def _by_vertex(texts: dict[int, str]) -> tuple[Array, Strings]:
    """The rising vertices and their texts, and after those an empty one for `look_up`'s NONE."""
    vertices = sorted(texts)
    return np.array(vertices, np.int64), Strings.of([*map(texts.__getitem__, vertices), ""])


def _gap_tags(graph: HistoryGraph, sides: Array, end: str) -> list[Strings]:
    gaps = graph.gaps
    if not len(gaps.side):
        return []
    rows = look_up(gaps.side, sides)
    found = rows >= 0
    bases = Strings(graph.bases, gaps.text[rows], gaps.length[rows])
    return [
        integer_tag(f"g{end}", np.where(found, bases.length, NONE)),
        text_tag(f"b{end}", bases.where(found & (bases.start >= 0))),
    ]


def _namer(graph: WindowedGraph) -> Callable[[Array], Strings]:
    if graph.facts.names:
        return Strings.of(map(graph.facts.name_of, range(graph.vertices))).take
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
