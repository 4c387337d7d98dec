"""The qualities of `export-fasta --fastq` against the true ancestors. docs/accuracy.md has the figures.

    python tests/benchmarks/qualities.py                    # every set
    python tests/benchmarks/qualities.py --set long uneven  # some

It prints Markdown, and exits with 1 if a target is missed.
"""

import argparse
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from Bio import SeqIO

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from benchmarks import inputs
from benchmarks.columns import GAP, ancestor_row, read_rows
from benchmarks.measuring import HG, Targets, measure, print_table
from benchmarks.scoring import Comparison, true_walk
from twins.substitutions import Process, evolve

from historygraph.formats.newick import format_newick
from historygraph.formats.truth import write_true_alignment
from historygraph.model.dna import CODE, UNKNOWN
from historygraph.simulate.genomes import Evolution, simulate_genomes
from historygraph.store.reader import Store

BINS = {"0-4": 0, "5-9": 5, "10-19": 10, "20 and above": 20}
FACTOR = 1.5
FEWEST_PREDICTED = 40  # errors in a bin. With fewer, chance alone could miss the factor.

KIMURA = Process(frequency=(0.25, 0.25, 0.25, 0.25), bias=4)
UNEVEN = Process(frequency=(0.35, 0.15, 0.2, 0.3), bias=6, gamma_shape=0.5)
GENOMES = Evolution(length=50_000, substitutions=0.1, indels=0.005, rearrangements=3, duplications=1)


class Trial(NamedTuple):
    """A kind of simulation. Branch lengths are drawn evenly between the two limits."""

    shortest: float
    longest: float
    process: Process = KIMURA
    genomes: int = 8
    length: int = 50_000
    misleading: bool = False  # whether the tree is given with its lengths shuffled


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


def fastq_of(alignment, folder, *options):
    """Reconstruct the ancestors in a store in the folder, and return their FASTQ records by name."""
    common = ["-g", folder / "history.hg", "--threads", 1]
    measure(*HG, "reconstruct", alignment, *options, *common)
    measure(*HG, "export-fasta", "--fastq", "--out", folder / "ancestors.fq", *common)
    return SeqIO.to_dict(SeqIO.parse(folder / "ancestors.fq", "fastq"))


def binned(quality, is_wrong):
    """Return for each bin the wrong bases, and how many the qualities predict."""
    bins = np.digitize(quality, list(BINS.values())) - 1
    return np.column_stack([np.bincount(bins, own, len(BINS)) for own in (is_wrong, 10 ** (quality / -10))])


def errors_in_columns(trial, seed, folder):
    """Return `binned` for all ancestors of a simulation that has only substitutions."""
    tree, sequences = simulate(trial, seed)
    (folder / "leaves.fa").write_text("".join(f">{name}\n{sequences[name]}\n" for name in tree.leaves))
    (folder / "tree.nwk").write_text(format_newick(tree))
    counts = 0
    for name, record in fastq_of(folder / "leaves.fa", folder, "--tree", folder / "tree.nwk").items():
        true = sequences[name.rpartition(".")[0]].encode()
        is_wrong = np.frombuffer(bytes(record.seq), np.uint8) != np.frombuffer(true, np.uint8)
        counts += binned(np.array(record.letter_annotations["phred_quality"]), is_wrong)
    return counts


def errors_in_genomes(evolution, seed, folder):
    """Return `binned` for the ancestors below the root, at the sites that they and the truth have once."""
    simulation = simulate_genomes(evolution, seed)
    with open(folder / "alignment.maf", "wb") as file:
        write_true_alignment(simulation, file)
    records = fastq_of(folder / "alignment.maf", folder)
    graph = Store(folder / "history.hg").reconstruction().graph
    comparison = Comparison(simulation, graph)
    counts = 0
    for genome, node in comparison.ancestors():
        names = [row.name for row in graph.sequences if row.genome == genome]
        quality = np.concatenate([records[name].letter_annotations["phred_quality"] for name in names])
        walk = comparison.walk(genome)
        truth = true_walk(simulation.genomes[node])
        shared = np.intersect1d(walk.single(), truth.single())
        is_wrong = walk.only(shared).codes() != truth.only(shared).codes()
        counts += binned(walk._replace(code=quality).only(shared).codes(), is_wrong)
    return counts


def errors_in_mitochondria(public, folder):
    """Return `binned` for PhyloTree's haplogroup founders, where they and our ancestors have a base."""
    path = inputs.public_file(public, "known/mtdna.fa.xz")
    records = fastq_of(path, folder, "--tree", inputs.public_file(public, "known/mtdna.nwk"))
    graph = Store(folder / "history.hg").reconstruction().graph
    alignment = read_rows(path)
    counts = 0
    for name, true in read_rows(inputs.public_file(public, "known/mtdna.truth.fa.xz")).items():
        row = ancestor_row(graph, alignment, name)
        made = row[row != GAP]
        expected = true[row != GAP]
        record = records[f"{name}.1"]
        assert made.tobytes() == bytes(record.seq).upper(), f"{name} does not keep to the columns"
        is_scored = (CODE[made] != UNKNOWN) & (CODE[expected] != UNKNOWN)
        quality = np.array(record.letter_annotations["phred_quality"])
        counts += binned(quality[is_scored], (made != expected)[is_scored])
    return counts


def in_columns(*fields, **named):
    return partial(errors_in_columns, Trial(*fields, **named))


# Each with its description, and what counts its errors for a seed in a folder.
SETS = {
    "short": ("Branches of 0.002 to 0.02", in_columns(0.002, 0.02, length=400_000)),
    "middle": ("0.02 to 0.08", in_columns(0.02, 0.08)),
    "long": ("0.05 to 0.15", in_columns(0.05, 0.15)),
    "uneven": ("0.002 to 0.15, uneven rates", in_columns(0.002, 0.15, UNEVEN)),
    "misleading": ("The same, given shuffled lengths", in_columns(0.002, 0.15, UNEVEN, misleading=True)),
    "deep": ("100 genomes, uneven rates", in_columns(0.002, 0.15, UNEVEN, genomes=100, length=3000)),
    "genomes": ("`hg simulate`, 0.05 to 0.15", partial(errors_in_genomes, GENOMES)),
}
REAL_SET = "mtdna"  # it has no target: the model is known not to fit


def table_row(description, counts):
    return [description, *(f"{wrong:,.0f} / {predicted:,.0f}" for wrong, predicted in counts)]


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--set", nargs="+", choices=[*SETS, REAL_SET], default=[*SETS, REAL_SET])
    parser.add_argument("--public", type=Path, default=inputs.PUBLIC, help="the folder of the public data")
    parser.add_argument("--seeds", type=int, default=2, help="how many to simulate, from --first-seed on")
    parser.add_argument("--first-seed", type=int, default=1000)
    options = parser.parse_args()

    targets = Targets(judged=True)
    rows = []
    for name in options.set:
        if name == REAL_SET:
            with tempfile.TemporaryDirectory() as folder:
                rows.append(table_row("Mitochondria", errors_in_mitochondria(options.public, Path(folder))))
            continue
        description, count_errors = SETS[name]
        counts = 0
        for seed in range(options.first_seed, options.first_seed + options.seeds):
            with tempfile.TemporaryDirectory() as folder:
                counts += count_errors(seed, Path(folder))
        rows.append(table_row(description, counts))
        for label, (wrong, predicted) in zip(BINS, counts, strict=True):
            if max(wrong, predicted) >= FEWEST_PREDICTED:
                targets.between(
                    f"{name}, quality {label}: wrong over predicted", wrong / predicted, 1 / FACTOR, FACTOR
                )
    print_table("Wrong bases / predicted, by quality", ["Set", *BINS], rows)
    targets.print()
    return targets.missed


if __name__ == "__main__":
    sys.exit(main())
