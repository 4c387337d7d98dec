"""Which ancestors had a segment, where leaves are masked or filled in and segments move between lineages.

    python tests/benchmarks/indels.py                  # every set
    python tests/benchmarks/indels.py --set outbreak   # one

docs/simulation.md defines the measures. It prints Markdown, and exits with 1 if a target is missed.
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from benchmarks.accuracy import reconstruct
from benchmarks.measuring import Targets, print_table
from benchmarks.scoring import Comparison, true_walk

from historygraph import list_events
from historygraph.changes.events.kinds.names import Kind, is_indel
from historygraph.model.dna import UNKNOWN
from historygraph.runtime.arrays import expand_ranges
from historygraph.simulate.evolution import Evolution
from historygraph.simulate.genomes import simulate_genomes
from historygraph.simulate.intervals import lowest, sizes, take, unsigned
from historygraph.simulate.masks import Masks, mask_leaves

OUTBREAK = Evolution(300, 30_000, 1, substitutions=1e-4, indels=1e-5, rearrangements=0)
BACTERIA = Evolution(
    genomes=12,
    length=200_000,
    chromosomes=1,
    substitutions=0.002,
    indels=0.0001,
    rearrangements=0.5,
    losses=0.3,
    islands=0.5,
    transfers=0.3,
    transfers_elsewhere=0.1,
)
SETS = {
    "masked": (OUTBREAK, Masks(masks=4)),
    "outbreak": (OUTBREAK, Masks(masks=4, fills=0.5)),
    "bacteria": (BACTERIA, Masks()),
}

# A column's states are the four bases and the gap. A leaf's N fits any of them.
GAP = UNKNOWN + 1
STATES = np.array([0, 1, 2, 3, GAP])
# From a parent's state to its child's. A gain costs more than a loss, or regains would tie with losses.
CHANGE = 1 - np.eye(len(STATES), dtype=np.float32)
CHANGE[-1, :-1] = 1.5


def sankoff(tree, rows):
    """Return the cheapest states of all nodes, column by column. Only the leaves' `rows` are read."""
    below = np.zeros((*rows.shape, len(STATES)), np.float32)  # the cost of a subtree, by its top's state
    for node in reversed(range(len(tree))):
        if not tree.children[node]:
            fits = (rows[node, :, None] == STATES) | (rows[node, :, None] == UNKNOWN)
            below[node] = np.where(fits, 0, np.inf)
        if node:
            below[tree.parent[node]] += (below[node, :, None, :] + CHANGE).min(axis=2)
    chosen = np.empty(rows.shape, np.int8)
    chosen[0] = below[0].argmin(axis=1)
    for node in range(1, len(tree)):
        chosen[node] = (below[node] + CHANGE[chosen[tree.parent[node]]]).argmin(axis=1)
    return STATES[chosen]


def as_rows(simulation):
    """Return the state of each genome at each site."""
    rows = np.full((len(simulation.genomes), simulation.births()[-1]), GAP, np.uint8)
    for row, genome in zip(rows, simulation.genomes, strict=True):
        walk = true_walk(genome)
        row[unsigned(walk.site)] = walk.code
    return rows


def sites_of(comparison, vertices):
    """Return the sites that these vertices of the reconstruction hold."""
    pieces = take(comparison.sites, comparison.interval[vertices])
    return expand_ranges(lowest(pieces), sizes(pieces))


def wrong_columns(comparison, is_present):
    """Count where an ancestor below the root has a base and truly a gap, or the reverse."""
    tree = comparison.simulation.tree
    seen = as_rows(comparison.simulation)
    leaves = [tree.index[name] for name in tree.leaves]
    is_gap = seen[leaves] == GAP
    is_column = ~is_gap.all(axis=0)
    # Where no leaf has a gap, Sankoff's method gives none to an ancestor.
    is_gapped = is_column & is_gap.any(axis=0)
    by_peer = np.ones(seen.shape, np.bool_)
    by_peer[:, is_gapped] = sankoff(tree, seen[:, is_gapped]) != GAP

    counts = Counter()
    for genome, node in comparison.ancestors():
        by_us = np.zeros(len(is_column), np.bool_)
        by_us[sites_of(comparison, np.flatnonzero(comparison.graph.genome == genome))] = True
        counts["ours"] += int((by_us != is_present[node])[is_column].sum())
        counts["peer"] += int((by_peer[node] != is_present[node])[is_column].sum())
    return counts


def confident_indels(comparison, is_present):
    """Count the listed indels, the confident ones, and those of them that are true.

    One is true if most of its sites were gained, or lost, on its branch. The root's two count as one branch.
    """
    tree = comparison.simulation.tree
    events = list_events(comparison.graph)
    counts = Counter(listed=int(is_indel(events.kind).sum()))
    for row in np.flatnonzero(is_indel(events.kind) & events.confident):
        node = comparison.true_node[events.genome[row]]
        above = tree.parent[node]
        if above == 0:
            (above,) = set(tree.children[0]) - {node}
        if events.kind[row] == Kind.INSERTION:
            place = (events.child_thread[row], events.child_start[row], events.child_end[row])
            has_changed = is_present[node] & ~is_present[above]
        else:
            place = (events.parent_thread[row], events.parent_start[row], events.parent_end[row])
            has_changed = is_present[above] & ~is_present[node]
        sites = sites_of(comparison, vertices_at(comparison.layout, *place))
        counts["confident"] += 1
        counts["true"] += bool(2 * has_changed[sites].sum() > len(sites))
    return counts


def vertices_at(layout, thread, start, end):
    """Return the vertices that start in this stretch of a thread."""
    vertices = layout.threads.of(thread) >> 1
    positions = layout.position[vertices]
    return vertices[(start <= positions) & (positions < end)]


def measure(evolution, masks, seed):
    """Return the counts of one simulation."""
    truth = simulate_genomes(evolution, seed)
    seen = mask_leaves(truth, masks, seed).simulation
    comparison = Comparison(seen, reconstruct(seen).graph)
    is_present = as_rows(truth) != GAP
    counts = wrong_columns(comparison, is_present)
    counts.update(confident_indels(comparison, is_present))
    return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--set", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--seeds", type=int, default=3, help="how many seeds, from --first-seed on")
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    targets = Targets(judged=True)
    rows = []
    for name in options.set:
        counts = Counter()
        for seed in seeds:
            counts.update(measure(*SETS[name], seed))
        rows.append([name, *(f"{counts[key]:,}" for key in ("ours", "peer", "listed", "confident", "true"))])
        targets.at_most(f"{name}: wrong indel columns", counts["ours"], 1.5 * counts["peer"])
        share = 100 * counts["true"] / max(counts["confident"], 1)
        targets.at_least(f"{name}: confident indels that are true", share, 98, "%")
    header = ["Set", "Wrong indel columns", "Sankoff's", "Indels listed", "Confident", "Of those, true"]
    print_table(f"Seeds {seeds[0]} to {seeds[-1]}", header, rows)
    targets.print()
    return targets.missed


if __name__ == "__main__":
    sys.exit(main())
