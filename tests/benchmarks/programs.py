"""How each peer is called, and how its answer is read."""

import csv
import importlib.util
import shutil
import sys

import numpy as np
from benchmarks.measuring import measure

_TIMED_LOAD = """
import sys, time
{prepare}
start = time.perf_counter()
load(sys.argv[1])
print(time.perf_counter() - start)
"""
_GFA_LOADERS = {
    "historygraph": "from historygraph.formats.load import import_file as load\nload(sys.argv[1])",
    "gfapy": "import gfapy\nload = gfapy.Gfa.from_file",
}
_JUKES_CANTOR = """ALPHABET: A C G T
ORDER: 0
SUBST_MOD: JC69
BACKGROUND: 0.25 0.25 0.25 0.25
RATE_MAT:
  -0.999999 0.333333 0.333333 0.333333
  0.333333 -0.999999 0.333333 0.333333
  0.333333 0.333333 -0.999999 0.333333
  0.333333 0.333333 0.333333 -0.999999
"""


def load_gfa(library, gfa):
    """A process that prints the seconds of one load. Ours loads twice, since the first fetches kernels."""
    return measure(sys.executable, "-c", _TIMED_LOAD.format(prepare=_GFA_LOADERS[library]), gfa)


def write_matrix(rows, path):
    with open(path, "wb") as file:
        for name, row in rows.items():
            file.writelines([f">{name}\n".encode(), bytes(row), b"\n"])
    return path


def maf_matrix(maf, genomes):
    """The blocks of a MAF end to end, with the first row of each genome."""
    import bx.align.maf

    rows = {name: bytearray() for name in genomes}
    with open(maf) as file:
        for block in bx.align.maf.Reader(file):
            texts = {row.src.partition(".")[0]: row.text for row in reversed(block.components) if row.text}
            for name, row in rows.items():
                row += texts.get(name, "-" * block.text_size).encode()
    return rows


def _read_fasta(path):
    records = (record.partition(b"\n") for record in path.read_bytes().split(b">")[1:])
    return {
        name.strip().decode(): np.frombuffer(text.replace(b"\n", b""), np.uint8) for name, _, text in records
    }


def _binary_newick(tree, node=0):
    """PHAST takes no polytomies."""
    parts = [f"{_binary_newick(tree, child)}:{tree.lengths[child]:.6f}" for child in tree.children[node]]
    while len(parts) > 2:
        parts[:2] = [f"({parts[0]},{parts[1]}):0.000001"]
    return f"({','.join(parts)})" * bool(parts) + tree.names[node]


def prequel(matrix, tree, folder, threads):
    """It is given the tree, with its lengths, and Jukes and Cantor's model. Some builds use OpenMP."""
    model = folder / "prequel.mod"
    model.write_text(f"{_JUKES_CANTOR}TREE: {_binary_newick(tree)};\n")
    arguments = "--no-probs", "--keep-gaps", "-i", "FASTA", matrix, model, folder / "prequel"
    return measure("prequel", *arguments, OMP_NUM_THREADS=str(threads))


def base_peers(matrix, tree, newick, folder, threads):
    """By name, for each peer that is installed: its process, and its ancestors as rows of the matrix."""
    found = {}
    if importlib.util.find_spec("treetime"):
        for mode, flags in (("joint", []), ("marginal", ["--marginal"])):
            process = measure(
                sys.executable, "-m", "treetime", "ancestral", "--aln", matrix, "--tree", newick,
                "--keep-overhangs", "--rng-seed", 0, "--outdir", folder / mode, *flags,
            )  # fmt: skip
            found[f"TreeTime, {mode}"] = process, _read_fasta(folder / mode / "ancestral_sequences.fasta")
    if iqtree := shutil.which("iqtree2") or shutil.which("iqtree3") or shutil.which("iqtree"):
        process = measure(
            iqtree, "-s", matrix, "-te", newick, "-m", "HKY", "-blfix", "-asr", "-keep-ident", "-nt", threads,
            "-seed", 1, "-pre", folder / "iqtree", "-redo",
        )  # fmt: skip
        found["IQ-TREE `-asr`"] = process, _read_states(folder / "iqtree.state")
    if shutil.which("prequel"):
        process, rows = prequel(matrix, tree, folder, threads), {}
        for path in folder.glob("prequel.*.fa"):
            rows |= _read_fasta(path)
        found["prequel"] = process, rows
    return found


def _read_states(path):
    """IQ-TREE's likeliest base at each node and site. Its own call is a gap where it is unsure."""
    rows = {}
    with open(path) as file:
        for node, _, _, *chances in csv.reader((line for line in file if line[0] != "#"), delimiter="\t"):
            if node != "Node":
                rows.setdefault(node, bytearray()).append(b"ACGT"[chances.index(max(chances, key=float))])
    return {node: np.frombuffer(row, np.uint8) for node, row in rows.items()}
