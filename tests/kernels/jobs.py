"""Tiny jobs that between them call every kernel. `record.py` runs them, and lists what they called.

A script is a list of command lines, which run in one fresh folder with the files of `inputs/` and the
README's example. Write an option with a value as `--option=value`.
"""

from typing import NamedTuple

import numpy as np

_EXPORT_HISTORY = "export-gfa --history --out=history.gfa"
_READING = [
    "validate",
    "bounds",
    "epochs",
    "events",
    "substitutions",
    "report --out=report.html",
    "sample -n1 --out=samples",
    "export-fasta",
    "export-maf",
    "export-vcf --reference=g1",
    "export-order --min-block=20",
    "export-chain --from=g1 --to=g2",
    "export-gfa",
    "export-hal --out=history.hal",
    _EXPORT_HISTORY,
]
_MAF = ["import-maf genomes.maf", "reconstruct", *_READING]
_GFA = ["reconstruct bubbles.gfa --out=ancestors.gfa", "export-gfa --overlay"]
_LOCAL_TREES = ["reconstruct genomes.maf --local-trees", "export-tskit --reference=g1 --out=history.trees"]
_OVERLAPS = ["reconstruct overlaps.maf --fasta=a=assembly.fa", "events"]
_IMPORT_HISTORY = "import-gfa history.gfa --graph=again.hg"

# Each of these command lines is a job of its own. A user's first run gets the kernels of the one that is
# most like it compiled ahead. So they should be the common uses, and call little that those do not.
COMMON_SCRIPTS = [
    ["reconstruct example.maf --out=ancestors.fa"],
    ["import-maf example.maf", "reconstruct --out=ancestors.fa"],
    ["import-maf example.maf", "reconstruct"],
    ["reconstruct genomes.maf", *_READING],
    ["import-gfa bubbles.gfa", "export-gfa --imported"],
    ["import-order orders.txt"],
    _GFA,
    _LOCAL_TREES,
    ["simulate --out=sim --genomes=3 --length=300 --rearrangements=1"],
]


class RareInput(NamedTuple):
    """A script that is one job. It reaches kernels that only some inputs need, for `hg compile`."""

    name: str
    script: list[str]
    window: int | None = None  # so small that there are several


RARE_INPUTS = [
    RareInput("a history in GFA", ["reconstruct genomes.maf", _EXPORT_HISTORY, _IMPORT_HISTORY]),
    RareInput("overlapping rows", _OVERLAPS),
    RareInput("qualities", ["reconstruct genomes.maf", "export-fasta --fastq --iupac"]),
    RareInput(
        "marker orders", ["reconstruct orders.txt --tree=orders.nwk --effort=0.1", "events", "export-order"]
    ),
    RareInput(
        "a simulated history", ["simulate --out=sim --genomes=3 --length=300 --rearrangements=1 --history"]
    ),
    RareInput(
        "a longer alignment",
        ["simulate --out=. --genomes=3 --length=5000 --rearrangements=1", "reconstruct alignment.maf"],
    ),
    RareInput(
        "a graph without a tree",
        ["simulate --out=. --paper --roots=3", "reconstruct graph.gfa", "events", "export-fasta"],
    ),
    RareInput("MAF in windows", [*_MAF, _IMPORT_HISTORY], window=20),
    RareInput("GFA in windows", _GFA, window=20),
    RareInput("local trees in windows", _LOCAL_TREES, window=20),
    RareInput("overlapping rows in windows", _OVERLAPS, window=20),
]


# The calls below reach kernels that no tiny input can. They import late, since `record.py` must be in place
# before any kernel is defined.


def _visit_a_large_file_of_bases():
    from historygraph.model import label_reading
    from historygraph.model.graph import COLUMN_TYPES, Columns
    from historygraph.runtime.arrays import Groups

    graph = Columns(**{name: np.empty(0, kind) for name, kind in COLUMN_TYPES.items()})
    no_vertices = Groups(np.zeros(1, np.int64), np.empty(0, np.int32))
    label_reading._reach(graph, no_vertices, 0, 0, 0, np.empty(0, np.int64))


def _compare_a_label_that_has_moved():
    from historygraph.model.checks.invariants import differing

    bases = np.arange(2, dtype=np.uint8)
    old_bases = np.ones(1, np.uint8)
    differing(bases, old_bases, np.array([1]), np.array([0]), np.array([1]))


RARE_CALLS = {
    "a large file of bases": _visit_a_large_file_of_bases,
    "labels that have moved": _compare_a_label_that_has_moved,
}
