"""Matching the leaves of a tree to genomes whose names some program has changed.

Aligners name genomes after files, and their trees often keep the suffix that the alignment drops. Programs
that infer trees put `_` for punctuation, and MAFFT marks a sequence that it has turned round.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Collection
from functools import partial

from historygraph.model.tree import Tree
from historygraph.runtime.run import Run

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
_TURNED_BY_MAFFT = "_R_"
_RANGE_OF_TITLE = re.compile(r":[0-9]+-[0-9]+(?:\([+.-]?\)|/rc)?$")
_PUNCTUATION = re.compile(r"[\W_]+")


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


def plain_spelling(name: str) -> str:
    """Return what is left of a name whichever way its punctuation was replaced, without MAFFT's mark."""
    return _PUNCTUATION.sub("_", name.removeprefix(_TURNED_BY_MAFFT)).strip("_")


def with_leaves_of(tree: Tree, genomes: Collection[str], run: Run) -> Tree:
    """Return the tree, where each genome that it lacks gives its name to the one leaf that stands for it."""
    for stem_of in (marked_stem, file_stem):
        tree = _renamed(tree, _matching_leaves(tree, genomes, partial(_stem_if_file, stem_of)))
    respelled = _matching_leaves(tree, genomes, plain_spelling)
    respelled |= _matching_leaves(_renamed(tree, respelled), genomes, _genome_of_title)
    if respelled:
        leaf, genome = min(respelled.items())
        run.notice(f"the tree spells {len(respelled):,} name(s) otherwise: its {leaf} is taken for {genome}.")
    return _renamed(tree, respelled)


def _matching_leaves(tree: Tree, genomes: Collection[str], key: Callable[[str], str]) -> dict[str, str]:
    """Return for each spare leaf the genome that the tree lacks, where just those two have one key."""
    spare_leaves = _grouped(set(tree.leaves) - set(genomes), key)
    missing_genomes = _grouped(set(genomes) - tree.index.keys(), key)
    return {
        spare_leaves[shared][0]: missing[0]
        for shared, missing in missing_genomes.items()
        if shared and len(missing) == len(spare_leaves[shared]) == 1
    }


def _renamed(tree: Tree, new_names: dict[str, str]) -> Tree:
    return Tree(tuple(new_names.get(name, name) for name in tree.names), tree.parent, tree.lengths)


def _grouped(names: set[str], key: Callable[[str], str]) -> defaultdict[str, list[str]]:
    """Return the names that have each key."""
    found = defaultdict(list)
    for name in names:
        found[key(name)].append(name)
    return found


def _stem_if_file(stem_of: Callable[[str], str], name: str) -> str:
    """Return the stem of a file's name. Any other name only loses its blanks."""
    return stem_of(name) if is_file_name(name) else _without_blanks(name)


def _genome_of_title(name: str) -> str:
    """Return the plain spelling of a FASTA title without its range, its PanSN contig or a haplotype of 0.

    >>> [_genome_of_title(title) for title in ("A:5-9", "S1#2#chr2:5-9(+)", "S1#0#chr2", "7521_5#1")]
    ['A', 'S1_2', 'S1', '7521_5_1']
    """
    fields = _RANGE_OF_TITLE.sub("", name).split("#")
    if len(fields) > 2:
        fields = fields[:1] if fields[1] == "0" else fields[:2]
    return plain_spelling("#".join(fields))


def _without_blanks(name: str) -> str:
    return "_".join(name.split())
