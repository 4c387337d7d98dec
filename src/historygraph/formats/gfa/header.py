"""H lines: the version of a GFA, and the tags in which we keep what belongs to the whole graph."""

from __future__ import annotations

from typing import NamedTuple
from urllib.parse import unquote

from historygraph.formats.gfa.records import Table, escape
from historygraph.formats.newick import format_newick, parse_newick
from historygraph.model.tree import Tree
from historygraph.runtime.errors import InputError

HISTORY = "history"
VARIATION = "variation"


class Header(NamedTuple):
    version: str
    flavour: str  # HISTORY or VARIATION in a file of ours
    tree: Tree | None = None
    genomes: tuple[str, ...] = ()
    alleles: bool = False

    def line(self) -> bytes:
        fields = ["H", f"VN:Z:{self.version}", f"hg:Z:{self.flavour}"]
        if self.tree is not None:
            lone = len(self.tree) == 1  # a Newick tree needs a branch
            fields.append(f"rt:Z:{escape(self.tree.names[0])}" if lone else f"nw:Z:{_newick(self.tree)}")
        if self.genomes:
            fields.append("gs:Z:" + ",".join(escape(name).replace(",", "%2C") for name in self.genomes))
        if self.alleles:
            fields.append("al:i:1")
        return ("\t".join(fields) + "\n").encode()


def _newick(tree: Tree) -> str:
    return escape(format_newick(tree))


def read_header(table: Table) -> Header:
    """Lower-case tags are free for any program to use, so ours count only beside `hg`."""
    tags: dict[str, tuple[int, str]] = {}
    for line in table.records("H").lines.tolist():
        for field in table.line(line).split("\t")[1:]:
            tags.setdefault(field[:2].lower(), (line, field[5:]))
    version, flavour, genomes, root, alleles = (
        tags.get(name, (0, ""))[1] for name in ("vn", "hg", "gs", "rt", "al")
    )
    if flavour.lower() not in (HISTORY, VARIATION):
        return Header(version, "")
    tree = Tree((unquote(root),), (-1,), (None,)) if root else None
    if "nw" in tags:
        try:
            tree = parse_newick(unquote(tags["nw"][1]))
        except InputError as error:
            table.fail(tags["nw"][0], f"the tree in the tag nw: {error.cause}")
    names = tuple(dict.fromkeys(unquote(name) for name in genomes.split(",") if name))
    return Header(version, flavour.lower(), tree, names, alleles == "1")
