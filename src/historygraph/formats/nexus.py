"""The tree of a NEXUS file, as BEAST, MrBayes, PAUP* and FigTree write it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

from historygraph.files.text import Input
from historygraph.formats.newick import parse_within, tree_text, unquoted
from historygraph.formats.table import Signature
from historygraph.model.tree import Tree
from historygraph.runtime.errors import InputError

SIGNATURE = Signature(header=rb"#NEXUS")

_TOKEN = re.compile(r"""\[[^]]*+\]?|'(?:[^']|'')*+'|"[^"]*+"|[;=]|[^\s,;=\['"]++""")


def read_nexus_tree(file: Input) -> Tree:
    """Several trees must have one shape, as the two forms of MrBayes's consensus do."""
    text = tree_text(file)
    taxa, translation, tree = dict[str, str](), dict[str, str](), None
    for command in _commands(text):
        keyword, words = command[0][0].lower(), [unquoted(token[0]) for token in command[1:-1]]
        if keyword == "taxlabels":
            taxa = {str(number): word for number, word in enumerate(words, 1) if str(number) not in words}
        elif keyword == "translate":
            if len(words) % 2:
                cause = "the Translate table is not pairs of a key and a name. Quote names with blanks."
                raise InputError(cause, file.path, text.count("\n", 0, command[0].start()) + 1)
            translation = dict(zip(words[::2], words[1::2], strict=True))
        elif keyword in ("tree", "utree") and "=" in words:
            start = command[words.index("=") + 1].end()
            found = parse_within(text, start, command[-1].end(), file.path)
            found = _translated(found, translation or taxa, file.path)
            if tree and (tree.leaves, tree.parent) != (found.leaves, found.parent):
                cause = "this is a second, different tree. Keep one, such as their consensus."
                raise InputError(cause, file.path, text.count("\n", 0, start) + 1)
            tree = tree or found
    if tree is None:
        cause = "this NEXUS file holds no whole tree. Is it truncated? Save an alignment as FASTA."
        raise InputError(cause, file.path)
    return tree


def _commands(text: str) -> Iterator[list[re.Match[str]]]:
    """The tokens of each command up to its `;`, without comments."""
    command = []
    for token in _TOKEN.finditer(text):
        if not token[0].startswith("["):
            command.append(token)
        if token[0] == ";":
            yield command
            command = []


def _translated(tree: Tree, names: dict[str, str], path: str) -> Tree:
    nodes = zip(tree.names, tree.children, strict=True)
    tree = replace(tree, names=tuple(name if below else names.get(name) or name for name, below in nodes))
    try:
        return Tree.from_parents(tree.names, tree.parent, tree.lengths)
    except InputError as error:
        raise InputError(f"{error.cause}. Rename one.", path) from None
