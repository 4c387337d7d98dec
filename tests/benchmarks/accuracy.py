"""How close reconstructions come to simulated truth. docs/simulation.md defines the measures.

python tests/benchmarks/accuracy.py --set plain duplications close --seeds 5 --treetime
"""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from benchmarks.scoring import Comparison, true_walk

from historygraph.changes.events.table import list_events
from historygraph.formats.load import import_file
from historygraph.formats.newick import format_newick
from historygraph.formats.truth import write_true_alignment
from historygraph.model.bounds import bounds
from historygraph.model.dna import LETTERS
from historygraph.reconstruct.given_ancestors import complete
from historygraph.reconstruct.pipeline import reconstruct_ancestors
from historygraph.simulate.genomes import Evolution, simulate_genomes
from historygraph.simulate.history import true_history
from historygraph.simulate.intervals import unsigned

SETS = {
    "plain": Evolution(),
    "duplications": Evolution(duplications=6),
    "close": Evolution(genomes=100, length=200_000, substitutions=0.001, indels=0.0001, rearrangements=1),
}
GAP = ord("-")


def reconstruct(simulation):
    """From the simulation's MAF alone, as a user would."""
    with tempfile.NamedTemporaryFile(suffix=".maf") as file:
        write_true_alignment(simulation, file)
        file.flush()
        return reconstruct_ancestors(import_file(file.name))


def as_row(walk, sites):
    """A genome without duplications as a row of the alignment of all sites."""
    row = np.full(sites, GAP, np.uint8)
    row[unsigned(walk.site)] = LETTERS[walk.code]
    return row


def treetime_rows(simulation, rows, marginal):
    """TreeTime's ancestors, given the true tree and columns. It infers its model, with gaps as a state."""
    from io import StringIO

    from Bio import Phylo
    from Bio.Align import MultipleSeqAlignment
    from Bio.Seq import Seq
    from Bio.SeqRecord import SeqRecord
    from treetime import TreeAnc

    tree = Phylo.read(StringIO(format_newick(simulation.tree)), "newick")
    leaves = (SeqRecord(Seq(rows[name].tobytes()), id=name, name=name) for name in simulation.tree.leaves)
    peer = TreeAnc(
        tree,
        MultipleSeqAlignment(leaves),
        "JC69",
        verbose=0,
        ignore_gaps=False,
        fill_overhangs=False,
        rng_seed=0,
    )
    peer.infer_ancestral_sequences(infer_gtr=True, marginal=marginal)
    return {
        node.name: np.frombuffer(peer.sequence(node).encode(), np.uint8) for node in tree.get_nonterminals()
    }


def treetime_peers(simulation, rows):
    return {
        "TreeTime joint": treetime_rows(simulation, rows, marginal=False),
        "TreeTime marginal": treetime_rows(simulation, rows, marginal=True),
    }


def base_errors(comparison, peers=treetime_peers):
    """Errors below the root: in all columns, and where every method and the truth has a base."""
    simulation = comparison.simulation
    sites = int(np.abs(comparison.sites).max())
    rows = {genome.name: as_row(true_walk(genome), sites) for genome in simulation.genomes}
    shown = np.any([rows[name] != GAP for name in simulation.tree.leaves], axis=0)
    rows = {name: row[shown] for name, row in rows.items()}
    names = {simulation.tree.names[node]: genome for genome, node in comparison.ancestors()}
    methods = {
        "historygraph": {
            name: as_row(comparison.walk(genome), sites)[shown] for name, genome in names.items()
        },
        **peers(simulation, rows),
    }
    truth = np.array([rows[name] for name in names])
    calls = {method: np.array([found[name] for name in names]) for method, found in methods.items()}
    bases = np.all([truth != GAP, *(call != GAP for call in calls.values())], axis=0)
    errors = Counter({("columns", "all"): truth.size, ("columns", "bases"): int(bases.sum())})
    for method, call in calls.items():
        errors[method, "all"], errors[method, "bases"] = (
            int((call != truth).sum()),
            int((call != truth)[bases].sum()),
        )
    return errors


def measure(name, seeds, treetime):
    found, total, errors = Counter(), Counter(), Counter()
    for seed in seeds:
        simulation = simulate_genomes(SETS[name], seed)
        result, true = reconstruct(simulation), bounds(complete(true_history(simulation)))
        comparison = Comparison(simulation, result.graph)
        scores = comparison.score_ancestors()
        print(
            f"{name} seed {seed}: cost {tuple(result.cost)}, bound {tuple(result.lower_bound)}, "
            f"true {(true.substitution.upper, true.rearrangement.upper)}; "
            f"misjoins {sum(s.misjoins for s in scores)} in {len(scores)} ancestors "
            f"(worst {max(s.misjoins for s in scores)}), "
            f"root's order {sum(s.root_misjoins for s in scores)}; "
            f"threads per chromosome {np.mean([s.threads_per_chromosome for s in scores]):.2f} "
            f"(worst {max(s.threads_per_chromosome for s in scores):.2f})",
            flush=True,
        )
        for kind, (listed, count) in comparison.recall(list_events(result.graph)).items():
            found[kind] += listed
            total[kind] += count
        if treetime and not SETS[name].duplications:
            errors.update(base_errors(comparison))
    for kind in total:
        print(f"{name} {kind}: {found[kind]} of {total[kind]} listed, {found[kind] / total[kind]:.1%}")
    for method in dict.fromkeys(method for method, _ in errors if method != "columns"):
        print(
            f"{name} {method}: {errors[method, 'bases']:,} wrong of {errors['columns', 'bases']:,} bases; "
            f"with gaps as a state, {errors[method, 'all']:,} of {errors['columns', 'all']:,}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--set", nargs="+", choices=SETS, default=["plain"])
    parser.add_argument("--seeds", type=int, default=3, help="how many seeds, from --first-seed on")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--treetime", action="store_true", help="compare bases with TreeTime's")
    arguments = parser.parse_args()
    for name in arguments.set:
        measure(name, range(arguments.first_seed, arguments.first_seed + arguments.seeds), arguments.treetime)


if __name__ == "__main__":
    main()
