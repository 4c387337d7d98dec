"""A history graph as the objects of other Python libraries: gfapy, networkx and Biopython."""

from __future__ import annotations

import io
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from historygraph.files.text import Input
from historygraph.formats.fasta.writer import fasta_records
from historygraph.formats.gfa import read_gfa, write_gfa, write_history_gfa
from historygraph.homology.alignments.alignment import ImportOptions
from historygraph.model.graph import HistoryGraph
from historygraph.model.ids import Sides, ThreadIds, Vertices
from historygraph.model.lifting import lift_sides, modules
from historygraph.model.threads import is_circular, thread_epochs, thread_of, threads
from historygraph.model.windows.assembling import whole
from historygraph.runtime.run import Run

if TYPE_CHECKING:
    import gfapy
    import networkx
    from Bio.SeqRecord import SeqRecord


def to_gfapy(graph: HistoryGraph, *, history: bool = False) -> gfapy.Gfa:
    """Return the variation graph that `hg export-gfa` writes, as a `gfapy.Gfa`. gfapy is slow on large ones.

    Args:
        graph: An imported or a reconstructed graph.
        history: Return the history GFA instead.

    Example:
        >>> gfa = to_gfapy(import_file("data/example.maf"))
        >>> len(gfa.paths)
        10
    """
    import gfapy

    file = io.BytesIO()
    if history:
        write_history_gfa(graph, file)
    else:
        write_gfa(graph, file)
    lines = file.getvalue().decode().splitlines()
    return gfapy.Gfa(lines, version="gfa1")


def from_gfapy(gfa: gfapy.Gfa, options: ImportOptions | None = None, run: Run | None = None) -> HistoryGraph:
    """Return the graph that `hg import-gfa` would make of a `gfapy.Gfa`.

    Args:
        gfa: A variation graph or a history GFA.
        options: The options of the import.
        run: What the import may use, and where its notices go.

    Example:
        >>> gfa = gfapy.Gfa(["S\\t1\\tACGT", "P\\ta\\t1+\\t*", "P\\tb\\t1+\\t*"])
        >>> from_gfapy(gfa).genomes
        ('a', 'b')
    """
    run = run or Run()
    chunks = iter([str(gfa).encode()])
    with Input(chunks, "the gfapy graph") as file:
        windows = read_gfa(file, options or ImportOptions(), run)
        return whole(windows, run)


def event_graph(graph: HistoryGraph) -> networkx.DiGraph:
    """Return a networkx graph with a node for each thread, and an edge to each that it has children in.

    A node has `steps`, `circular` and `epoch`, and in a genome also `name` and `genome`. An edge has the
    number of `branches` that it stands for.

    Args:
        graph: Any history graph.

    Example:
        >>> builder = GraphBuilder()
        >>> child = builder.add_vertex("A", builder.add_vertex("C"))
        >>> list(event_graph(builder.build()).edges(data=True))
        [(0, 1, {'branches': 1})]
    """
    import networkx

    result = networkx.DiGraph()
    steps = threads(graph)
    circular = is_circular(graph, steps).tolist()
    epochs = thread_epochs(graph, steps).tolist()
    for thread in range(steps.size):
        epoch = None if epochs[thread] < 0 else epochs[thread]
        result.add_node(thread, steps=steps.of(thread).tolist(), circular=circular[thread], epoch=epoch)
    # The first threads are those of the sequences, and adding a node again adds to its attributes.
    for thread, sequence in enumerate(graph.sequences):
        result.add_node(thread, name=sequence.name, genome=graph.genomes[sequence.genome])

    # All branches between the same two threads make one edge.
    vertex_threads: ThreadIds = thread_of(steps)
    children: Vertices = np.flatnonzero(graph.parent >= 0)
    parent_threads = vertex_threads[graph.parent[children]]
    branches = np.column_stack((parent_threads, vertex_threads[children]))
    edges, counts = np.unique(branches, axis=0, return_counts=True)
    for (above, below), count in zip(edges.tolist(), counts.tolist(), strict=True):
        result.add_edge(above, below, branches=count)
    return result


def module_graphs(graph: HistoryGraph) -> Iterator[networkx.MultiGraph]:
    """Yield each module that has a non-trivial lifted adjacency. No other module costs anything.

    The nodes are sides, and those from `2 * len(graph)` on belong to free-roots. An edge's `kind` is
    `real` for an adjacency, or `lifted` for a non-trivial lift of the `adjacency` that it also names.
    `module.graph["cost"]` is the module's term of the lower bound.

    Args:
        graph: Any history graph.

    Example:
        >>> graph = import_file("data/example.maf")
        >>> sum(module.graph["cost"] for module in module_graphs(graph)) == bounds(graph).rearrangement.lower
        True
    """
    import networkx

    found = modules(graph)
    lifts_to: Sides = lift_sides(graph.parent, graph.partner).ancestor
    by_module = np.argsort(found.module, kind="stable")
    module_ends = np.cumsum(np.bincount(found.module))
    sides_by_module = np.split(found.side[by_module], module_ends[:-1])
    # The zip is not strict, since `np.split` gives one empty group if there are no modules.
    for cost, sides in zip(found.cost.tolist(), sides_by_module, strict=False):
        module = networkx.MultiGraph(cost=cost)
        for side, other in zip(sides.tolist(), graph.partner[sides].tolist(), strict=True):
            if side < other:  # each adjacency once
                ends = (int(lifts_to[side]), int(lifts_to[other]))
                module.add_edge(*ends, kind="lifted", adjacency=(side, other))
        # A lift ends at an attached side, unless that belongs to a free-root.
        attached = [(side, int(graph.partner[side])) for side in module if side < len(graph.partner)]
        adjacencies = {(min(pair), max(pair)) for pair in attached}
        module.add_edges_from(sorted(adjacencies), kind="real")
        yield module


def seq_records(graph: HistoryGraph, *, leaves: bool = False) -> Iterator[SeqRecord]:
    """Yield the records of `hg export-fasta` for Biopython. The fields of each header are its annotations.

    Args:
        graph: A reconstructed graph, or any graph with `leaves`.
        leaves: Yield the input genomes instead of the ancestors.

    Example:
        >>> record = next(seq_records(import_file("data/example.maf"), leaves=True))
        >>> record.id, record.annotations["genome"]
        ('G1.chr1', 'G1')
    """
    from Bio.Seq import Seq
    from Bio.SeqRecord import SeqRecord

    speller, records = fasta_records(graph, leaves)
    for record in records:
        fields = {key: value for key, value in record.fields.items() if value is not None}
        name = record.header.split(" ")[0]
        yield SeqRecord(
            Seq(speller.spell(record.first)),
            id=name,
            name=name,
            description=record.header,
            annotations={"molecule_type": "DNA", **fields},
        )
