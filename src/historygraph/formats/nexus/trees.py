"""The tree of a NEXUS file, as BEAST, MrBayes, PAUP* and FigTree write it."""

from __future__ import annotations

import re
from collections.abc import Iterator

from historygraph.files.text import Input
from historygraph.formats.newick import parse_within, tree_of_file, tree_text, unquoted
from historygraph.model.tree import Tree, in_name_order
from historygraph.runtime.errors import InputError

# A comment, which may hold others, a name in single or double quotes, a mark, or a word.
# Commas and blanks only part them.
_TOKEN = re.compile(
    r"""\[(?:[^][]|\[[^][]*+\])*+\]|\[[^]]*+\]?|'(?:[^']|'')*+'|"[^"]*+"|[;=]|[^\s,;=\['"]++"""
)


def read_nexus_tree(file: Input) -> Tree:
    """Return the tree of a NEXUS file, which must have one."""
    tree = first_tree(tree_text(file), file.path)
    if tree is None:
        cause = "this NEXUS file holds no whole tree. Is it truncated? Give an alignment to `hg import-maf`."
        raise InputError(cause, file.path)
    return tree


def first_tree(text: str, path: str) -> Tree | None:
    """Return the first tree in a NEXUS text, if there is one, with the taxa's names on its leaves.

    Further trees must have the same shape, as the two forms of MrBayes's consensus do.
    """
    numbered_taxa: dict[str, str] = {}
    translation: dict[str, str] = {}
    first: Tree | None = None
    for keyword_token, *tokens in commands(text):
        keyword = keyword_token[0].lower()
        words = [unquoted(token[0]) for token in tokens[:-1]]  # less the semicolon
        if keyword == "taxlabels":
            numbered_taxa = _number_taxa(words)
        elif keyword == "translate":
            if len(words) % 2:
                cause = "the Translate table is not pairs of a key and a name. Quote names with blanks."
                raise InputError(cause, path, line_at(text, keyword_token.start()))
            translation = dict(zip(words[::2], words[1::2], strict=True))
        elif keyword in ("tree", "utree") and "=" in words:
            start = tokens[words.index("=")].end()
            tree = parse_within(text, start, tokens[-1].end(), path)
            tree = _rename_leaves(tree, translation or numbered_taxa, path)
            if first is None:
                first = tree
            elif not _have_same_clades(tree, first):
                cause = "this is a second, different tree. Keep one, such as their consensus."
                raise InputError(cause, path, line_at(text, start))
    return first


def _have_same_clades(one: Tree, other: Tree) -> bool:
    """Return whether two trees differ at most in their lengths, inner names and order of siblings."""
    one = in_name_order(one)
    other = in_name_order(other)
    return one.leaves == other.leaves and one.parent == other.parent


def commands(text: str) -> Iterator[list[re.Match[str]]]:
    """Yield the tokens of each command, with its `;` and without comments."""
    command = []
    for token in _TOKEN.finditer(text):
        if not token[0].startswith("[") and token[0].upper() != "#NEXUS":
            command.append(token)
        if token[0] == ";":
            yield command
            command = []


def line_at(text: str, offset: int) -> int:
    """Return the 1-based line that holds a character."""
    return text.count("\n", 0, offset) + 1


def _number_taxa(taxa: list[str]) -> dict[str, str]:
    """Return the taxa by their numbers, which a tree may use instead. A number that is a name stays."""
    return {str(number): taxon for number, taxon in enumerate(taxa, 1) if str(number) not in taxa}


def _rename_leaves(tree: Tree, new_names: dict[str, str], path: str) -> Tree:
    """Return the tree with each leaf renamed that `new_names` has a name for."""
    names = list(tree.names)
    for node, name in enumerate(tree.names):
        if not tree.children[node]:
            names[node] = new_names.get(name) or name
    return tree_of_file(names, tree.parent, tree.lengths, path)
