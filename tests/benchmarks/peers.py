"""Wall time, peak memory and accuracy of whole processes, beside other tools and against our targets.

    python tests/benchmarks/peers.py                     # every set
    python tests/benchmarks/peers.py main-job startup    # some

It prints Markdown, and exits with 1 if a target is missed or a set cannot run. Use an idle machine.
"""

import argparse
import json
import os
import platform
import shutil
import statistics
import sys
import tempfile
from pathlib import Path

from zlib_ng import zlib_ng

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from benchmarks import inputs, programs
from benchmarks.accuracy import base_errors
from benchmarks.measuring import (
    HG,
    MB,
    Failure,
    Targets,
    measure,
    median,
    print_stages,
    print_table,
    usage,
    warm_job,
)
from benchmarks.scoring import Comparison

from historygraph.formats.newick import format_newick
from historygraph.formats.truth import write_true_alignment
from historygraph.runtime.run import usable_cores
from historygraph.simulate.genomes import Evolution, simulate_genomes
from historygraph.store.reader import Store, imported_windows, reconstructed_windows
from historygraph.version import __version__

ROOT = Path(__file__).resolve().parents[2]
PRIMATE_TREE = "(((Hsap,Ptro),Ggor),Ppyg);"
MAMMALS = "(((mm9,rn4),canFam2),(rheMac2,(hg18,panTro2)));"
GRAPHS = ("odgi_DRB1-3123", "odgi_chr6.C4", "vg_micb-kir3dl1")
MAIN_JOBS = {"primate": 600, "fungal": 1000, "deep": 1500}  # the megabytes that each may take
DEEP = {"length": 30_000, "chromosomes": 1, "substitutions": 0.018, "indels": 0.0015, "rearrangements": 0.05}
DEEP_LENGTHS = {"20 kb": 20_000, "100 kb": 100_000, "1 Mb": 1_000_000}
QUERIES = ("events", "substitutions", "export-fasta", "export-maf")
USAGE = ["Wall time", "Peak memory"]

_FEWER = 18 / 198  # the branches of 10 genomes for each of 100
_TEN_GENOMES = {"genomes": 10, "substitutions": 0.02, "indels": 0.002, "rearrangements": 12}
_SAME_TREE_LENGTH = {name: rate * _FEWER for name, rate in _TEN_GENOMES.items()} | {"genomes": 100}
SCALING = {  # the options of `hg simulate`, and those that change
    "columns": ({"length": 2_000_000}, {"length": 20_000_000}),
    "genomes, at a fixed tree length": (_TEN_GENOMES | {"length": 1_000_000}, _SAME_TREE_LENGTH),
    "genomes, at a fixed rate per branch": (_TEN_GENOMES | {"length": 200_000}, {"genomes": 100}),
    "rearrangements": ({"length": 5_000_000, "indels": 0, "rearrangements": 100}, {"rearrangements": 1000}),
}
BIG_MAF = {"length": 500_000_000, "chromosomes": 10, "substitutions": 0.005, "indels": 0.00005}


class Bench:
    """Each public method is a set."""

    def __init__(self, options, folder, targets):
        self.options, self.folder, self.targets = options, folder, targets

    def main_job(self):
        """`hg reconstruct INPUT --out` on the primate, fungal and deep alignments, beside prequel."""
        if not shutil.which("prequel"):
            raise Failure("PHAST's prequel is not on the PATH.")
        jobs, rows = {}, []
        for name, megabytes in MAIN_JOBS.items():
            output = ["--out", self.folder / "ancestors.fa", "--json", "--threads", self.options.threads]
            maf, *tree = self._main_input(name)
            command = ["reconstruct", maf, *tree, *output]
            jobs[name] = job = self._median(warm_job, self.folder / "store", [command])
            peer = self._prequel(maf, job)
            for who, result in (("historygraph", job), ("prequel, on a matrix made beforehand", peer)):
                rows.append([name, who, *usage(result), f"{result.processor_seconds:.2f} s"])
            self.targets.at_most(f"{name}: time", job.seconds / peer.seconds, 0.5, "of prequel's")
            self.targets.at_most(f"{name}: memory", job.memory / MB, megabytes, "MB")
            self.targets.at_most(
                f"{name}: store", _store_bytes(job) / _gzipped_bytes(maf), 5, "of the gzipped MAF"
            )
        print_table("Import and reconstruction", ["Input", "Program", *USAGE, "Processor time"], rows)
        print_stages(jobs)
        _print_costs(jobs)

    def deep(self):
        """The main job on 447 genomes of 20 kb, 100 kb and 1 Mb, and queries of 1 kb on each store."""
        jobs, queries, rows = {}, {}, []
        for name, length in DEEP_LENGTHS.items():
            maf = self._deep(length)
            command = ["reconstruct", maf, "--out", self.folder / "ancestors.fa", "--json"]
            jobs[name] = job = warm_job(self.folder / name, [[*command, "--threads", self.options.threads]])
            queries[name] = {command: self._query(job.store, command) for command in QUERIES}
            sizes = maf.stat().st_size, _gzipped_bytes(maf), _store_bytes(job)
            rows.append([name, f"{len(imported_windows(Store(job.store))):,}", *usage(job)])
            rows[-1] += [f"{size / MB:,.1f} MB" for size in sizes]
            rows[-1] += [f"{seconds:.2f} s" for seconds in queries[name].values()]
            self.targets.at_most(f"{name}: memory", job.memory / MB, 1500, "MB")
            self.targets.at_most(f"{name}: store", sizes[2] / sizes[1], 5, "of the gzipped MAF")
        print_table("Deep", ["Length", "Windows", *USAGE, "MAF", "Gzipped", "Store", *QUERIES], rows)
        print_stages(jobs)
        _print_costs(jobs)
        self.targets.at_most(
            "1 Mb: time", jobs["1 Mb"].seconds / jobs["100 kb"].seconds, 12, "times that of 100 kb"
        )
        for command, seconds in queries["20 kb"].items():
            slowest = max(queries[name][command] for name in ("100 kb", "1 Mb"))
            self.targets.at_most(f"`{command} --region`", slowest / seconds, 2, "times that on 20 kb")

    def accuracy(self):
        """Simulated genomes, beside tools that are given the true tree and columns and infer only bases."""
        simulation = simulate_genomes(Evolution(length=self._scaled(Evolution.length)))
        maf = self.folder / "simulated.maf"
        with open(maf, "wb") as file:
            write_true_alignment(simulation, file)
        results = {"historygraph": self._median(warm_job, self.folder / "store", self._commands(maf))}
        comparison = Comparison(simulation, Store(self.folder / "store").reconstruction().graph)

        def peers(simulation, rows):
            tree = simulation.tree
            matrix = programs.write_matrix(
                {name: rows[name] for name in tree.leaves}, self.folder / "leaves.fa"
            )
            newick = self._saved("tree.nwk", format_newick(tree))
            found = programs.base_peers(matrix, tree, newick, self.folder, self.options.threads)
            results.update({name: process for name, (process, _) in found.items()})
            return {name: ancestors for name, (_, ancestors) in found.items()}

        errors = base_errors(comparison, peers)
        misjoins = {"historygraph": sum(score.misjoins for score in comparison.score_ancestors())}
        header = [
            f"Wrong of {errors['columns', 'bases']:,} bases",
            f"Of {errors['columns', 'all']:,} with gaps",
        ]
        rows = (
            [name, *usage(result), f"{errors[name, 'bases']:,}", f"{errors[name, 'all']:,}",
             misjoins.get(name, "infers no order")]
            for name, result in results.items()
        )  # fmt: skip
        print_table("Ancestors below the root", ["Program", *USAGE, *header, "Misjoins"], rows)
        print("\nIQ-TREE infers no gaps, so only its errors in bases compare with the others'.")

    def gfa(self):
        """Loading chr6.C4, beside gfapy."""
        path = self._public("gfa/odgi_chr6.C4.gfa")
        command = warm_job(self.folder / "store", [["import-gfa", path, "--threads", self.options.threads]])
        loads = {library: programs.load_gfa(library, path) for library in ("historygraph", "gfapy")}
        ours, theirs = (float(process.output) for process in loads.values())
        rows = [
            ["historygraph", *usage(command), f"{ours:.3f} s"],
            ["gfapy", *usage(loads["gfapy"]), f"{theirs:.3f} s"],
        ]
        print_table(path.name, ["Program", *USAGE, "Loading alone"], rows)
        self.targets.at_least("faster than gfapy, start-up aside", theirs / ours, 50, "times")

    def small(self):
        """Marker orders and pangenome graphs, each imported and reconstructed by one command."""
        mammals = [self._public("order/mammals6.txt"), "--complete", "--tree", self._saved("m.nwk", MAMMALS)]
        bells = [self._public("order/campanulaceae.txt"), "--tree", self._public("order/campanulaceae.nwk")]
        runs = {f"Campanulaceae, seed {seed}": ([*bells, "--seed", seed], 5) for seed in range(10)}
        runs["mammals6"] = mammals, 30
        runs |= {name: ([self._public(f"gfa/{name}.gfa")], 10) for name in GRAPHS}
        found = {}
        for name, (arguments, seconds) in runs.items():
            job = warm_job(self.folder / "store", [["reconstruct", *arguments, "--json"]])
            found[name] = job
            self.targets.at_most(f"{name}: time", job.seconds, seconds, "s")
        bells = [_summary(job)["rearrangements"] for name, job in found.items() if "seed" in name]
        self.targets.at_most("Campanulaceae: the dearest", max(bells), 59, "DCJs")
        _print_costs(found)

    def big_gfa(self):
        """Importing a simulated graph with 50 million path steps."""
        steps = self._scaled(50_000_000)
        path = inputs.simulated_gfa(self.options.cache, steps)
        for each in (inputs.simulated_gfa(self.options.cache, 50_000), path):  # the first compiles
            job = warm_job(self.folder / "store", [["import-gfa", each, "--threads", self.options.threads]])
        _print_jobs(f"{steps:,} steps in {inputs.PATHS} paths", {"graph": (path, job)})
        print_stages({"graph": job})
        self.targets.at_most("time", job.seconds, 60, "s")
        self.targets.at_most("memory", job.memory / 10**9, 1, "GB")

    def startup(self):
        """Help, a small job, and that job with no kernels compiled."""
        example, store = ROOT / "data" / "example.maf", self.folder / "store"
        command = [*HG, "reconstruct", example, "--out", self.folder / "out.fa", "-g", self.folder / "one"]
        cold = measure(*command, NUMBA_CACHE_DIR=str(self.folder / "kernels"))
        if not cold.compiled:
            raise Failure("the first run did not say that it compiles kernels")
        apart = self._median(warm_job, store, self._commands(example))
        results = {
            "`hg --help`": (self._median(measure, *HG, "--help"), 0.2),
            "`hg import-maf data/example.maf`": (apart.processes["import-maf"], 1.5),
            "`hg reconstruct` after it": (apart.processes["reconstruct"], 1.5),
            "both as one command": (self._median(measure, *command), 1.5),
            "the same with an empty kernel cache": (cold, 45),
        }
        print_table("Start-up", ["Command", *USAGE], ([name, *usage(r)] for name, (r, _) in results.items()))
        for name, (result, limit) in results.items():
            self.targets.at_most(name, result.seconds, limit, "s")

    def scaling(self):
        """Ten times the columns, the genomes and the rearrangements."""
        runs, ratios = {}, []
        for index, (name, (base, change)) in enumerate(SCALING.items()):
            for size, options in (("1x", base), ("10x", base | change)):
                maf, store = self._simulated(options), self.folder / f"{index}-{size}"
                runs[f"{name}, {size}"] = maf, self._median(warm_job, store, self._commands(maf))
            small, large = (runs[f"{name}, {size}"][1] for size in ("1x", "10x"))
            pairs = [(job.seconds, job.stage_seconds, job.memory, _vertices(job)) for job in (small, large)]
            time, stages, memory, vertices = (after / before for before, after in zip(*pairs, strict=True))
            ratios.append([name, *(f"{ratio:.1f}" for ratio in (vertices, time, stages, memory))])
            self.targets.at_most(f"{name}: time", time, 12, "times")
            self.targets.at_most(f"{name}: memory", memory, 12, "times")
        _print_jobs("Import and reconstruction", runs)
        print_table("Ratios", ["Ten times the", "Vertices", "Wall time", "Stages alone", "Memory"], ratios)
        print_stages({name: job for name, (_, job) in runs.items() if name.endswith("10x")})

    def memory(self):
        """A simulated 4 GB MAF under --memory 2G."""
        for maf in (inputs.simulated_maf(self.options.cache, length=100_000), self._simulated(BIG_MAF)):
            commands = [[*command, "--memory", "2G"] for command in self._commands(maf)]
            job = warm_job(self.folder / "store", commands)  # the first compiles
        _print_jobs("Under `--memory 2G`", {"8 genomes": (maf, job)})
        print_stages({"8 genomes": job})
        self.targets.at_least("size of the MAF", maf.stat().st_size / 10**9, 4, "GB")
        for command, process in job.processes.items():
            self.targets.at_most(f"`{command}`: memory", process.memory / 2**30, 2, "GiB")

    def _main_input(self, name):
        """The MAF, and then any option that it needs."""
        if name == "deep":
            return [self._deep(DEEP["length"])]
        maf = inputs.real_maf(name, self.options.data, self.options.cache)
        if self.options.scale < 1:
            maf = inputs.first_blocks(maf, self.options.scale, self.folder / maf.name)
        return [maf, "--tree", self._saved("primate.nwk", PRIMATE_TREE)] if name == "primate" else [maf]

    def _deep(self, length):
        options = DEEP | {"length": self._scaled(length)}
        return inputs.simulated_maf(self.options.cache, self._public("deep/mammals447.nwk"), **options)

    def _query(self, store, command):
        """The median seconds over five places, spread along the first sequence."""
        sequence = imported_windows(Store(store)).facts.sequences[0]
        starts = (sequence.size * tenths // 10 for tenths in (1, 3, 5, 7, 9))
        regions = [f"{sequence.name}:{start + 1}-{start + 1000}" for start in starts]
        words = [*HG, command, "-g", store, "--out", self.folder / "query", "--region"]
        return statistics.median(measure(*words, region).seconds for region in regions)

    def _commands(self, maf):
        shared = ["--threads", self.options.threads]
        return [
            ["import-maf", maf, *shared],
            ["reconstruct", "--out", self.folder / "ancestors.fa", "--json", *shared],
        ]

    def _median(self, function, *arguments):
        return median(lambda: function(*arguments), self.options.repeats)

    def _scaled(self, size):
        return round(size * self.options.scale)

    def _simulated(self, options):
        scaled = {"length": self._scaled(options["length"])}
        scaled["rearrangements"] = (
            options.get("rearrangements", Evolution.rearrangements) * self.options.scale
        )
        return inputs.simulated_maf(self.options.cache, **options | scaled)

    def _public(self, name):
        path = self.options.public / name
        if not path.exists():
            raise Failure(f"there is no {path}. Name the folder of the tests' public data with --public.")
        return path

    def _saved(self, name, text):
        (self.folder / name).write_text(text + "\n")
        return self.folder / name

    def _prequel(self, maf, job):
        tree = reconstructed_windows(Store(job.store)).graph.facts.tree
        matrix = programs.write_matrix(programs.maf_matrix(maf, tree.leaves), self.folder / "matrix.fa")
        return programs.prequel(matrix, tree, self.folder, self.options.threads)


def _vertices(job):
    return imported_windows(Store(job.store)).vertices


def _store_bytes(job):
    return sum(path.stat().st_size for path in job.store.rglob("*") if path.is_file())


def _gzipped_bytes(path):
    """At gzip's default level."""
    packer = zlib_ng.compressobj(6)
    with open(path, "rb") as file:
        return sum(len(packer.compress(chunk)) for chunk in iter(lambda: file.read(1 << 24), b"")) + len(
            packer.flush()
        )


def _print_jobs(title, runs):
    rows = (
        [name, f"{path.stat().st_size / MB:,.1f} MB", f"{_vertices(job):,}", *usage(job)]
        for name, (path, job) in runs.items()
    )
    print_table(title, ["Input", "File", "Imported vertices", *USAGE], rows)


def _summary(job):
    return json.loads(job.processes["reconstruct"].output)


def _print_costs(jobs):
    rows, kinds = [], ("substitutions", "rearrangements")
    for name, job in jobs.items():
        found = _summary(job)
        costs = (f"{each[kind]:,}" for kind in kinds for each in (found, found["lower_bound"]))
        proven = "{optimal:,} of {count:,}".format(**found["components"])
        ancestors = ([row[key] for row in found["ancestors"]] for key in ("threads", "n50"))
        rows.append(
            [name, *costs, f"{found['gap']:.2%}", proven, *(f"{min(a):,} to {max(a):,}" for a in ancestors)]
        )
    header = [
        "Substitutions",
        "Bound",
        "Rearrangements",
        "Bound",
        "Gap",
        "Proven components",
        "Threads",
        "N50",
    ]
    print_table("What that time bought", ["Input", *header], rows)


SETS = {name.replace("_", "-"): method for name, method in vars(Bench).items() if not name.startswith("_")}


def parse_arguments():
    sets = "\n".join(f"  {name:10}{method.__doc__}" for name, method in SETS.items())
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=f"sets:\n{sets}", formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sets", nargs="*", metavar="SET", default=list(SETS))
    parser.add_argument("--data", type=Path, help="a folder with primate.maf and fungal.maf, not to download")
    parser.add_argument(
        "--public", type=Path, default=inputs.PUBLIC, help="the files for main-job, gfa and small"
    )
    parser.add_argument(
        "--cache", type=Path, default=inputs.CACHE, help="for inputs and scratch: up to 25 GB at a time"
    )
    parser.add_argument("--scale", type=float, default=1.0, help="shrink the inputs, to try a set out")
    parser.add_argument(
        "--repeats", type=int, default=3, help="runs to take the median of; long ones run once"
    )
    parser.add_argument("--threads", type=int, default=usable_cores())
    options = parser.parse_args()
    if set(options.sets) - set(SETS):
        parser.error(f"the sets are {', '.join(SETS)}")
    if not 0 < options.scale <= 1 or options.repeats < 1:
        parser.error("--scale lies above 0 and up to 1, and --repeats is at least 1")
    return options


def main():
    options = parse_arguments()
    options.cache.mkdir(parents=True, exist_ok=True)
    targets, failed = Targets(judged=options.scale == 1), False
    print(
        f"historygraph {__version__}, Python {platform.python_version()}, {platform.machine()}, "
        f"{options.threads} threads, load {os.getloadavg()[0]:.1f}, scale {options.scale:g}"
    )
    for name in options.sets:
        print(f"\n## {name}\n\n{SETS[name].__doc__}", flush=True)
        with tempfile.TemporaryDirectory(dir=options.cache) as folder:
            try:
                SETS[name](Bench(options, Path(folder), targets))
            except Failure as failure:
                print(f"\nFAILED: {failure}")
                failed = True
        targets.print()
    return failed or targets.missed


if __name__ == "__main__":
    sys.exit(main())
