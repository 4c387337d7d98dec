"""The precision and recall of confident events. docs/simulation.md has the figures.

python tests/benchmarks/confident.py --seeds 10 --aligned FOLDER
"""

import argparse
import json
import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from benchmarks.accuracy import reconstruct
from benchmarks.kmers import read_genomes
from benchmarks.scoring import Comparison
from benchmarks.true_indels import count_indels

from historygraph import import_file, list_events, read_newick, reconstruct_ancestors
from historygraph.changes.events.kinds.names import is_indel
from historygraph.simulate.faults import Faults, misalign
from historygraph.simulate.genomes import Evolution, simulate_genomes

SETS = {
    "faultless": (Evolution(), Faults()),
    "faulty": (Evolution(), Faults(10, 5, 0.01)),
    "projected": (Evolution(duplications=3, losses=2), Faults(10, 5, 0.01, "G1")),
}
LARGE = ("inversion", "translocation", "transposition", "tandem", "dispersed")


def print_indels(counts):
    print(
        f"    indels: {counts['true']} true; {counts['listed']} listed, "
        f"precision {counts['listed_right'] / counts['listed']:.1%}; {counts['confident']} confident, "
        f"precision {counts['right'] / counts['confident']:.1%}, "
        f"recall {counts['right'] / counts['true']:.1%}",
        flush=True,
    )


def simulated(name, seeds):
    indels = Counter()
    (evolution, faults), counts = SETS[name], Counter()
    for seed in seeds:
        seen = misalign(simulate_genomes(evolution, seed), faults, seed)
        graph = reconstruct(seen).graph
        events = list_events(graph)
        counts.update(Comparison(seen, graph).confident(events), listed=int((~is_indel(events.kind)).sum()))
        texts = [genome.bases.tobytes() for genome in seen.genomes]
        indels.update(count_indels(graph, events, dict(zip(seen.tree.names, texts, strict=True))))
    print(
        f"{name}: {counts['true']} true, {counts['listed']} listed, {counts['confident']} confident; "
        f"precision {counts['right'] / counts['confident']:.1%}, "
        f"recall {counts['right'] / counts['true']:.1%}; "
        f"precision whatever the kind {counts['placed'] / counts['confident']:.1%}",
        flush=True,
    )
    print_indels(indels)


def aligned(folder):
    """Each SET.ALIGNER.FORMAT.xz beside SET.nwk, SET.truth.fa.xz and SET.truth.json, which counts events."""
    for truth in sorted(folder.glob("*.truth.json")):
        name = truth.name.split(".")[0]
        true = sum(json.loads(truth.read_text()).get(kind, 0) for kind in LARGE)
        genomes = read_genomes(folder / f"{name}.truth.fa.xz")
        true_genomes = {genome: b"".join(texts) for genome, texts in genomes.items()}
        for path in sorted([*folder.glob(f"{name}.*.maf.xz"), *folder.glob(f"{name}.*.xmfa.xz")]):
            result = reconstruct_ancestors(import_file(path), tree=read_newick(folder / f"{name}.nwk"))
            events = list_events(result.graph)
            large = ~is_indel(events.kind)
            sure = (large & events.confident).sum()
            print(f"{path.name}: {true} true, {large.sum()} listed, {sure} confident ({sure / true:.2f})")
            print_indels(count_indels(result.graph, events, true_genomes))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--set", nargs="*", choices=SETS, default=list(SETS))
    parser.add_argument("--seeds", type=int, default=3, help="how many seeds, from --first-seed on")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--aligned", type=Path, help="a folder of real aligners' output with known truth")
    arguments = parser.parse_args()
    for name in arguments.set:
        simulated(name, range(arguments.first_seed, arguments.first_seed + arguments.seeds))
    if arguments.aligned:
        aligned(arguments.aligned)


if __name__ == "__main__":
    main()
