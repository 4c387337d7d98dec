"""The ancestors' pieces, strung into threads along the links that the order has chosen.

Here a piece is like a vertex: its first step is its tail, its last side its head, and a link is an adjacency.
"""

from __future__ import annotations

from collections import abc
from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, TELOMERE_AT_END, TELOMERE_AT_START, Sequence, telomere_mask
from historygraph.model.ids import Lengths, Sides, end_of, opposite, vertex_of
from historygraph.model.threads import thread_of, trace_threads
from historygraph.model.windows.index import Pieces
from historygraph.reconstruct.order.table import LinkKeys
from historygraph.reconstruct.windows.bridging import SealedPorts
from historygraph.reconstruct.windows.sealing import Sealed, Strands
from historygraph.runtime.arrays import Groups, concatenated, offsets, take_rows
from historygraph.runtime.pairs import pack_pair

piece_of = vertex_of


class _PieceEnds(NamedTuple):
    """Per end of a piece."""

    side: Sides  # in its window
    partner: Sides  # the end that it is linked to, or NONE
    gap: Lengths  # on that link
    key: LinkKeys  # of that link


def string_pieces(
    pieces: Pieces,
    windows: abc.Sequence[Sealed],
    ports: SealedPorts,
    genomes: tuple[str, ...],
    circle_starts: LinkKeys | None,
) -> tuple[Pieces, list[Sequence]]:
    """Return the pieces as rows of an index, and their sequences, which still lack their first steps.

    Each genome's threads come longest first, and read along the strand of most of their descendants.
    """
    strands = concatenated([window.strands for window in windows])
    ends = _linked_ends(pieces, windows, ports)
    is_start = np.isin(ends.key, [] if circle_starts is None else circle_starts)
    starts = np.flatnonzero(is_start & (ends.partner > np.arange(len(ends.partner))))
    threads = _sorted_and_turned(trace_threads(ends.partner, starts.astype(np.int32)), strands)
    return _placed(pieces, threads, ends), _sequences(threads, ends, strands, genomes)


def _linked_ends(pieces: Pieces, windows: abc.Sequence[Sealed], ports: SealedPorts) -> _PieceEnds:
    """Find the ends of pieces that are ports, and pair them as the links do."""
    side = np.column_stack((pieces.first, pieces.last)).ravel()
    end_names = pack_pair(np.repeat(pieces.window, 2), side)
    port_names = pack_pair(ports.window, ports.side)
    _, linked, port = np.intersect1d(end_names, port_names, assume_unique=True, return_indices=True)
    end_at_port = np.empty(len(ports.mate), np.int32)
    end_at_port[port] = linked
    flank = np.concatenate([window.flank for window in windows])

    ends = _PieceEnds(
        side=side,
        partner=np.full(len(side), NONE, np.int32),
        gap=np.zeros_like(side),
        key=np.full(len(side), NONE),
    )
    ends.partner[linked] = end_at_port[ports.mate[port]]
    ends.gap[linked] = flank[port] + flank[ports.mate[port]]  # it is listed at one of the two
    ends.key[linked] = ports.key[port]
    return ends


def _sorted_and_turned(threads: Groups, strands: Strands) -> Groups:
    """Return the threads by genome and then longest first, each turned to its forward strand."""
    steps = threads.members
    piece = piece_of(steps)
    thread = thread_of(threads)[piece]
    size = np.zeros(threads.size, np.int64)
    np.add.at(size, thread, strands.size[piece])
    forward = np.zeros(threads.size, np.int64)
    np.add.at(forward, thread, np.where(end_of(steps), -strands.forward[piece], strands.forward[piece]))
    genome = strands.genome[piece_of(threads.first_members())]

    order = np.lexsort((-size, genome))
    rank = np.argsort(order)
    is_turned = forward[thread] < 0
    place = np.arange(len(steps))
    along = np.lexsort((np.where(is_turned, -place, place), rank[thread]))
    turned_steps = np.where(is_turned, opposite(steps), steps)
    return Groups(offsets(threads.counts()[order]), turned_steps[along])


def _placed(pieces: Pieces, threads: Groups, ends: _PieceEnds) -> Pieces:
    """Return the pieces, which each start at position 0, in the order and at the positions of the threads."""
    steps = threads.members
    ordered = take_rows(pieces, piece_of(steps))
    gap_after = ends.gap[opposite(steps)]
    sequence = threads.owners()
    start = offsets(ordered.end + gap_after)[:-1]
    start -= start[threads.first[sequence]]
    return Pieces(
        sequence=sequence,
        window=ordered.window,
        first=ends.side[steps],
        last=ends.side[opposite(steps)],
        start=start,
        end=start + ordered.end,
        after=ordered.after + gap_after,
        unknown=ordered.unknown + gap_after,
    )


def _sequences(
    threads: Groups, ends: _PieceEnds, strands: Strands, genomes: tuple[str, ...]
) -> list[Sequence]:
    """Return a sequence for each thread, named by its genome and its rank there."""
    at_start = strands.telomeres & TELOMERE_AT_START
    at_end = strands.telomeres & TELOMERE_AT_END
    marked = np.column_stack((at_start, at_end)).ravel() > 0
    is_telomere = marked & (ends.partner < 0)
    firsts = threads.first_members()
    lasts = opposite(threads.last_members())
    telomeres = telomere_mask(is_telomere[firsts], is_telomere[lasts])

    genome = strands.genome[piece_of(firsts)]
    rank = np.arange(threads.size) - np.searchsorted(genome, genome) + 1
    sequences = []
    for owner, number, bits in zip(genome.tolist(), rank.tolist(), telomeres.tolist(), strict=True):
        sequences.append(Sequence(f"{genomes[owner]}.{number}", owner, NONE, telomeres=bits))
    return sequences
