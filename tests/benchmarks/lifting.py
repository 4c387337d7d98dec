"""How often a chain lifts a base to its true ortholog: python tests/benchmarks/lifting.py"""

import sys
import tempfile
from itertools import pairwise
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

from twins.outputs import lift_scores

import historygraph as hg
from historygraph.formats.truth import write_true_alignment
from historygraph.simulate.genomes import Evolution, simulate_genomes


def measure(duplications, losses, seed, folder):
    evolution = Evolution(6, 100_000, rearrangements=6, duplications=duplications, losses=losses)
    simulation = simulate_genomes(evolution, seed)
    with open(folder / "in.maf", "wb") as file:
        write_true_alignment(simulation, file)
    graph = hg.reconstruct_ancestors(hg.import_file(folder / "in.maf")).graph
    leaves = simulation.tree.leaves
    return sum(
        lift_scores(simulation, graph, *pair, folder / "chain") for pair in pairwise([*leaves, leaves[0]])
    )


if __name__ == "__main__":
    print("| Duplications, losses per branch | Orthologs lifted right | Lifted bases that are right |")
    with tempfile.TemporaryDirectory() as folder:
        for duplications, losses in ((0, 0), (4, 0), (4, 4)):
            possible, found, right = sum(measure(duplications, losses, seed, Path(folder)) for seed in (1, 2))
            print(f"| {duplications}, {losses} | {right / possible:.2%} | {right / found:.2%} |")
