import random
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from historygraph.formats.load import import_file
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.run import Run
from historygraph.simulate.genomes import Evolution, simulate_genomes
from historygraph.simulate.history import true_history
from historygraph.views.marker_orders import branch_tree_orders
from historygraph.views.synteny import synteny_blocks


def blocks_of(graph, min_block):
    trees = branch_tree_orders(WindowedGraph.of(graph), True, Run())
    genome = np.array([row.genome for row in graph.sequences])
    copies = np.concatenate(
        list(synteny_blocks(trees.orders, trees.size, genome, min_block, Run()).batches())
    )
    return copies[np.argsort(copies["thread"], kind="stable")].view(np.recarray)


def merged_slowly(chromosomes):
    """Drop a marker whenever it always follows one other, which it always follows; then renumber."""
    while True:
        following = defaultdict(set)
        for chromosome in chromosomes:
            for reading in (chromosome, [-marker for marker in reversed(chromosome)]):
                for marker, after in pairwise([*reading, 0]):
                    following[marker].add(after)
        pairs = [(one, *after) for one, after in following.items() if len(after) == 1]
        gone = [abs(two) for one, two in pairs if abs(two) not in (0, abs(one)) and following[-two] == {-one}]
        if not gone:
            break
        chromosomes = [
            [marker for marker in chromosome if abs(marker) != gone[0]] for chromosome in chromosomes
        ]
    number = {}
    for marker in (marker for chromosome in chromosomes for marker in chromosome):
        if marker not in number:
            number[marker], number[-marker] = len(number) // 2 + 1, -(len(number) // 2 + 1)
    return [[number[marker] for marker in chromosome] for chromosome in chromosomes]


def test_merging_is_that_of_the_slow_twin(tmp_path):
    for seed in range(60):
        rng, chromosomes = random.Random(seed), []
        for _ in range(3):
            markers = list(range(1, 16))
            for _ in range(rng.randint(0, 2)):
                low, high = sorted(rng.sample(range(1, len(markers) + 1), 2)) if len(markers) > 1 else (1, 1)
                piece = markers[low:high]
                markers[low:high] = rng.choice([[], piece * 2, [-marker for marker in reversed(piece)]])
            chromosomes.append(markers)
        text = "".join(f">g{n}\n{' '.join(map(str, markers))} $\n" for n, markers in enumerate(chromosomes))
        (tmp_path / "in").write_text(text)
        graph = import_file(tmp_path / "in")
        blocks = blocks_of(graph, 1)
        signed = (blocks.step // 2 + 1) * (1 - 2 * (blocks.step & 1))
        assert [signed[blocks.thread == n].tolist() for n in range(3)] == merged_slowly(chromosomes)


@pytest.mark.parametrize("seed", range(3))
def test_indels_do_not_break_blocks(seed):
    evolution = Evolution(genomes=6, length=60_000, chromosomes=2, rearrangements=0, indels=0.01)
    graph = true_history(simulate_genomes(evolution, seed))
    blocks = blocks_of(graph, 500)
    assert blocks.step.tolist() == [0, 2] * 11
    assert (blocks.end - blocks.start > 0.95 * np.array([row.size for row in graph.sequences])).all()


def test_export_order_shows_an_inversion_between_indels(hg):
    def block(a, b, strand):
        return f"a\ns a.1 {a} 21 + 65 {'ACGTTGCATC' * 2}A\ns b.1 {b} 20 {strand} 60 ACGTTGCATC-CGTTGCATCA\n\n"

    hg("import-maf", "-", input="##maf\n" + block(0, 0, "+") + block(21, 20, "-") + block(42, 40, "+"))
    result = hg("export-order", "--leaves", "--min-block", 15, "--blocks", "blocks.txt")
    assert result.stdout == ">a\n# a.1\n1 2 3 $\n>b\n# b.1\n1 -2 3 $\n"
    assert ">2\na.1:21-42 +\nb.1:20-40 -\n" in Path("blocks.txt").read_text()
    assert "Lower --min-block" in hg("export-order", "--leaves", "--min-block", 99, ok=False).stderr
    assert len(hg("export-order", "--leaves").stdout.splitlines()[2].split()) == 9 + 1
