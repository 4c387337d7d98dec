"""Record a release: add its stores to stores/, and write its surface to COMMIT.json.

Run it once, with the Python that has the release installed, and with that release's api.md:

    python tests/release/record.py COMMIT docs/api.md

Inputs come through standard input, so that a store names no path of the machine that made it.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import surface

import historygraph

SIMULATION = "--genomes 4 --length 3000 --chromosomes 2 --rearrangements 2 --duplications 1 --unaligned 0.02"


def make_stores(commit, folder):
    """Make a store of each kind of history in `folder`, and copy each to stores/COMMIT-NAME."""

    def hg(words, text=None, window=""):
        command = [sys.executable, "-m", "historygraph", *words.split()]
        environment = os.environ | {"HISTORYGRAPH_WINDOW": window}
        pipes = {"input": text, "stdout": subprocess.PIPE, "text": True}
        return subprocess.run(command, cwd=folder, env=environment, check=True, **pipes).stdout

    def store(name, text, flags="", window=""):
        hg(f"reconstruct - -g {name}.hg {flags}", text, window)
        shutil.copytree(folder / f"{name}.hg", surface.STORES / f"{commit}-{name}")

    hg(f"simulate --out sim {SIMULATION} --history")
    hg("simulate --out paper --paper --roots 3")
    alignment = (folder / "sim" / "alignment.maf").read_text()
    store("tree", alignment)
    store("tree-windows", alignment, window="100")
    store("kept", (folder / "sim" / "history.maf").read_text(), "--ancestors keep")
    store("orders", surface.ORDERS)
    store("no-tree", (folder / "paper" / "graph.gfa").read_text())
    store("local-trees-windows", surface.haplotypes(), "--local-trees", window="1000")
    store("local-trees", hg("export-gfa --leaves -g local-trees-windows.hg"), "--local-trees")


def api_of(reference):
    """Return the parts of a record that the text of api.md decides."""
    signatures = surface.documented_signatures(reference)
    return {
        "signatures": signatures,
        "fields": surface.documented_fields(signatures),
        "constants": {"historygraph.KINDS": list(historygraph.KINDS)},
    }


def write_record(parts, path):
    """Write JSON with a line for each entry of each part."""
    sections = []
    for part, table in parts.items():
        lines = [f"{json.dumps(key)}: {json.dumps(table[key])}" for key in sorted(table)]
        sections.append(f'"{part}": {{\n' + ",\n".join(lines) + "\n}")
    path.write_text("{" + ",\n".join(sections) + "}\n")


def main(commit, reference):
    with tempfile.TemporaryDirectory() as folder:
        make_stores(commit, Path(folder))
    stores = [path for path in surface.STORES.iterdir() if path.is_dir()]
    parts = {
        "commands": surface.commands(),
        "json": surface.json_keys(),
        **api_of(Path(reference).read_text()),
        "stores": {path.name: surface.contents_of(path) for path in stores},
    }
    write_record(parts, Path(__file__).with_name(f"{commit}.json"))


if __name__ == "__main__":
    main(*sys.argv[1:])
