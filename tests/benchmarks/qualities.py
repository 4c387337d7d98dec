"""The qualities of `export-fasta --fastq` against the true ancestors. docs/accuracy.md has the figures.

    python tests/benchmarks/qualities.py                    # every set
    python tests/benchmarks/qualities.py --set long uneven  # some

It prints Markdown, and exits with 1 if a target is missed.
"""

import argparse
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from Bio import SeqIO

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from benchmarks.measuring import HG, Targets, measure, print_table
from twins.substitutions import Process, evolve

from historygraph.formats.newick import format_newick
from historygraph.simulate.genomes import Evolution, simulate_genomes

BINS = {"0-4": 0, "5-9": 5, "10-19": 10, "20 and above": 20}
FACTOR = 1.5
FEWEST_PREDICTED = 40  # errors in a bin. With fewer, chance alone could miss the factor.

KIMURA = Process(frequency=(0.25, 0.25, 0.25, 0.25), bias=4)
UNEVEN = Process(frequency=(0.35, 0.15, 0.2, 0.3), bias=6, gamma_shape=0.5)


class Trial(NamedTuple):
    """A kind of simulation. Branch lengths are drawn evenly between the two limits."""

    description: str
    shortest: float
    longest: float
    process: Process = KIMURA
    genomes: int = 8
    length: int = 50_000
    misleading: bool = False  # whether the tree is given with its lengths shuffled


SETS = {
    "short": Trial("Branches of 0.002 to 0.02", 0.002, 0.02, length=400_000),
    "middle": Trial("0.02 to 0.08", 0.02, 0.08),
    "long": Trial("0.05 to 0.15", 0.05, 0.15),
    "uneven": Trial("0.002 to 0.15, uneven rates", 0.002, 0.15, UNEVEN),
    "misleading": Trial("The same, with the given lengths shuffled", 0.002, 0.15, UNEVEN, misleading=True),
    "deep": Trial("The same with true lengths, 100 genomes", 0.002, 0.15, UNEVEN, genomes=100, length=3000),
}


def simulate(trial, seed):
    """Return the tree to give, and the sequence of every node."""
    random = np.random.default_rng(seed)
    shape = Evolution(genomes=trial.genomes, length=1000, chromosomes=1, indels=0, rearrangements=0)
    tree = simulate_genomes(shape, seed).tree
    lengths = random.uniform(trial.shortest, trial.longest, len(tree) - 1)
    tree = replace(tree, lengths=(None, *lengths.tolist()))
    sequences = evolve(tree, trial.process, trial.length, random)
    if trial.misleading:
        # No method can tell from the bases where the root lies, so its own two branches stay true.
        free = np.array(tree.parent[1:]) > 0
        lengths[free] = random.permutation(lengths[free])
        tree = replace(tree, lengths=(None, *lengths.tolist()))
    return tree, sequences


def count_errors(trial, seed, folder):
    """Return for each bin the ancestral bases, the wrong ones, and how many the qualities predict."""
    tree, sequences = simulate(trial, seed)
    (folder / "leaves.fa").write_text("".join(f">{name}\n{sequences[name]}\n" for name in tree.leaves))
    (folder / "tree.nwk").write_text(format_newick(tree))
    common = ["-g", folder / "history.hg", "--threads", 1]
    measure(*HG, "reconstruct", folder / "leaves.fa", "--tree", folder / "tree.nwk", *common)
    measure(*HG, "export-fasta", "--fastq", "--out", folder / "ancestors.fq", *common)

    counts = np.zeros((len(BINS), 3))
    for record in SeqIO.parse(folder / "ancestors.fq", "fastq"):
        true = sequences[record.id.rpartition(".")[0]].encode()
        is_wrong = np.frombuffer(bytes(record.seq), np.uint8) != np.frombuffer(true, np.uint8)
        quality = np.array(record.letter_annotations["phred_quality"])
        per_base = np.column_stack((np.ones(len(quality)), is_wrong, 10 ** (-quality / 10)))
        np.add.at(counts, np.digitize(quality, list(BINS.values())) - 1, per_base)
    return counts


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--set", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--seeds", type=int, default=2, help="how many to simulate, from --first-seed on")
    parser.add_argument("--first-seed", type=int, default=1000)
    options = parser.parse_args()

    targets = Targets(judged=True)
    rows = []
    for name in options.set:
        counts = np.zeros((len(BINS), 3))
        for seed in range(options.first_seed, options.first_seed + options.seeds):
            with tempfile.TemporaryDirectory() as folder:
                counts += count_errors(SETS[name], seed, Path(folder))
        rows.append(
            [SETS[name].description, *(f"{wrong:,.0f} / {predicted:,.0f}" for _, wrong, predicted in counts)]
        )
        for label, (_, wrong, predicted) in zip(BINS, counts, strict=True):
            if max(wrong, predicted) >= FEWEST_PREDICTED:
                targets.between(
                    f"{name}, quality {label}: wrong over predicted", wrong / predicted, 1 / FACTOR, FACTOR
                )
    print_table("Wrong bases / predicted, by quality", ["Simulation", *BINS], rows)
    targets.print()
    return targets.missed


if __name__ == "__main__":
    sys.exit(main())
