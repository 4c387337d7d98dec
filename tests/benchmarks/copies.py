"""Polyploids, tandem arrays and transposons, against our targets. docs/duplications.md has the figures.

    python tests/benchmarks/copies.py --set wgd50 tandem
    python tests/benchmarks/copies.py --set lpa --lpa LPA.gfa   # from the tests of odgi

It prints Markdown, and exits with 1 if a target is missed or a set cannot run. Times are processor seconds
of import and reconstruction, after a small run that loads the kernels.
"""

import argparse
import json
import sys
import time
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from benchmarks import inputs
from benchmarks.kmers import compare, read_genomes, sequences_of
from benchmarks.measuring import Failure, print_table, run_sets
from benchmarks.orders import read_orders

import historygraph as hg
from historygraph.formats.truth import write_true_alignment
from historygraph.model.windows.splitting import split
from historygraph.simulate.evolution import Evolution
from historygraph.simulate.genomes import simulate_genomes

DOUBLING = "whole_genome_duplication"
ONE_WINDOW = 10**9
SEGMENTAL_WINDOWS = 12
SEGMENTAL_LENGTH = 50_000

# What greedy matching of copies made of two real inputs. They must get no worse.
C4_COST = (1959, 319)
ROAST_REARRANGEMENTS = 11_431
ROAST_MISJOINS = 58
ROAST_F1 = 94.0

# About as copies/transposons40.
TRANSPOSONS = Evolution(length=150_000, rearrangements=3, transposons=12, transposon_activity=0.6)
TWICE = Evolution(
    tree=hg.parse_newick("((o1,o2)out,(a,((b,c)bc,(d,e)de)second)first)root;"),
    length=100_000,
    rearrangements=3,
    wgd=("first", "second"),
)


class Found(NamedTuple):
    """One reconstruction."""

    graph: hg.HistoryGraph
    substitutions: int
    rearrangements: int
    seconds: float
    listed: Counter  # rows of events, by kind
    doubled: list[str]  # the branches that have a whole-genome duplication
    dispersed: list[int]  # the length of each dispersed duplication


class Score(NamedTuple):
    """The ancestors below the root, against the true ones."""

    f1: float  # of their 24-mers
    misjoins: int
    length_error: float  # of the worst, in percent


def reconstruct(path, tree=None, **options):
    """Reconstruct an input with the default search, along the tree in this file or else its own."""
    start = time.process_time()
    options = hg.ImportOptions(tree=hg.read_newick(tree) if tree else None, **options)
    result = hg.reconstruct_ancestors(hg.import_file(path, options))
    seconds = time.process_time() - start
    events = hg.list_events(result.graph)
    kinds = [hg.KINDS[kind] for kind in events.kind]
    branches = events.genome[events.kind == hg.KINDS.index(DOUBLING)]
    doubled = [result.graph.genomes[genome] for genome in branches]
    dispersed = events.length[events.kind == hg.KINDS.index("dispersed_duplication")].tolist()
    return Found(result.graph, *result.cost, seconds, Counter(kinds), doubled, dispersed)


def score(true, graph):
    """Compare a graph's ancestors with the true sequences of their names."""
    made = sequences_of(graph)
    counts = Counter()
    errors = []
    for name in graph.tree.ancestors[1:]:
        counts.update(compare(true[name], made[name]))
        errors.append(abs(sum(map(len, made[name])) / sum(map(len, true[name])) - 1))
    return Score(2 * counts["shared"] / counts["kmers"], counts["misjoins"], 100 * max(errors))


class Bench:
    """The sets. Each prints its table, and adds its figures to `targets`."""

    def __init__(self, options, folder, targets):
        self.options = options
        self.folder = folder
        self.targets = targets

    def wgd50(self):
        """A whole-genome duplication, after which half of the copies are lost."""
        self._polyploid("wgd50", most_misjoins=60, most_length_error=5)

    def wgd80(self):
        """The same, with 80% lost."""
        self._polyploid("wgd80", most_misjoins=100, most_length_error=10)

    def _polyploid(self, name, most_misjoins, most_length_error):
        found, scored, true = self._with_truth(f"copies/{name}")
        self.targets.at_most("rearrangements", found.rearrangements, true["rearrangements"])
        self.targets.at_most("misjoins", scored.misjoins, most_misjoins)
        self.targets.at_most("error of an ancestor's length", scored.length_error, most_length_error, "%")

    def twice(self):
        """Two whole-genome duplications in a row, from `hg simulate`."""
        found = reconstruct(self._simulate(TWICE))
        print(f"\nDoubled: {', '.join(found.doubled) or 'none'}")
        self.targets.between("whole-genome duplications", len(found.doubled), 2, 2)
        self.targets.at_least("on their true branches", len({*found.doubled} & {*TWICE.wgd}), 2)

    def tandem(self):
        """Five arrays that expand and contract."""
        found, _, true = self._with_truth("copies/tandem")
        self.targets.at_most("cost, of the true one", found.rearrangements / true["rearrangements"], 1.06)
        self.targets.at_least("tandem duplications", found.listed["tandem_duplication"], 0.6 * true["tandem"])
        self.targets.at_most("dispersed ones", found.listed["dispersed_duplication"], true["tandem"] / 2)

    def transposons40(self):
        """A family of about 40 elements."""
        self._family("transposons40", most_cost=1.15)

    def transposons200(self):
        """A family of 90 to 240 elements."""
        self._family("transposons200", most_cost=1.3)

    def _family(self, name, most_cost):
        self._warm_up()
        found, _, true = self._with_truth(f"copies/{name}")
        self.targets.at_most(
            "cost, of the true one", found.rearrangements / true["rearrangements"], most_cost
        )
        self.targets.at_most("time", found.seconds, 60, "s")

    def scaling(self):
        """A family from `hg simulate`, and one with ten times the copies in the same genome."""
        self._warm_up()
        rows = []
        seconds = []
        for copies in (self.options.copies, 10 * self.options.copies):
            found = reconstruct(self._simulate(replace(TRANSPOSONS, transposons=copies)))
            rows.append([copies, f"{found.rearrangements:,}", f"{found.seconds:.1f}"])
            seconds.append(found.seconds)
        print_table("Transposons", ["Copies in the root", "Rearrangements", "Seconds"], rows)
        self.targets.at_most("time for ten times the copies", seconds[1] / seconds[0], 15, "times")

    def segmental(self):
        """Three duplications of 50 kb, in one window and in twelve."""
        one, _, true = self._with_truth("copies/segmental", window=ONE_WINDOW)
        window, windows = _window_for(self._public("copies/segmental.maf.xz"), SEGMENTAL_WINDOWS)
        many, _, _ = self._with_truth("copies/segmental", window=window)
        self.targets.at_least("windows", windows, SEGMENTAL_WINDOWS)
        self.targets.between(
            "rearrangements more in windows", many.rearrangements - one.rearrangements, -5, 5
        )
        listed = sum(length > SEGMENTAL_LENGTH / 2 for length in many.dispersed)
        self.targets.between("long duplications in windows", listed, true["dispersed"], true["dispersed"])

    def yeast(self):
        """Twenty yeasts, whose genome doubled above `postWGD`."""
        orders = self._public("known/yeast.txt.xz")
        found = reconstruct(orders, self._public("known/yeast.nwk"), complete=True)
        path = self.folder / "orders.txt"
        hg.export_orders(found.graph, path)
        genes = Counter(gene.lstrip("+-") for thread in read_orders(path)["postWGD"] for gene in thread)
        doubled = sum(count > 1 for count in genes.values())
        row = [f"{found.rearrangements:,}", f"{genes.total():,}", f"{doubled:,}", f"{found.seconds:.1f}"]
        print_table("Yeasts", ["Rearrangements", "Genes of postWGD", "Doubled", "Seconds"], [row])
        self.targets.between("whole-genome duplications", len(found.doubled), 1, 1)
        self.targets.at_least("above postWGD", found.doubled.count("postWGD"), 1)
        self.targets.at_least("genes doubled there", doubled, 1500)

    def lpa(self):
        """The pggb graph of LPA, in one window."""
        if not self.options.lpa:
            raise Failure("name odgi's test/LPA.gfa with --lpa.")
        found = self._real(self.options.lpa, window=ONE_WINDOW)
        self.targets.at_most("cost", found.substitutions + found.rearrangements, 4600)

    def c4(self):
        """The pggb graph of C4."""
        found = self._real(self._public("gfa/odgi_chr6.C4.gfa"))
        self.targets.at_most("cost", found.substitutions + found.rearrangements, sum(C4_COST))
        self.targets.at_most("rearrangements", found.rearrangements, C4_COST[1])

    def roast(self):
        """Genomes with duplications, as lastz and roast align them."""
        found, scored, _ = self._with_truth("aligned/duplicated", ".roast")
        self.targets.at_most("rearrangements", found.rearrangements, ROAST_REARRANGEMENTS)
        self.targets.at_most("misjoins", scored.misjoins, ROAST_MISJOINS)
        self.targets.at_least("F1", 100 * scored.f1, ROAST_F1, "%")

    def _with_truth(self, name, aligner="", **options):
        """Return a public simulation's reconstruction, its score, and the true numbers of events."""
        found = reconstruct(self._public(f"{name}{aligner}.maf.xz"), self._public(f"{name}.nwk"), **options)
        scored = score(read_genomes(self._public(f"{name}.truth.fa.xz")), found.graph)
        true = json.loads(self._public(f"{name}.truth.json").read_text())
        cells = {
            "Rearrangements": f"{found.rearrangements:,}",
            "True": f"{true['rearrangements']:,}",
            "Misjoins": scored.misjoins,
            "F1": f"{scored.f1:.4f}",
            "Tandem": found.listed["tandem_duplication"],
            "Dispersed": found.listed["dispersed_duplication"],
            "Complex": found.listed["complex"],
            "Seconds": f"{found.seconds:.1f}",
        }
        print_table(name, list(cells), [cells.values()])
        doublings = true.get("wgd", 0)
        self.targets.between("whole-genome duplications", len(found.doubled), doublings, doublings)
        return found, scored, true

    def _real(self, path, **options):
        """Return the reconstruction of a real locus, in which no genome has doubled."""
        found = reconstruct(path, **options)
        row = [f"{found.substitutions:,}", f"{found.rearrangements:,}", f"{found.seconds:.1f}"]
        print_table(path.name, ["Substitutions", "Rearrangements", "Seconds"], [row])
        self.targets.at_most("whole-genome duplications", len(found.doubled), 0)
        return found

    def _warm_up(self):
        reconstruct(self._simulate(replace(TRANSPOSONS, length=10_000, transposons=3, transposon_length=300)))

    def _simulate(self, evolution):
        """Return the path of a simulation's alignment."""
        path = self.folder / "alignment.maf"
        with open(path, "wb") as file:
            write_true_alignment(simulate_genomes(evolution, self.options.seed), file)
        return path

    def _public(self, name):
        return inputs.public_file(self.options.public, name)


def _window_for(path, wanted):
    """Return about the largest `--window` that cuts an input into so many windows, and how many it gives."""
    window = len(hg.import_file(path))
    while (windows := len(split(hg.import_file(path, hg.ImportOptions(window=window))))) < wanted:
        window = window * (2 * windows + 1) // (2 * wanted + 1)
    return window, windows


SETS = {name: method for name, method in vars(Bench).items() if not name.startswith("_")}


def parse_arguments():
    sets = "\n".join(f"  {name:16}{method.__doc__}" for name, method in SETS.items())
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=f"sets:\n{sets}", formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--set", nargs="+", choices=SETS, default=list(SETS))
    parser.add_argument("--public", type=Path, default=inputs.PUBLIC, help="the folder of the public data")
    parser.add_argument("--lpa", type=Path, help="odgi's test/LPA.gfa")
    parser.add_argument("--seed", type=int, default=1000, help="of `twice` and `scaling`")
    parser.add_argument("--copies", type=int, default=TRANSPOSONS.transposons, help="the fewer of `scaling`")
    return parser.parse_args()


def main():
    options = parse_arguments()
    return run_sets({name: SETS[name] for name in options.set}, partial(Bench, options))


if __name__ == "__main__":
    sys.exit(main())
