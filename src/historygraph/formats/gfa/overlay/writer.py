"""An imported GFA as it came, with the ancestors as further paths through its own segments."""

from __future__ import annotations

from collections.abc import Collection
from typing import BinaryIO

import numpy as np

from historygraph.files.strings import Strings, as_array, join
from historygraph.formats.gfa.annex import variation_text
from historygraph.formats.gfa.header import OVERLAY_END, VARIATION, overlay_header, overlay_lines, read_header
from historygraph.formats.gfa.overlay.anchors import Anchors, Course
from historygraph.formats.gfa.overlay.tiling import Tiles, best_tiling
from historygraph.formats.gfa.printing import link_lines
from historygraph.formats.gfa.read.gfa2 import is_gfa2
from historygraph.formats.gfa.read.paths import read_paths
from historygraph.formats.gfa.records import Table
from historygraph.formats.gfa.segments import Segments, look_up, read_links, read_segments
from historygraph.formats.gfa.write.path_lines import PathLine, list_ancestors, name_paths
from historygraph.homology.bubbles.link_keys import link_keys, link_sides
from historygraph.model.dna import reverse_complement
from historygraph.model.genome_statistics import has_ancestors
from historygraph.model.graph import HistoryGraph
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.index import as_runs
from historygraph.runtime.arrays import Array, distinct
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.sorted_spool import SortedSpool
from historygraph.runtime.scratch.spool import pieces
from historygraph.runtime.wording import listing

_STEPS_AT_ONCE = 1 << 19


def write_overlay(
    imported: HistoryGraph, graph: WindowedGraph, file: BinaryIO, run: Run, ancestors: Collection[str] = ()
) -> list[PathLine]:
    """Write the text that was `imported`, and then the named `ancestors` of `graph`, by default all.

    Ancestors that the import kept are in that text already. Of `imported`, the facts are enough.
    One path is in memory at a time. Returns those that were added.
    """
    table = Table(variation_text(imported), None)
    if not len(table.text):
        raise HistoryGraphError(
            "--overlay needs a store that was imported from a variation graph. "
            "Leave it out to write a new graph."
        )
    header = read_header(table)
    if is_gfa2(table, header.version):
        raise HistoryGraphError("--overlay adds to GFA 1, and this was GFA 2. Convert it, or drop --overlay.")
    listing = list_ancestors(graph, ancestors, run)
    if has_ancestors(imported):
        run.notice("the ancestors are the imported GFA's own, so there is nothing to add to it.")
        file.writelines(pieces(table.text))
        return []
    if (earlier := overlay_lines(table)).any():
        run.notice("the imported GFA has an overlay already. Its lines are replaced.")
        table = _without_overlay(table, earlier, run)
    segments = read_segments(table)
    paths = read_paths(segments, header.flavour == VARIATION, run)
    lines = name_paths(graph.facts, listing.records)
    lines = _apart_from({path.parsed.sample for path in paths.rows}, lines, run)
    firsts, walks = [line.record.first for line in lines], SortedSpool(run.scratch, np.int32)
    with run.stage("placing the ancestors"):
        additions = _Additions(segments, Anchors(listing.graph, firsts, segments, paths, run))
        speller, flanks = listing.speller(run), np.append(listing.ends.leading, 0)  # the last is for NONE
        for number, line in enumerate(run.track(lines, len(lines))):
            bases = b"".join(chunk.tobytes() for chunk in speller.chunks(line.record.first))
            steps = additions.walk(bases, line, flanks[line.record.thread])
            walks.add(np.array([number]), np.array([len(steps)]), steps)
    file.writelines(pieces(table.text))
    file.write(overlay_header(graph.facts.tree))
    ids = additions.write(file)
    as_walks = any(path.walk for path in paths.rows)
    for number, line in enumerate(lines):
        line.write(walks.read(number, number + 1, _STEPS_AT_ONCE), ids.take, as_walks, file, OVERLAY_END)
    return lines


def _without_overlay(table: Table, earlier: Array, run: Run) -> Table:
    """Its segments and links stay if a path that was added since needs them."""
    bare = _without(table, earlier, run)
    if read_paths(read_segments(bare), False, run).faults:
        return _without(table, earlier & ~np.isin(table.kind, list(b"SL")), run)
    return bare


def _without(table: Table, unwanted: Array, run: Run) -> Table:
    starts, kept = np.append(table.fields(table.first[:-1]).start, len(table.text)), run.spool()
    for line, count in zip(*as_runs(np.flatnonzero(~unwanted)), strict=True):
        kept.append(table.text[starts[line] : starts[line + count]])
    return Table(kept.finish(), None)


def _apart_from(samples: set[str], lines: list[PathLine], run: Run) -> list[PathLine]:
    """An ancestor must not join a sample of the input, such as an ancestor that was dropped on import."""
    own = {line.sample for line in lines}
    clashing, number = own & samples, 2
    while any(f"{sample}_{number}" in samples or f"{sample}_{number}" in own for sample in clashing):
        number += 1
    if clashing:
        run.notice(f"the GFA has paths of {listing(clashing)} already, so the new ones end in _{number}.")
    return [
        line._replace(sample=f"{line.sample}_{number}") if line.sample in clashing else line for line in lines
    ]


class _Additions:
    """The segments and links that the ancestors need. New segments are numbered after the input's."""

    def __init__(self, segments: Segments, anchors: Anchors):
        self.segments, self.anchors = segments, anchors
        links = read_links(segments, "L")
        self.known = distinct(links.keys[~links.overlapping()])
        stars = links.records.field(5).letters() == ord("*")
        self.overlap = b"*" if len(stars) and stars.all() else b"0M"
        self.links = np.empty(0, np.int64)
        self.sequences: list[bytes] = []
        self.steps: dict[tuple[int, int, bytes], int] = {}  # by their first column and their bases

    def walk(self, bases: bytes, line: PathLine, flank: int) -> Array:
        """Steps that spell the bases of a thread, of which `flank` come before its first vertex."""
        course = self.anchors.course(line.record.first, flank)
        tiles = best_tiling(as_array(bases), *self.anchors.along(course), self.segments.sequence, self.known)
        steps = self._filled(tiles, bases, course)
        joined = np.append(steps, steps[:1]) if line.circular else steps
        keys = distinct(link_keys(joined[:-1] ^ 1, joined[1:]))
        self.links = distinct(np.append(self.links, keys[look_up(self.known, keys) < 0]))
        return steps

    def _filled(self, tiles: Tiles, bases: bytes, course: Course) -> Array:
        """A new segment for each stretch between tiles, unless another ancestor has it in that place.

        Gaps are not shared, since an import knows them as Ns that one step visits.
        """
        starts, ends = np.append(0, tiles.end), np.append(tiles.start, len(bases))
        holes = np.flatnonzero(starts < ends)
        starts, ends = starts[holes], ends[holes]
        columns = np.column_stack((starts, ends, *course.columns(starts), *course.columns(ends - 1, True)))
        steps = []
        for start, end, strand, offset, back_strand, back_offset in columns.tolist():
            text = bases[start:end].upper()
            step = self.steps.get((strand, offset, text)) if strand >= 0 else None
            if step is None:
                step = self.steps[strand, offset, text] = 2 * (len(self.segments) + len(self.sequences))
                self.steps[back_strand, back_offset, reverse_complement(text)] = step ^ 1
                self.sequences.append(text)
            steps.append(step)
        return np.insert(tiles.step, holes, steps)

    def write(self, file: BinaryIO) -> Strings:
        """Write the new S and L lines, and return the names of all segments."""
        names = join(self.segments.index.names)
        free = _first_free_number(names)
        numbers = Strings.of(str(free + number) for number in range(len(self.sequences)))
        for number, text in enumerate(self.sequences, free):
            file.write(b"S\t%d\t%s%s" % (number, text, OVERLAY_END))
        ids = Strings(
            np.append(names.pool, numbers.pool),
            np.append(names.start, len(names.pool) + numbers.start),
            np.append(names.length, numbers.length),
        )
        file.write(link_lines(*link_sides(self.links), ids.take, self.overlap + OVERLAY_END).pool.data)
        return ids


def _first_free_number(names: Strings) -> int:
    numbers = names.integers()
    long = names.take((numbers < 0) & names.consist_of(b"0123456789")).texts()
    return max([int(numbers.max(initial=0)), *map(int, long)]) + 1
