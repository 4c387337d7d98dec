"""The changes of a reconstruction along local trees, gathered into sites of a reference."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.changes.kinds import KINDS, Kind
from historygraph.changes.listing import iter_events
from historygraph.changes.local_trees import OnReference
from historygraph.changes.reference_places import Bases, bases_at
from historygraph.changes.substitutions import iter_substitutions
from historygraph.model.dna import CODE, COMPLEMENT, LETTERS, UNKNOWN, reverse_complement
from historygraph.model.graph import NONE
from historygraph.model.windows.index import spell_runs
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.run import Run

LONGEST_SPELLED = 10_000  # bases of an indel


class Change(NamedTuple):
    """Changes that agree in all but the last three fields are at one site."""

    position: int  # of a substitution, or of the base before another change; NONE off the reference
    kind: str
    length: int
    run: str  # the bases of an indel
    node: int  # below its branch
    old: str
    new: str


def list_changes(seen: OnReference, run: Run) -> list[Change]:
    """Every substitution, and every rearrangement but the recombinations. Alleles are as in VCF."""
    return [*_substitutions(seen, run), *_rearrangements(seen, run)]


def _substitutions(seen: OnReference, run: Run) -> Iterator[Change]:
    pieces = (
        (rows.genome, np.where(rows.column == NONE, NONE, rows.child_thread), rows.child_position,
         rows.parent_base, rows.child_base)
        for rows in iter_substitutions(seen.graph, run)
    )  # fmt: skip
    genome, thread, point, *bases = map(np.concatenate, zip(*pieces, strict=True))
    found = bases_at(seen, thread, point, run)
    old, new = (_letters(letters, found.turned) for letters in bases)
    for place, node, one, other in zip(
        found.position.tolist(), seen.node[genome].tolist(), old, new, strict=True
    ):
        yield Change(place, "substitution", 1, "", node, one, other)


def _rearrangements(seen: OnReference, run: Run) -> Iterator[Change]:
    pieces = (
        np.array((rows.kind, rows.length, rows.genome, rows.child_thread, rows.child_start, rows.child_end,
                  rows.parent_thread, rows.parent_start, rows.parent_end))[:, rows.kind != Kind.RECOMBINATION]
        for rows in iter_events(seen.graph, run)
    )  # fmt: skip
    (kind, length, genome), child, parent = np.split(np.hstack(list(pieces)), 3)
    thread, start, end = holder = np.where(kind == Kind.DELETION, parent, child)  # of an indel's bases
    spelled = np.isin(kind, (Kind.INSERTION, Kind.DELETION)) & (length > 0) & (length <= LONGEST_SPELLED)
    sizes = (end - start) * spelled
    beside = [(own[0], point) for own in (child, holder) for point in (own[1] - 1, own[2])]
    asked = zip(*beside, (np.repeat(thread, sizes), spell_runs(start, sizes)), strict=True)
    threads, points = map(np.concatenate, asked)
    found = bases_at(seen, threads, points, run)
    flanks, letters = (
        Bases(*(column[part] for column in found)) for part in np.s_[: 4 * len(kind), 4 * len(kind) :]
    )
    before = _first_on_reference(Bases(*(column.reshape(2, 2, -1) for column in flanks)))
    text = np.where(letters.reverse, COMPLEMENT[letters.letter], letters.letter).tobytes()
    bases, first = _letters(before.letter[0], before.turned[0] != before.reverse[0]), offsets(sizes).tolist()
    columns = (
        column.tolist() for column in (before.position[0], kind, length, seen.node[genome], before.turned[1])
    )
    for row, (position, own, size, node, turned) in enumerate(zip(*columns, strict=True)):
        base, forward = bases[row], text[first[row] : first[row + 1]]
        old, new, indel = base, f"<{KINDS[own].upper()}>", ""
        if spelled[row]:
            indel = (reverse_complement(forward) if turned else forward).decode()
            old, new = (base, base + indel) if own == Kind.INSERTION else (base + indel, base)
        yield Change(position, KINDS[own], size, indel, node, old, new)


def _first_on_reference(beside: Bases) -> Bases:
    """Of the two bases beside each range, which the middle axis holds, the first that the reference has."""
    left, right = beside.position[:, 0], beside.position[:, 1]
    takes_right = (right >= 0) & ((left < 0) | (right < left))
    return Bases(*(np.where(takes_right, column[:, 1], column[:, 0]) for column in beside))


def _letters(letters: Array, turned: Array) -> str:
    """As A, C, G, T or N, on the other strand where `turned`."""
    code = CODE[letters]
    return LETTERS[np.where(turned & (code != UNKNOWN), 3 - code, code)].tobytes().decode()
