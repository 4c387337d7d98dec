"""The chromosomes and bases of known ancestors, against our targets. docs/accuracy.md has the figures.

    python tests/benchmarks/known.py                       # every set
    python tests/benchmarks/known.py --set mammals yeast   # some

It prints Markdown, and exits with 1 if a target is missed or a set cannot run.
"""

import argparse
import statistics
import sys
import tempfile
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
from Bio.Seq import translate

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from benchmarks import inputs
from benchmarks.breaking import break_maf
from benchmarks.columns import ancestor_row, read_rows, wrong_columns
from benchmarks.kmers import Palette, compare, read_genomes, sequences_of
from benchmarks.measuring import HG, MB, measure, print_table, run_sets
from benchmarks.orders import HumanBlocks, adjacencies, read_orders

import historygraph as hg
from historygraph.formats.truth import write_true_alignment, write_true_ancestors
from historygraph.model.genome_statistics import n50
from historygraph.simulate.drafts import Drafts, break_into_drafts
from historygraph.simulate.genomes import Evolution, simulate_genomes

IMPORTS = {"default": False, "`--complete`": True}
DRAFT_N50 = 8000
CHIMERAS = 4
DRAFT_SEEDS = range(3)
FINISHED_THREADS = (0.9, 1.1)  # per true chromosome
MOST_DRAFT_THREADS = 1.4

SARS_WRONG_COLUMNS = {626: 15, 2504: 25}  # the most, by the number of genomes
# N:31-33 starts at 28,361 of the reference, and earlier in a genome that has deletions before it.
NUCLEOCAPSID_STARTS = range(28_200, 28_370)

FINISHED_FUNGUS = "Ztritici_IPO323"
WINDOWS = {"default": 800_000, "half": 400_000}

# About as large and as rearranged as copies/fusing, with more fusions and fissions.
FUSING = Evolution(chromosomes=20, rearrangements=8, duplications=5, fusions=1, fissions=1)
ASSEMBLIES = {
    "finished": Drafts(),
    "drafts": Drafts(DRAFT_N50, CHIMERAS),
    "drafts and one finished": Drafts(DRAFT_N50, CHIMERAS, finished=("G1",)),
}
CHROMOSOME_COLUMNS = ["Misjoins", "Threads", "True chromosomes"]


class Bench:
    """The sets. Each prints its table, and adds its figures to `targets`."""

    def __init__(self, options, folder, targets):
        self.options = options
        self.folder = folder
        self.targets = targets

    def mammals(self):
        """Six mammals, against chromosome painting."""
        blocks = self._public("order/mammals6.txt")
        human = HumanBlocks(blocks)
        rows = []
        for mode, complete in IMPORTS.items():
            graph = _reconstruct(blocks, self._public("known/mammals6.nwk"), complete=complete)
            found = {name: human.karyotype(threads) for name, threads in self._orders(graph).items()}
            for name, own in found.items():
                rows.append([mode, name, own.threads, own.main_threads, len(own.known), own.others])
            self._judge_mammals(mode, found, graph)
        header = ["Import", "Ancestor", "Threads", "That hold 95%", "Known associations", "Others"]
        print_table("mammals6", header, rows)

    def _judge_mammals(self, mode, found, graph):
        targets = self.targets
        targets.between(f"{mode}: threads of HC", found["HC"].threads, 24, 25)
        targets.at_least(f"{mode}: threads of Murinae", found["Murinae"].threads, 19)
        middle = found["Euarchontoglires"]
        targets.at_most(f"{mode}: threads that hold 95% of Euarchontoglires", middle.main_threads, 27)
        targets.at_least(f"{mode}: its known associations", len(middle.known), 4)
        targets.at_most(f"{mode}: its other associations", middle.others, 1)
        targets.at_most(f"{mode}: other associations of the root", found["Boreo"].others, 3)
        targets.at_least(f"{mode}: fusions listed for human chr2", _fusions_into(graph, "hg18.chr2"), 1)

    def yeast(self):
        """Twenty yeasts, against the ancestor of Gordon, Byrne and Wolfe."""
        graph = _reconstruct(
            self._public("known/yeast.txt.xz"), self._public("known/yeast.nwk"), complete=True
        )
        (true,) = read_orders(self._public("known/yeast.truth.txt")).values()
        found = adjacencies(true, self._orders(graph)["preWGD"])
        header = ["Threads", "True adjacencies", "Missed", "False", "Across chromosomes"]
        print_table("preWGD, with `--complete`", header, [found])
        self.targets.at_most("joins across chromosomes", found.across, 3)
        self.targets.at_most("adjacencies missed or false", found.missed + found.false, 200)

    def randall(self):
        """Nineteen genes that were evolved in the laboratory, against the proteins of their ancestors."""
        path = self._public("known/randall.fa")
        graph = _reconstruct(path, self._public("known/randall.nwk"))
        alignment = read_rows(path)
        wrong = 0
        for name, true in read_rows(self._public("known/randall.truth.fa")).items():
            protein = translate(ancestor_row(graph, alignment, name).tobytes().decode())
            wrong += sum(one != other for one, other in zip(protein.encode(), true.tolist(), strict=True))
        self.targets.at_most("wrong residues", wrong, 59)

    def mtdna(self):
        """Human mitochondria, against the founders of PhyloTree's haplogroups."""
        path = self._public("known/mtdna.fa.xz")
        graph = _reconstruct(path, self._public("known/mtdna.nwk"))
        truth = read_rows(self._public("known/mtdna.truth.fa.xz"))
        wrong, in_indels = wrong_columns(graph, read_rows(path), truth)
        print_table("mtDNA", ["Wrong columns", "Of those, in indels"], [[wrong, in_indels]])
        self.targets.at_most("wrong columns", wrong, 54)

    def sars2(self):
        """SARS-CoV-2 with its masked and filled genomes, against the founders of Pango lineages."""
        path = self._public("known/sars2.fa.xz")
        alignment = read_rows(path)
        rows = []
        for count, most_wrong in SARS_WRONG_COLUMNS.items():
            names = self._public(f"known/sars2.{count}.txt").read_text().split()
            graph = _reconstruct(path, self._public(f"known/sars2.{count}.nwk"), genomes=names)
            truth = read_rows(self._public(f"known/sars2.{count}.truth.fa.xz"))
            wrong, in_indels = wrong_columns(graph, alignment, truth)
            listed, confident = _deletions_in_nucleocapsid(graph)
            rows.append([f"{count:,}", wrong, in_indels, listed, confident])
            self.targets.at_most(f"{count} genomes: wrong columns", wrong, most_wrong)
            self.targets.at_most(f"{count} genomes: confident deletions of N:31-33", confident, 3)
        header = ["Genomes", "Wrong columns", "Of those, in indels", "Deletions of N:31-33", "Confident"]
        print_table("SARS-CoV-2", header, rows)

    def fusing(self):
        """A simulation whose chromosomes fuse and split, whole and as drafts."""
        maf = self._public("copies/fusing.maf.xz")
        tree = self._public("copies/fusing.nwk")
        true = read_genomes(self._public("copies/fusing.truth.fa.xz"))
        rows = []
        for mode, complete in IMPORTS.items():
            name = f"whole, {mode}"
            counts = _against_truth(true, _reconstruct(maf, tree, complete=complete))
            rows.append([name, *_cells(counts)])
            self.targets.at_most(f"{name}: misjoins", counts["misjoins"], 8)
            self._judge_threads(name, counts, is_finished=True)
        for seed in DRAFT_SEEDS:
            name = f"drafts, seed {seed}"
            broken = break_maf(maf, self.folder / "drafts.maf", DRAFT_N50, CHIMERAS, seed)
            counts = _against_truth(true, _reconstruct(broken, tree))
            rows.append([name, *_cells(counts)])
            self.targets.at_most(f"{name}: misjoins", counts["misjoins"], 20)
            self._judge_threads(name, counts, is_finished=False)
        print_table("copies/fusing", ["Leaves", *CHROMOSOME_COLUMNS], rows)

    def simulated(self):
        """The same from `hg simulate`, on seeds that played no part in choosing the rule."""
        seeds = range(self.options.first_seed, self.options.first_seed + self.options.seeds)
        rows = []
        for name, drafts in ASSEMBLIES.items():
            default = Counter()
            fewest = Counter()
            for seed in seeds:
                maf, true = self._simulate(drafts, seed)
                default.update(_against_truth(true, _reconstruct(maf)))
                fewest.update(_against_truth(true, _reconstruct(maf, fewest_events=True)))
            rows.append([name, "default", *_cells(default)])
            rows.append([name, "`--fewest-events`", *_cells(fewest)])
            self.targets.at_most(
                f"{name}: misjoins, against `--fewest-events`", default["misjoins"], fewest["misjoins"]
            )
            self._judge_threads(name, default, is_finished=drafts.draft_n50 is None)
        print_table(f"Seeds {seeds[0]} to {seeds[-1]}", ["Leaves", "Search", *CHROMOSOME_COLUMNS], rows)

    def _simulate(self, drafts, seed):
        """Return the path of an alignment, and the true ancestors."""
        simulation = break_into_drafts(simulate_genomes(FUSING, seed), drafts, seed)
        maf = self.folder / "alignment.maf"
        fasta = self.folder / "truth.fa"
        with open(maf, "wb") as file:
            write_true_alignment(simulation, file)
        with open(fasta, "wb") as file:
            write_true_ancestors(simulation, file)
        return maf, read_genomes(fasta)

    def _judge_threads(self, name, counts, is_finished):
        figure = f"{name}: threads per true chromosome"
        ratio = counts["threads"] / counts["chromosomes"]
        if is_finished:
            self.targets.between(figure, ratio, *FINISHED_THREADS)
        else:
            self.targets.at_most(figure, ratio, MOST_DRAFT_THREADS)

    def fungi(self):
        """Twelve drafts and one finished genome, painted with that genome's chromosomes."""
        maf = inputs.real_maf("fungal", self.options.data, self.options.cache)
        for name, window in WINDOWS.items():
            ancestors, reference = self._fungal_genomes(maf, window)
            palette = Palette(reference)
            switches = {genome: sum(map(palette.switches, texts)) for genome, texts in ancestors.items()}
            n50s = {genome: _n50_without_gaps(texts) / MB for genome, texts in ancestors.items()}
            rows = [
                [genome, len(texts), switches[genome], f"{n50s[genome]:.2f}"]
                for genome, texts in ancestors.items()
            ]
            print_table(f"Windows of {window:,}", ["Ancestor", "Threads", "Switches", "N50 in Mb"], rows)
            self.targets.at_most(f"{name} window: switches", sum(switches.values()), 170)
            self.targets.at_least(f"{name} window: median N50", statistics.median(n50s.values()), 0.7, "Mb")
            self.targets.at_most(f"{name} window: greatest N50", max(n50s.values()), 6.1, "Mb")

    def _fungal_genomes(self, maf, window):
        """Return the ancestors and the finished genome. The commands make them, which need less memory."""
        with tempfile.TemporaryDirectory(dir=self.folder) as folder:
            store = ["-g", Path(folder, "history.hg")]
            ancestors = Path(folder, "ancestors.fa")
            reference = Path(folder, "reference.fa")
            measure(*HG, "reconstruct", maf, *store, "--window", window, "--out", ancestors)
            measure(*HG, "export-fasta", *store, "--genomes", FINISHED_FUNGUS, "--out", reference)
            return read_genomes(ancestors), read_genomes(reference)[FINISHED_FUNGUS]

    def _public(self, name):
        return inputs.public_file(self.options.public, name)

    def _orders(self, graph):
        path = self.folder / "orders.txt"
        hg.export_orders(graph, path)
        return read_orders(path)


SETS = {
    bench.__name__: bench
    for bench in (
        Bench.mammals,
        Bench.yeast,
        Bench.randall,
        Bench.mtdna,
        Bench.sars2,
        Bench.fusing,
        Bench.simulated,
        Bench.fungi,
    )
}


def _reconstruct(path, tree=None, complete=False, fewest_events=False, genomes=()):
    """Return the AVG of an input, along the tree in this file or else its own."""
    options = hg.ImportOptions(
        tree=hg.read_newick(tree) if tree else None, complete=complete, genomes=tuple(genomes)
    )
    return hg.reconstruct_ancestors(hg.import_file(path, options), fewest_events=fewest_events).graph


def _fusions_into(graph, sequence):
    """Count the listed fusions that made this sequence."""
    events = hg.list_events(graph)
    threads = events.child_thread[events.kind == hg.KINDS.index("fusion")].tolist()
    return sum(thread >= 0 and graph.sequences[thread].name == sequence for thread in threads)


def _deletions_in_nucleocapsid(graph):
    """Count the deletions of Omicron's three residues, and those of them that are confident."""
    events = hg.list_events(graph)
    is_deletion = (events.kind == hg.KINDS.index("deletion")) & (events.length == 9)
    found = is_deletion & np.isin(events.parent_start, NUCLEOCAPSID_STARTS)
    return int(found.sum()), int((found & events.confident).sum())


def _against_truth(true, graph):
    """Return totals over all ancestors but the root, which no outgroup settles."""
    made = sequences_of(graph)
    counts = Counter()
    for name in graph.tree.ancestors[1:]:
        counts.update(compare(true[name], made[name]), threads=len(made[name]), chromosomes=len(true[name]))
    return counts


def _cells(counts):
    return counts["misjoins"], counts["threads"], counts["chromosomes"]


def _n50_without_gaps(texts):
    return n50(np.array([len(text) - text.count(b"N") for text in texts]))


def parse_arguments():
    sets = "\n".join(f"  {name:11}{method.__doc__}" for name, method in SETS.items())
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=f"sets:\n{sets}", formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--set", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--public", type=Path, default=inputs.PUBLIC, help="the folder of the public data")
    parser.add_argument("--data", type=Path, help="a folder with fungal.maf, not to download it")
    parser.add_argument("--cache", type=Path, default=inputs.CACHE, help="for inputs and scratch")
    parser.add_argument("--seeds", type=int, default=3, help="how many to simulate, from --first-seed on")
    parser.add_argument("--first-seed", type=int, default=1000)
    options = parser.parse_args()
    if options.seeds < 1 or options.first_seed < 0:
        parser.error("--seeds is at least 1, and --first-seed at least 0")
    return options


def main():
    options = parse_arguments()
    options.cache.mkdir(parents=True, exist_ok=True)
    sets = {name: SETS[name] for name in options.set}
    return run_sets(sets, partial(Bench, options), options.cache)


if __name__ == "__main__":
    sys.exit(main())
