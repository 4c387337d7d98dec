"""The changes of a reconstruction along local trees, gathered into sites of a reference."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.changes.kinds import KINDS, Kind
from historygraph.changes.listing import list_events
from historygraph.changes.local_trees import OnReference
from historygraph.changes.places import Places
from historygraph.changes.substitutions import list_substitutions
from historygraph.model.dna import CODE, LETTERS, UNKNOWN, reverse_complement
from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array

LONGEST_SPELLED = 10_000  # bases of an indel


class Change(NamedTuple):
    """Changes that agree in all but the last three fields are at one site."""

    position: int  # of a substitution, or of the base before another change; NONE off the reference
    kind: str
    length: int
    run: str  # the bases of an indel
    genome: int  # below its branch
    old: str
    new: str


def list_changes(places: Places, seen: OnReference) -> list[Change]:
    """Every substitution, and every rearrangement but the recombinations. Alleles are as in VCF."""
    return [*_substitutions(places, seen), *_rearrangements(places, seen)]


def _substitutions(places: Places, seen: OnReference) -> Iterator[Change]:
    found = list_substitutions(places.graph, places)
    position, reverse = seen.positions(places.below[found.vertex], found.column)
    position[found.column == NONE] = NONE
    codes = (CODE[bases] & 3 for bases in (found.parent_base, found.child_base))
    old, new = (
        LETTERS[np.where(reverse != found.reverse, 3 - code, code)].tobytes().decode() for code in codes
    )
    for place, genome, one, other in zip(position.tolist(), found.genome.tolist(), old, new, strict=True):
        yield Change(place, "substitution", 1, "", genome, one, other)


def _rearrangements(places: Places, seen: OnReference) -> Iterator[Change]:
    events = list_events(places.graph, places)
    for row in np.flatnonzero(events.kind != Kind.RECOMBINATION).tolist():
        kind, length = Kind(events.kind[row]), int(events.length[row])
        child = int(events.child_thread[row]), int(events.child_start[row]), int(events.child_end[row])
        parent = int(events.parent_thread[row]), int(events.parent_start[row]), int(events.parent_end[row])
        position, base, turned = _base_before(places, seen, *child)
        run, old, new = "", base, f"<{KINDS[kind].upper()}>"
        if kind in (Kind.INSERTION, Kind.DELETION) and 0 < length <= LONGEST_SPELLED and position != NONE:
            if kind == Kind.DELETION:
                turned = _base_before(places, seen, *parent)[2]
            bases = _spelled(places, *(child if kind == Kind.INSERTION else parent))
            run = (reverse_complement(bases) if turned else bases).decode()
            old, new = (base, base + run) if kind == Kind.INSERTION else (base + run, base)
        yield Change(position, KINDS[kind], length, run, int(events.genome[row]), old, new)


def _vertices(places: Places, thread: int, start: int, end: int) -> Array:
    """Those of a thread that overlap a range."""
    vertices = places.layout.threads.of(thread) >> 1
    position, length = places.layout.position[vertices], places.graph.length[vertices]
    return vertices[(position < end) & (position + length > start) & (length > 0)]


def _base_before(
    places: Places, seen: OnReference, thread: int, start: int, end: int
) -> tuple[int, str, bool]:
    """Of the two bases beside a range, the first on the reference: where, which, and whether it is turned."""
    graph, found = places.graph, []
    for point in (start - 1, end) if thread != NONE else ():
        vertex = _vertices(places, thread, point, point + 1)
        offset = point - places.layout.position[vertex]
        column = np.where(places.layout.reverse[vertex], graph.length[vertex] - 1 - offset, offset)
        position, reverse = seen.positions(vertex, column)
        if len(vertex) and position[0] != NONE:
            label = graph.label[vertex[0]]
            code = UNKNOWN if label == NONE else CODE[graph.bases[label + column[0]]]
            base = chr(LETTERS[3 - code if reverse[0] and code != UNKNOWN else code])
            found.append((int(position[0]), base, bool(reverse[0] != places.layout.reverse[vertex[0]])))
    return min(found, default=(NONE, "N", False))


def _spelled(places: Places, thread: int, start: int, end: int) -> bytes:
    """Gaps and unlabeled vertices are N."""
    text = bytearray(b"N" * (end - start))
    for vertex in _vertices(places, thread, start, end).tolist():
        label = (places.graph.label_of(vertex) or "").upper().encode()
        at = places.layout.position[vertex] - start
        text[at : at + len(label)] = reverse_complement(label) if places.layout.reverse[vertex] else label
    return bytes(text)
