"""What windows cost: the same simulations in one window and in many.

    python tests/benchmarks/windows.py --set plain duplications close --seeds 5 --windows 16

It exits with 1 if many windows cost over 0.2% more, or have more misjoins.
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from benchmarks.accuracy import SETS
from benchmarks.measuring import Targets, print_table
from benchmarks.scoring import Comparison

from historygraph.formats.load import import_file
from historygraph.formats.truth import write_true_alignment
from historygraph.model.windows.cuts import tree_weights
from historygraph.model.windows.splitting import split
from historygraph.reconstruct.pipeline import reconstruct_ancestors
from historygraph.simulate.genomes import simulate_genomes


def figures(simulation, graph, windows):
    """The windows that come of aiming at so many, the substitutions, the rearrangements and the misjoins."""
    roots = np.count_nonzero(graph.parent < 0)
    spanned = graph.length[graph.label >= 0].sum(dtype=np.int64)
    weight = len(graph) + tree_weights(0, spanned, 0) + roots * tree_weights(0, 0, len(graph.genomes))
    os.environ["HISTORYGRAPH_WINDOW"] = str(weight // windows)
    result = reconstruct_ancestors(graph)
    scores = Comparison(simulation, result.graph).score_ancestors()
    return len(split(graph)), *result.cost, sum(score.misjoins for score in scores)


def both_ways(evolution, seed, windows):
    simulation = simulate_genomes(evolution, seed)
    with tempfile.NamedTemporaryFile(suffix=".maf") as file:
        write_true_alignment(simulation, file)
        file.flush()
        graph = import_file(file.name)
    return [figures(simulation, graph, count) for count in (1, windows)]


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--set", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--windows", type=int, default=16)
    options, targets, rows = parser.parse_args(), Targets(judged=True), []
    for name in options.set:
        one, many = np.sum(
            [both_ways(SETS[name], seed, options.windows) for seed in range(options.seeds)], axis=0
        )
        rows += [[name, *(f"{n:,}" for n in row)] for row in (one, many)]
        targets.at_most(f"{name}: added cost", 100 * (many[1:3].sum() / one[1:3].sum() - 1), 0.2, "%")
        targets.at_most(f"{name}: added misjoins", many[3] - one[3], 0, "")
    print_table(
        "Summed over the seeds", ["Set", "Windows", "Substitutions", "Rearrangements", "Misjoins"], rows
    )
    targets.print()
    return targets.missed


if __name__ == "__main__":
    sys.exit(main())
