"""`--complete` makes telomeres of the ends of threads, but not where the input says that they go on."""

from __future__ import annotations

from dataclasses import replace

from historygraph.homology.alignments.parts import Spans
from historygraph.model.graph import HistoryGraph
from historygraph.model.threads import layout
from historygraph.runtime.run import Run
from historygraph.runtime.wording import listing


def with_open_ends(graph: HistoryGraph, passed: Spans, run: Run) -> HistoryGraph:
    """`passed` has what lies between two aligned blocks of each sequence, which the file may not hold."""
    if not passed:
        return graph
    places, sequences, opened = layout(graph), list(graph.sequences), set[str]()
    for thread, sequence in enumerate(graph.sequences):
        if sequence.telomeres and sequence.name in passed:
            last = places.threads.of(thread)[-1] >> 1
            stop = int(places.position[last] + graph.length[last])
            low, high = passed[sequence.name]
            before = low <= sequence.start and sequence.start > 0
            after = high >= stop and stop < sequence.size
            sequences[thread] = sequence._replace(telomeres=sequence.telomeres & ~(before | after << 1))
            opened.update([sequence.name] * (before or after))
    if opened:
        run.notice(f"e lines say that {listing(opened)} go on beyond their rows. Such an end is no telomere.")
    return replace(graph, sequences=tuple(sequences))
