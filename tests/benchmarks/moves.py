"""Whether one moved or inverted segment comes out as one event. docs/formats/alignments.md has the figures.

python tests/benchmarks/moves.py --aligner mafft kalign --seeds 20

Six genomes of 4 kb differ by substitutions and short indels. On one branch a segment of 150 to 1,000 bases
is inverted, moved, or both. Real aligners then align the leaves, and the rearrangements are compared.
"""

import argparse
import random
import subprocess
import tempfile
from collections import Counter
from pathlib import Path

import historygraph as hg
from historygraph.changes.events.kinds.names import KINDS, is_indel
from historygraph.model.dna import reverse_complement

TREE = hg.parse_newick("(((a,b)ab,c)abc,((d,e)de,f)def)top;")
LENGTH = 4000
SUBSTITUTIONS = 0.01  # per base and branch
INDELS = 0.0005
CHANGES = ("inverted", "moved", "both")


def random_bases(rng, count):
    return bytes(rng.choices(b"ACGT", k=count))


def mutated(rng, text):
    """Return a descendant of a text, and how many indels it has."""
    text = bytearray(text)
    for place in rng.sample(range(len(text)), round(SUBSTITUTIONS * len(text))):
        text[place] = rng.choice(b"ACGT".replace(text[place : place + 1], b""))
    indels = round(INDELS * len(text))
    for _ in range(indels):
        place = rng.randrange(len(text))
        size = rng.randint(1, 8)
        if rng.random() < 0.5:
            del text[place : place + size]
        else:
            text[place:place] = random_bases(rng, size)
    return bytes(text), indels


def rearranged(rng, text, change):
    """Return a text with one segment changed, and the segment's length."""
    length = rng.randint(150, 1000)
    start = rng.randint(300, 1000)
    segment = text[start : start + length]
    rest = text[:start] + text[start + length :]
    place = start if change == "inverted" else rng.randint(start + length + 100, len(rest) - 300)
    if change != "moved":
        segment = reverse_complement(segment)
    return rest[:place] + segment + rest[place:], length


def evolve(seed, change):
    """Return the leaves, the branch and the length of the rearrangement, and the number of indels."""
    rng = random.Random(seed)
    branch = rng.choice(["a", "b", "c", "e", "f", "ab", "de"])
    texts = [random_bases(rng, LENGTH)]
    indels = 0
    for node in range(1, len(TREE)):
        text, count = mutated(rng, texts[TREE.parent[node]])
        indels += count
        if TREE.names[node] == branch:
            text, length = rearranged(rng, text, change)
        texts.append(text)
    return {name: texts[TREE.index[name]].decode() for name in TREE.leaves}, branch, length, indels


def write_fasta(path, texts):
    path.write_text("".join(f">{name}\n{text}\n" for name, text in texts.items()))
    return path


def output_of(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True, input="").stdout


def align(aligner, leaves, folder):
    """Return the path of the leaves' alignment."""
    unaligned = write_fasta(folder / "leaves.fa", leaves)
    path = folder / "aligned"
    if aligner == "kalign":
        output_of("kalign", "--nthreads", "1", "-i", unaligned, "-o", path)
    else:
        path.write_text(output_of("mafft", unaligned))
    return path


def score(path, as_aligned, change, branch, length):
    """Count whether the one rearrangement is the true one, and the indels."""
    graph = hg.import_file(path, hg.ImportOptions(tree=TREE, as_aligned=as_aligned), hg.Run(threads=1))
    graph = hg.reconstruct_ancestors(graph, run=hg.Run(threads=1)).graph
    events = hg.list_events(graph)
    large = (~is_indel(events.kind)).nonzero()[0]
    found = [(graph.genomes[events.genome[row]], KINDS[events.kind[row]]) for row in large]
    kind = "inversion" if change == "inverted" else "transposition"
    is_right = found == [(branch, kind)] and abs(events.length[large[0]] - length) <= 30
    return Counter(right=int(is_right), indels=int(is_indel(events.kind).sum()))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--aligner", nargs="*", default=["mafft"], choices=["mafft", "kalign"])
    parser.add_argument("--seeds", type=int, default=20, help="how many seeds, from --first-seed on")
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    print("| Aligner | Inputs | Right | With `--as-aligned` | True indels | Listed | With `--as-aligned` |")
    for aligner in arguments.aligner:
        united = Counter()
        as_aligned = Counter()
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds):
            change = CHANGES[seed % len(CHANGES)]
            leaves, branch, length, indels = evolve(seed, change)
            with tempfile.TemporaryDirectory() as folder:
                path = align(aligner, leaves, Path(folder))
                united.update(score(path, False, change, branch, length), true_indels=indels)
                as_aligned.update(score(path, True, change, branch, length))
        cells = [aligner, arguments.seeds, united["right"], as_aligned["right"]]
        cells += [united["true_indels"], united["indels"], as_aligned["indels"]]
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
