"""H lines: the version of a GFA, and the tags in which we keep what belongs to the whole graph."""

from __future__ import annotations

import re
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np

from historygraph.formats.gfa.records import Table, escape
from historygraph.formats.newick import format_newick, parse_newick
from historygraph.model.tree import Tree
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import InputError
from historygraph.runtime.scratch.spool import CHUNK_BYTES, release

HISTORY = "history"
VARIATION = "variation"
OVERLAY_END = b"\thg:Z:overlay\n"  # ends each line that an overlay adds

_HEADER, _REFERENCES = re.compile(rb"\nH"), re.compile(rb"H(?:\t[^\n]*)?\tRS:Z:([^\t\n]*)")
_Tags = dict[str, tuple[int, str]]  # by name: the line and the value


class Header(NamedTuple):
    version: str
    flavour: str  # HISTORY or VARIATION in a file of ours
    tree: Tree | None = None
    genomes: tuple[str, ...] = ()
    alleles: bool = False
    overlaid: bool = False  # whether an overlay was added; then the tree is the overlay's
    references: tuple[str, ...] = ()  # the samples of vg's tag RS
    aligned: int = 0  # the segments 1 to this hold all their homology, with the tag `co`

    def line(self) -> bytes:
        fields = ["H", f"VN:Z:{self.version}", f"hg:Z:{self.flavour}", *_tree_tag(self.tree)]
        if self.references:
            fields.insert(2, "RS:Z:" + " ".join(self.references))
        if self.aligned:
            fields.append(f"co:i:{self.aligned}")
        if self.genomes:
            fields.append("gs:Z:" + ",".join(escape(name).replace(",", "%2C") for name in self.genomes))
        if self.alleles:
            fields.append("al:i:1")
        return ("\t".join(fields) + "\n").encode()


def reference_samples(text: Array) -> list[str]:
    """The samples that the text of a GFA names in `RS`."""
    starts = [0]
    for low in range(0, len(text), CHUNK_BYTES):
        starts += (found.start() + 1 for found in _HEADER.finditer(text.data, low, low + CHUNK_BYTES + 1))
        release(text)
    tags = filter(None, (_REFERENCES.match(text.data, start) for start in starts))
    return [sample.decode() for tag in tags for sample in tag[1].split()]


def overlay_header(tree: Tree | None) -> bytes:
    return "\t".join(["H", *_tree_tag(tree)]).encode() + OVERLAY_END


def overlay_lines(table: Table) -> Array:
    """For each line, whether an overlay added it."""
    last, mark = table.fields(table.first[1:] - 1), OVERLAY_END.strip()
    lines = np.flatnonzero(last.length == len(mark))
    for offset, letter in enumerate(mark):
        lines = lines[table.text[last.start[lines] + offset] == letter]
    return np.bincount(lines, minlength=last.size) > 0


def _tree_tag(tree: Tree | None) -> list[str]:
    if tree is None:
        return []
    lone = len(tree) == 1  # a Newick tree needs a branch
    return [f"rt:Z:{escape(tree.names[0])}" if lone else f"nw:Z:{escape(format_newick(tree))}"]


def read_header(table: Table) -> Header:
    """Lower-case tags are free for any program to use, so ours count only beside `hg`."""
    tags: _Tags = {}
    overlay: _Tags = {}
    for line in table.records("H").lines.tolist():
        text = table.line(line)
        found = overlay if text.endswith(OVERLAY_END[:-1].decode()) else tags
        for field in text.split("\t")[1:]:
            found.setdefault(field[:2].lower(), (line, field[5:]))
    version, flavour, genomes, alleles, aligned = (
        tags.get(name, (0, ""))[1] for name in ("vn", "hg", "gs", "al", "co")
    )
    if flavour.lower() not in (HISTORY, VARIATION):
        return Header(version, "", _read_tree(overlay, table), overlaid=bool(overlay))
    names = tuple(dict.fromkeys(unquote(name) for name in genomes.split(",") if name))
    count = int(aligned) if re.fullmatch("[0-9]{1,18}", aligned) else 0
    tree = _read_tree(overlay or tags, table)
    return Header(version, flavour.lower(), tree, names, alleles == "1", bool(overlay), aligned=count)


def _read_tree(tags: _Tags, table: Table) -> Tree | None:
    if "nw" not in tags:
        root = tags.get("rt", (0, ""))[1]
        return Tree((unquote(root),), (-1,), (None,)) if root else None
    try:
        return parse_newick(unquote(tags["nw"][1]))
    except InputError as error:
        table.fail(tags["nw"][0], f"the tree in the tag nw: {error.cause}")
