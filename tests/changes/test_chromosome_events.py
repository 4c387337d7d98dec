"""Fusions and fissions, events at ends that are no telomeres, and the warning about too few threads."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from historygraph.changes.events.kinds.names import KINDS
from historygraph.changes.events.table import list_events
from historygraph.changes.warnings import find_warnings
from historygraph.formats.load import import_file
from historygraph.formats.newick import parse_newick, read_newick
from historygraph.homology.alignments.alignment import ImportOptions
from historygraph.model.genome_statistics import genome_statistics
from historygraph.model.graph import BOTH_TELOMERES, Sequence
from historygraph.reconstruct.given_ancestors import complete
from historygraph.reconstruct.pipeline import reconstruct_ancestors
from historygraph.theory.builder import GraphBuilder

LINEAGE = "((C)P)G;"


def history(genomes, tree=LINEAGE, has_bases=True, drafts=""):
    """A history from each genome's chromosomes, parents first.

    A letter is 1,000 bases, and reversed in lower case. A digit is 20 bases.
    """
    tree = parse_newick(tree)
    builder = GraphBuilder()
    sequences = []
    genome_of_vertex = []
    vertex_of_letter = {}
    for number, (name, text) in enumerate(genomes.items()):
        parent = tree.names[tree.parent[tree.index[name]]] if number else None
        for index, word in enumerate(text.split()):
            steps = []
            for letter in word:
                label = "A" * (20 if letter.isdigit() else 1000) if has_bases else None
                vertex = builder.add_vertex(label, vertex_of_letter.get((parent, letter.upper())))
                vertex_of_letter[name, letter.upper()] = vertex
                steps.append(2 * vertex + letter.islower())
                genome_of_vertex.append(number)
            for one, other in pairwise(steps):
                builder.add_adjacency(one ^ 1, other)
            telomeres = 0 if name in drafts else BOTH_TELOMERES
            sequences.append(Sequence(f"{name}.{index}", number, steps[0], telomeres=telomeres))
    graph = builder.build()
    return complete(
        replace(
            graph,
            length=graph.length.clip(min=1),
            genome=np.array(genome_of_vertex, np.int32),
            genomes=tuple(genomes),
            sequences=tuple(sequences),
            tree=tree,
        )
    )


def listed(graph):
    events = list_events(graph)
    rows = zip(events.genome.tolist(), events.kind.tolist(), events.confident.tolist(), strict=True)
    return [(graph.genomes[genome], KINDS[kind], confident) for genome, kind, confident in rows]


@pytest.mark.parametrize("has_bases", [True, False])
@pytest.mark.parametrize(
    ("genomes", "tree", "expected"),
    [
        ({"G": "AB DE", "P": "AB DE", "C": "ABed"}, LINEAGE, [("C", "fusion", True)]),
        ({"G": "ABDE", "P": "ABDE", "C": "AB DE"}, LINEAGE, [("C", "fission", True)]),
        # P is more likely wrong than the next branch is to undo it.
        (
            {"G": "ABDE", "P": "AB DE", "C": "ABDE"},
            LINEAGE,
            [("P", "fission", False), ("C", "fusion", False)],
        ),
        # It may as well be a fission on the way to P.
        ({"G": "AB DE", "P": "AB DE", "C": "ABDE"}, "(P,C)G;", [("C", "fusion", False)]),
    ],
)
def test_which_fusions_and_fissions_are_confident(genomes, tree, expected, has_bases):
    assert listed(history(genomes, tree, has_bases)) == expected


@pytest.mark.parametrize("has_bases", [True, False])
def test_a_fusion_that_costs_is_placed_in_the_parent_and_not_above_it(has_bases):
    apart = "AB DE FH"
    genomes = {"G": apart, "P": apart, "C": "ABDE FH", "S": "AB FHDE"}
    graph = history(genomes, "((C)P,S)G;", has_bases)
    events = list_events(graph)
    on_branch = events.genome == graph.genome_numbers["C"]
    assert events.cost[on_branch].tolist() == [1]
    threads = [*events.parent_thread[on_branch], *events.target_thread[on_branch]]
    assert sorted(graph.sequences[thread].name for thread in threads) == ["P.0", "P.1"]


def test_ragged_tips_do_not_hide_a_fusion():
    graph = history({"G": "AB1 2DE", "P": "AB1 2DE", "C": "1ABDE2"})
    assert [row for row in listed(graph) if row[2]] == [("C", "fusion", True)]


def test_joining_a_scrap_is_no_confident_fusion():
    long = "ABDEFHIJKLMNOQRSTUVWXYZ"
    graph = history({"G": f"{long} 1", "P": f"{long} 1", "C": f"{long}1"})
    assert listed(graph) == [("C", "fusion", False)]


@pytest.mark.parametrize(
    ("parent", "child", "kind"), [("AB DEF", "ABEF D", "translocation"), ("ABDE F", "ABed F", "inversion")]
)
@pytest.mark.parametrize("drafts", ["", "GP", "C"])
def test_an_end_that_is_no_telomere_gives_nothing_confident(parent, child, kind, drafts):
    graph = history({"G": parent, "P": parent, "C": child}, has_bases=False, drafts=drafts)
    assert listed(graph) == [("C", kind, not drafts)]


def test_a_genome_of_one_thread_was_not_cut():
    graph = history({"G": "ABDE", "P": "ABDE", "C": "ABed"}, has_bases=False, drafts="GPC")
    assert listed(graph) == [("C", "inversion", True)]


def test_an_event_inside_a_thread_needs_no_telomeres():
    graph = history({"G": "ABDE F", "P": "ABDE F", "C": "AdbE F"}, has_bases=False, drafts="GPC")
    assert listed(graph) == [("C", "inversion", True)]


@pytest.mark.slow
@pytest.mark.parametrize("complete_genomes", [False, True])
def test_human_chromosome_2_is_a_confident_fusion(shared_data, complete_genomes):
    tree = read_newick(str(shared_data / "known/mammals6.nwk"))
    graph = import_file(
        shared_data / "order/mammals6.txt", ImportOptions(tree=tree, complete=complete_genomes)
    )
    rows = listed(reconstruct_ancestors(graph).graph)
    assert [row for row in rows if row[0] == "hg18" and row[1] in ("fusion", "fission")] == [
        ("hg18", "fusion", True)
    ]


@pytest.mark.parametrize(
    ("choices", "threads", "is_warned"),
    [({}, 4, True), ({}, 5, False), ({"finished": ("a",)}, 4, True), ({"finished": ()}, 4, False)],
)
def test_far_fewer_threads_than_every_finished_leaf(imported, choices, threads, is_warned):
    chromosomes = "".join(f"{2 * number + 1} {2 * number + 2} $\n" for number in range(6))
    graph = imported("".join(f">{name}\n{chromosomes}" for name in "abc"), "((a,b),c);", **choices)
    result = reconstruct_ancestors(graph, fewest_events=True)
    root, *others = genome_statistics(result.graph)
    warnings = dict(find_warnings(result, [root._replace(threads=threads), *others]))
    assert ("--fewest-events" in warnings.get("few_threads", "")) == is_warned
