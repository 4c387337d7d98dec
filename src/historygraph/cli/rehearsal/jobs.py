"""Commands on the tiny inputs beside this file. They and each `@rehearsal` call every kernel."""

from __future__ import annotations

import importlib
import os
import pkgutil
import shutil
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import historygraph
from historygraph.cli.app import hg
from historygraph.runtime.kernels.compiling import REHEARSALS

# The first command of a script fills the store, or makes the input of the next. A command's first
# appearance should be its commonest use, since that is rehearsed when a user runs it for the first time.
SCRIPTS = [
    [
        "reconstruct genomes.maf --out ancestors.fa",
        "validate",
        "bounds",
        "epochs",
        "events",
        "substitutions",
        "report --out report.html",
        "sample -n 1 --out samples",
        "export-fasta",
        "export-maf",
        "export-vcf --reference g1",
        "export-order --min-block 20",
        "export-chain --from g1 --to g2",
        "export-gfa",
        "export-hal --out history.hal",
        "export-gfa --history --out history.gfa",
        "import-gfa history.gfa -g again.hg",
    ],
    ["import-maf genomes.maf"],
    ["import-gfa bubbles.gfa", "export-gfa --imported"],
    ["import-order orders.txt"],
    ["reconstruct overlaps.maf --fasta a=assembly.fa", "events"],
    ["reconstruct bubbles.gfa --out ancestors.gfa", "export-gfa --overlay"],
    ["reconstruct genomes.maf --local-trees", "export-tskit --reference g1 --out history.trees"],
    ["reconstruct orders.txt --tree orders.nwk --effort 0.1", "events", "export-order"],
    ["simulate --out sim --genomes 3 --length 300 --rearrangements 1 --history"],
    ["simulate --out . --genomes 3 --length 5000 --rearrangements 1", "reconstruct alignment.maf"],
    ["simulate --out . --paper --roots 3", "reconstruct graph.gfa", "events", "export-fasta"],
]
_IN_WINDOWS = (SCRIPTS[0], *SCRIPTS[4:7])  # these are run again, with windows so small that there are several


def all_jobs(scratch: str) -> Sequence[Callable[[], None]]:
    for module in pkgutil.walk_packages(historygraph.__path__, "historygraph."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
    small = (partial(_run, script, scratch, "20") for script in _IN_WINDOWS)
    return [*(partial(_run, script, scratch) for script in SCRIPTS), *small, *REHEARSALS]


def jobs_like(command: str, scratch: str) -> Sequence[Callable[[], None]]:
    """The shortest way to the kernels that a command with its flags usually needs, if it is in a script."""
    name, *flags = command.split()
    ways = [script[:1] for script in SCRIPTS] + [[first, line] for first, *rest in SCRIPTS for line in rest]
    ways = [way for way in ways if way[-1].split()[0] == name]
    ways.sort(key=lambda way: -len(set(flags) & set(way[-1].split())))
    return [partial(_run, way, scratch) for way in ways[:1]]


def _run(script: list[str], scratch: str, window: str = "") -> None:
    """One command's failure does not keep the next from showing its kernels."""
    os.environ["HISTORYGRAPH_WINDOW"] = window
    os.chdir(tempfile.mkdtemp(dir=scratch))
    for path in Path(__file__).with_name("inputs").iterdir():
        shutil.copyfile(path, path.name)
    failures = []
    for line in script:
        try:
            hg.main(line.split(), standalone_mode=False)
        except Exception as error:
            failures.append(f"`hg {line}` failed: {error!r}")
    if failures:
        raise RuntimeError(failures[0])
