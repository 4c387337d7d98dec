"""Threads as FASTA records: the ancestors, or the input genomes. docs/formats/fasta.md gives the headers."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import BinaryIO, NamedTuple

import numpy as np

from historygraph.files.limits import MAX_GAP
from historygraph.files.output import FilePath, header_word, open_output
from historygraph.model.ancestry import nearest_marked
from historygraph.model.branch_trees import number_trees
from historygraph.model.genome_statistics import find_genome, genomes_in_order, lineage, thread_name
from historygraph.model.graph import NONE, HistoryGraph, Sequence
from historygraph.model.spelling import Speller
from historygraph.model.threads import event_depths, thread_of, threads
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import HistoryGraphError

LINE = 60


class Record(NamedTuple):
    name: str
    fields: dict[str, object]  # the `key=value` words of its header
    first: int  # the step at which its thread starts
    length: int

    @property
    def header(self) -> str:
        return header_line(self.name, self.fields)[1:-1].decode()


def header_line(name: str, fields: dict[str, object]) -> bytes:
    """Fields whose value is None are left out."""
    words = (f"{key}={value}" for key, value in fields.items() if value is not None)
    return f">{' '.join(map(header_word, (name, *words)))}\n".encode()


def export_fasta(
    graph: HistoryGraph,
    path: FilePath | None,
    leaves: bool = False,
    protect: Iterable[FilePath] = (),
    genomes: Collection[str] = (),
) -> list[Record]:
    """Write the ancestors, the leaves or the named genomes. A .gz is bgzipped and indexed."""
    speller, records = fasta_records(graph, leaves, genomes)
    size = sum(record.length for record in records)
    check_gaps(graph)
    with open_output(path, protect=protect, size=size, index=_index if size else None) as file:
        _write(speller, records, file)
    return records


def check_gaps(graph: HistoryGraph) -> int:
    """Refuse a gap that would take hours to write, as a tiny input can declare. Returns the longest."""
    longest = int(graph.gaps.length[graph.partner[graph.gaps.side] >= 0].max(initial=0))
    if longest > MAX_GAP:
        raise HistoryGraphError(
            f"a gap of {longest:,} bases is too long to write as N: the limit is {MAX_GAP:,}. "
            "Check the coordinates of the input."
        )
    return longest


def write_fasta(graph: HistoryGraph, file: BinaryIO, leaves: bool = False) -> None:
    """Write the ancestors, or the leaves, to an open file."""
    _write(*fasta_records(graph, leaves), file)


def fasta_records(
    graph: HistoryGraph, leaves: bool = False, genomes: Collection[str] = ()
) -> tuple[Speller, list[Record]]:
    """The records to write, and the speller that gives their bases."""
    if graph.genomes and not len(graph.bases):
        raise HistoryGraphError("marker orders have no bases. Write them with `hg export-order`.")
    chosen = _choose(graph, leaves, genomes)
    if not chosen:
        return _thread_records(graph, leaves)
    rank = {genome: index for index, genome in enumerate(chosen)}
    sequences = sorted((row for row in graph.sequences if row.genome in rank), key=lambda s: rank[s.genome])
    speller = Speller(graph)
    sizes = speller.measure(row.first for row in sequences).tolist()
    return speller, [
        Record(row.name, _fields(graph, row, flank), row.first, length)
        for row, (length, _, flank) in zip(sequences, sizes, strict=True)
    ]


def _choose(graph: HistoryGraph, leaves: bool, names: Collection[str]) -> list[int]:
    if names:
        named = {find_genome(graph, name) for name in names}
        return [genome for genome in genomes_in_order(graph) if genome in named]
    return [genome for genome in genomes_in_order(graph) if graph.is_ancestor(genome) != leaves]


def _fields(graph: HistoryGraph, sequence: Sequence, flank: int) -> dict[str, object]:
    genome = graph.genomes[sequence.genome]
    epoch, parent = lineage(graph, genome)
    fields: dict[str, object] = {"genome": genome, "epoch": epoch, "parent": parent}
    fields["topology"] = _topology(graph, sequence.first)
    if not graph.is_ancestor(sequence.genome) or sequence.start != flank:
        fields |= {"start": sequence.start - flank, "placed": None if sequence.placed else "no"}
    return fields


def _topology(graph: HistoryGraph, first: int) -> str:
    return "circular" if graph.partner[first] >= 0 else "linear"


def _thread_records(graph: HistoryGraph, leaves: bool) -> tuple[Speller, list[Record]]:
    """Without genomes to go by, an ancestor is a labeled thread with children, and a leaf one without."""
    paths = threads(graph)
    thread = thread_of(paths)
    labeled, has_children = np.zeros((2, paths.size), np.bool_)
    labeled[thread[graph.label >= 0]] = True
    has_children[thread[graph.parent[graph.parent >= 0]]] = True
    chosen = np.flatnonzero(labeled & (has_children != leaves))
    epochs = event_depths(graph, paths)
    chosen = chosen[np.argsort(epochs[chosen], kind="stable")]
    firsts = paths.members[paths.first[chosen]].tolist()
    speller, records = Speller(_with_inherited_labels(graph)), []
    for index, first, length in zip(
        chosen.tolist(), firsts, speller.measure(firsts)[:, 0].tolist(), strict=True
    ):
        fields = {"epoch": epochs[index], "topology": _topology(graph, first)}
        records.append(Record(thread_name(graph, paths, index), fields, first, length))
    return speller, records


def _with_inherited_labels(graph: HistoryGraph) -> HistoryGraph:
    """An unlabeled vertex reads like its nearest labeled ancestor, or else its branch-tree's first label."""
    tree, order, count = number_trees(graph.parent)
    labeled = order[graph.label[order] >= 0]
    trees, first = np.unique(tree[labeled], return_index=True)
    stand_in = np.arange(len(graph))
    stand_in[order[:count][trees]] = labeled[first]
    source = stand_in[nearest_marked(graph.parent, graph.label >= 0)]
    length = np.where(graph.label[source] == NONE, graph.length, graph.length[source])
    return replace(graph, label=graph.label[source], length=length)


def _write(speller: Speller, records: Iterable[Record], file: BinaryIO) -> None:
    for record in records:
        file.write(header_line(record.name, record.fields))
        for chunk in speller.chunks(record.first):
            write_lines(chunk, file)


def write_lines(bases: Array, file: BinaryIO) -> None:
    """Write a uint8 array in lines of `LINE` bases."""
    whole = len(bases) // LINE
    lines = np.empty((whole, LINE + 1), np.uint8)
    lines[:, :LINE] = bases[: whole * LINE].reshape(whole, LINE)
    lines[:, LINE] = ord("\n")
    file.write(lines.ravel().data)
    if len(bases) % LINE:
        file.write(bases[whole * LINE :].tobytes() + b"\n")


def _index(path: str) -> None:
    import pysam

    try:
        pysam.faidx(path)
    except pysam.SamtoolsError as error:
        raise HistoryGraphError(f"the FASTA could not be indexed, so it was not written: {error}") from error
