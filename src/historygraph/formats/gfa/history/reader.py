"""A history GFA, taken as it stands. Whatever breaks an invariant is reported with its line."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from urllib.parse import unquote

import numpy as np

from historygraph.files import limits
from historygraph.files.strings import Strings, as_array, decimals, join
from historygraph.files.text import excerpt
from historygraph.formats.gfa.header import Header, read_header
from historygraph.formats.gfa.records import LETTERS, Records, Table, without_blanks
from historygraph.formats.gfa.segments import Segments, read_links, read_segments
from historygraph.formats.orders.reader import marker_annex
from historygraph.formats.orders.syntax import is_marker_name
from historygraph.model.graph import NONE, Gaps, HistoryGraph, Sequence
from historygraph.model.threads import event_depths, is_circular, thread_of, threads
from historygraph.runtime.arrays import Array, Groups

_ENDS = ("tail", "head")


def parse_history_gfa(text: str | bytes) -> HistoryGraph:
    """The graph that a history GFA in memory describes."""
    lines = (text.encode() if isinstance(text, str) else text).splitlines()
    table = Table(as_array(without_blanks(b"".join(line + b"\n" for line in lines))), None)
    return history_graph(table, read_header(table))


def history_graph(table: Table, header: Header) -> HistoryGraph:
    table.require_kinds()
    segments = read_segments(table)
    records, labels = segments.records, join(segments.sequence)
    labeled, stated = labels.length > 0, records.integer_tag("LN", limits.MAX_RUN)
    records.refuse(
        labeled & (stated >= 0) & (stated != labels.length),
        lambda row: f"the label has {labels.length[row]:,} bases, and LN says {stated[row]:,}. Correct one.",
    )
    numbers = {name: number for number, name in enumerate(header.genomes)}
    genome = _genomes(records.tag("gn"), numbers)
    partner = _partners(segments)
    gaps, gap_bases = _gaps(records, partner, len(labels.pool))
    graph = HistoryGraph(
        parent=segments.find(records, records.tag("pa")),
        partner=partner,
        label=np.where(labeled, labels.start, NONE),
        length=np.where(labeled, labels.length, np.maximum(stated, 0)).astype(np.int32),
        genome=genome,
        bases=np.concatenate((labels.pool, gap_bases)),
        gaps=gaps,
        tree=header.tree,
        names=_names(segments.index.names),
        alleles=header.alleles,
        annex=marker_annex(_marker_names(records)),
    )
    paths = threads(graph)
    _refuse_cycles(graph, paths, segments)
    sequences = _sequences(graph, paths, records, numbers)
    return replace(graph, sequences=sequences, genomes=tuple(numbers))


def _names(names: Strings) -> tuple[str, ...]:
    """Vertices that are called 1, 2, 3, ... in order need no names."""
    numbered = join(decimals(np.arange(1, names.size + 1)), b"\n")
    return () if np.array_equal(join(names, b"\n").pool, numbered.pool) else tuple(names.texts())


def _marker_names(records: Records) -> dict[int, str]:
    tags, vertex_of = records.tag("mk"), dict[str, int]()
    vertices = np.flatnonzero(tags.length > 0)
    for vertex, name in zip(vertices.tolist(), map(unquote, tags.take(vertices).texts()), strict=True):
        if not is_marker_name(name) or vertex_of.setdefault(name, vertex) != vertex:
            cause = f"{excerpt(name)} cannot name a marker, or names another already. Correct mk."
            records.table.fail(records.lines[vertex], cause)
    return {vertex: name for name, vertex in vertex_of.items()}


def _genomes(names: Strings, numbers: dict[str, int]) -> Array:
    """The number of each genome, or NONE for an empty name. New names are added to `numbers`."""
    texts = names.texts()
    known = {text: numbers.setdefault(unquote(text), len(numbers)) for text in dict.fromkeys(texts) if text}
    return np.array([known.get(text, NONE) for text in texts], np.int32)


def _partners(segments: Segments) -> Array:
    links = read_links(segments, "L")
    records = links.records
    records.refuse(links.overlapping(), lambda _: "an adjacency has no overlap. Write 0M.")
    records.refuse(
        links.one == links.other,
        lambda row: (
            f"this link joins {_side(segments, links.one[row])} to itself, which no adjacency does. "
            "Remove it, or give the two copies a vertex each."
        ),
    )
    rows = np.sort(np.unique(links.keys, return_index=True)[1])  # a link may be repeated
    pairs = np.column_stack((links.one[rows], links.other[rows]))
    sides = pairs.ravel()
    again = np.ones(len(sides), np.bool_)
    again[np.unique(sides, return_index=True)[1]] = False
    for place in np.flatnonzero(again)[:1]:
        earlier = records.lines[rows[np.argmax(sides == sides[place]) >> 1]] + 1
        cause = f"{_side(segments, sides[place])} has an adjacency on line {earlier} already. Keep one."
        records.table.fail(records.lines[rows[place >> 1]], cause)
    partner = np.full(2 * len(segments), NONE, np.int32)
    partner[sides] = pairs[:, ::-1].ravel()
    return partner


def _side(segments: Segments, side: int) -> str:
    return f"the {_ENDS[side & 1]} of vertex {segments.name(side >> 1)}"


def _gaps(records: Records, partner: Array, offset: int) -> tuple[Gaps, Array]:
    """The gaps, and their bases, which will be placed at `offset`."""
    length = np.column_stack([records.integer_tag(f"g{end}", limits.MAX_SEQUENCE) for end in "th"]).ravel()
    tails, heads = records.tag("bt"), records.tag("bh")
    bases = Strings(
        tails.pool, *(np.column_stack(pair).ravel() for pair in zip(tails[1:], heads[1:], strict=True))
    )
    known = bases.length > 0
    wrong = known & (~bases.consist_of(LETTERS) | ((length >= 0) & (length != bases.length)))
    records.refuse(
        wrong[::2] | wrong[1::2],
        lambda _: "the bases of a gap must be letters, as many as its length says. Correct bt or bh.",
    )
    length = np.where(known, bases.length, length)
    twice = (length >= 0) & (partner >= 0) & (length[partner] >= 0)
    records.refuse(
        twice[::2] | twice[1::2], lambda _: "both ends of one adjacency give a gap. Keep it at one end."
    )
    sides = np.flatnonzero(length >= 0)
    packed = join(bases.take(sides))
    return Gaps(sides, length[sides], np.where(known[sides], packed.start + offset, NONE)), packed.pool


def _refuse_cycles(graph: HistoryGraph, paths: Groups, segments: Segments) -> None:
    stuck = event_depths(graph, paths) < 0
    if not stuck.any():
        return
    thread = thread_of(paths)
    children = np.flatnonzero((graph.parent >= 0) & stuck[thread[graph.parent]])
    way_up = np.full(paths.size, NONE)
    way_up[thread[children]] = children
    vertex, seen = int(children[0]), set()
    while vertex not in seen:
        seen.add(vertex)
        vertex = int(way_up[thread[graph.parent[vertex]]])
    segments.records.table.fail(
        segments.records.lines[vertex],
        f"the branch above vertex {segments.name(vertex)} makes its thread its own ancestor: the event "
        "graph has a cycle. Remove a parent or an adjacency on it.",
    )


def _sequences(
    graph: HistoryGraph, paths: Groups, records: Records, numbers: dict[str, int]
) -> tuple[Sequence, ...]:
    """The sequences that tags describe, and then one for each other thread that has a genome."""
    thread = thread_of(paths)
    genome = np.full(paths.size, NONE, np.int32)
    np.maximum.at(genome, thread, graph.genome)
    records.refuse(
        (graph.genome >= 0) & (graph.genome != genome[thread]),
        lambda _: "this vertex's thread has vertices of two genomes. Correct gn, or remove an adjacency.",
    )
    described = _described(graph, paths, records, numbers, genome)
    genome[thread[[sequence.first >> 1 for sequence in described]]] = NONE
    names, counts, taken = list(numbers), Counter[int](), {sequence.name for sequence in described}
    for other in np.flatnonzero(genome >= 0).tolist():
        owner = int(genome[other])
        counts[owner] += 1
        while (name := f"{names[owner]}.{counts[owner]}") in taken:
            counts[owner] += 1
        described.append(Sequence(name, owner, int(paths.of(other)[0])))
    return tuple(described)


def _described(
    graph: HistoryGraph, paths: Groups, records: Records, numbers: dict[str, int], genome: Array
) -> list[Sequence]:
    names, signs, thread = records.tag("sn"), records.tag("sd"), thread_of(paths)
    named = names.length > 0
    records.refuse(
        (signs.length > 0) & ~np.isin(signs.letters(), list(b"+-")),
        lambda row: f"the tag sd is {excerpt(signs.text(row))}. Write + or -.",
    )
    first = 2 * np.arange(len(graph)) + (signs.letters() == ord("-"))
    inside = (graph.partner[first] >= 0) & ~is_circular(graph, paths)[thread]
    records.refuse(
        named & (inside | (np.bincount(thread[named], minlength=paths.size)[thread] > 1)),
        lambda _: "the tag sn belongs on the first vertex of a thread only. Move it, or correct sd.",
    )
    rank, start, size = (records.integer_tag(name, limits.MAX_SEQUENCE) for name in ("sr", "so", "sl"))
    telomeres, placed = records.integer_tag("te", 3), records.integer_tag("pl", 1) != 0
    owner = genome[thread]
    stated = np.full(len(graph), NONE, np.int32)
    stated[named] = _genomes(records.tag("sg").take(named), numbers)
    records.refuse(
        named & np.where(owner < 0, stated < 0, (stated >= 0) & (stated != owner)),
        lambda _: "a sequence needs one genome, that of its vertices. Correct gn or sg.",
    )
    rows = np.flatnonzero(named)
    rows = rows[np.argsort(rank[rows], kind="stable")]
    columns = (np.maximum(owner, stated), first, start.clip(0), size, telomeres.clip(0), placed)
    return [
        Sequence(unquote(name), *facts)
        for name, *facts in zip(names.take(rows).texts(), *(c[rows].tolist() for c in columns), strict=True)
    ]
