"""Aligners name genomes after files, and their trees often keep the suffix that the alignment drops."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Collection

from historygraph.model.tree import Tree

_SUFFIXES = {"fa", "fas", "fasta", "fna", "fsa", "mfa", "seq", "gb", "gbk", "gbff", "raw", "2bit", "ref"}
_SUFFIXES |= {"gz", "bgz", "bz2", "xz", "zst"}


def is_file_name(name: str) -> bool:
    stem, _, suffix = name.rpartition(".")
    return bool(stem) and suffix.lower() in _SUFFIXES


def file_stem(path: str) -> str:
    """A sequence file's name without its folder and suffixes, and with `_` for blanks."""
    name = re.split(r"[/\\]", path)[-1]
    while is_file_name(name):
        name = name.rpartition(".")[0]
    return "_".join(name.split())


def marked_stem(path: str) -> str:
    """The stem, with the `.ref` by which Parsnp tells its reference from a file of the same name."""
    return file_stem(path) + ".ref" * path.endswith(".ref")


def with_leaves_of(tree: Tree, genomes: Collection[str]) -> Tree:
    """Each genome that the tree lacks gives its name to the one leaf that is the same file, if any is."""
    for stem in (marked_stem, file_stem):
        spare = _by_stem(set(tree.leaves) - set(genomes), stem)
        renamed = {
            spare[key][0]: names[0]
            for key, names in _by_stem(set(genomes) - tree.index.keys(), stem).items()
            if len(names) == len(spare[key]) == 1
        }
        tree = Tree(tuple(renamed.get(name, name) for name in tree.names), tree.parent, tree.lengths)
    return tree


def _by_stem(names: set[str], stem: Callable[[str], str]) -> defaultdict[str, list[str]]:
    found = defaultdict(list)
    for name in names:
        found[stem(name) if is_file_name(name) else "_".join(name.split())].append(name)
    return found
