"""Which unions of overlapping rows to refuse, so that their disagreements do not become duplications.

A suspect class, as `suspects.py` finds them, holds two bases of one genome. If that is a duplication, it
is long and its copies are some way apart. So the class is taken apart and united again, from the middle
of gapless runs out to their doubtful ends, in two rounds. The first keeps near neighbours apart. The
second also holds each base to the number of copies that, by the first, a stretch around it has.

Staggered alignments of a tandem array can fold all of it into one class. Such a *tangle* says nothing
about which base is a copy of which, so its bases get no copies at all.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from historygraph.homology.alignments.segmentation.rows import PlacedRows, RowWalks, with_previous
from historygraph.homology.alignments.segmentation.suspects import (
    COPY_RADIUS,
    SHORTEST_DUPLICATION,
    TouchedSteps,
    representatives,
    suspect_cells,
    suspect_columns,
    touched_steps,
)
from historygraph.homology.ids import ColumnIds, ColumnSides, column_of, run_of
from historygraph.model.graph import NONE
from historygraph.model.ids import GenomeIds, Lengths, Positions, side_of
from historygraph.runtime.arrays import (
    Array,
    Counts,
    Indices,
    Mask,
    Offsets,
    concatenated,
    find,
    offsets,
    ranges,
    take_rows,
    unite,
)
from historygraph.runtime.kernels.jit import helper, kernel, wide
from historygraph.runtime.pairs import high_half, pack_pair

Require = Callable[[int], None]  # refuses if so many more bytes do not fit

# These are judgements, and docs/duplications.md gives their result on simulated genomes.
_NEAR = 16  # bases of one strand that are closer than this are no copies, so no tandem duplication is shorter
_TANGLE = 200  # so many near neighbours from one genome make a class a tangle
_MOST_COPIES = 16  # in a family of more, one copy is not told from another by counting
_CROWD = 20_000  # classes of more columns than this are united unchecked, to bound the time

_UNLIMITED = 1 << 30  # copies
_BYTES_PER_CELL = 40
_BATCH_CELLS = 1 << 20


class _SuspectBases(NamedTuple):
    """The bases of the suspect classes, by rising position. Those of a class form a rising linked list."""

    side: ColumnSides  # by which its owner enters its column
    position: Positions
    genome: GenomeIds
    allowed: Counts  # how many bases of its genome its class may hold
    after: Indices  # the next base of its class, or NONE
    head: Indices  # per column that represents a class: its first base, or NONE
    merged: Indices  # room for the bases of two classes


class _CellClaims(NamedTuple):
    """Claims, cell by cell. Each asks to unite a column with that of a base's owner."""

    side: ColumnSides  # by which the claiming row enters its column
    base: Indices  # among the suspect bases


def separate_owners(walks: RowWalks, reach: Lengths) -> tuple[RowWalks, Lengths]:
    """Give the bases of overlapping rows new owners, aligned to nothing, so that any claim can be refused.

    Return the walks with these, and the new `reach`. A row now owns all its bases or none.
    """
    rows = walks.rows
    is_involved = with_previous(reach > 0)
    owning = np.flatnonzero(is_involved & (reach < rows.length))

    # Each new owner is one step through a new run, and goes just before the row whose bases it takes.
    new = np.arange(len(owning))
    step_index = len(walks.steps) + new
    owners = take_rows(rows, owning).trimmed(reach[owning], step_index, step_index + 1)
    columns = [np.insert(column, owning, added) for column, added in zip(rows, owners, strict=True)]
    separated = RowWalks(
        rows=PlacedRows._make(columns),
        steps=np.concatenate((walks.steps, side_of(len(walks.run_length) + new, 0)), dtype=np.int32),
        run_length=np.concatenate((walks.run_length, owners.length), dtype=np.int32),
    )
    reach = np.where(is_involved, np.maximum(reach, rows.length), 0)
    return separated, np.insert(reach, owning, 0)


def undo_conflicts(
    sets: Array, columns: Offsets, walks: RowWalks, reach: Lengths, genome: GenomeIds, require: Require
) -> int:
    """Mend the `sets` in which all claims were united, and return how many cells' claims are now refused.

    `walks` and `reach` are from `separate_owners`, and `genome` is per thread.
    """
    owner_steps, claim_steps, vouched = touched_steps(walks, reach, np.diff(columns) > 0, genome)
    suspects = suspect_columns(sets, columns, owner_steps, vouched)
    if not len(suspects):
        return 0
    suspects_in_run = np.diff(np.searchsorted(suspects, columns))
    cell_count = sum(int(suspects_in_run[run_of(steps.step)].sum()) for steps in (owner_steps, claim_steps))
    del suspects_in_run
    require(2 * sets.nbytes + _BYTES_PER_CELL * cell_count)

    bases = _owned_bases(owner_steps, columns, suspects)
    unchecked_class = column_of(representatives(sets, bases.side))  # per base, with all claims united
    bases.allowed[_is_tangled(unchecked_class, bases)] = 1
    claims = _surest_first(claim_steps, columns, suspects, bases)
    is_refused = _unite_anew(sets, claims, bases)

    # The second round takes only the classes in which some base is now allowed fewer copies.
    allowed = _allowed_copies(sets, bases)
    again = np.isin(unchecked_class, unchecked_class[allowed < bases.allowed])[claims.base]
    np.minimum(bases.allowed, allowed, out=bases.allowed)
    is_refused[again] = _unite_anew(sets, take_rows(claims, again), bases)
    return int(is_refused.sum())


def _owned_bases(owners: TouchedSteps, columns: Offsets, suspects: ColumnIds) -> _SuspectBases:
    """Return the bases in the `suspects`, with any number of copies allowed, and in no lists yet."""
    cells = suspect_cells(owners, columns, suspects)
    order = np.argsort(cells.position, kind="stable")
    return _SuspectBases(
        side=cells.side[order],
        position=cells.position[order],
        genome=cells.genome[order],
        allowed=np.full(len(order), _UNLIMITED, np.int32),
        after=np.full(len(order), NONE, np.int32),
        head=np.empty(columns[-1], np.int32),
        merged=np.empty(len(order), np.int32),
    )


def _is_tangled(base_class: ColumnIds, bases: _SuspectBases) -> Mask:
    """Return for each base whether its class holds very many neighbours from one genome."""
    order = np.argsort(base_class, kind="stable")
    follows_closely = (np.diff(base_class[order]) == 0) & (np.diff(bases.position[order]) < _NEAR)
    near = order[1:][follows_closely]
    class_and_genome, counts = np.unique(pack_pair(base_class[near], bases.genome[near]), return_counts=True)
    return np.isin(base_class, high_half(class_and_genome[counts >= _TANGLE]))


def _surest_first(
    steps: TouchedSteps, columns: Offsets, suspects: ColumnIds, bases: _SuspectBases
) -> _CellClaims:
    """Return the claims that `steps` make in the `suspects`, those furthest from a gap first."""
    batches = []
    doubts = []
    for low, high in ranges(offsets(np.diff(columns)[run_of(steps.step)]), _BATCH_CELLS):
        cells = suspect_cells(take_rows(steps, slice(low, high)), columns, suspects)
        base = np.searchsorted(bases.position, cells.position).astype(np.int32)
        batches.append(_CellClaims(cells.side, base))
        # In a tangle no margin counts, so rows take their turns whole, lest each base go to another place.
        margin = cells.margin * (bases.allowed[base] > 1)
        doubts.append(~margin)  # falls as the margin rises, and stays one byte
    claims = concatenated(batches)
    doubt = np.concatenate(doubts)
    del batches, doubts
    return take_rows(claims, np.argsort(doubt, kind="stable"))


def _unite_anew(sets: Array, claims: _CellClaims, bases: _SuspectBases) -> Mask:
    """Take apart the classes that these claims made, make them again, and return which claims are refused."""
    is_apart = np.zeros(len(bases.head), np.bool_)  # per column
    is_apart[column_of(claims.side)] = True
    is_apart[column_of(bases.side[claims.base])] = True
    sets.reshape(-1, 2)[is_apart] = -1
    bases.head[is_apart] = NONE
    loose = np.flatnonzero(is_apart[column_of(bases.side)])
    is_refused = np.zeros(len(claims.side), np.bool_)
    _unite_with_care(sets, claims.side, claims.base, bases, loose, is_refused)
    return is_refused


def _allowed_copies(sets: Array, bases: _SuspectBases) -> Counts:
    """Return how many copies each base may have: fewer than now, if too few bases around it have as many."""
    class_and_genome = pack_pair(column_of(representatives(sets, bases.side)), bases.genome)
    _, family, family_size = np.unique(class_and_genome, return_inverse=True, return_counts=True)
    del class_and_genome
    allowed = np.full_like(bases.allowed, _UNLIMITED)
    for copies in range(min(int(family_size.max()), _MOST_COPIES), 1, -1):  # the lowest limit is set last
        having = np.flatnonzero(family_size[family] >= copies)
        position = bases.position[having]
        around = np.searchsorted(position, position + COPY_RADIUS, "right")
        around -= np.searchsorted(position, position - COPY_RADIUS)
        allowed[having[around < SHORTEST_DUPLICATION]] = copies - 1
    return allowed


@kernel
def _unite_with_care(
    sets: Array, side: ColumnSides, base: Indices, bases: _SuspectBases, loose: Indices, is_refused: Mask
) -> None:
    """Make the claims' unions in turn, but for those with a conflict. No list has the `loose` bases."""
    # List each loose base in its own column, from the back so that the lists rise.
    for index in range(len(loose) - 1, -1, -1):
        column = bases.side[loose[index]] >> 1
        bases.after[loose[index]] = bases.head[column]
        bases.head[column] = loose[index]

    for claim in range(len(side)):
        one = find(sets, side[claim])
        other = find(sets, bases.side[base[claim]])
        if one >> 1 == other >> 1:  # united already, or a class and its own reverse
            continue
        mine = wide(bases.head[one >> 1])
        theirs = wide(bases.head[other >> 1])
        column_count = -sets[one] - sets[other]
        first = max(mine, theirs)  # the list to go on with, unless they are merged
        if min(mine, theirs) >= 0 and column_count <= _CROWD:
            size = _merge_lists(bases, mine, theirs)
            if _has_conflict(sets, one, other, bases, size):
                is_refused[claim] = True
                continue
            first = wide(NONE)
            for index in range(size - 1, -1, -1):
                bases.after[bases.merged[index]] = first
                first = bases.merged[index]
        unite(sets, one, other)
        unite(sets, one ^ 1, other ^ 1)
        bases.head[find(sets, one) >> 1] = first


@helper
def _merge_lists(bases: _SuspectBases, one: int, other: int) -> int:
    """Put the lists that begin at two bases into `bases.merged` as one that rises, and return its size."""
    size = 0
    while one >= 0 or other >= 0:
        if one < 0 or 0 <= other < one:
            bases.merged[size] = other
            other = bases.after[other]
        else:
            bases.merged[size] = one
            one = bases.after[one]
        size += 1
    return size


@helper
def _has_conflict(sets: Array, one: int, other: int, bases: _SuspectBases, size: int) -> bool:
    """Return whether the merged bases of two classes hold neighbours, or too many copies, that neither did.

    The union would join the sides `one` and `other`.
    """
    # The bases come genome by genome, and these three are about the genome at hand.
    copies = 0
    allowed = _UNLIMITED
    from_both = False
    for index in range(size):
        base = bases.merged[index]
        before = bases.merged[max(index - 1, 0)]
        if not index or bases.genome[base] != bases.genome[before]:
            copies = 1
            allowed = bases.allowed[base]
            from_both = False
            continue
        mine = find(sets, bases.side[base])
        theirs = find(sets, bases.side[before])
        if mine >> 1 != theirs >> 1:
            from_both = True
            # On one strand, they enter by the two joined sides, or else by the two opposite ones.
            same_strand = mine ^ theirs == one ^ other
            if same_strand and bases.position[base] - bases.position[before] < _NEAR:
                return True
        copies += 1
        allowed = min(allowed, bases.allowed[base])
        if from_both and copies > allowed:
            return True
    return False
