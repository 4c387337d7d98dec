"""The changes of a reconstruction along local trees, gathered into sites of a reference."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.changes.events.kinds.names import KINDS, Kind
from historygraph.changes.events.table import iter_events
from historygraph.changes.substitutions import iter_substitutions
from historygraph.model.dna import CODE, COMPLEMENT, LETTERS, UNKNOWN, reverse_complement
from historygraph.model.graph import NONE
from historygraph.model.windows.index import spell_runs
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.run import Run
from historygraph.views.local_trees import OnReference
from historygraph.views.reference_places import Bases, bases_at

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
    holder = np.where(kind == Kind.DELETION, parent, child)  # of an indel's bases
    spelled = np.isin(kind, (Kind.INSERTION, Kind.DELETION)) & (length > 0) & (length <= LONGEST_SPELLED)
    sizes = (holder[2] - holder[1]) * spelled
    before, beside_indel, text = _surroundings(seen, child, holder, sizes, run)
    bases, first = _letters(before.letter, before.turned != before.reverse), offsets(sizes).tolist()
    columns = (column.tolist() for column in (before.position, kind, length, seen.node[genome]))
    for row, (position, own, size, node) in enumerate(zip(*columns, strict=True)):
        base, forward = bases[row], text[first[row] : first[row + 1]]
        old, new, indel = base, f"<{KINDS[own].upper()}>", ""
        if spelled[row]:
            indel = (reverse_complement(forward) if beside_indel.turned[row] else forward).decode()
            old, new = (base, base + indel) if own == Kind.INSERTION else (base + indel, base)
        yield Change(position, KINDS[own], size, indel, node, old, new)


def _surroundings(
    seen: OnReference, child: Array, holder: Array, sizes: Array, run: Run
) -> tuple[Bases, Bases, bytes]:
    """The base before each range of `child` and of `holder`, and the first `sizes` bases of the latter.

    Both are rows of threads, starts and ends. All is asked at once, so that no window is loaded twice.
    """
    beside = [(thread, point) for thread, start, end in (child, holder) for point in (start - 1, end)]
    within = np.repeat(holder[0], sizes), spell_runs(holder[1], sizes)
    threads, points = map(np.concatenate, zip(*beside, within, strict=True))
    found = bases_at(seen, threads, points, run)
    parts = zip(*(np.split(column, len(sizes) * np.arange(1, 5)) for column in found), strict=True)
    *flanks, indels = map(Bases._make, parts)
    text = np.where(indels.reverse, COMPLEMENT[indels.letter], indels.letter).tobytes()
    return _first_on_reference(*flanks[:2]), _first_on_reference(*flanks[2:]), text


def _first_on_reference(left: Bases, right: Bases) -> Bases:
    """Of the two bases beside each range, the one that the reference has first."""
    takes_right = (right.position >= 0) & ((left.position < 0) | (right.position < left.position))
    return Bases(*(np.where(takes_right, *pair) for pair in zip(right, left, strict=True)))


def _letters(letters: Array, turned: Array) -> str:
    """As A, C, G, T or N, on the other strand where `turned`."""
    code = CODE[letters]
    return LETTERS[np.where(turned & (code != UNKNOWN), 3 - code, code)].tobytes().decode()
