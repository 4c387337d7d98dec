"""Sorts the rows along their threads, and finds the sequences whose rows contradict each other.

A sequence is one thread. But if its rows give one position two bases, its coordinates are *unusable*, and
each row becomes an unplaced thread of its own.
"""

from __future__ import annotations

from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from historygraph.homology.alignments.alignment import Alignment, Source
from historygraph.homology.alignments.segmentation.bases import SAME_IF_KNOWN, SAME_LETTER, first_differences
from historygraph.homology.alignments.segmentation.filling import Pile, best_letters, filled_text
from historygraph.homology.alignments.segmentation.rows import (
    PlacedRows,
    RowWalks,
    along_threads,
    reach_of_earlier_rows,
    rows_meeting,
    sum_over_steps,
    sums_by_side,
    with_previous,
)
from historygraph.homology.ids import RowIds, RunSteps, SourceIds
from historygraph.model.ids import Bases, Lengths
from historygraph.runtime.arrays import Array, Mask, distinct, take_rows
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.batching import nearby_batches
from historygraph.runtime.scratch.spool import release
from historygraph.runtime.wording import listing

# Any well-mixing numbers would do, but they decide the order of tied rows, and so the stored graph.
_MIXING_FACTOR = 0x5851F42D4C957F2D
_MIXING_SHIFT = 29
_FNV_PRIME = 1099511628211
_DIGEST_BYTES = 7  # so that a digest fits in int64


class SourceThread(NamedTuple):
    """What is known of a thread before it has vertices."""

    source: Source  # with its genome set
    placed: bool  # false for a row whose coordinates are unusable


def place_rows(
    alignment: Alignment, sources: list[Source], row_source: SourceIds, run: Run
) -> tuple[RowWalks, list[SourceThread]]:
    """Return the sorted rows and their threads. `row_source` is each row's among the sorted `sources`.

    Where one row has an N for another's base, `alignment.text` is replaced by a text with that base.
    """
    # Until the end of this function, a row's thread is its source.
    first = alignment.row_first[:-1]
    last = alignment.row_first[1:]
    rows = PlacedRows(
        thread=row_source,
        start=alignment.row_start,
        length=sum_over_steps(alignment.steps, alignment.run_length, first, last, run),
        text=alignment.row_text,
        first=first,
        last=last,
    )
    rows = take_rows(rows, along_threads(rows))
    release(alignment.row_source, alignment.row_start, alignment.row_text, alignment.row_first)

    is_unusable = _reconcile(rows, alignment, len(sources), run)
    if is_unusable.any():
        names = listing(sources[index].name for index in np.flatnonzero(is_unusable))
        run.notice(
            f"the coordinates of {names} are unusable: rows claim one position with different bases. "
            "These rows stay, as unplaced fragments."
        )
    is_unplaced = is_unusable[rows.thread]
    rows, is_repeat = _break_ties(rows, is_unplaced, alignment, run)

    # A repeated block must add no thread, so a row that repeats another stays on that one's.
    opens_thread = rows.opens_thread() | (is_unplaced & ~is_repeat)
    threads = [
        SourceThread(sources[index], placed=not is_unusable[index])
        for index in rows.thread[opens_thread].tolist()
    ]
    rows = rows._replace(thread=np.cumsum(opens_thread) - 1)
    return RowWalks(rows, alignment.steps, alignment.run_length), threads


def _reconcile(rows: PlacedRows, alignment: Alignment, source_count: int, run: Run) -> Mask:
    """Fill in what rows know of each other's Ns, and return which sources give a position two bases."""
    reach, holder = reach_of_earlier_rows(rows)

    def differing(later: RowIds, same: Mask) -> RowIds:
        """Return those of the `later` rows that are not the `same` as the earlier row that they overlap."""
        earlier = holder[later]
        overlap = np.minimum(reach[later], rows.length[later])
        there = rows.text[earlier] + rows.start[later] - rows.start[earlier]
        offset = first_differences(alignment.text, rows.text[later], alignment.text, there, overlap, same)
        return later[offset >= 0]

    unlike = differing(np.flatnonzero(reach), SAME_LETTER)
    is_unusable = np.zeros(source_count, np.bool_)
    is_unusable[rows.thread[differing(unlike, SAME_IF_KNOWN)]] = True

    # The others differ only where one has an N. But two that agree with an N may still contradict each other.
    unlike = unlike[~is_unusable[rows.thread[unlike]]]
    if len(unlike):
        piles = _piles_with(unlike, rows, reach)
        for pile in piles:
            is_unusable[pile.thread] |= best_letters(pile, alignment.text) is None
        sound = [pile for pile in piles if not is_unusable[pile.thread]]
        alignment.text = filled_text(alignment.text, sound, run.spool())
    return is_unusable


def _piles_with(later: RowIds, rows: PlacedRows, reach: Lengths) -> list[Pile]:
    """Return the piles that hold the `later` rows, each of which overlaps an earlier one."""
    pile_first = np.append(np.flatnonzero(reach == 0), len(reach))
    piles = []
    for following in distinct(np.searchsorted(pile_first, later)).tolist():
        own = take_rows(rows, slice(pile_first[following - 1], pile_first[following]))
        piles.append(Pile(thread=int(own.thread[0]), start=own.start, length=own.length, text=own.text))
    return piles


def _break_ties(
    rows: PlacedRows, is_unplaced: Mask, alignment: Alignment, run: Run
) -> tuple[PlacedRows, Mask]:
    """Order rows of the same place by what they hold and are aligned to, never by the input's order.

    Return them, and which of them repeat the one before in both.
    """
    is_tied = np.zeros(len(is_unplaced), np.bool_)  # with the row before
    is_tied[1:] = (np.diff(rows.thread) == 0) & (np.diff(rows.start) == 0) & (np.diff(rows.length) == 0)
    if not is_tied.any():
        return rows, is_tied
    walks = RowWalks(rows, alignment.steps, alignment.run_length)
    contested = np.flatnonzero(with_previous(is_tied))

    # Hash each row that a contested one is aligned to. A sum of these, run by run, owes nothing to order.
    _, meeting = rows_meeting(walks, contested, run)
    context = np.zeros(len(is_tied), np.int64)
    context[meeting] = _row_hashes(take_rows(rows, meeting), is_unplaced[meeting], alignment.text)
    sums = sums_by_side(walks._replace(rows=take_rows(rows, meeting)), context[meeting])
    for batch in nearby_batches(rows.first[contested], rows.last[contested], walks.steps.itemsize):
        _add_context(rows, walks.steps, contested[batch], sums, context)
        release(walks.steps)

    order = np.lexsort((context, np.cumsum(~is_tied)))
    is_tied[1:] &= np.diff(context[order]) == 0
    return take_rows(rows, order), is_tied


def _row_hashes(rows: PlacedRows, is_unplaced: Mask, text: Bases) -> Array:
    """Return a hash of each row's place, and of its bases too if the place does not settle them."""
    hashes = _mixed(rows.thread)
    hashes = _mixed(hashes + rows.start)
    hashes = _mixed(hashes + rows.length)
    unplaced = np.flatnonzero(is_unplaced)
    text_stop = rows.text + rows.length
    for batch in nearby_batches(rows.text[unplaced], text_stop[unplaced], text.itemsize):
        for row in unplaced[batch].tolist():
            letters = text[rows.text[row] : text_stop[row]].tobytes().upper()
            hashes[row] ^= int.from_bytes(blake2b(letters, digest_size=_DIGEST_BYTES).digest())
        release(text)
    return hashes


def _mixed(values: Array) -> Array:
    """Return a hash of each int64. The product is meant to overflow."""
    product = (values + 1) * _MIXING_FACTOR
    return product ^ (product >> _MIXING_SHIFT)


@kernel
def _add_context(rows: PlacedRows, steps: RunSteps, batch: RowIds, sums: Array, context: Array) -> None:
    """Hash into each row's `context` the rows that it shares runs with, and on which strand, step by step."""
    for row in batch:
        for index in range(rows.first[row], rows.last[row]):
            same_strand = sums[steps[index]]
            other_strand = sums[steps[index] ^ 1]
            context[row] = context[row] * _FNV_PRIME + same_strand + 3 * other_strand
