"""The changes of a reconstruction along local trees, as alleles at sites of a reference."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.changes.events.kinds.names import KINDS, Kind, is_indel
from historygraph.changes.events.schema import Events
from historygraph.changes.events.table import iter_events
from historygraph.changes.ids import Kinds
from historygraph.changes.substitutions import Substitutions, iter_substitutions
from historygraph.model.dna import CODE, COMPLEMENT, LETTERS, UNKNOWN, reverse_complement
from historygraph.model.graph import NONE
from historygraph.model.ids import Lengths, Positions, ThreadIds, WholeVertices
from historygraph.runtime.arrays import Array, Indices, Mask, concatenated, expand_ranges, offsets, take_rows
from historygraph.runtime.run import Run
from historygraph.views.local_trees import OnReference
from historygraph.views.reference_places import ReferenceBases, bases_at, find_heirs, label_bases

# A longer indel gets a symbolic allele, such as <INSERTION>. A judgement, which bounds the size of an allele.
LONGEST_SPELLED = 10_000


class Change(NamedTuple):
    """One change on one branch."""

    position: int  # of a substitution, or of the base before another change; NONE off the reference
    kind: str
    length: int
    run: int  # of a spelled indel: a number that the gains and losses of the same columns share. Else NONE.
    node: int  # below its branch, in the tree at its position
    old: str
    new: str


def list_changes(seen: OnReference, run: Run) -> list[Change]:
    """Return every substitution, and every rearrangement but the recombinations. Alleles are as in VCF."""
    return [*_substitutions(seen, run), *_rearrangements(seen, run)]


class _ChangedBases(NamedTuple):
    """What a site needs of `Substitutions`."""

    vertex: WholeVertices
    column: Indices  # NONE for a whole label, which has no one position
    reverse: Mask
    old: Array
    new: Array

    @classmethod
    def of(cls, rows: Substitutions) -> _ChangedBases:
        """Return these columns of a batch."""
        return cls(rows.vertex, rows.column, rows.reverse, old=rows.parent_base, new=rows.child_base)


def _substitutions(seen: OnReference, run: Run) -> Iterator[Change]:
    """Yield the substitutions, with their bases as the reference's strand reads them.

    One that several copies or lineages inherit is at each place that the reference has for them, on the
    common ancestor of those that belong there. Of two on one branch, the earlier comes first.
    """
    changed = concatenated([_ChangedBases.of(rows) for rows in iter_substitutions(seen.graph, run)])
    in_columns = np.flatnonzero(changed.column != NONE)
    heirs = find_heirs(seen.graph, changed.vertex[in_columns], run)
    heirs = take_rows(heirs, np.argsort(-heirs.branches, kind="stable"))
    rows = in_columns[heirs.question]
    found = label_bases(seen, heirs.vertex, changed.column[rows], run)
    rows = rows[found.position != NONE]
    found = take_rows(found, found.position != NONE)

    places = np.column_stack((rows, found.position))
    _, first, group = np.unique(places, axis=0, return_index=True, return_inverse=True)
    first.sort()
    nodes = seen.genealogy.common_ancestors(found.node, found.position, group.ravel())[first].tolist()
    rows = rows[first]
    found = take_rows(found, first)
    turned = changed.reverse[rows] ^ found.reverse ^ found.turned
    old_letters = _letters(changed.old[rows], turned)
    new_letters = _letters(changed.new[rows], turned)
    for position, node, old, new in zip(
        found.position.tolist(), nodes, old_letters, new_letters, strict=True
    ):
        yield Change(position=position, kind="substitution", length=1, run=NONE, node=node, old=old, new=new)
    unplaced = Change(position=NONE, kind="substitution", length=1, run=NONE, node=NONE, old="", new="")
    yield from [unplaced] * (len(changed.vertex) - len(np.unique(rows)))


class _SiteEvents(NamedTuple):
    """What a site needs of `Events`. The *holder* is the genome with an indel's bases, or else the child."""

    kind: Kinds
    length: Lengths
    child_thread: ThreadIds
    child_start: Positions
    child_end: Positions
    holder_thread: ThreadIds
    holder_start: Positions
    holder_end: Positions

    @classmethod
    def of(cls, events: Events) -> _SiteEvents:
        """Return these columns of a batch, without its recombinations."""
        deleted = events.kind == Kind.DELETION
        columns = cls(
            kind=events.kind,
            length=events.length,
            child_thread=events.child_thread.astype(np.int64),
            child_start=events.child_start,
            child_end=events.child_end,
            holder_thread=np.where(deleted, events.parent_thread, events.child_thread),
            holder_start=np.where(deleted, events.parent_start, events.child_start),
            holder_end=np.where(deleted, events.parent_end, events.child_end),
        )
        return take_rows(columns, events.kind != Kind.RECOMBINATION)


def _rearrangements(seen: OnReference, run: Run) -> Iterator[Change]:
    """Yield the events, each at the reference's base before it. Short indels are spelled out."""
    events = concatenated([_SiteEvents.of(batch) for batch in iter_events(seen.graph, run)])
    spelled = is_indel(events.kind) & (events.length > 0) & (events.length <= LONGEST_SPELLED)
    sizes = (events.holder_end - events.holder_start) * spelled
    in_child, in_holder, text, columns = _flanks_and_indels(seen, events, sizes, run)
    bases_before = _letters(in_child.letter, in_child.turned != in_child.reverse)
    text_start = offsets(sizes).tolist()

    positions = in_child.position.tolist()
    lengths = events.length.tolist()
    nodes = in_child.node.tolist()
    for row, kind in enumerate(events.kind.tolist()):
        base = bases_before[row]
        if spelled[row]:
            forward = text[text_start[row] : text_start[row + 1]]
            indel = (reverse_complement(forward) if in_holder.turned[row] else forward).decode()
            run_column = int(columns[text_start[row] : text_start[row + 1]].max(initial=NONE))
            old = base + indel if kind == Kind.DELETION else base
            new = base + indel if kind == Kind.INSERTION else base
        else:
            run_column = NONE
            old = base
            new = f"<{KINDS[kind].upper()}>"
        yield Change(
            position=positions[row],
            kind=KINDS[kind],
            length=lengths[row],
            run=run_column,
            node=nodes[row],
            old=old,
            new=new,
        )


def _flanks_and_indels(
    seen: OnReference, events: _SiteEvents, sizes: Lengths, run: Run
) -> tuple[ReferenceBases, ReferenceBases, bytes, Array]:
    """Return the base before each event in its child and in its holder, and the indels' bases and columns.

    "Before" is along the reference. The last two have `sizes` bases of each event, in its holder's order.
    """
    # All is asked at once, so that no window is loaded twice.
    questions = [
        (events.child_thread, events.child_start - 1),
        (events.child_thread, events.child_end),
        (events.holder_thread, events.holder_start - 1),
        (events.holder_thread, events.holder_end),
        (np.repeat(events.holder_thread, sizes), expand_ranges(events.holder_start, sizes)),
    ]
    threads = np.concatenate([thread for thread, _ in questions])
    positions = np.concatenate([position for _, position in questions])
    del questions
    found = bases_at(seen, threads, positions, run)

    count = len(sizes)
    flanks = [take_rows(found, slice(index * count, (index + 1) * count)) for index in range(4)]
    child_left, child_right, holder_left, holder_right = flanks
    indels = take_rows(found, slice(len(flanks) * count, None))
    text = np.where(indels.reverse, COMPLEMENT[indels.letter], indels.letter).tobytes()
    in_child = _first_on_reference(child_left, child_right)
    return in_child, _first_on_reference(holder_left, holder_right), text, indels.column


def _first_on_reference(left: ReferenceBases, right: ReferenceBases) -> ReferenceBases:
    """Return, of the two bases beside each event, the one that the reference has first."""
    takes_right = (right.position >= 0) & ((left.position < 0) | (right.position < left.position))
    return ReferenceBases._make(
        np.where(takes_right, of_right, of_left) for of_left, of_right in zip(left, right, strict=True)
    )


def _letters(letters: Array, turned: Mask) -> str:
    """Return ASCII letters as A, C, G, T or N, and complemented where `turned`."""
    code = CODE[letters]
    code = np.where(turned & (code != UNKNOWN), 3 - code, code)
    return LETTERS[code].tobytes().decode()
