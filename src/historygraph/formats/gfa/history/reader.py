"""A history GFA, taken as it stands. Whatever breaks an invariant is reported with its line.

Each S line is a vertex, so segments and vertices have the same numbers and sides.
"""

from __future__ import annotations

from dataclasses import replace
from urllib.parse import unquote

import numpy as np

from historygraph.files import limits
from historygraph.files.strings import Strings, as_array, decimals, join
from historygraph.files.text import quoted_input
from historygraph.formats.gfa.header import GfaHeader, read_header
from historygraph.formats.gfa.history.sequence_tags import number_genomes, read_sequences
from historygraph.formats.gfa.records import LETTERS, FieldTable, GfaRecords, without_blanks
from historygraph.formats.gfa.segments import Segments, read_links, read_segments
from historygraph.formats.orders.reader import marker_annex
from historygraph.formats.orders.syntax import is_marker_name
from historygraph.model.graph import NONE, Gaps, HistoryGraph
from historygraph.model.ids import Lengths, Sides, end_of, vertex_of
from historygraph.model.threads import event_depths, thread_of, threads
from historygraph.runtime.arrays import Array, Bytes, Groups, Mask

_END_NAMES = ("tail", "head")


def parse_history_gfa(text: str | bytes) -> HistoryGraph:
    r"""Return the graph that a history GFA in memory describes.

    Args:
        text: The whole GFA, with any line ends. Its H line may be left out.

    Raises:
        InputError: At the first line that cannot be read, or that breaks an invariant.

    Example:
        >>> graph = parse_history_gfa("S\troot\t*\nS\tchild\tACG\tpa:Z:root\n")
        >>> graph.parent.tolist(), graph.label_of(1)
        ([-1, 0], 'ACG')
    """
    data = text.encode() if isinstance(text, str) else text
    data = b"".join(line + b"\n" for line in data.splitlines())
    table = FieldTable(as_array(without_blanks(data)), None)
    return history_graph(table, read_header(table))


def history_graph(table: FieldTable, header: GfaHeader) -> HistoryGraph:
    """Return the graph of a history GFA, or fail at the first line that breaks an invariant."""
    table.require_kinds()
    segments = read_segments(table)
    records = segments.records
    labels = join(segments.sequence)
    length = _vertex_lengths(records, labels)
    genome_numbers = {name: number for number, name in enumerate(header.genomes)}
    genome = number_genomes(records.tag("gn"), genome_numbers)
    partner = _partners(segments)
    gaps, gap_bases = _read_gaps(records, partner, len(labels.pool))
    graph = HistoryGraph(
        parent=segments.find(records, records.tag("pa")),
        partner=partner,
        label=np.where(labels.length > 0, labels.start, NONE),
        length=length,
        genome=genome,
        bases=np.concatenate((labels.pool, gap_bases)),
        gaps=gaps,
        tree=header.tree,
        names=_vertex_names(segments.index.names),
        alleles=header.alleles,
        annex=marker_annex(_marker_names(records)),
    )
    all_threads = threads(graph)
    _refuse_cycles(graph, all_threads, segments)
    sequences = read_sequences(graph, all_threads, records, genome_numbers)
    return replace(graph, sequences=sequences, genomes=tuple(genome_numbers))


def _vertex_lengths(records: GfaRecords, labels: Strings) -> Lengths:
    """Return the length of each vertex: that of its label, or else its tag `LN`, or else 0."""
    labeled = labels.length > 0
    stated = records.integer_tag("LN", limits.MAX_RUN)
    records.refuse(
        labeled & (stated >= 0) & (stated != labels.length),
        lambda row: f"the label has {labels.length[row]:,} bases, and LN says {stated[row]:,}. Correct one.",
    )
    return np.where(labeled, labels.length, np.maximum(stated, 0)).astype(np.int32)


def _vertex_names(names: Strings) -> tuple[str, ...]:
    """Return the names that the graph must keep: none, if its vertices are called 1, 2, 3, ... in order."""
    numbered = join(decimals(np.arange(1, names.size + 1)), b"\n")
    if np.array_equal(join(names, b"\n").pool, numbered.pool):
        return ()
    return tuple(names.texts())


def _marker_names(records: GfaRecords) -> dict[int, str]:
    """Return the name in each tag `mk`, by its vertex."""
    tags = records.tag("mk")
    vertices = np.flatnonzero(tags.length > 0)
    vertex_named: dict[str, int] = {}
    for vertex, text in zip(vertices.tolist(), tags.take(vertices).texts(), strict=True):
        name = unquote(text)
        if not is_marker_name(name) or name in vertex_named:
            cause = f"{quoted_input(name)} cannot name a marker, or names another already. Correct mk."
            records.fail(vertex, cause)
        vertex_named[name] = vertex
    return {vertex: name for name, vertex in vertex_named.items()}


def _partners(segments: Segments) -> Sides:
    """Return the column `partner` that the L lines give, or fail at one that can be no adjacency."""
    links = read_links(segments, "L")
    records = links.records
    records.refuse(links.overlapping(), lambda _: "an adjacency has no overlap. Write 0M.")
    records.refuse(
        links.one == links.other,
        lambda row: (
            f"this link joins {_describe_side(segments, links.one[row])} to itself, which no adjacency does. "
            "Remove it, or give the two copies a vertex each."
        ),
    )
    # A GFA link may be repeated. Its first line counts.
    rows = np.sort(np.unique(links.keys, return_index=True)[1])
    pairs = np.column_stack((links.one[rows], links.other[rows]))
    sides = pairs.ravel()  # two for each of `rows`
    is_repeat = np.ones(len(sides), np.bool_)
    is_repeat[np.unique(sides, return_index=True)[1]] = False
    if is_repeat.any():
        repeat = is_repeat.argmax()
        original = np.argmax(sides == sides[repeat])
        line = records.lines[rows[original // 2]] + 1
        side = _describe_side(segments, sides[repeat])
        records.fail(rows[repeat // 2], f"{side} has an adjacency on line {line} already. Keep one.")
    partner = np.full(2 * len(segments), NONE, np.int32)
    partner[sides] = pairs[:, ::-1].ravel()
    return partner


def _describe_side(segments: Segments, side: int) -> str:
    return f"the {_END_NAMES[end_of(side)]} of vertex {segments.name(vertex_of(side))}"


def _per_side(at_tail: Array, at_head: Array) -> Array:
    """Return two columns that are per vertex as one that is per side."""
    return np.column_stack((at_tail, at_head)).ravel()


def _at_either_side(per_side: Mask) -> Mask:
    """Return for each vertex whether something holds at its tail or at its head."""
    return per_side[::2] | per_side[1::2]


def _read_gaps(records: GfaRecords, partner: Sides, bases_before: int) -> tuple[Gaps, Bytes]:
    """Return the gaps and their known bases, which are to follow `bases_before` others."""
    length = _per_side(
        records.integer_tag("gt", limits.MAX_SEQUENCE),
        records.integer_tag("gh", limits.MAX_SEQUENCE),
    )
    at_tail = records.tag("bt")
    at_head = records.tag("bh")
    bases = Strings(
        at_tail.pool,
        _per_side(at_tail.start, at_head.start),
        _per_side(at_tail.length, at_head.length),
    )
    known = bases.length > 0
    miscounted = (length >= 0) & (length != bases.length)
    records.refuse(
        _at_either_side(known & (miscounted | ~bases.consist_of(LETTERS))),
        lambda _: "the bases of a gap must be letters, as many as its length says. Correct bt or bh.",
    )
    length = np.where(known, bases.length, length)
    records.refuse(
        _at_either_side((length >= 0) & (partner >= 0) & (length[partner] >= 0)),
        lambda _: "both ends of one adjacency give a gap. Keep it at one end.",
    )
    sides = np.flatnonzero(length >= 0)
    packed = join(bases.take(sides))
    text = np.where(known[sides], bases_before + packed.start, NONE)
    return Gaps(sides, length[sides], text), packed.pool


def _refuse_cycles(graph: HistoryGraph, all_threads: Groups, segments: Segments) -> None:
    """Fail at a branch that lies on a cycle of the event graph, if there is one."""
    stuck = event_depths(graph, all_threads) < 0  # per thread: whether it is on a cycle or below one
    if not stuck.any():
        return
    # Each stuck thread has a stuck parent, so going up from one must come round.
    thread = thread_of(all_threads)
    children = np.flatnonzero((graph.parent >= 0) & stuck[thread[graph.parent]])
    way_up = np.full(all_threads.size, NONE)
    way_up[thread[children]] = children
    vertex = int(children[0])
    seen = set()
    while vertex not in seen:
        seen.add(vertex)
        vertex = int(way_up[thread[graph.parent[vertex]]])
    segments.records.fail(
        vertex,
        f"the branch above vertex {segments.name(vertex)} makes its thread its own ancestor: the event "
        "graph has a cycle. Remove a parent or an adjacency on it.",
    )
