"""Checks each path against the segments and links, and cuts it at its jumps into unbroken stretches."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.files import limits
from historygraph.files.strings import Strings
from historygraph.files.text import excerpt
from historygraph.formats.gfa.read.paths import Path, Paths
from historygraph.formats.gfa.segments import Links, Segments, look_up, read_links
from historygraph.homology.bubbles.link_keys import link_keys
from historygraph.homology.bubbles.steps import (
    in_order,
    keyed,
    links_taken,
    spooled,
    steps_at,
    sums_before,
    visits_to,
    within,
)
from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array, Groups, distinct, offsets
from historygraph.runtime.run import Run

UNKNOWN_JUMP = 100  # bases; what assembly formats write for a gap of unknown size
_OVERLAP = re.compile(rb"(?<![0-9])0*[1-9][0-9]*[MIDNSHPX=]", re.IGNORECASE)
_JUMP = re.compile(rb"([+-]?[0-9]{1,99})[Jj]")
_ALLELE_PATH = re.compile(r"_alt_[0-9a-f]+_[0-9]+")  # from `vg construct -a`
_TOO_FAR = f"the distance is not a number up to the limit of {limits.MAX_SEQUENCE:,} bases. Correct it."
_BLUNT = "Paths must have no overlaps: make the graph blunt, as GetBlunted or gimbricate with seqwish do."


class Stretches(NamedTuple):
    """Parts of the usable paths, in their order."""

    steps: Groups  # mapped
    path: Array
    offset: Array  # of its first base in its path, jumps counted
    length: Array
    links: Array  # the sorted keys of those that they take

    def path_lengths(self) -> dict[int, int]:
        return dict(zip(self.path.tolist(), (self.offset + self.length).tolist(), strict=True))


def cut_paths(paths: Paths, segments: Segments, skip_invalid: bool, run: Run) -> Stretches:
    links, jumps = read_links(segments, "L"), read_links(segments, "J")
    linked, taken = distinct(links.keys), links_taken(paths.steps, len(segments))
    leaps = taken[(look_up(linked, taken) < 0) & np.isin(taken, jumps.keys)]
    jumped = distinct(np.concatenate([paths.jumps, *(at for at, _ in _taking(paths.steps, leaps))]))
    steps = Groups(distinct(np.append(paths.steps.first, jumped)), paths.steps.members)
    _find_faults(paths, steps, segments, links, taken)
    starts = steps.first[:-1]
    path = paths.path_of(starts)
    kept = np.flatnonzero(_usable(paths, segments, skip_invalid, run)[path])
    if len(kept) < steps.size:
        steps = Groups(offsets(np.diff(steps.first)[kept]), spooled(in_order(steps, kept), run))
    if len(kept) < len(starts) or len(jumped):
        starts, path, taken = starts[kept], path[kept], links_taken(steps, len(segments))
    length = np.diff(sums_before(segments.sequence.length, steps.members, steps.first))
    stretches = Stretches(steps, path, np.zeros_like(length), length, taken)
    _notice_unlinked(stretches, taken[look_up(linked, taken) < 0], paths, segments, run)
    gap, after_jump = np.zeros_like(length), np.isin(starts, jumped)
    gap[after_jump] = _distances(jumps, paths, starts[after_jump], run)
    ends = offsets(gap + length)
    return stretches._replace(offset=ends[1:] - length - ends[np.searchsorted(path, path)])


def _taking(walks: Groups, wanted: Array) -> Iterator[tuple[Array, Array]]:
    """Batch by batch, the steps over links with the sorted keys `wanted`: their positions, and which key."""
    for low, keys in keyed(walks) if len(wanted) else ():
        which = look_up(wanted, keys)
        yield low + np.flatnonzero(which >= 0), which[which >= 0]


def _notice_unlinked(stretches: Stretches, keys: Array, paths: Paths, segments: Segments, run: Run) -> None:
    if len(keys):
        steps = stretches.steps
        position = next(at[0] for at, _ in _taking(steps, keys) if len(at))
        path = paths.rows[stretches.path[np.searchsorted(steps.first, position, "right") - 1]]
        one, other = (segments.name(step >> 1) for step in steps.members[position - 1 : position + 1])
        run.notice(
            f"paths take {len(keys):,} links that have no L line, the first from {one} "
            f"to {other} on line {path.line + 1}. They are taken as they are walked."
        )


def _find_faults(paths: Paths, unbroken: Groups, segments: Segments, links: Links, taken: Array) -> None:
    """`unbroken` has the steps of the paths, cut at jumps. They take no link that is not among `taken`."""
    keys, overlapping = links.keys, links.overlapping()
    rows = np.flatnonzero(overlapping)
    rows = rows[(look_up(distinct(keys[~overlapping]), keys[rows]) < 0) & (look_up(taken, keys[rows]) >= 0)]
    faulty, first = np.unique(keys[rows], return_index=True)
    cigars = links.records.field(5)
    for positions, which in _taking(unbroken, faulty):
        for path, row in paths.blame(positions, rows[first[which]]):
            place = f"the link on line {links.records.lines[row] + 1}"
            paths.faults.setdefault(
                path, f"it takes {place}, an overlap of {excerpt(cigars.text(row))}. {_BLUNT}"
            )
    for path, size in enumerate(np.diff(paths.steps.first).tolist()):
        if overlap := _own_overlap(paths.rows[path], size):
            paths.faults.setdefault(path, f"it has an overlap of {excerpt(overlap)}. {_BLUNT}")
    for visits in visits_to(segments.sequence.length == 0, unbroken.members):
        for path, segment in paths.blame(*visits):
            paths.faults.setdefault(
                path,
                f"it visits the segment {segments.name(segment)}, whose sequence on line "
                f"{segments.records.lines[segment] + 1} is *. Export the graph with its sequences.",
            )


def _own_overlap(path: Path, steps: int) -> bytes | None:
    """Older programs write each segment's length here, one for every step: those are not overlaps."""
    if len(path.overlaps) < len(b"1M") or _count_overlaps(path) == steps:
        return None
    parts = (part for part in path.listed_overlaps() if part.translate(None, b"0M,*"))
    return next((found[0] for found in map(_OVERLAP.search, parts) if found), None)


def _count_overlaps(path: Path) -> int:
    return sum(part.count(b",") + 1 for part in path.listed_overlaps())


def _usable(paths: Paths, segments: Segments, skip_invalid: bool, run: Run) -> Array:
    usable = np.diff(paths.steps.first) > 0
    alleles = [path for path, row in enumerate(paths.rows) if _ALLELE_PATH.fullmatch(row.name)]
    empty = sorted(set(np.flatnonzero(~usable).tolist()).difference(paths.faults, alleles))
    if alleles:
        run.notice(f"left out {len(alleles):,} paths named _alt_*: they are vg's alleles, and no genomes.")
        usable[alleles] = False
    if empty:
        run.notice(f"{len(empty):,} paths have no steps, the first on line {paths.rows[empty[0]].line + 1}.")
    if paths.faults:
        first = min(paths.faults, key=lambda path: paths.rows[path].line)
        row = paths.rows[first]
        cause = f"the path {excerpt(row.name)}: {paths.faults[first]}"
        if not skip_invalid:
            segments.records.table.fail(row.line, f"{cause} --skip-invalid leaves such paths out.")
        run.notice(
            f"left out {len(paths.faults):,} invalid paths. The first, on line {row.line + 1}, is {cause}"
        )
        usable[list(paths.faults)] = False
    return usable


def _distances(jumps: Links, paths: Paths, positions: Array, run: Run) -> Array:
    """The gap before the step at each position: what its path says, or else the longest J line there."""
    field = jumps.records.field(5)
    signed = (field.length > 1) & (field.pool[field.start] == ord("+"))
    field = Strings(field.pool, field.start + signed, field.length - signed)
    stated = field.integers()
    jumps.records.refuse(
        (stated > limits.MAX_SEQUENCE) | ((stated < 0) & field.consist_of(b"0123456789")),
        lambda _: _TOO_FAR,
    )
    order = np.lexsort((-stated, jumps.keys))
    steps = paths.steps
    keys = link_keys(steps_at(steps.members, positions - 1) ^ 1, steps_at(steps.members, positions))
    distances = np.append(stated[order], NONE)[look_up(jumps.keys[order], keys)]
    for path in distinct(paths.path_of(positions)).tolist():
        if _count_overlaps(paths.rows[path]) + 1 == len(steps.of(path)):
            for index, distance in _stated_jumps(paths.rows[path], steps.first[path], positions):
                if distance > limits.MAX_SEQUENCE:
                    jumps.records.table.fail(paths.rows[path].line, _TOO_FAR)
                distances[index] = max(distance, NONE)
    if unknown := np.count_nonzero(distances < 0):
        run.notice(f"{unknown:,} jumps have no distance of 0 or more. Each is a gap of {UNKNOWN_JUMP} bases.")
    return np.where(distances < 0, UNKNOWN_JUMP, distances)


def _stated_jumps(path: Path, first: int, positions: Array) -> Iterator[tuple[int, int]]:
    """Each of the `positions` for which a path gives a distance, as its index and that distance."""
    low = first + 1
    for part in path.listed_overlaps():
        items = part.split(b",")
        own = within(positions, low, len(items))
        for index in range(own.start, own.stop):
            if found := _JUMP.fullmatch(items[positions[index] - low]):
                yield index, int(found[1])
        low += len(items)
