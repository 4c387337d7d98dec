import io

import networkx
import pytest
from Bio import SeqIO
from twins import gfa

from historygraph.formats import interop
from historygraph.formats.fasta.writer import write_fasta
from historygraph.formats.gfa import parse_history_gfa
from historygraph.formats.newick import parse_newick
from historygraph.model.bounds import bounds
from historygraph.reconstruct.pipeline import reconstruct_ancestors


@pytest.fixture
def result(load):
    graph = load(gfa.drawn("L A M R", "L G -M R", "L G M TT R"))
    return reconstruct_ancestors(graph, tree=parse_newick("((g0,g1),g2);"))


def test_to_and_from_gfapy(result):
    variation = interop.to_gfapy(result.graph)
    assert len(variation.paths) == 5
    assert gfa.records(interop.from_gfapy(variation)) == gfa.records(result.graph)
    again = interop.from_gfapy(interop.to_gfapy(result.graph, history=True))
    assert bounds(again) == bounds(result.graph) and len(again) == len(result.graph)


def test_the_event_graph_leads_from_ancestors_to_leaves(result):
    events = interop.event_graph(result.graph)
    assert networkx.is_directed_acyclic_graph(events)
    assert events.size("branches") == (result.graph.parent >= 0).sum()
    nodes = {facts.get("genome"): node for node, facts in events.nodes(data=True)}
    assert networkx.has_path(events, nodes["Anc1"], nodes["g0"])
    assert not networkx.has_path(events, nodes["Anc1"], nodes["g2"])
    assert [events.nodes[nodes[name]]["epoch"] for name in ("Anc0", "g2", "g1")] == [0, 1, 2]


def test_modules_are_connected_and_add_up_to_the_cost(result):
    found = list(interop.module_graphs(result.graph))
    assert all(map(networkx.is_connected, found))
    assert [module.graph["cost"] for module in found] == [(len(module) + 1) // 2 - 1 for module in found]
    assert sum(module.graph["cost"] for module in found) == result.cost.rearrangements == 2
    assert not list(interop.module_graphs(parse_history_gfa("S\t1\tA")))


@pytest.mark.parametrize("leaves", [False, True])
def test_records_are_those_of_the_fasta(result, leaves):
    file = io.BytesIO()
    write_fasta(result.graph, file, leaves)
    expected = list(SeqIO.parse(io.StringIO(file.getvalue().decode()), "fasta"))
    records = list(interop.seq_records(result.graph, leaves=leaves))
    assert [(r.id, r.description, r.seq) for r in records] == [(r.id, r.description, r.seq) for r in expected]
    assert [r.annotations["genome"] for r in records] == (["g0", "g1", "g2"] if leaves else ["Anc0", "Anc1"])
