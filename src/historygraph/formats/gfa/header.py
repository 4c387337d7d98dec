"""H lines: the version of a GFA, and the tags in which we keep what belongs to the whole graph."""

from __future__ import annotations

import re
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np

from historygraph.formats.gfa.records import TAG_PREFIX_LENGTH, FieldTable, escape
from historygraph.formats.newick import format_newick, parse_newick
from historygraph.model.graph import NONE
from historygraph.model.tree import Tree
from historygraph.runtime.arrays import Bytes, Mask
from historygraph.runtime.errors import InputError
from historygraph.runtime.scratch.spool import CHUNK_BYTES, release

# The values of the tag `hg`, which marks a file as ours.
HISTORY = "history"
VARIATION = "variation"

OVERLAY_END = b"\thg:Z:overlay\n"  # ends each line that an overlay adds

_LATER_HEADER = re.compile(rb"\nH")
_REFERENCES = re.compile(rb"H(?:\t[^\n]*)?\tRS:Z:([^\t\n]*)")
_COUNT = re.compile("[0-9]{1,18}")


class GfaHeader(NamedTuple):
    """What the H lines of a GFA say."""

    version: str
    flavour: str  # HISTORY or VARIATION in a file of ours, and otherwise empty
    tree: Tree | None = None
    genomes: tuple[str, ...] = ()
    alleles: bool = False
    overlaid: bool = False  # whether an overlay was added; then the tree is the overlay's
    references: tuple[str, ...] = ()  # the samples of vg's tag RS; only written
    aligned: int = 0  # the segments 1 to this hold all their homology, with the tag `co`

    def line(self) -> bytes:
        """Return the H line, with its line feed."""
        fields = ["H", f"VN:Z:{self.version}"]
        if self.references:
            fields.append("RS:Z:" + " ".join(self.references))
        fields.append(f"hg:Z:{self.flavour}")
        fields.extend(_tree_tags(self.tree))
        if self.aligned:
            fields.append(f"co:i:{self.aligned}")
        if self.genomes:
            names = [escape(name).replace(",", "%2C") for name in self.genomes]
            fields.append("gs:Z:" + ",".join(names))
        if self.alleles:
            fields.append("al:i:1")
        return ("\t".join(fields) + "\n").encode()


class _HeaderTag(NamedTuple):
    line: int
    value: str


_TagsByName = dict[str, _HeaderTag]


def read_header(table: FieldTable) -> GfaHeader:
    """Return what all H lines say together.

    Lower-case tags are free for any program to use, so ours count only beside `hg`.
    """
    tags, overlay_tags = _header_tags(table)
    version = _value(tags, "vn")
    flavour = _value(tags, "hg").lower()
    overlaid = bool(overlay_tags)
    if flavour not in (HISTORY, VARIATION):
        tree = _read_tree(overlay_tags, table)
        return GfaHeader(version=version, flavour="", tree=tree, overlaid=overlaid)
    genomes = [unquote(name) for name in _value(tags, "gs").split(",") if name]
    aligned = _value(tags, "co")
    return GfaHeader(
        version=version,
        flavour=flavour,
        tree=_read_tree(overlay_tags or tags, table),
        genomes=tuple(dict.fromkeys(genomes)),
        alleles=_value(tags, "al") == "1",
        overlaid=overlaid,
        aligned=int(aligned) if _COUNT.fullmatch(aligned) else 0,
    )


def _header_tags(table: FieldTable) -> tuple[_TagsByName, _TagsByName]:
    """Return the tags of the file's own H lines, and those of an overlay's. The first of a name counts."""
    tags: _TagsByName = {}
    overlay_tags: _TagsByName = {}
    overlay_mark = OVERLAY_END.decode().removesuffix("\n")
    for line in table.records("H").lines.tolist():
        text = table.line(line)
        found = overlay_tags if text.endswith(overlay_mark) else tags
        for field in text.split("\t")[1:]:
            name = field[:2].lower()
            found.setdefault(name, _HeaderTag(line, field[TAG_PREFIX_LENGTH:]))
    return tags, overlay_tags


def _value(tags: _TagsByName, name: str) -> str:
    """Return the value of a tag, or an empty one if it is missing."""
    return tags[name].value if name in tags else ""


def _read_tree(tags: _TagsByName, table: FieldTable) -> Tree | None:
    """Return the tree that `_tree_tags` wrote, if there is one."""
    if "nw" in tags:
        try:
            return parse_newick(unquote(tags["nw"].value))
        except InputError as error:
            table.fail(tags["nw"].line, f"the tree in the tag nw: {error.cause}")
    root = _value(tags, "rt")
    if not root:
        return None
    return Tree((unquote(root),), (NONE,), (None,))


def _tree_tags(tree: Tree | None) -> list[str]:
    """Return the tag that holds a tree, or no tag for None."""
    if tree is None:
        return []
    if len(tree) == 1:  # a Newick tree needs a branch
        return [f"rt:Z:{escape(tree.names[0])}"]
    return [f"nw:Z:{escape(format_newick(tree))}"]


def reference_samples(text: Bytes) -> list[str]:
    """Return the samples that the text of a GFA names in `RS`, without cutting all of it into fields."""
    line_starts = [0]
    for low in range(0, len(text), CHUNK_BYTES):
        # One byte more finds an H whose line feed ends the chunk.
        for found in _LATER_HEADER.finditer(text.data, low, low + CHUNK_BYTES + 1):
            line_starts.append(found.start() + 1)
        release(text)
    samples: list[str] = []
    for start in line_starts:
        tag = _REFERENCES.match(text.data, start)
        if tag:
            samples.extend(sample.decode() for sample in tag[1].split())
    return samples


def overlay_header(tree: Tree | None) -> bytes:
    """Return the H line that an overlay adds."""
    return "\t".join(["H", *_tree_tags(tree)]).encode() + OVERLAY_END


def overlay_lines(table: FieldTable) -> Mask:
    """Return for each line whether an overlay added it."""
    mark = OVERLAY_END.strip()
    last_fields = table.fields(table.first[1:] - 1)
    # The candidates are narrowed down one letter at a time.
    lines = np.flatnonzero(last_fields.length == len(mark))
    for offset, letter in enumerate(mark):
        lines = lines[table.text[last_fields.start[lines] + offset] == letter]
    return np.bincount(lines, minlength=last_fields.size) > 0
