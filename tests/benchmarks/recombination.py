"""Local trees beside tsinfer: the figures of docs/recombination.md.

    python tests/benchmarks/recombination.py [SET]... [--seeds N] [--scale X]

The sets are accuracy, scale, variants, clonal and graphs, which needs ../shared/data. It needs tsinfer.
"""

import argparse
import json
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import tskit
from measuring import HG, MB, Targets, measure, print_table
from run_tsinfer import infer
from tree_scores import changes_needed, matched, rf_binary
from twins.local_trees import local_problem

from historygraph.formats.tskit.writer import export_tskit
from historygraph.model.dna import CODE, LETTERS, UNKNOWN
from historygraph.model.threads import layout
from historygraph.runtime.arrays import group_by, offsets
from historygraph.store.reader import Store, reconstructed_windows
from historygraph.views.local_trees import OnReference, typical_genome

TESTS = Path(__file__).resolve().parent.parent
sys.path.append(str(TESTS))
from twins.coalescent import Preset, add_variants, as_maf, on_right_branch, simulate, write_fasta  # noqa: E402

PRESETS = {
    "human": Preset(50, 1_000_000, 1.25e-8, crossover=1e-8),
    "dense": Preset(100, 200_000, 1e-7, crossover=1e-8),
    "bacterial": Preset(30, 500_000, 1e-7, conversion=2e-8, tract=500, ploidy=1),
}
LOCAL = ("--local-trees", "--outgroup", "outgroup")


class Bench:
    def __init__(self, folder, seeds, scale):
        self.folder, self.seeds, self.scale = folder, range(1, seeds + 1), scale
        self.store, self.targets = folder / "history.hg", Targets(judged=scale == 1)

    def simulated(self, preset, seed):
        truth = simulate(preset._replace(length=int(preset.length * self.scale)), seed)
        write_fasta(truth, seed, self.folder / "aln.fa")
        return truth

    def timed(self, *command):
        """A process that did not compile."""
        process = measure(*command)
        return self.timed(*command) if process.compiled else process

    def ours(self, source, *options):
        """The summary and the process of a result that `hg validate` confirms."""
        process = self.timed(*HG, "reconstruct", self.folder / source, "-g", self.store, "--json", *options)
        measure(*HG, "validate", "-g", self.store)
        return json.loads(process.output), process

    def peer(self):
        script = Path(__file__).with_name("run_tsinfer.py")
        return self.timed(sys.executable, script, self.folder / "aln.fa", self.folder / "peer.trees")

    def exported(self, reference):
        export_tskit(reconstructed_windows(Store(self.store)).graph, reference, self.folder / "ours.trees")
        return tskit.load(self.folder / "ours.trees")

    def accuracy(self):
        rows = []
        for name, preset in PRESETS.items():
            figures = []
            for seed in self.seeds:
                truth = self.simulated(preset, seed)
                (_, own), peer = self.ours("aln.fa", *LOCAL), self.peer()
                both = self.exported("h0"), tskit.load(self.folder / "peer.trees")
                both = [matched(trees, truth.num_samples) for trees in both]
                sites = ((site.site.position, site.genotypes, site.alleles) for site in truth.variants())
                excess = 100 * (changes_needed(both[0], sites) / truth.num_mutations - 1)
                times = own.seconds, peer.seconds, own.processor_seconds, peer.processor_seconds
                figures.append([*(rf_binary(truth, trees) for trees in both), excess, *times])
            figures = np.array(figures)
            mean, wins = figures.mean(axis=0), np.count_nonzero(figures[:, 0] <= figures[:, 1])
            worst = np.abs(figures[:, 2]).max()
            rows.append(
                [name, f"{mean[0]:.3f}", f"{mean[1]:.3f}", wins, *(f"{x:.1f}" for x in (worst, *mean[3:]))]
            )
            self.targets.at_most(f"{name}: rf_binary", mean[0] / mean[1], 1, "times tsinfer's")
            self.targets.at_most(f"{name}: mutations, worst seed", worst, 5 if preset.tract else 2, "% off")
            self.targets.at_most(f"{name}: wall time", mean[3] / mean[4], 1, "times tsinfer's")
        header = ["Preset", "rf_binary", "tsinfer's", "Seeds won", "Mutations, % off at worst"]
        print_table("Accuracy", [*header, "Wall s", "tsinfer's", "CPU s", "tsinfer's"], rows)

    def scale_up(self):
        preset = PRESETS["human"]._replace(haplotypes=400, length=500_000)
        self.simulated(preset, 1)
        runs = {"tsinfer, 500 kb": self.peer(), "500 kb": self.ours("aln.fa", *LOCAL)[1]}
        self.simulated(preset._replace(length=5_000_000), 1)
        runs["5 Mb"] = self.ours("aln.fa", *LOCAL)[1]
        rows = [
            [name, f"{run.seconds:.1f}", f"{run.processor_seconds:.1f}", run.memory // MB]
            for name, run in runs.items()
        ]
        print_table("400 haplotypes", ["", "Wall s", "CPU s", "MB"], rows)
        peer, short, long = runs.values()
        self.targets.at_most("400 haplotypes: wall time", short.seconds / peer.seconds, 5, "times tsinfer's")
        self.targets.at_most("ten times the length: wall time", long.seconds / short.seconds, 12, "times")
        self.targets.at_most("ten times the length: memory", long.memory / short.memory, 1.25, "times")

    def variants(self):
        given = ("--tree", self.folder / "truth.trees", "--reference", "outgroup", "--outgroup", "outgroup")
        rows = []
        for name, preset in PRESETS.items():
            counts = np.zeros(
                (3, 2), int
            )  # all, right on the true trees, right on ours; indels and inversions
            for seed in self.seeds:
                truth = simulate(preset._replace(length=int(200_000 * self.scale)), seed)
                variants = add_variants(truth, seed, int(50 * self.scale))
                truth.dump(self.folder / "truth.trees")
                (self.folder / "aln.maf").write_text(as_maf(truth, seed, variants))
                for row, options in enumerate((None, given, LOCAL)):
                    if options:
                        self.ours("aln.maf", *options)
                    right = on_right_branch(self.exported("outgroup"), variants) if options else variants
                    counts[row] += np.bincount([each.kind == "inversion" for each in right], minlength=2)
            rows.append([name, *counts.ravel()])
            for kind, share in zip(("indels", "inversions"), 100 * counts[1] / counts[0], strict=True):
                self.targets.at_least(f"{name}: {kind} on the right branch", share, 95, "%")
        header = ["Preset", "Indels", "Inversions", "Right, true trees", "", "Right, our trees", ""]
        print_table("Variants on their branches", header, rows)

    def clonal(self):
        rows = []
        for name, preset in PRESETS.items():
            figures = []
            for seed in self.seeds:
                self.simulated(preset._replace(crossover=0, conversion=None, tract=None), seed)
                local, single = self.ours("aln.fa", *LOCAL)[0], self.ours("aln.fa", *LOCAL[1:])[0]
                figures.append(
                    [local["recombinations"], total(local) - total(single), "clustered_repeats" in single]
                )
            rows.append([name, *np.array(figures).T.tolist()])
            self.targets.at_most(f"{name}, clonal: cost above one tree's", max(rows[-1][2]), 0, "events")
        print_table(
            "Without recombination", ["Preset", "Recombinations", "Cost less one tree's", "Warned"], rows
        )

    def graphs(self):
        rows = []
        for name in ("odgi_chr6.C4", "vg_micb-kir3dl1"):
            path = TESTS.parent.parent / "shared" / "data" / "gfa" / f"{name}.gfa"
            single, (local, process) = self.ours(path)[0], self.ours(path, "--local-trees")
            costs = [f"{r['substitutions']:,} + {r['rearrangements']:,}"
                     for run in (single, local) for r in (run, run["lower_bound"])]  # fmt: skip
            figures = (
                local["total_lower_bound"],
                local["recombinations"],
                f"{process.seconds:.1f}",
                f"{process.processor_seconds:.1f}",
            )
            rows.append([name, *costs, *figures, *self.held_out(Store(self.store).imported())])
            self.targets.at_most(f"{name}: cost", total(local) / total(single), 1, "times one tree's")
            self.targets.at_most(f"{name}: wall time", process.seconds, 60, "s")
        header = [
            "Graph",
            "One tree",
            "Its bound",
            "Local trees",
            "Their bound",
            "Total bound",
            "Recombinations",
        ]
        header += ["Wall s", "CPU s", "SNPs held out", "Least changes", "On our trees", "On tsinfer's"]
        print_table("Pangenome graphs", header, rows)

    def held_out(self, graph):
        """Both tools see the other SNPs of the reference, and take the copies as we have matched them."""
        whole, masked = hide_a_fifth(graph)
        avg = local_problem(masked).solve().graph
        seen, count = OnReference(avg, typical_genome(avg)), len(graph.genomes)
        export_tskit(avg, seen.name, self.folder / "ours.trees")
        piece, placed = avg.slices, layout(seen.graph.window(0).load())
        members = group_by(np.where(avg.genome < count, piece, np.int32(-1)), piece.max() + 1)
        shown, hidden = [], []
        for vertex, start in zip(
            *seen.reference.vertices(placed, np.arange(len(avg.sequences))), strict=True
        ):
            own, columns = members.of(piece[vertex]), np.arange(avg.length[vertex])
            codes = np.full((len(columns), count), UNKNOWN, np.int8)
            codes[:, avg.genome[own]] = CODE[whole[columns[:, None] + avg.label[own]]]
            positions = start + (columns[::-1] if placed.reverse[vertex] else columns)
            for column in np.flatnonzero(varies(codes)):
                is_hidden = masked.bases[avg.label[vertex] + column] != whole[avg.label[vertex] + column]
                (hidden if is_hidden else shown).append((positions[column], codes[column]))
        positions, codes = map(np.array, zip(*sorted(shown, key=lambda site: site[0]), strict=True))
        commonest = LETTERS[[np.bincount(row)[:UNKNOWN].argmax() for row in codes]]
        peer = infer(seen.reference.size, positions, np.where(codes == UNKNOWN, 0, LETTERS[codes]), commonest)
        sites = [(position, np.where(row == UNKNOWN, -1, row), tuple("ACGT")) for position, row in hidden]
        least = sum(len(set(row.tolist()) - {-1}) - 1 for _, row, _ in sites)
        within = [(np.clip(position, positions[0], positions[-1]), *rest) for position, *rest in sites]
        ours = changes_needed(tskit.load(self.folder / "ours.trees"), sites)
        return len(sites), least, ours, changes_needed(peer.simplify(), within)


def total(summary):
    return summary["substitutions"] + summary["rearrangements"]


def varies(codes):
    return sum((codes == code).any(axis=1).astype(int) for code in range(UNKNOWN)) > 1


def hide_a_fifth(graph):
    """All labels in a row, and the graph on a copy of them with N in a fifth of the SNPs' columns."""
    labeled = np.flatnonzero(graph.label >= 0)
    whole = np.frombuffer("".join(map(graph.label_of, labeled.tolist())).encode(), np.uint8)
    label, bases, rng = graph.label.copy(), whole.copy(), np.random.default_rng(1)
    label[labeled] = offsets(graph.length[labeled])[:-1]
    for root in np.unique(graph.parent[labeled]):
        own = np.flatnonzero(graph.parent == root)
        cells = np.arange(graph.length[own].min())[:, None] + label[own]
        bases[cells[varies(CODE[whole[cells]]) & (rng.random(len(cells)) < 0.2)]] = ord("N")
    return whole, replace(graph, label=label, bases=bases)


def main():
    sets = {"accuracy": Bench.accuracy, "scale": Bench.scale_up, "variants": Bench.variants,
            "clonal": Bench.clonal, "graphs": Bench.graphs}  # fmt: skip
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sets", nargs="*", metavar="SET", default=list(sets))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--scale", type=float, default=1.0, help="of the simulated lengths")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), arguments.seeds, arguments.scale)
        for name in arguments.sets:
            sets[name](bench)
    bench.targets.print()
    sys.exit(bench.targets.missed)


if __name__ == "__main__":
    main()
