"""Which threads become FASTA records, with what headers and lengths. GFA and HAL name the same records."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from historygraph.files.escaping import header_word
from historygraph.model.ancestry import nearest_marked
from historygraph.model.branch_trees import number_trees
from historygraph.model.genome_statistics import find_genome, genomes_in_order, lineage, thread_name
from historygraph.model.graph import NONE, HistoryGraph, Sequence, sequence_genomes
from historygraph.model.ids import ThreadIds, vertex_of
from historygraph.model.threads import event_depths, thread_of, threads
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.extents import SequenceEnds, extents, presumed_ends, read_ends, thread_extents
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.spelling import AnySpeller, speller_of
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.views.naming import output_name, with_output_names
from historygraph.views.region_annex import is_region_graph, turned_sequences


class FastaRecord(NamedTuple):
    """One FASTA record, without its bases."""

    name: str  # of its sequence in the graph
    fields: dict[str, object]  # the `key=value` words of its header
    first: int  # the step at which its thread starts
    length: int
    title: str  # the first word of its header
    thread: int = NONE  # the row of its sequence, if it has one

    @property
    def start(self) -> int:
        """The position of its first base on the whole sequence."""
        return cast(int, self.fields.get("start", 0))

    @property
    def header(self) -> str:
        """Its header line, without the `>` and the LF."""
        return header_line(self.title, self.fields)[1:-1].decode()


def header_line(name: str, fields: dict[str, object]) -> bytes:
    """Return the line `>name key=value ...`. Fields whose value is None are left out."""
    words = [name, *(f"{key}={value}" for key, value in fields.items() if value is not None)]
    return f">{' '.join(map(header_word, words))}\n".encode()


class FastaListing(NamedTuple):
    """FASTA records, and what it takes to spell them."""

    graph: WindowedGraph  # the one that was given, unless the records are threads of no genome
    records: list[FastaRecord]
    ends: SequenceEnds  # by which the records' lengths were reckoned

    @property
    def sequences(self) -> ThreadIds:
        """The row of each record's sequence."""
        return np.array([record.thread for record in self.records], np.int64)

    def speller(self, run: Run) -> AnySpeller:
        """Return what gives the bases of each record, by its first step."""
        return speller_of(self.graph, self.sequences, self.ends, run)


def list_records(graph: WindowedGraph, leaves: bool, genomes: Collection[str], run: Run) -> FastaListing:
    """Return the records of the named genomes, or else of the leaves or the ancestors. Nothing is spelled."""
    chosen = choose_genomes(graph, leaves, genomes)
    if chosen:
        return genome_records(graph, chosen, true_ends(graph, chosen, run))
    # No genome fits, so the threads decide. That takes the whole graph, which a mere import is spared.
    if not leaves and not any(run.map(_may_hold_ancestors, range(len(graph)), graph)):
        return FastaListing(graph, [], presumed_ends(graph))
    return _thread_records(whole(graph, run), leaves)


def choose_genomes(graph: WindowedGraph, leaves: bool, names: Collection[str]) -> list[int]:
    """Return the named genomes, or else the leaves or the ancestors, in the order of the outputs."""
    facts = graph.facts
    if facts.genomes and not graph.has_bases:
        raise HistoryGraphError("marker orders have no bases. Write them with `hg export-order`.")
    if names:
        named = {find_genome(facts, name) for name in names}
        return [genome for genome in genomes_in_order(facts) if genome in named]
    return [genome for genome in genomes_in_order(facts) if facts.is_ancestor(genome) != leaves]


def true_ends(graph: WindowedGraph, genomes: list[int], run: Run) -> SequenceEnds:
    """Return the flanks and circles of these genomes' sequences, from the windows that hold their ends."""
    is_chosen = np.isin(sequence_genomes(graph.facts.sequences), genomes)
    return read_ends(graph, np.flatnonzero(is_chosen), run)


def genome_records(graph: WindowedGraph, genomes: list[int], ends: SequenceEnds) -> FastaListing:
    """Return a record for each sequence of these genomes, in their order, supposing these `ends`."""
    facts = graph.facts
    rank = {genome: index for index, genome in enumerate(genomes)}
    chosen = [thread for thread, row in enumerate(facts.sequences) if row.genome in rank]
    chosen.sort(key=lambda thread: rank[facts.sequences[thread].genome])

    reach = extents(graph, ends)
    lengths = reach.length[chosen].tolist()
    flanks = reach.leading[chosen].tolist()
    circles = reach.circular[chosen].tolist()
    output_rows = with_output_names(facts).sequences
    fragment_count = Counter(row.name for row in output_rows)
    is_region = is_region_graph(facts)

    records = []
    for thread, length, flank, circular in zip(chosen, lengths, flanks, circles, strict=True):
        row = facts.sequences[thread]
        name = output_rows[thread].name
        start = output_rows[thread].start - flank
        if is_region or fragment_count[name] > 1:
            title = f"{name}:{start + 1}-{start + length}"
        elif start and output_name(row.name).startswith((f"{name}:", f"{name}%5B")):
            title = row.name  # the range in the imported name says that the record is only a part
        else:
            title = name

        fields = _genome_fields(facts, row, flank, circular)
        if title != name:
            fields["sequence"] = name
        if is_region:
            fields["start"] = start
            fields["strand"] = "-" if turned_sequences(facts)[thread] else "+"
        records.append(
            FastaRecord(
                name=row.name, fields=fields, first=row.first, length=length, title=title, thread=thread
            )
        )
    return FastaListing(graph, records, ends)


def _genome_fields(facts: HistoryGraph, sequence: Sequence, flank: int, circular: bool) -> dict[str, object]:
    """Return the header fields of a genome's sequence, whose record begins with `flank` bases before it."""
    genome = facts.genomes[sequence.genome]
    epoch, parent = lineage(facts, genome)
    fields: dict[str, object] = {
        "genome": genome,
        "epoch": epoch,
        "parent": parent,
        "topology": _topology(circular),
    }
    start = sequence.start - flank
    if start or not facts.is_ancestor(sequence.genome):
        fields["start"] = start
        fields["placed"] = None if sequence.placed else "no"
    return fields


def _topology(circular: bool) -> str:
    return "circular" if circular else "linear"


def _may_hold_ancestors(graph: WindowedGraph, window: int) -> bool:
    """Return whether a window has a parent with a label or an adjacency. Those of an import have neither."""
    loaded = graph.bodies[window].load(labels=False)
    is_bare = (loaded.label < 0) & (loaded.partner[::2] < 0) & (loaded.partner[1::2] < 0)
    ports = graph.ports.side[graph.ports.of(window)]
    is_bare[vertex_of(ports)] = False
    parents = loaded.parent[loaded.parent >= 0]
    return not is_bare[parents].all()


def _thread_records(graph: HistoryGraph, leaves: bool) -> FastaListing:
    """Return the records of a graph that has no genomes to go by, oldest first.

    An ancestor is then a thread that has a label and children, and a leaf one that has a label and none.
    """
    all_threads = threads(graph)
    thread_of_vertex = thread_of(all_threads)
    has_label = np.zeros(all_threads.size, np.bool_)
    has_label[thread_of_vertex[graph.label >= 0]] = True
    has_children = np.zeros(all_threads.size, np.bool_)
    has_children[thread_of_vertex[graph.parent[graph.parent >= 0]]] = True
    epochs = event_depths(graph, all_threads)
    chosen = np.flatnonzero(has_label & (has_children != leaves))
    chosen = chosen[np.argsort(epochs[chosen], kind="stable")]

    labeled = _with_inherited_labels(graph)
    firsts = all_threads.first_members()[chosen]
    lengths = thread_extents(labeled, firsts).length.tolist()
    records = []
    for thread, first, length in zip(chosen.tolist(), firsts.tolist(), lengths, strict=True):
        fields = {"epoch": epochs[thread], "topology": _topology(graph.partner[first] >= 0)}
        name = thread_name(graph, all_threads, thread)
        records.append(FastaRecord(name=name, fields=fields, first=first, length=length, title=name))
    windowed = WindowedGraph.of(labeled)
    return FastaListing(windowed, records, presumed_ends(windowed))


def _with_inherited_labels(graph: HistoryGraph) -> HistoryGraph:
    """Return the graph with each unlabeled vertex reading like its nearest labeled ancestor.

    One that has none reads like the first labeled vertex of its branch-tree, if there is any.
    """
    tree, order, tree_count = number_trees(graph.parent)
    roots = order[:tree_count]
    labeled = order[graph.label[order] >= 0]
    labeled_trees, first_labeled = np.unique(tree[labeled], return_index=True)
    # The search for a labeled ancestor ends at the root, for which that first vertex then stands.
    stand_in = np.arange(len(graph))
    stand_in[roots[labeled_trees]] = labeled[first_labeled]
    source = stand_in[nearest_marked(graph.parent, graph.label >= 0)]
    length = np.where(graph.label[source] == NONE, graph.length, graph.length[source])
    return replace(graph, label=graph.label[source], length=length)
