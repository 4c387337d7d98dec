"""Checks each path against the segments and GFA links, and cuts it at its jumps into unbroken stretches."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.files import limits
from historygraph.files.strings import Strings
from historygraph.files.text import quoted_input
from historygraph.formats.gfa.ids import LinkKeys, PathIds, StepIndices, segment_of
from historygraph.formats.gfa.read.paths import GfaPath, GfaPaths
from historygraph.formats.gfa.records import DIGITS, FieldTable
from historygraph.formats.gfa.segments import GfaLinks, Segments, look_up, read_links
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
from historygraph.model.ids import Lengths, Positions, opposite
from historygraph.runtime.arrays import Groups, Indices, Mask, distinct, offsets
from historygraph.runtime.run import Run

UNKNOWN_JUMP = 100  # bases; what assembly formats write for a gap of unknown size

_OVERLAP = re.compile(rb"(?<![0-9])0*[1-9][0-9]*[MIDNSHPX=]", re.IGNORECASE)  # a CIGAR operation above 0
_JUMP = re.compile(rb"([+-]?[0-9]{1,99})[Jj]")
_ALLELE_PATH = re.compile(r"_alt_[0-9a-f]+_[0-9]+")  # from `vg construct -a`

_TOO_FAR = f"the distance is not a number up to the limit of {limits.MAX_SEQUENCE:,} bases. Correct it."
_BLUNT = "Paths must have no overlaps: make the graph blunt, as GetBlunted or gimbricate with seqwish do."


class PathStretches(NamedTuple):
    """The parts of the usable paths between their jumps, in their order."""

    steps: Groups  # per stretch; mapped from scratch space
    path: PathIds
    offset: Positions  # of its first base in its path, jumps counted
    length: Lengths
    links: LinkKeys  # those that any stretch takes, sorted

    def path_lengths(self) -> dict[int, int]:
        """Return the length of each usable path, which is where its last stretch ends."""
        ends = self.offset + self.length
        return dict(zip(self.path.tolist(), ends.tolist(), strict=True))


def cut_paths(paths: GfaPaths, segments: Segments, skip_invalid: bool, run: Run) -> PathStretches:
    """Return the stretches of the usable paths, and add to `paths.faults` why others are not.

    A faulty path is an error, unless `skip_invalid` is set.
    """
    links = read_links(segments, "L")
    jumps = read_links(segments, "J")
    linked = distinct(links.keys)
    taken = links_taken(paths.steps, len(segments))

    # Besides at `;`, a path jumps wherever it goes by a J line that no L line doubles.
    only_jumps = taken[(look_up(linked, taken) < 0) & np.isin(taken, jumps.keys)]
    unmarked = [indices for indices, _ in _steps_over(paths.steps, only_jumps)]
    jumped = distinct(np.concatenate([paths.jumps, *unmarked]))
    steps = Groups(distinct(np.append(paths.steps.first, jumped)), paths.steps.members)

    _blame_overlapping_links(paths, steps, links, taken)
    _blame_own_overlaps(paths)
    _blame_unknown_sequences(paths, segments)
    usable = _usable_paths(paths, segments.table, skip_invalid, run)

    # `starts` goes on counting the steps of all paths, as `jumped` does, while `steps` may lose some.
    starts = steps.first[:-1]
    path = paths.path_of(starts)
    kept = np.flatnonzero(usable[path])
    drops_some = len(kept) < steps.size
    if drops_some:
        steps = Groups(offsets(steps.counts()[kept]), spooled(in_order(steps, kept), run))
        starts = starts[kept]
        path = path[kept]
    if drops_some or len(jumped):
        taken = links_taken(steps, len(segments))
    length = np.diff(sums_before(segments.sequence.length, steps.members, steps.first))
    _notice_unlinked(taken[look_up(linked, taken) < 0], steps, path, paths, segments, run)

    gap_before = np.zeros_like(length)
    after_jump = np.isin(starts, jumped)
    gap_before[after_jump] = _jump_distances(jumps, paths, starts[after_jump], run)
    offset = _offsets_in_paths(path, gap_before, length)
    return PathStretches(steps=steps, path=path, offset=offset, length=length, links=taken)


def _offsets_in_paths(path: PathIds, gap_before: Lengths, length: Lengths) -> Positions:
    """Return where each stretch starts in its path. `path` rises."""
    # All paths are laid end to end, and then each is moved back to 0.
    ends = offsets(gap_before + length)
    path_start = ends[np.searchsorted(path, path)]
    return ends[1:] - length - path_start


def _steps_over(walks: Groups, wanted: LinkKeys) -> Iterator[tuple[StepIndices, Indices]]:
    """Yield, batch by batch, the steps over the sorted GFA links `wanted`, and which of those each takes."""
    if not len(wanted):
        return
    for low, keys in keyed(walks):
        which = look_up(wanted, keys)
        yield low + np.flatnonzero(which >= 0), which[which >= 0]


def _notice_unlinked(
    unlinked: LinkKeys, steps: Groups, path: PathIds, paths: GfaPaths, segments: Segments, run: Run
) -> None:
    """Tell the user of the GFA links that have no L line. `steps` and `path` are per stretch."""
    if not len(unlinked):
        return
    index = next(indices[0] for indices, _ in _steps_over(steps, unlinked) if len(indices))
    stretch = np.searchsorted(steps.first, index, "right") - 1
    line = paths.rows[path[stretch]].line + 1
    one = segments.name(segment_of(steps.members[index - 1]))
    other = segments.name(segment_of(steps.members[index]))
    run.notice(
        f"paths take {len(unlinked):,} links that have no L line, the first from {one} "
        f"to {other} on line {line}. They are taken as they are walked."
    )


def _blame_overlapping_links(paths: GfaPaths, unbroken: Groups, links: GfaLinks, taken: LinkKeys) -> None:
    """Give a fault to each path that takes a GFA link with an overlap.

    `unbroken` has the steps of the paths, cut at jumps. They take no GFA link that is not among `taken`.
    """
    keys = links.keys
    overlapping = links.overlapping()
    rows = np.flatnonzero(overlapping)
    # An overlap does no harm if another line gives the same GFA link without one.
    has_blunt_twin = look_up(distinct(keys[~overlapping]), keys[rows]) >= 0
    is_taken = look_up(taken, keys[rows]) >= 0
    rows = rows[is_taken & ~has_blunt_twin]
    faulty, first = np.unique(keys[rows], return_index=True)
    cigars = links.overlaps()
    for indices, which in _steps_over(unbroken, faulty):
        for path, row in paths.first_causes(indices, rows[first[which]]):
            line = links.records.lines[row] + 1
            fault = (
                f"it takes the link on line {line}, an overlap of {quoted_input(cigars.text(row))}. {_BLUNT}"
            )
            paths.faults.setdefault(path, fault)


def _blame_own_overlaps(paths: GfaPaths) -> None:
    """Give a fault to each P line that lists an overlap itself."""
    for path, step_count in enumerate(paths.steps.counts().tolist()):
        overlap = _first_overlap(paths.rows[path], step_count)
        if overlap:
            paths.faults.setdefault(path, f"it has an overlap of {quoted_input(overlap)}. {_BLUNT}")


def _first_overlap(path: GfaPath, step_count: int) -> bytes | None:
    """Return the first overlap above 0 that a path lists, if there is one."""
    if len(path.overlaps) < len(b"1M"):
        return None
    # Older programs write each segment's length here, one for every step. Those are not overlaps.
    if path.count_overlaps() == step_count:
        return None
    for chunk in path.overlap_chunks():
        # Most chunks hold only `0M` and `*`, and `translate` shows that faster than a search.
        if chunk.translate(None, b"0M,*"):
            found = _OVERLAP.search(chunk)
            if found:
                return found[0]
    return None


def _blame_unknown_sequences(paths: GfaPaths, segments: Segments) -> None:
    """Give a fault to each path that visits a segment whose sequence is `*`."""
    for indices, visited in visits_to(segments.sequence.length == 0, paths.steps.members):
        for path, segment in paths.first_causes(indices, visited):
            paths.faults.setdefault(
                path,
                f"it visits the segment {segments.name(segment)}, whose sequence on line "
                f"{segments.records.lines[segment] + 1} is *. Export the graph with its sequences.",
            )


def _usable_paths(paths: GfaPaths, table: FieldTable, skip_invalid: bool, run: Run) -> Mask:
    """Return for each path whether it is imported, with a notice or an error for those that are not."""
    usable = paths.steps.counts() > 0
    alleles = [path for path, row in enumerate(paths.rows) if _ALLELE_PATH.fullmatch(row.name)]
    stepless = set(np.flatnonzero(~usable).tolist())
    empty = sorted(stepless.difference(paths.faults, alleles))
    if alleles:
        run.notice(f"left out {len(alleles):,} paths named _alt_*: they are vg's alleles, and no genomes.")
        usable[alleles] = False
    if empty:
        run.notice(f"{len(empty):,} paths have no steps, the first on line {paths.rows[empty[0]].line + 1}.")
    if paths.faults:
        first = min(paths.faults, key=lambda path: paths.rows[path].line)
        row = paths.rows[first]
        cause = f"the path {quoted_input(row.name)}: {paths.faults[first]}"
        if not skip_invalid:
            table.fail(row.line, f"{cause} --skip-invalid leaves such paths out.")
        run.notice(
            f"left out {len(paths.faults):,} invalid paths. The first, on line {row.line + 1}, is {cause}"
        )
        usable[list(paths.faults)] = False
    return usable


def _jump_distances(jumps: GfaLinks, paths: GfaPaths, jumped: StepIndices, run: Run) -> Lengths:
    """Return the gap before each rising step: what its path says, or else the longest J line there."""
    distances = _distances_of_j_lines(jumps, paths.steps, jumped)
    for number in distinct(paths.path_of(jumped)).tolist():
        path = paths.rows[number]
        # Only overlaps with an item between every two steps can be matched with them.
        if path.count_overlaps() + 1 != len(paths.steps.of(number)):
            continue
        for row, distance in _distances_in_overlaps(path, paths.steps.first[number], jumped):
            if distance > limits.MAX_SEQUENCE:
                jumps.records.table.fail(path.line, _TOO_FAR)
            distances[row] = max(distance, NONE)
    unknown = np.count_nonzero(distances < 0)
    if unknown:
        run.notice(f"{unknown:,} jumps have no distance of 0 or more. Each is a gap of {UNKNOWN_JUMP} bases.")
    return np.where(distances < 0, UNKNOWN_JUMP, distances)


def _distances_of_j_lines(jumps: GfaLinks, steps: Groups, jumped: StepIndices) -> Lengths:
    """Return for each of the rising steps the longest distance of a J line that leads to it, or NONE."""
    field = jumps.overlaps()
    has_plus = (field.length > 1) & (field.pool[field.start] == ord("+"))
    field = Strings(field.pool, field.start + has_plus, field.length - has_plus)
    stated = field.integers()
    too_many_digits = (stated < 0) & field.consist_of(DIGITS)
    jumps.records.refuse((stated > limits.MAX_SEQUENCE) | too_many_digits, lambda _: _TOO_FAR)

    longest_first = np.lexsort((-stated, jumps.keys))
    leaving = opposite(steps_at(steps.members, jumped - 1))
    entering = steps_at(steps.members, jumped)
    rows = look_up(jumps.keys[longest_first], link_keys(leaving, entering))
    # The row NONE picks the appended value.
    return np.append(stated[longest_first], NONE)[rows]


def _distances_in_overlaps(path: GfaPath, first_step: int, jumped: StepIndices) -> Iterator[tuple[int, int]]:
    """Yield each row of `jumped` for which a path gives a distance, such as `3J`, and that distance."""
    low = first_step + 1  # the step that the chunk's first item comes before
    for chunk in path.overlap_chunks():
        items = chunk.split(b",")
        rows = within(jumped, low, len(items))
        for row in range(rows.start, rows.stop):
            found = _JUMP.fullmatch(items[jumped[row] - low])
            if found:
                yield row, int(found[1])
        low += len(items)
