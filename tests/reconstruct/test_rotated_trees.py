"""No result depends on the order in which a tree names its leaves."""

import random
from pathlib import Path

import pytest
from twins.alignments import write_maf
from twins.segmentation import random_blocks

from historygraph import Sampler, Tree, parse_newick, reconstruct_ancestors
from historygraph.formats.newick import format_newick
from historygraph.model.tree import in_name_order

LEAVES = "abcdef"
# Lengths that are equal or missing leave the most ties.
TREES = [
    "(((a,d)p,(b,f)q)r,(c,e)s)root;",
    "((a:1,e:1,c:1)p:1,(b:1,d:1)q:1,f:1)root;",
    "(a,b,c,d,e,f)root;",
    "((((f:1,b:2)p:1,d:0)q:3,a:1,unused:1)r:1,(c:1,e:1)s:1)root;",
]


def rotated(newick, rng):
    """Return the same tree, with the children of every node in a random order."""
    tree = parse_newick(newick)
    nodes = rng.sample(range(len(tree)), len(tree))
    parent = [nodes.index(tree.parent[node]) if node else -1 for node in nodes]
    names = [tree.names[node] for node in nodes]
    return format_newick(Tree.from_parents(names, parent, [tree.lengths[node] for node in nodes]))


def signed_orders(rng):
    """Return each leaf's markers, after some inversions, a loss and a duplication of its own."""
    orders = {}
    for leaf in LEAVES:
        order = list(range(1, 13))
        for _ in range(2):
            low, high = sorted(rng.sample(range(len(order) + 1), 2))
            order[low:high] = [-marker for marker in reversed(order[low:high])]
        order[rng.randrange(len(order))] = rng.choice(order)
        orders[leaf] = order
    return orders


def alignment(rng):
    names = [f"{leaf}.{contig}" for leaf in LEAVES for contig in (1, 2)]
    shared = "".join(f"s {leaf}.0 0 8 + 8 {''.join(rng.choices('ACG', k=8))}\n" for leaf in LEAVES)
    return f"{write_maf(random_blocks(rng, names, count=20))}\na\n{shared}\n"


def gfa(rng):
    lines = [f"S\t{number}\t{''.join(rng.choices('ACGT', k=rng.randint(1, 30)))}" for number in range(1, 13)]
    for leaf, order in signed_orders(rng).items():
        steps = ",".join(f"{abs(marker)}{'+' if marker > 0 else '-'}" for marker in order)
        lines.append(f"P\t{leaf}\t{steps}\t*")
    return "\n".join(lines) + "\n"


def grimm(rng):
    lines = []
    for leaf, order in signed_orders(rng).items():
        words = [str(marker) for marker in order]
        words.insert(rng.randrange(1, len(words)), "$")
        lines.append(f">{leaf}\n{' '.join(words)} $\n")
    return "".join(lines)


def infercars(rng):
    copies = {}
    for leaf, order in signed_orders(rng).items():
        for place, marker in enumerate(order):
            start = 1000 * place
            end = start + rng.randint(100, 900)
            line = f"{leaf}.chr{place // 7}:{start}-{end} {'+' if marker > 0 else '-'}\n"
            copies.setdefault(abs(marker), []).append(line)
    return "".join(f">{marker}\n{''.join(lines)}\n" for marker, lines in copies.items())


def contents(graph):
    """Return all of a graph but its tree."""
    columns = [column.tolist() for column in (*graph.columns, *graph.gaps)]
    return columns, graph.genomes, graph.sequences


@pytest.mark.slow
@pytest.mark.parametrize("make", [alignment, gfa, grimm, infercars])
@pytest.mark.parametrize("seed", [0, 2, 5, 7])
def test_rotations_give_the_same_reconstruction_and_samples(imported, window_size, make, seed):
    rng = random.Random(seed)
    window_size(40 if seed >= len(TREES) else None)
    text = make(rng)
    newick = TREES[seed % len(TREES)]
    complete = seed % 3 == 0
    outgroup = ["c"] if seed == 2 else []

    def results(at_import, later):
        graph = imported(text, at_import, complete=complete)
        sampler = Sampler(graph, tree=later and parse_newick(later), outgroup=outgroup, effort=0.02)
        return [(result.cost, contents(result.graph)) for result in (sampler.best, *sampler.samples(1))]

    expected = results(newick, None)
    assert results(rotated(newick, rng), None) == expected
    assert results(None, rotated(newick, rng)) == expected


@pytest.mark.parametrize("make", [alignment, infercars])
def test_rotations_write_the_same_events_and_ancestors(hg, make):
    rng = random.Random(0)
    Path("input").write_text(make(rng))
    written = set()
    for number in range(3):
        Path("tree.nwk").write_text(rotated(TREES[1], rng))
        store = ("-g", f"{number}.hg")
        hg("reconstruct", "input", "--tree", "tree.nwk", "--effort", 0.02, *store)
        ancestors = hg("export-fasta" if make is alignment else "export-order", *store).stdout
        events = hg("events", *store).stdout
        written.add((*sorted(events.splitlines()), *sorted(ancestors.split(">"))))
    assert len(written) == 1


def test_rotations_give_kept_ancestors_the_same_children(imported):
    rng = random.Random(0)
    text = grimm(rng)
    newick = "((a,b)e,c,d)f;"
    graphs = [imported(text, rotated(newick, rng), ancestors="keep") for _ in range(4)]
    found = [contents(reconstruct_ancestors(graph).graph) for graph in graphs]
    assert found == found[:1] * 4


def test_the_result_has_the_tree_as_it_was_written_and_names_ancestors_along_it(imported):
    graph = imported(grimm(random.Random(0)), "((f,(e,d)),((c,b),a));")
    tree = reconstruct_ancestors(graph, effort=0.02).graph.tree
    assert tree.names == ("Anc0", "Anc1", "f", "Anc2", "e", "d", "Anc3", "Anc4", "c", "b", "a")


@pytest.mark.parametrize(("second", "differs"), [("(c,(b,a));", False), ("(a,(b,c));", True)])
def test_rotations_in_the_headers_of_two_files_are_one_tree(hg, second, differs):
    for number, newick in enumerate(["((a,b),c);", second]):
        rows = "".join(f"s {leaf}.{number} 0 4 + 4 ACGT\n" for leaf in "abc")
        Path(f"{number}.maf").write_text(f"##maf version=1\n# hal {newick}\na\n{rows}")
    assert ("different trees" in hg("import-maf", "0.maf", "1.maf").output) == differs


def test_name_order_is_natural_and_the_same_for_all_rotations():
    ordered = "((G1:1.0,(G02:2.0,G10:3.0)x:4.0):5.0,G2:6.0,(G3:7.0,g1:8.0):9.0);"
    rng = random.Random(0)
    for _ in range(20):
        assert in_name_order(parse_newick(rotated(ordered, rng))) == parse_newick(ordered)
