"""The tags of a history GFA that make a thread a sequence of a genome. They are on its first S line."""

from __future__ import annotations

from collections import Counter
from urllib.parse import unquote

import numpy as np

from historygraph.files import limits
from historygraph.files.strings import Strings
from historygraph.files.text import quoted_input
from historygraph.formats.gfa.records import GfaRecords, escape
from historygraph.model.graph import (
    BOTH_TELOMERES,
    NONE,
    HistoryGraph,
    Sequence,
)
from historygraph.model.ids import GenomeIds, Steps, ThreadIds, end_of, side_of, vertex_of
from historygraph.model.threads import is_circular, thread_of
from historygraph.runtime.arrays import Groups, Mask


def sequence_tags(sequence: Sequence, rank: int, genome: str) -> str:
    """Return the tags of a sequence, each after a tab. `genome` is a name that is escaped already."""
    tags = [f"sn:Z:{escape(sequence.name)}", f"sr:i:{rank}", f"so:i:{sequence.start}"]
    if genome:
        tags.append(f"sg:Z:{genome}")
    if end_of(sequence.first):
        tags.append("sd:A:-")
    if sequence.size >= 0:
        tags.append(f"sl:i:{sequence.size}")
    if sequence.telomeres:
        tags.append(f"te:i:{sequence.telomeres}")
    if not sequence.placed:
        tags.append("pl:i:0")
    return "".join(f"\t{tag}" for tag in tags)


def number_genomes(names: Strings, genome_numbers: dict[str, int]) -> GenomeIds:
    """Return the genome of each escaped name, or NONE for an empty one. New ones join `genome_numbers`."""
    texts = names.texts()
    number_of = {"": NONE}
    for text in dict.fromkeys(texts):
        if text:
            number_of[text] = genome_numbers.setdefault(unquote(text), len(genome_numbers))
    return np.array([number_of[text] for text in texts], np.int32)


def read_sequences(
    graph: HistoryGraph, threads: Groups, records: GfaRecords, genome_numbers: dict[str, int]
) -> tuple[Sequence, ...]:
    """Return the sequences that tags describe, and then one for each other thread that has a genome.

    `records` are the S lines. Genomes that only these tags name are added to `genome_numbers`.
    """
    thread = thread_of(threads)
    thread_genome = np.full(threads.size, NONE, np.int32)
    np.maximum.at(thread_genome, thread, graph.genome)
    records.refuse(
        (graph.genome >= 0) & (graph.genome != thread_genome[thread]),
        lambda _: "this vertex's thread has vertices of two genomes. Correct gn, or remove an adjacency.",
    )
    is_first = records.tag("sn").length > 0
    first_step = _first_steps(graph, threads, thread, records, is_first)
    tagged = _tagged_sequences(records, first_step, thread_genome[thread], genome_numbers)

    # What is left needs a name.
    tagged_vertices = [vertex_of(sequence.first) for sequence in tagged]
    thread_genome[thread[tagged_vertices]] = NONE
    taken = {sequence.name for sequence in tagged}
    return (*tagged, *_numbered_sequences(threads, thread_genome, list(genome_numbers), taken))


def _first_steps(
    graph: HistoryGraph, threads: Groups, thread: ThreadIds, records: GfaRecords, is_first: Mask
) -> Steps:
    """Return for each vertex the step that its tag `sd` gives, or fail where no thread can start with it."""
    signs = records.tag("sd")
    records.refuse(
        (signs.length > 0) & ~np.isin(signs.letters(), list(b"+-")),
        lambda row: f"the tag sd is {quoted_input(signs.text(row))}. Write + or -.",
    )
    step = side_of(np.arange(len(graph)), signs.letters() == ord("-"))
    # A circle may start anywhere, and any other thread only at an unattached side.
    is_inside = (graph.partner[step] >= 0) & ~is_circular(graph, threads)[thread]
    has_rival = np.bincount(thread[is_first], minlength=threads.size)[thread] > 1
    records.refuse(
        is_first & (is_inside | has_rival),
        lambda _: "the tag sn belongs on the first vertex of a thread only. Move it, or correct sd.",
    )
    return step


def _tagged_sequences(
    records: GfaRecords, first_step: Steps, genome_of_thread: GenomeIds, genome_numbers: dict[str, int]
) -> list[Sequence]:
    """Return a sequence for each S line with the tag `sn`, by their ranks. The arrays are per vertex."""
    names = records.tag("sn")
    is_first = names.length > 0
    rank = records.integer_tag("sr", limits.MAX_SEQUENCE)
    start = records.integer_tag("so", limits.MAX_SEQUENCE)
    size = records.integer_tag("sl", limits.MAX_SEQUENCE)
    telomeres = records.integer_tag("te", BOTH_TELOMERES)
    placed = records.integer_tag("pl", 1) != 0

    stated_genome = np.full(len(records), NONE, np.int32)
    stated_genome[is_first] = number_genomes(records.tag("sg").take(is_first), genome_numbers)
    genome = np.maximum(genome_of_thread, stated_genome)
    conflicting = (genome_of_thread >= 0) & (stated_genome >= 0) & (stated_genome != genome_of_thread)
    records.refuse(
        is_first & ((genome < 0) | conflicting),
        lambda _: "a sequence needs one genome, that of its vertices. Correct gn or sg.",
    )

    vertices = np.flatnonzero(is_first)
    vertices = vertices[np.argsort(rank[vertices], kind="stable")]
    return [
        Sequence(
            name=unquote(name),
            genome=int(genome[vertex]),
            first=int(first_step[vertex]),
            start=max(int(start[vertex]), 0),
            size=int(size[vertex]),
            telomeres=max(int(telomeres[vertex]), 0),
            placed=bool(placed[vertex]),
        )
        for name, vertex in zip(names.take(vertices).texts(), vertices.tolist(), strict=True)
    ]


def _numbered_sequences(
    threads: Groups, thread_genome: GenomeIds, genome_names: list[str], taken: set[str]
) -> list[Sequence]:
    """Return a sequence for each thread that has a genome, named `genome.1` and so on if that is free."""
    counts = Counter[int]()
    sequences = []
    for thread in np.flatnonzero(thread_genome >= 0).tolist():
        genome = int(thread_genome[thread])
        while True:
            counts[genome] += 1
            name = f"{genome_names[genome]}.{counts[genome]}"
            if name not in taken:
                break
        sequences.append(Sequence(name, genome, int(threads.of(thread)[0])))
    return sequences
