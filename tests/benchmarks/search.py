"""How well the search without a tree does: python tests/benchmarks/search.py {known,growth} --help

Exits with 1 when a target is missed.
"""

import argparse
import json
import statistics
import sys
import time
from pathlib import Path

from historygraph.formats.gfa import parse_history_gfa
from historygraph.simulate.paper import simulate_paper
from historygraph.theory.search import budget
from historygraph.theory.search.solve import search_avg

KNOWN = Path(__file__).resolve().parents[3] / "shared" / "data" / "paper" / "search.jsonl"


def timed(graph, **options):
    start = budget.monotonic()
    return search_avg(graph, **options), budget.monotonic() - start


def known(arguments):
    """Targets: never above the best known; proven for three quarters of the 5-root graphs and half of all."""
    rows = [json.loads(line) for line in arguments.file.read_text().splitlines()]
    runs = [timed(parse_history_gfa(row["gfa"]), exact=True, time_limit=arguments.seconds) for row in rows]
    print("| Roots | Graphs | At most the best known | Below it | Proven optimal | Longest run (s) |")
    print("| --- " * 6 + "|")
    met = True
    for roots, share in ((5, 0.75), (10, 0), ("all", 0.5)):
        chosen = [(row, *run) for row, run in zip(rows, runs, strict=True) if roots in ("all", row["roots"])]
        excess = [sum(result.cost) - row["best_known"] for row, result, _ in chosen]
        proven = sum(result.optimal for _, result, _ in chosen)
        figures = (roots, len(chosen), sum(e <= 0 for e in excess), sum(e < 0 for e in excess), proven)
        print("| " + " | ".join(map(str, figures)), f"| {max(seconds for *_, seconds in chosen):.2f} |")
        met &= max(excess) <= 0 and proven >= share * len(chosen)
    return met


def growth(arguments):
    """Target: with 100 roots, at most the true history's cost on nine seeds in ten."""
    print("| Roots | Vertices | At most the true cost | Proven | True cost | Found | Lower bound | Seconds |")
    print("| --- " * 8 + "|")
    met = True
    for roots in arguments.roots:
        rows = []
        for seed in range(arguments.seeds):
            truth = simulate_paper(roots, seed, substitution_rate=arguments.rate)
            result, seconds = timed(truth.graph, time_limit=arguments.seconds or None)
            costs = (sum(truth.cost), sum(result.cost), result.details["total_lower_bound"])
            rows.append((len(truth.graph), costs[1] <= costs[0], result.optimal, *costs, seconds))
        size, reached, proven, *others = zip(*rows, strict=True)
        counts = (f"{sum(column)}/{len(rows)}" for column in (reached, proven))
        means = (f"{statistics.mean(column):,.1f}" for column in others)
        print(
            "|", " | ".join((f"{roots:,}", f"{statistics.mean(size):,.0f}", *counts, *means)), "|", flush=True
        )
        met &= roots != 100 or sum(reached) >= 0.9 * len(rows)
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10, help="the time limit; for growth, 0 is none")
    parser.add_argument("--cpu-time", action="store_true", help="count CPU seconds, for a busy machine")
    commands = parser.add_subparsers(required=True)
    first = commands.add_parser("known", help="the 40 graphs with a best known cost")
    first.add_argument("--file", type=Path, default=KNOWN)
    first.set_defaults(run=known)
    second = commands.add_parser("growth", help="the paper's protocol at larger sizes; figures are means")
    second.add_argument("--roots", type=int, nargs="+", default=[10, 100, 1000])
    second.add_argument("--seeds", type=int, default=20)
    second.add_argument("--rate", type=float, default=0.03, help="substitutions per branch")
    second.set_defaults(run=growth)
    arguments = parser.parse_args()
    if arguments.cpu_time:
        budget.monotonic = time.process_time
    search_avg(simulate_paper().graph)  # loads the kernels
    return 0 if arguments.run(arguments) else 1


if __name__ == "__main__":
    sys.exit(main())
