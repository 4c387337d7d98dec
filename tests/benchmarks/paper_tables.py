"""Tables like the paper's Tables 1 and 2: python tests/benchmarks/paper_tables.py --help

H is the true history and G its reduction. The minimum and maximum are over the AVGs that the paper's
random walks reach. The last column is not in the paper: it is the count in the best AVG of the search,
with a star where the total is proven optimal. The instances are random, so only the pattern compares.
"""

import argparse

from historygraph.model.bounds import bounds
from historygraph.simulate.paper import simulate_paper
from historygraph.theory.search.sampling import sample_bounded
from historygraph.theory.search.solve import search_avg


def experiment(roots, seed, samples):
    """One row for each of the two tables."""
    truth = simulate_paper(roots, seed)
    found, best = bounds(truth.graph), search_avg(truth.graph)
    sampled = zip(*(sample.cost for sample in sample_bounded(truth.graph, samples, seed=seed)), strict=True)
    kinds = zip(truth.cost, (found.substitution, found.rearrangement), sampled, best.cost, strict=True)
    return [
        (
            true,
            bound.ambiguity,
            bound.lower,
            bound.upper,
            min(costs),
            max(costs),
            f"{least}{'*' * best.optimal}",
        )
        for true, bound, costs, least in kinds
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--experiments", type=int, default=20)
    parser.add_argument("--samples", type=int, default=20, help="AVGs for each experiment")
    parser.add_argument("--roots", type=int, default=5)
    arguments = parser.parse_args()
    rows = [experiment(arguments.roots, seed, arguments.samples) for seed in range(arguments.experiments)]
    for x, table in zip("sr", zip(*rows, strict=True), strict=True):
        print(f"\n| exp. | {x}(H) | u_{x}(G) | {x}_l(G) | {x}_u(G) | {x} min | {x} max | search |")
        print("| --- " * 8 + "|")
        for number, row in enumerate(table, 1):
            print("|", " | ".join(map(str, (number, *row))), "|")


if __name__ == "__main__":
    main()
