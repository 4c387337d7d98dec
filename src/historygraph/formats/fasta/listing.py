"""Which threads become FASTA records, with what headers and lengths. GFA and HAL name the same records."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from historygraph.files.output import header_word
from historygraph.model.ancestry import nearest_marked
from historygraph.model.branch_trees import number_trees
from historygraph.model.genome_statistics import find_genome, genomes_in_order, lineage, thread_name
from historygraph.model.graph import NONE, HistoryGraph, Sequence
from historygraph.model.spelling import Speller
from historygraph.model.threads import event_depths, thread_of, threads
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.extents import Ends, extents, presumed_ends, read_ends
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.spelling import AnySpeller, speller_of
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.views.naming import (
    output_name,
    with_output_names,
)
from historygraph.views.region_annex import TURNED, is_excerpt


class Record(NamedTuple):
    name: str  # of its sequence in the graph
    fields: dict[str, object]  # the `key=value` words of its header
    first: int  # the step at which its thread starts
    length: int
    title: str  # the first word of its header
    thread: int = NONE  # the row of its sequence

    @property
    def header(self) -> str:
        return header_line(self.title, self.fields)[1:-1].decode()


def header_line(name: str, fields: dict[str, object]) -> bytes:
    """Fields whose value is None are left out."""
    words = (f"{key}={value}" for key, value in fields.items() if value is not None)
    return f">{' '.join(map(header_word, (name, *words)))}\n".encode()


class Listing(NamedTuple):
    """Records, and what it takes to spell them."""

    graph: WindowedGraph  # the one that was given, unless the records are threads of no genome
    records: list[Record]
    ends: Ends

    @property
    def sequences(self) -> Array:
        return np.array([record.thread for record in self.records], np.int64)

    def speller(self, run: Run) -> AnySpeller:
        return speller_of(self.graph, self.sequences, self.ends, run)


def list_records(graph: WindowedGraph, leaves: bool, genomes: Collection[str], run: Run) -> Listing:
    """The records of the named genomes, or else of the leaves or of the ancestors. Nothing is spelled."""
    if chosen := choose_genomes(graph, leaves, genomes):
        return genome_records(graph, chosen, true_ends(graph, chosen, run))
    if not leaves and not any(run.map(_may_hold_ancestors, range(len(graph)), graph)):
        return Listing(graph, [], presumed_ends(graph))
    return _thread_records(whole(graph, run), leaves)


def true_ends(graph: WindowedGraph, genomes: list[int], run: Run) -> Ends:
    return read_ends(
        graph, np.flatnonzero(np.isin([row.genome for row in graph.facts.sequences], genomes)), run
    )


def genome_records(graph: WindowedGraph, genomes: list[int], ends: Ends) -> Listing:
    facts, rank = graph.facts, {genome: index for index, genome in enumerate(genomes)}
    rows, wholes = facts.sequences, with_output_names(facts).sequences
    chosen = [thread for thread, row in enumerate(rows) if row.genome in rank]
    chosen.sort(key=lambda thread: rank[rows[thread].genome])
    lengths, _, flanks, circles = (column[chosen].tolist() for column in extents(graph, ends))
    sharing, records = Counter(row.name for row in wholes), []
    for thread, length, flank, circular in zip(chosen, lengths, flanks, circles, strict=True):
        row, name = rows[thread], wholes[thread].name
        title, start = name, wholes[thread].start - flank
        if is_excerpt(facts) or sharing[title] > 1:
            title = f"{title}:{start + 1}-{start + length}"
        elif start and output_name(row.name).startswith((f"{title}:", f"{title}%5B")):
            title = row.name  # its range says that the record is only a part
        fields = _fields(facts, row, flank, circular) | ({} if title == name else {"sequence": name})
        if is_excerpt(facts):
            fields |= {"start": start, "strand": "-" if facts.annex[TURNED][thread] else "+"}
        records.append(Record(row.name, fields, row.first, length, title, thread))
    return Listing(graph, records, ends)


def choose_genomes(windows: WindowedGraph, leaves: bool, names: Collection[str]) -> list[int]:
    graph = windows.facts
    if graph.genomes and not windows.has_bases:
        raise HistoryGraphError("marker orders have no bases. Write them with `hg export-order`.")
    if names:
        named = {find_genome(graph, name) for name in names}
        return [genome for genome in genomes_in_order(graph) if genome in named]
    return [genome for genome in genomes_in_order(graph) if graph.is_ancestor(genome) != leaves]


def _fields(graph: HistoryGraph, sequence: Sequence, flank: int, circular: bool) -> dict[str, object]:
    genome = graph.genomes[sequence.genome]
    epoch, parent = lineage(graph, genome)
    fields: dict[str, object] = {"genome": genome, "epoch": epoch, "parent": parent}
    fields["topology"] = _topology(circular)
    if not graph.is_ancestor(sequence.genome) or sequence.start != flank:
        fields |= {"start": sequence.start - flank, "placed": None if sequence.placed else "no"}
    return fields


def _topology(circular: bool) -> str:
    return "circular" if circular else "linear"


def _may_hold_ancestors(graph: WindowedGraph, window: int) -> bool:
    """The parents of an import are bare roots: each a thread of its own, without a label."""
    own = graph.bodies[window].load(labels=False)
    bare = (own.label < 0) & (own.partner[::2] < 0) & (own.partner[1::2] < 0)
    bare[graph.ports.side[graph.ports.of(window)] >> 1] = False
    return not bare[own.parent[own.parent >= 0]].all()


def _thread_records(graph: HistoryGraph, leaves: bool) -> Listing:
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
        fields = {"epoch": epochs[index], "topology": _topology(graph.partner[first] >= 0)}
        name = thread_name(graph, paths, index)
        records.append(Record(name, fields, first, length, name))
    labeled_graph = WindowedGraph.of(speller.graph)
    return Listing(labeled_graph, records, presumed_ends(labeled_graph))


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
