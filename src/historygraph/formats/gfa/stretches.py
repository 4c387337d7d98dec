"""Checks each path against the segments and links, and cuts it at its jumps into unbroken stretches."""

from __future__ import annotations

import re
from itertools import groupby
from typing import NamedTuple

import numpy as np

from historygraph.files import limits
from historygraph.files.strings import Strings
from historygraph.files.text import excerpt
from historygraph.formats.gfa.paths import Path, Paths
from historygraph.formats.gfa.segments import Links, Segments, look_up, read_links
from historygraph.homology.bubbles.link_keys import step_keys
from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array, Groups, distinct, offsets
from historygraph.runtime.run import Run

UNKNOWN_JUMP = 100  # bases; what assembly formats write for a gap of unknown size
_JUMP = re.compile(r"([+-]?[0-9]{1,99})[Jj]")
_ALLELE_PATH = re.compile(r"_alt_[0-9a-f]+_[0-9]+")  # from `vg construct -a`
_TOO_FAR = f"the distance is not a number up to the limit of {limits.MAX_SEQUENCE:,} bases. Correct it."
_BLUNT = "Paths must have no overlaps: make the graph blunt, as GetBlunted or gimbricate with seqwish do."


class Stretches(NamedTuple):
    """Parts of the usable paths, in their order."""

    steps: Groups
    path: Array
    offset: Array  # of its first base in its path, jumps counted
    length: Array

    def path_lengths(self) -> dict[int, int]:
        return dict(zip(self.path.tolist(), (self.offset + self.length).tolist(), strict=True))


def cut_paths(paths: Paths, segments: Segments, skip_invalid: bool, run: Run) -> Stretches:
    links, jumps = read_links(segments, "L"), read_links(segments, "J")
    keys = step_keys(paths.steps)
    unlinked = _unlinked(keys, links)
    is_jump = paths.jumps.copy()
    is_jump[unlinked[np.isin(keys[unlinked], jumps.keys)]] = True
    _find_faults(paths, segments, links, np.where(is_jump, NONE, keys) if is_jump.any() else keys)
    usable = _usable(paths, segments, skip_invalid, run)
    unlinked = unlinked[~is_jump[unlinked] & usable[paths.path_of(unlinked)]]
    if len(unlinked):
        first, position = paths.blame(unlinked[:1])[0]
        one, other = (segments.name(step >> 1) for step in paths.steps.members[position - 1 : position + 1])
        run.notice(
            f"paths take {len(distinct(keys[unlinked])):,} links that have no L line, the first from {one} "
            f"to {other} on line {paths.rows[first].line + 1}. They are taken as they are walked."
        )
    cuts = distinct(np.append(paths.steps.first, np.flatnonzero(is_jump)))
    starts, sizes, steps = cuts[:-1], np.diff(cuts), paths.steps.members
    path = paths.path_of(starts)
    length = np.add.reduceat(segments.sequence.length[steps >> 1], starts) if len(starts) else starts
    keep = usable[path]
    if not keep.all():
        steps, starts, sizes = steps[np.repeat(keep, sizes)], starts[keep], sizes[keep]
        path, length = path[keep], length[keep]
    gap = np.zeros(len(starts), np.int64)
    gap[is_jump[starts]] = _distances(jumps, paths, keys, starts[is_jump[starts]], run)
    ends = offsets(gap + length)
    offset = ends[1:] - length - ends[np.searchsorted(path, path)]
    return Stretches(Groups(offsets(sizes), steps), path, offset, length)


def _unlinked(keys: Array, links: Links) -> Array:
    """The positions of the steps that no L line leads to."""
    used = distinct(keys)
    return _positions(keys, used[look_up(distinct(links.keys), used) < 0])


def _positions(keys: Array, wanted: Array) -> Array:
    return np.flatnonzero(look_up(wanted, keys) >= 0) if len(wanted) else np.empty(0, np.int64)


def _find_faults(paths: Paths, segments: Segments, links: Links, keys: Array) -> None:
    steps, overlapping = paths.steps.members, links.overlapping()
    blunt = distinct(links.keys[~overlapping])
    rows = np.flatnonzero(overlapping & (look_up(blunt, links.keys) < 0))
    faulty, first = np.unique(links.keys[rows], return_index=True)
    cigars = links.records.field(5)
    for path, position in paths.blame(_positions(keys, faulty)):
        row = rows[first[np.searchsorted(faulty, keys[position])]]
        place = f"the link on line {links.records.lines[row] + 1}"
        paths.faults.setdefault(
            path, f"it takes {place}, an overlap of {excerpt(cigars.text(row))}. {_BLUNT}"
        )
    for path, row in enumerate(paths.rows):
        if overlap := _own_overlap(row, len(paths.steps.of(path))):
            paths.faults.setdefault(path, f"it has an overlap of {excerpt(overlap)}. {_BLUNT}")
    unknown = segments.sequence.length == 0
    if unknown.any():
        for path, position in paths.blame(np.flatnonzero(unknown[steps >> 1])):
            segment = steps[position] >> 1
            paths.faults.setdefault(
                path,
                f"it visits the segment {segments.name(segment)}, whose sequence on line "
                f"{segments.records.lines[segment] + 1} is *. Export the graph with its sequences.",
            )


def _own_overlap(path: Path, steps: int) -> str | None:
    """Older programs write each segment's length here, one for every step: those are not overlaps."""
    if path.overlaps.count(",") + 1 == steps:
        return None
    found = re.search(r"(?<![0-9])0*[1-9][0-9]*[MIDNSHPX=]", path.overlaps, re.IGNORECASE)
    return found[0] if found else None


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


def _distances(jumps: Links, paths: Paths, keys: Array, positions: Array, run: Run) -> Array:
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
    distances = np.append(stated[order], NONE)[look_up(jumps.keys[order], keys[positions])]
    for path, jumped in groupby(enumerate(paths.path_of(positions).tolist()), key=lambda pair: pair[1]):
        overlaps = paths.rows[path].overlaps.split(",")
        if len(overlaps) + 1 != len(paths.steps.of(path)):
            continue
        for index, _ in jumped:
            if found := _JUMP.fullmatch(overlaps[positions[index] - paths.steps.first[path] - 1]):
                if int(found[1]) > limits.MAX_SEQUENCE:
                    jumps.records.table.fail(paths.rows[path].line, _TOO_FAR)
                distances[index] = max(int(found[1]), NONE)
    if unknown := np.count_nonzero(distances < 0):
        run.notice(f"{unknown:,} jumps have no distance of 0 or more. Each is a gap of {UNKNOWN_JUMP} bases.")
    return np.where(distances < 0, UNKNOWN_JUMP, distances)
