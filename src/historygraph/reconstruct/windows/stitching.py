"""Finished windows become one graph: links are bridged, and the ancestors' pieces are strung into threads."""

from __future__ import annotations

from collections.abc import Sequence as Row
from dataclasses import replace

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph, Sequence
from historygraph.model.threads import thread_of, trace_threads
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.index import Numbers, Pieces, Ports
from historygraph.reconstruct.windows.bridging import Ends, bridge_links
from historygraph.reconstruct.windows.sealing import Sealed, Strands
from historygraph.runtime.arrays import Array, Groups, offsets
from historygraph.runtime.run import Run
from historygraph.store.differences import with_bridges


def stitch(
    imported: WindowedGraph, facts: HistoryGraph, windows: Row[Sealed], run: Run, origins: Array | None = None
) -> WindowedGraph:
    """The extension of `imported` whose genomes and tree are those of `facts`.

    A circle of several pieces starts at a link whose key is among `origins`, if it has one.
    """
    ends = Ends.of(windows)
    added, new_window, new_side = bridge_links(windows, ends)
    bodies = [
        with_bridges(own.body, more, run) if len(more.parent) else own.body
        for own, more in zip(windows, added, strict=True)
    ]
    once = np.flatnonzero(ends.mate > np.arange(len(ends.mate)))
    pairs = np.column_stack((once, ends.mate[once]))
    ports = Ports.joining(
        len(windows),
        np.concatenate((ends.window[pairs], new_window)),
        np.concatenate((ends.side[pairs], new_side)),
    )
    numbers = _numbers(
        imported, [own.vertices + len(more.parent) for own, more in zip(windows, added, strict=True)]
    )
    kept, loose = _gathered(imported, windows)
    strung, sequences = _strung(loose, windows, ends, facts.genomes, origins)
    strung = strung._replace(sequence=strung.sequence + len(imported.facts.sequences))
    pieces = Pieces(*map(np.concatenate, zip(kept, strung, strict=True)))
    heads = pieces.take(np.flatnonzero(np.diff(pieces.sequence, prepend=NONE)))
    firsts = 2 * numbers.of(heads.window, heads.first >> 1) + (heads.first & 1)
    named = zip((*imported.facts.sequences, *sequences), firsts.tolist(), strict=True)
    facts = replace(
        facts, sequences=tuple(Sequence(row.name, row.genome, first, *row[3:]) for row, first in named)
    )
    return WindowedGraph(facts, bodies, pieces, ports, numbers)


def _numbers(imported: WindowedGraph, sizes: list[int]) -> Numbers:
    """New vertices follow all of the import's, window by window."""
    more = np.array(sizes) - imported.numbers.sizes()
    starts = imported.vertices + offsets(more)
    runs = (imported.numbers.runs(window) for window in range(len(sizes)))
    return Numbers.gather([
        (np.append(start, starts[window]), np.append(size, more[window])) if more[window] else (start, size)
        for window, (start, size) in enumerate(runs)
    ])  # fmt: skip


def _gathered(imported: WindowedGraph, windows: Row[Sealed]) -> tuple[Pieces, Pieces]:
    """The import's pieces, which may now end in stubs, and the ancestors' in the order of their windows."""
    pieces = Pieces(*map(np.concatenate, zip(*(own.pieces for own in windows), strict=True)))
    window = np.repeat(np.arange(len(windows)), [len(own.pieces.first) for own in windows])
    is_new = pieces.sequence >= np.bincount(imported.pieces.window, minlength=len(windows))[window]
    old = np.flatnonzero(~is_new)[np.argsort(np.argsort(imported.pieces.window, kind="stable"))]
    kept = imported.pieces._replace(first=pieces.first[old], last=pieces.last[old])
    return kept, pieces._replace(window=window).take(is_new)


def _strung(
    pieces: Pieces, windows: Row[Sealed], ends: Ends, genomes: tuple[str, ...], origins: Array | None
) -> tuple[Pieces, list[Sequence]]:
    """Each genome's threads, longest first, along the strand of most of their descendants.

    Here a piece is like a vertex: its first step is its tail, and a link is an adjacency.
    """
    strands = Strands(*map(np.concatenate, zip(*(own.strands for own in windows), strict=True)))
    sides = np.column_stack((pieces.first, pieces.last)).ravel()
    partner, gap, key = _links_of(np.repeat(pieces.window, 2), sides, windows, ends)
    starts = np.flatnonzero(
        np.isin(key, [] if origins is None else origins) & (partner > np.arange(len(key)))
    )
    paths = _ordered(trace_threads(partner, starts.astype(np.int32)), strands)
    step, firsts, lasts = paths.members, paths.members[paths.first[:-1]], paths.members[paths.first[1:] - 1]
    own, after = pieces.take(step >> 1), gap[step ^ 1]
    sequence = np.repeat(np.arange(paths.size), np.diff(paths.first))
    start = offsets(own.end + after)[:-1]
    start -= start[paths.first[sequence]]
    strung = Pieces(
        sequence, own.window, sides[step], sides[step ^ 1], start, start + own.end, own.after + after,
        own.unknown + after,
    )  # fmt: skip
    capped = (np.repeat(strands.telomeres, 2) >> np.arange(len(sides)) % 2 & 1) * (partner < 0)
    genome = strands.genome[firsts >> 1]
    rank = np.arange(paths.size) - np.searchsorted(genome, genome) + 1
    columns = (column.tolist() for column in (genome, rank, capped[firsts] + 2 * capped[lasts ^ 1]))
    return strung, [
        Sequence(f"{genomes[owner]}.{number}", owner, NONE, telomeres=bits)
        for owner, number, bits in zip(*columns, strict=True)
    ]


def _links_of(window: Array, side: Array, windows: Row[Sealed], ends: Ends) -> tuple[Array, Array, Array]:
    """Per end of a piece: the end that it is linked to or NONE, the gap between them, and the link's key."""
    partner, gap, key = np.full(len(side), NONE, np.int32), np.zeros_like(side), np.full(len(side), NONE)
    _, linked, port = np.intersect1d(window << 32 | side, ends.window << 32 | ends.side, True, True)
    end_at = np.empty(len(ends.mate), np.int32)
    end_at[port] = linked
    flank = np.concatenate([own.flank for own in windows])
    partner[linked], gap[linked] = end_at[ends.mate[port]], flank[port] + flank[ends.mate[port]]
    key[linked] = np.concatenate([own.links.key for own in windows])[port]
    return partner, gap, key


def _ordered(paths: Groups, strands: Strands) -> Groups:
    """The threads by genome and size, each turned to its forward strand."""
    thread, step = thread_of(paths)[paths.members >> 1], paths.members
    size, forward, genome = np.zeros((3, paths.size), np.int64)
    np.add.at(size, thread, strands.size[step >> 1])
    np.add.at(forward, thread, strands.forward[step >> 1] * (1 - 2 * (step & 1)))
    genome[thread] = strands.genome[step >> 1]
    order, turned = np.lexsort((-size, genome)), forward[thread] < 0
    along = np.lexsort((np.where(turned, -1, 1) * np.arange(len(step)), np.argsort(order)[thread]))
    return Groups(offsets(np.diff(paths.first)[order]), (step ^ turned)[along])
