"""An imported GFA as it came, with the ancestors as further paths through its own segments."""

from __future__ import annotations

from collections.abc import Collection
from typing import BinaryIO

import numpy as np

from historygraph.formats.fasta.listing import FastaListing
from historygraph.formats.gfa.annex import variation_text
from historygraph.formats.gfa.header import (
    OVERLAY_END,
    VARIATION,
    GfaHeader,
    overlay_header,
    overlay_lines,
    read_header,
)
from historygraph.formats.gfa.overlay.additions import OverlayAdditions
from historygraph.formats.gfa.overlay.anchors import SegmentAnchors
from historygraph.formats.gfa.read.gfa2 import is_gfa2
from historygraph.formats.gfa.read.paths import read_paths
from historygraph.formats.gfa.records import FieldTable
from historygraph.formats.gfa.segments import read_segments
from historygraph.formats.gfa.write.path_lines import PathLine, list_ancestors, name_paths
from historygraph.model.genome_statistics import has_ancestors
from historygraph.model.graph import HistoryGraph
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.index import as_runs
from historygraph.runtime.arrays import Mask
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.sorted_spool import SortedSpool
from historygraph.runtime.scratch.spool import byte_chunks
from historygraph.runtime.wording import listing

_STEPS_AT_ONCE = 1 << 19


def write_overlay(
    imported: HistoryGraph, graph: WindowedGraph, file: BinaryIO, run: Run, ancestors: Collection[str] = ()
) -> list[PathLine]:
    """Write the text that was `imported`, and then the named `ancestors` of `graph`, by default all.

    Return the paths that were added. Ancestors that the import kept are in that text already.
    Of `imported`, the facts are enough. One path is in memory at a time.
    """
    table, header = _imported_gfa1(imported)
    listed = list_ancestors(graph, ancestors, run)
    if has_ancestors(imported):
        run.notice("the ancestors are the imported GFA's own, so there is nothing to add to it.")
        file.writelines(byte_chunks(table.text))
        return []
    table = _without_earlier_overlay(table, run)
    segments = read_segments(table)
    paths = read_paths(segments, header.flavour == VARIATION, run)
    lines = name_paths(graph.facts, listed.records)
    lines = _apart_from({path.parsed.sample for path in paths.rows}, lines, run)

    # The new segments are written before the paths, but only all paths together tell which there are.
    with run.stage("placing the ancestors"):
        firsts = [line.record.first for line in lines]
        additions = OverlayAdditions(segments, SegmentAnchors(listed.graph, firsts, segments, paths, run))
        walks = _walk_ancestors(listed, lines, additions, run)

    file.writelines(byte_chunks(table.text))
    file.write(overlay_header(graph.facts.tree))
    names = additions.write(file, [path.name for path in paths.rows])
    as_walks = any(path.walk for path in paths.rows)
    for number, line in enumerate(lines):
        line.write(walks.read(number, number + 1, _STEPS_AT_ONCE), names.take, as_walks, file, OVERLAY_END)
    return lines


def _imported_gfa1(imported: HistoryGraph) -> tuple[FieldTable, GfaHeader]:
    """Return the variation graph that was imported, or refuse if there is none in GFA 1."""
    table = FieldTable(variation_text(imported), None)
    if not len(table.text):
        raise HistoryGraphError(
            "--overlay needs a store that was imported from a variation graph. "
            "Leave it out to write a new graph."
        )
    header = read_header(table)
    if is_gfa2(table, header.version):
        raise HistoryGraphError("--overlay adds to GFA 1, and this was GFA 2. Convert it, or drop --overlay.")
    return table, header


def _walk_ancestors(
    listed: FastaListing, lines: list[PathLine], additions: OverlayAdditions, run: Run
) -> SortedSpool:
    """Return the steps of each line, spooled under its number. `additions` gains what they need."""
    walks = SortedSpool(run.scratch, np.int32)
    speller = listed.speller(run)
    flanks = np.append(listed.ends.leading, 0)  # the last is for NONE, a thread of no genome
    for number, line in enumerate(run.track(lines, len(lines))):
        bases = b"".join(chunk.tobytes() for chunk in speller.chunks(line.record.first))
        steps = additions.walk(bases, line, flanks[line.record.thread])
        walks.add(np.array([number]), np.array([len(steps)]), steps)
    return walks


def _without_earlier_overlay(table: FieldTable, run: Run) -> FieldTable:
    """Return a GFA without any overlay. Its S and L lines stay if a path that was added since needs them."""
    earlier = overlay_lines(table)
    if not earlier.any():
        return table
    run.notice("the imported GFA has an overlay already. Its lines are replaced.")
    bare = _without_lines(table, earlier, run)
    if read_paths(read_segments(bare), False, run).faults:
        return _without_lines(table, earlier & ~np.isin(table.kind, list(b"SL")), run)
    return bare


def _without_lines(table: FieldTable, unwanted: Mask, run: Run) -> FieldTable:
    """Return a copy of a GFA, in scratch space, without some lines."""
    line_starts = np.append(table.fields(table.first[:-1]).start, len(table.text))
    kept = run.spool()
    for line, count in zip(*as_runs(np.flatnonzero(~unwanted)), strict=True):
        kept.append(table.text[line_starts[line] : line_starts[line + count]])
    return FieldTable(kept.finish(), None)


def _apart_from(samples: set[str], lines: list[PathLine], run: Run) -> list[PathLine]:
    """Return the lines with a number after each sample that is also among the input's `samples`.

    An ancestor must not join a sample of the input, such as an ancestor that was dropped on import.
    """
    own = {line.sample for line in lines}
    clashing = own & samples
    if not clashing:
        return lines
    taken = own | samples
    number = 2
    while any(f"{sample}_{number}" in taken for sample in clashing):
        number += 1
    run.notice(f"the GFA has paths of {listing(clashing)} already, so the new ones end in _{number}.")
    return [
        line._replace(sample=f"{line.sample}_{number}") if line.sample in clashing else line for line in lines
    ]
