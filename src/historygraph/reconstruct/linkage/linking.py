"""Bringing the ancestors' threads into line with the rule."""

from __future__ import annotations

import numpy as np

from historygraph.model.ids import Sides, opposite, side_of
from historygraph.reconstruct.linkage.evidence import FLANK
from historygraph.reconstruct.linkage.judge import AncestorJudge, LeafLinkage
from historygraph.reconstruct.order.caps import set_caps
from historygraph.reconstruct.order.row_threads import RowThreads
from historygraph.reconstruct.order.table import CAPPED, FREE, Table, is_thread_end, locus_of
from historygraph.runtime.arrays import Array, Indices, Mask
from historygraph.runtime.run import Run

_MOST_JOINING_ROUNDS = 6  # a short thread takes one join a round. On the fungi, the sixth added almost none.

# Joins, not counting those of scraps. One false join spoils at most half as many. A longer run is taken in
# parts, or it could need as many rounds as it has joins.
_LONGEST_RUN = 128


def link_ancestors(table: Table, evidence: LeafLinkage, run: Run) -> None:
    """Cut every join of an ancestor that the leaves do not link, and join the ends that they do."""
    run.map_large(_link_ancestor, table.ancestors().tolist(), table, evidence)
    set_caps(table)


def _link_ancestor(table: Table, evidence: LeafLinkage, node: int) -> None:
    """Cut and join one ancestor. It ends with cutting, so that every join that is left is linked."""
    judge = AncestorJudge(evidence, table, node)
    row = judge.row
    # Where the search has kept a leaf's telomere, it has weighed the fusion already.
    has_telomere = (table.mate[judge.witnesses.node] == CAPPED).any(axis=0)
    is_settled = is_thread_end(row) & has_telomere
    threads = RowThreads.of(row)
    was_on_circle = threads.is_circle[threads.of_locus()]
    _cut_unlinked(judge, np.ones(len(evidence.length), np.bool_))
    _cut_out_interlopers(judge)
    before = row.copy()
    for _ in range(_MOST_JOINING_ROUNDS):
        if not _join_linked(judge, is_settled):
            break
    _close_circles(judge, was_on_circle)
    _cut_unlinked(judge, _blocks_near(judge, np.flatnonzero(row != before)))


def _cut_unlinked(judge: AncestorJudge, in_question: Mask) -> None:
    """Cut until all joins are linked. At first only those beside a block that is `in_question` may not be.

    A false join spoils the flanks of the true ones around it. So of each run of joins that fail, only the
    weakest is cut, and the others are judged again.
    """
    row = judge.row
    while in_question.any():
        sides, place, support = _unlinked_joins(judge, in_question)
        cut = sides[_weakest_of_runs(judge, sides, place, support)]
        ends = np.append(cut, row[cut])
        row[ends] = FREE
        in_question = _blocks_near(judge, ends)
        in_question[locus_of(sides)] = True


def _cut_out_interlopers(judge: AncestorJudge) -> None:
    """Cut out each large block that is linked to neither side on its own.

    The joins beside such a block pass if its neighbours are linked to each other: their flanks reach over it.
    """
    row = judge.row
    is_inside = (row.reshape(-1, 2) >= 0).all(axis=1)
    blocks = np.flatnonzero(is_inside & judge.are_whole_stretches())
    for end in range(2):
        sides = side_of(blocks, end)
        blocks = blocks[~judge.ruling(sides, row[sides], alone=True).linked]
    sides = np.append(side_of(blocks, 0), side_of(blocks, 1))
    ends = np.append(sides, row[sides])
    row[ends] = FREE
    _cut_unlinked(judge, _blocks_near(judge, ends))


def _unlinked_joins(judge: AncestorJudge, in_question: Mask) -> tuple[Sides, Indices, Array]:
    """Return the joins that follow a block in question and fail.

    Each has one of its sides, its place along all threads laid end to end, and its support.
    """
    paths = RowThreads.of(judge.row).paths
    sides = opposite(paths.members)
    partners = judge.row[sides]
    # A join after a scrap has the same flanks as the one before it. Only the first, their *lead*, is judged.
    is_lead = ~judge.is_scrap(sides)
    is_lead[paths.first[:-1]] = True
    leads = np.flatnonzero(is_lead)
    lead = np.searchsorted(leads, np.arange(len(sides)), "right") - 1
    asked = in_question[locus_of(sides[leads])] & (partners[leads] >= 0)
    ruling = judge.ruling(sides[leads[asked]], partners[leads[asked]])
    fails = np.zeros(len(leads), np.bool_)
    fails[asked] = ~ruling.linked
    support = np.zeros(len(leads))
    support[asked] = ruling.support
    place = np.flatnonzero(fails[lead] & (partners >= 0))
    return sides[place], place, support[lead[place]]


def _weakest_of_runs(judge: AncestorJudge, sides: Sides, place: Indices, support: Array) -> Indices:
    """Return the weakest of each run of joins that follow one another.

    It is the one whose very adjacency is in the fewest directions, and then has the least support.
    """
    run = _number_runs(place, ~judge.is_scrap(sides))
    has_it = judge.have_adjacency(sides, judge.row[sides])
    directions = np.count_nonzero(judge.witnesses.by_direction(has_it), axis=0)
    order = np.lexsort((has_it.sum(axis=0), support, directions, run))
    _, first_of_run = np.unique(run[order], return_index=True)
    return order[first_of_run]


def _number_runs(place: Indices, is_counted: Mask) -> Indices:
    """Return the run of each of these rising places. No run has over `_LONGEST_RUN` counted ones."""
    is_start = np.diff(place, prepend=-2) > 1
    before = np.cumsum(is_counted) - is_counted
    in_run = before - np.maximum.accumulate(before * is_start)
    is_start |= is_counted & (in_run > 0) & (in_run % _LONGEST_RUN == 0)
    return np.cumsum(is_start)


def _blocks_near(judge: AncestorJudge, changed: Sides) -> Mask:
    """Flag the blocks behind these sides, whose joins may have other flanks since the sides were changed."""
    facing = judge.flanks(changed).facing
    is_near = np.zeros(len(judge.row) // 2, np.bool_)
    is_near[locus_of(facing[facing >= 0])] = True
    return is_near


def _join_linked(judge: AncestorJudge, is_settled: Mask) -> bool:
    """Join the thread ends that are linked and not `is_settled`, the best first. Return whether any were."""
    row = judge.row
    threads = RowThreads.of(row)
    firsts, lasts = threads.ends(np.flatnonzero(threads.is_line))
    ends = np.append(firsts, lasts)
    far_end = dict(zip(ends.tolist(), np.append(lasts, firsts).tolist(), strict=True))
    is_short = dict(zip(ends.tolist(), (judge.flanks(ends).length < FLANK).tolist(), strict=True))
    is_taken = dict.fromkeys(far_end, False)
    joined = False
    for one, other in _ranked_joins(judge, ends[~is_settled[ends]]):
        if is_taken[one] or is_taken[other] or far_end[one] == other:
            continue
        row[one] = other
        row[other] = one
        joined = True
        one_end = far_end[one]
        other_end = far_end[other]
        far_end[one_end] = other_end
        far_end[other_end] = one_end
        # The far end of a short thread now has another flank, and must be judged again in the next round.
        is_taken[one] = is_taken[other] = True
        is_taken[one_end] |= is_short[one]
        is_taken[other_end] |= is_short[other]
    return joined


def _close_circles(judge: AncestorJudge, was_on_circle: Mask) -> None:
    """Close each line that was cut from a circle, if its ends are linked and a witness has them joined.

    Linkage alone would close any line, since the leaves have its two ends on one sequence.
    """
    if not was_on_circle.any():
        return
    row = judge.row
    threads = RowThreads.of(row)
    firsts, lasts = threads.ends(np.flatnonzero(threads.is_line))
    closes = was_on_circle[locus_of(firsts)] & was_on_circle[locus_of(lasts)]
    closes &= judge.abut_in_a_witness(firsts, lasts) & judge.ruling(firsts, lasts).linked
    row[firsts[closes]] = lasts[closes]
    row[lasts[closes]] = firsts[closes]


def _ranked_joins(judge: AncestorJudge, ends: Sides) -> list[tuple[int, int]]:
    """Return the linked pairs of these ends that some leaf has close together, the best first."""
    sides, partners = judge.suggested_joins(ends)
    ruling = judge.ruling(sides, partners)
    is_wanted = ruling.linked & ruling.is_near
    sides = sides[is_wanted]
    partners = partners[is_wanted]
    # Long flanks come first, so that a scrap cannot take the place of the thread that truly follows.
    shorter_flank = np.minimum(judge.flanks(sides).length, judge.flanks(partners).length)
    exact = judge.have_adjacency(sides, partners).sum(axis=0)  # which also tells how to turn a short thread
    order = np.lexsort((-exact, -ruling.support[is_wanted], -shorter_flank))
    return list(zip(sides[order].tolist(), partners[order].tolist(), strict=True))
