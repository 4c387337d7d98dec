"""`--complete` makes telomeres of the ends of threads, but not where the input says that they go on."""

from __future__ import annotations

from historygraph.homology.alignments.parts import Spans
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.run import Run
from historygraph.runtime.wording import listing


def with_open_ends(graph: WindowedGraph, passed: Spans, run: Run) -> WindowedGraph:
    """`passed` has what lies between two aligned blocks of each sequence, which the file may not hold."""
    if not passed:
        return graph
    stops = graph.pieces.end[graph.first_pieces[1:] - 1].tolist()
    sequences, opened = list(graph.facts.sequences), set[str]()
    for thread, (sequence, stop) in enumerate(zip(graph.facts.sequences, stops, strict=True)):
        if sequence.telomeres and sequence.name in passed:
            low, high = passed[sequence.name]
            before = low <= sequence.start and sequence.start > 0
            after = high >= stop and stop < sequence.size
            sequences[thread] = sequence._replace(telomeres=sequence.telomeres & ~(before | after << 1))
            opened.update([sequence.name] * (before or after))
    if opened:
        run.notice(f"e lines say that {listing(opened)} go on beyond their rows. Such an end is no telomere.")
    return graph.with_facts(sequences=tuple(sequences))
