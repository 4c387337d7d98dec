"""Matching the leaves of a tree to genomes that are named after files.

Aligners name genomes after files, and their trees often keep the suffix that the alignment drops.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Collection

from historygraph.model.tree import Tree

_FORMAT_SUFFIXES = {
    "fa",
    "fas",
    "fasta",
    "fna",
    "fsa",
    "mfa",
    "seq",
    "gb",
    "gbk",
    "gbff",
    "raw",
    "2bit",
    "ref",
}
_COMPRESSION_SUFFIXES = {"gz", "bgz", "bz2", "xz", "zst"}
_SUFFIXES = _FORMAT_SUFFIXES | _COMPRESSION_SUFFIXES


def is_file_name(name: str) -> bool:
    """Return whether a name ends like that of a sequence file."""
    stem, _, suffix = name.rpartition(".")
    return bool(stem) and suffix.lower() in _SUFFIXES


def file_stem(path: str) -> str:
    """Return a sequence file's name without its folder and suffixes, and with `_` for blanks."""
    name = re.split(r"[/\\]", path)[-1]
    while is_file_name(name):
        name, _, _ = name.rpartition(".")
    return _without_blanks(name)


def marked_stem(path: str) -> str:
    """Return the stem, with the `.ref` by which Parsnp tells its reference from a file of the same name."""
    mark = ".ref" if path.endswith(".ref") else ""
    return file_stem(path) + mark


def with_leaves_of(tree: Tree, genomes: Collection[str]) -> Tree:
    """Return the tree, where each genome that it lacks gives its name to the one leaf of the same file."""
    for stem_of in (marked_stem, file_stem):
        spare_leaves = _by_stem(set(tree.leaves) - set(genomes), stem_of)
        missing_genomes = _by_stem(set(genomes) - tree.index.keys(), stem_of)
        new_name = {}
        for stem, missing in missing_genomes.items():
            leaves = spare_leaves[stem]
            if len(missing) == len(leaves) == 1:
                new_name[leaves[0]] = missing[0]
        names = tuple(new_name.get(name, name) for name in tree.names)
        tree = Tree(names, tree.parent, tree.lengths)
    return tree


def _by_stem(names: set[str], stem_of: Callable[[str], str]) -> defaultdict[str, list[str]]:
    """Return the names that have each stem. A name that is not a file's only loses its blanks."""
    found = defaultdict(list)
    for name in names:
        stem = stem_of(name) if is_file_name(name) else _without_blanks(name)
        found[stem].append(name)
    return found


def _without_blanks(name: str) -> str:
    return "_".join(name.split())
