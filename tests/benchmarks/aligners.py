"""Ancestors from what real aligners wrote. Prints the tables of docs/accuracy.md, and exits 1 on a miss.

python tests/benchmarks/aligners.py [--fewest-events]
"""

import subprocess
import sys
import tempfile
from collections import Counter
from itertools import combinations
from pathlib import Path

from kmers import collinearity, compare, markers, read_genomes, sequences_of

import historygraph as hg

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
FEWEST = "--fewest-events" in sys.argv

# With the least F1 and the most misjoins that are allowed.
SIMULATED = {
    "rearranged.tba.maf": (0.936, 51),
    "rearranged.roast.maf": (0.934, 60),
    "rearranged.mauve.xmfa": (0.913, 195),
    "duplicated.roast.maf": (0.938, 68),
    "duplicated.minimap2.maf": (0.935, 20),
    "duplicated.minimap2.paf": (0.935, 20),
}
# With the outgroup of circular genomes, or else the ancestor whose children are compared.
COLLINEAR = {
    "aligned/saureus5.parsnp.xmfa.xz": ("RF122", None),
    "aligned/hpylori4.mauve.xmfa.xz": ("Gambia94", None),
    "maf/cactus_evolverMammals.uni.maf.gz": (None, "mr"),
}


def import_paf(genomes, tree):
    """Runs minimap2 on the leaves, as docs/formats/pairwise.md says."""
    with tempfile.TemporaryDirectory() as folder:
        fasta = Path(folder, "genomes.fa")
        with open(fasta, "w") as file:
            for leaf in tree.leaves:
                file.writelines(
                    f">{leaf}.chr{n}\n{text.decode()}\n" for n, text in enumerate(genomes[leaf], 1)
                )
        paf = Path(folder, "all.paf")
        subprocess.run(
            ["minimap2", "-c", "-x", "asm20", "-X", "-v", "1", "-o", paf, fasta, fasta], check=True
        )
        return hg.import_file(paf, hg.ImportOptions(tree=tree, fasta=(str(fasta),)))


def against_truth(name, least_f1, most_misjoins):
    stem = DATA / "aligned" / name.split(".")[0]
    tree = hg.read_newick(f"{stem}.nwk")
    true = read_genomes(f"{stem}.truth.fa.xz")
    if name.endswith(".paf"):
        graph = import_paf(true, tree)
    else:
        graph = hg.import_file(DATA / f"aligned/{name}.xz", hg.ImportOptions(tree=tree))
    result = hg.reconstruct_ancestors(graph, fewest_events=FEWEST)
    made = sequences_of(result.graph)
    judged = result.graph.tree.ancestors[1:]
    counts = sum((compare(true[genome], made[genome]) for genome in judged), Counter())
    f1, threads = 2 * counts["shared"] / counts["kmers"], sum(len(made[genome]) for genome in judged)
    print(f"| {name} | {f1:.3f} | {counts['misjoins']} | {threads} |", flush=True)
    return f1 >= least_f1 and counts["misjoins"] <= most_misjoins


def against_leaves(name, outgroup, only):
    graph = hg.import_file(DATA / name, hg.ImportOptions(circular=bool(outgroup)))
    avg = hg.reconstruct_ancestors(graph, outgroup=[outgroup] * bool(outgroup), fewest_events=FEWEST).graph
    tree, texts = avg.tree, sequences_of(avg)
    ancestors = [only] if only else tree.ancestors
    leaves = [tree.names[node] for node in tree.children[tree.index[only]]] if only else tree.leaves
    marked = {genome: markers(texts[genome]) for genome in (*ancestors, *leaves)}
    theirs = min(collinearity(marked[one], marked[other]) for one, other in combinations(leaves, 2))
    ours = min(collinearity(marked[one], marked[leaf]) for one in ancestors for leaf in leaves)
    threads = max(len(texts[genome]) for genome in ancestors)
    print(f"| {name} | {theirs:.3f} | {ours:.3f} | {threads} |", flush=True)
    return ours >= theirs - 0.01 and (threads == 1 or not outgroup)


if __name__ == "__main__":
    print("| File | F1 | Misjoins | Threads |")
    met = [against_truth(name, *targets) for name, targets in SIMULATED.items()]
    print("\n| File | Leaves | Ancestors | Most threads |")
    met += [against_leaves(name, *choices) for name, choices in COLLINEAR.items()]
    sys.exit(not all(met))
