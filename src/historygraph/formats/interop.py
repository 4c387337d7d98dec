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
from historygraph.model.lifting import lift_sides, modules
from historygraph.model.threads import is_circular, thread_epochs, thread_of, threads
from historygraph.model.windows.assembling import whole
from historygraph.runtime.run import Run

if TYPE_CHECKING:
    import gfapy
    import networkx
    from Bio.SeqRecord import SeqRecord


def to_gfapy(graph: HistoryGraph, *, history: bool = False) -> gfapy.Gfa:
    """The variation graph that `hg export-gfa` writes, or the history GFA. gfapy is slow on large ones."""
    import gfapy

    file = io.BytesIO()
    (write_history_gfa if history else write_gfa)(graph, file)
    return gfapy.Gfa(file.getvalue().decode().splitlines(), version="gfa1")


def from_gfapy(gfa: gfapy.Gfa, options: ImportOptions | None = None, run: Run | None = None) -> HistoryGraph:
    """The graph that `hg import-gfa` would make of the same lines."""
    run = run or Run()
    with Input(iter([str(gfa).encode()]), "the gfapy graph") as file:
        return whole(read_gfa(file, options or ImportOptions(), run), run)


def event_graph(graph: HistoryGraph) -> networkx.DiGraph:
    """A node for each thread, and an edge from each thread to those that it has children in.

    A node has `steps`, `circular` and `epoch`, and in a genome also `name` and `genome`. An edge has the
    number of `branches` that it stands for.
    """
    import networkx

    paths, result = threads(graph), networkx.DiGraph()
    facts = zip(is_circular(graph, paths).tolist(), thread_epochs(graph, paths).tolist(), strict=True)
    for node, (circular, epoch) in enumerate(facts):
        result.add_node(
            node, steps=paths.of(node).tolist(), circular=circular, epoch=None if epoch < 0 else epoch
        )
    for node, sequence in enumerate(graph.sequences):
        result.add_node(node, name=sequence.name, genome=graph.genomes[sequence.genome])
    thread, children = thread_of(paths), np.flatnonzero(graph.parent >= 0)
    pairs = np.column_stack((thread[graph.parent[children]], thread[children]))
    edges, counts = np.unique(pairs, axis=0, return_counts=True)
    for (above, below), count in zip(edges.tolist(), counts.tolist(), strict=True):
        result.add_edge(above, below, branches=count)
    return result


def module_graphs(graph: HistoryGraph) -> Iterator[networkx.MultiGraph]:
    """Each module that has a non-trivial lifted adjacency; no other module costs anything.

    The nodes are sides, and those from `2 * len(graph)` on belong to free-roots. An edge's `kind` is
    `real` for an adjacency, or `lifted` for a non-trivial lift of the `adjacency` that it also names.
    `module.graph["cost"]` is the module's term of the lower bound.
    """
    import networkx

    found, ancestor = modules(graph), lift_sides(graph.parent, graph.partner).ancestor
    order = np.argsort(found.module, kind="stable")
    groups = np.split(found.side[order], np.cumsum(np.bincount(found.module))[:-1])
    for cost, sides in zip(found.cost.tolist(), groups, strict=False):  # no sides still make one group
        module = networkx.MultiGraph(cost=cost)
        for side, other in zip(sides.tolist(), graph.partner[sides].tolist(), strict=True):
            if side < other:
                module.add_edge(
                    int(ancestor[side]), int(ancestor[other]), kind="lifted", adjacency=(side, other)
                )
        attached = [(side, int(graph.partner[side])) for side in module if side < len(graph.partner)]
        module.add_edges_from(sorted({(min(pair), max(pair)) for pair in attached}), kind="real")
        yield module


def seq_records(graph: HistoryGraph, *, leaves: bool = False) -> Iterator[SeqRecord]:
    """The records that `hg export-fasta` writes. The fields of each header are its annotations."""
    from Bio.Seq import Seq
    from Bio.SeqRecord import SeqRecord

    speller, records = fasta_records(graph, leaves)
    for record in records:
        annotations = {key: value for key, value in record.fields.items() if value is not None}
        name = record.header.split(" ")[0]
        bases = Seq(speller.spell(record.first))
        yield SeqRecord(bases, name, name, record.header, annotations={"molecule_type": "DNA", **annotations})
