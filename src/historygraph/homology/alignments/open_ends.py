"""`--complete` makes telomeres of the ends of threads, but not where the input says that they go on."""

from __future__ import annotations

from historygraph.homology.alignments.parts import Spans
from historygraph.model.graph import TELOMERE_AT_END, TELOMERE_AT_START
from historygraph.model.windows.extents import end_positions
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.run import Run
from historygraph.runtime.wording import listing


def with_open_ends(graph: WindowedGraph, passed: Spans, run: Run) -> WindowedGraph:
    """Return the graph without the telomeres beyond which the input has more sequence.

    `passed` has what lies between two alignment blocks of each sequence, as a MAF's `e` lines give it.
    The file may hold only one of the two.
    """
    if not passed:
        return graph
    stops = end_positions(graph).tolist()
    sequences = list(graph.facts.sequences)
    opened: set[str] = set()
    for thread, (sequence, stop) in enumerate(zip(graph.facts.sequences, stops, strict=True)):
        if not sequence.telomeres or sequence.name not in passed:
            continue
        low, high = passed[sequence.name]
        open_ends = 0
        if low <= sequence.start and sequence.start > 0:
            open_ends |= TELOMERE_AT_START
        if high >= stop and stop < sequence.size:
            open_ends |= TELOMERE_AT_END
        if open_ends:
            sequences[thread] = sequence._replace(telomeres=sequence.telomeres & ~open_ends)
            opened.add(sequence.name)
    if opened:
        run.notice(f"e lines say that {listing(opened)} go on beyond their rows. Such an end is no telomere.")
    return graph.with_facts(sequences=tuple(sequences))
