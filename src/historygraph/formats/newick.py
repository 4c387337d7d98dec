"""Newick trees in and out, without recursion, so that a deep ladder is no harder than a bush."""

from __future__ import annotations

import math
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NoReturn

from historygraph.files import limits
from historygraph.files.text import Input, open_input, quoted_input
from historygraph.formats.table import FORMATS, Signature, member, require_format
from historygraph.model.tree import Tree
from historygraph.runtime.errors import InputError

SIGNATURE = Signature(record=rb"(?:\[[^]]*\]\s*)?\(")

# Word processors turn quotes into curly ones, so those count too.
_TOKEN = re.compile(
    r"""(?P<skip>^[ \t]*\#.*|\[[^]]*\]|[^\S\n]+|\n)
      | (?P<quoted>'[^']*(?:''[^']*)*'|"[^"]*"|[\u2018\u201c][^\u2019\u201d]*[\u2019\u201d])
      | (?P<mark>[(),:;])
      | (?P<word>[^\s()\[\],:;'"][^\s()\[\],:;]*)
      | (?P<stray>.)""",
    re.VERBOSE | re.MULTILINE,
)
_OPENING_QUOTES = '"\u2018\u201c'
_CLOSING_QUOTES = '"\u2019\u201d'

_NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_NO_NUMBER = r"[+-]?(?i:nan?|n/a|inf|null|none)|[*?-]+"  # what programs write for a missing value
_VALUE = rf"(?:[<>]?{_NUMBER}%?|{_NO_NUMBER})"
_SUPPORT = re.compile(rf"/?{_VALUE}(?:[/|;, ]+{_VALUE})*+/?")  # such as 95, 0.99/100 or >50%
_ANNOTATION = re.compile(r'[\[{&][^"]*|[^"=]*=[^"]*')  # such as [q1=0.8] or pp=1
_DECIMAL_COMMA = re.compile(r"0,[0-9]+\s*[,)]")
_PLAIN_NAME = re.compile(r"[\w.|/+-][\w.|/+#-]*")  # one that is written without quotes

_MOST_BYTES_PER_CHARACTER = 4  # in UTF-8
_NO_PARENT = -1


def read_newick(path: str | os.PathLike[str]) -> Tree:
    """Return the one tree in a file.

    Args:
        path: A file of Newick, NEXUS or a PHAST model. `-` is standard input.

    Example:
        >>> read_newick("data/example.nwk").leaves
        ['G1', 'G2', 'G3', 'G4', 'G5']
    """
    with open_input(path) as file:
        accepted = [name for name, row in FORMATS.items() if row.tree_reader]
        file_format = require_format(file, accepted) or "newick"
        tree: Tree = member(file_format, FORMATS[file_format].tree_reader)(file)
    return tree


def read_plain_tree(file: Input) -> Tree:
    """Return the tree of a file that holds only Newick."""
    return parse_newick(tree_text(file), file.path)


def tree_text(file: Input) -> str:
    """Return the whole text of a file that holds a tree. Of one that is too long, little more is read."""
    most_bytes = _MOST_BYTES_PER_CHARACTER * (limits.MAX_TREE_TEXT + 1)
    text = file.read(most_bytes).decode(errors="ignore")
    _check_size(text, file.path)
    return text


def _check_size(text: str, path: str | None) -> None:
    """Refuse a text that is too long to be a species tree."""
    if len(text) > limits.MAX_TREE_TEXT:
        cause = f"the tree is over the limit of {limits.MAX_TREE_TEXT:,} characters. Prune it, or keep one."
        raise InputError(cause, path)


def parse_newick(text: str, path: str | None = None) -> Tree:
    """Return the one tree in a text.

    Underscores stay underscores. Support values and annotations on inner nodes are no names. A negative
    branch length, which neighbour joining can give, is read as 0, and `nan` as none. In a tree without
    any comma, spaces part the siblings, as TBA has it.

    Args:
        text: The Newick.
        path: The file that an error is to name.

    Example:
        >>> parse_newick("((human,chimp)95,gorilla)root;").names
        ('root', '', 'human', 'chimp', 'gorilla')
    """
    _check_size(text, path)
    return parse_within(text, 0, len(text), path)


def parse_within(text: str, start: int, stop: int, path: str | None) -> Tree:
    """Return the tree in `text[start:stop]`. Errors give their place in the whole text."""
    return _NewickParser(text, start, stop, path).parse()


def tree_of_file(
    names: Sequence[str], parents: Sequence[int], lengths: Sequence[float | None], path: str | None
) -> Tree:
    """Return the tree of these nodes. A name that occurs twice is reported as a fault of the file."""
    try:
        return Tree.from_parents(names, parents, lengths)
    except InputError as error:
        raise InputError(f"{error.cause}. Rename one.", path) from None


def unquoted(token: str) -> str:
    """Return a token without its quotes, if it has any. Within single quotes, two stand for one."""
    if token[0] == "'":
        return token[1:-1].replace("''", "'")
    if token[0] in _OPENING_QUOTES and token[-1] in _CLOSING_QUOTES:
        return token[1:-1]
    return token


def quoted_name(name: str) -> str:
    """Return a token that is read as this name on any node, even if the name looks like a support value."""
    token = _in_single_quotes(name)
    return f'"{name}"' if _is_remark(token) else token


def _in_single_quotes(name: str) -> str:
    return "'" + name.replace("'", "''") + "'"


def _is_remark(token: str) -> bool:
    """Return whether the label of an inner node is a support value or an annotation, and so no name."""
    if token[0] == '"':
        return False
    label = unquoted(token)
    is_quoted_integer = label != token and label.isdigit()
    if is_quoted_integer or len(label) > limits.MAX_NAME:
        return False
    return bool(_SUPPORT.fullmatch(label) or _ANNOTATION.fullmatch(label))


class _NewickParser:
    """Reads tokens into the current node: first its children, then its name, then its length."""

    def __init__(self, text: str, start: int, stop: int, path: str | None):
        self._text = text
        self._start = start
        self._stop = stop
        self._path = path
        self._offset = start  # of the latest token

        # The nodes so far, in preorder. At first there is only the root.
        self._names = [""]
        self._parents = [_NO_PARENT]
        self._lengths: list[float | None] = [None]

        self._node = 0
        self._depth = 0  # the parentheses that are open
        self._had_children = False
        self._had_label = False
        self._spaces_part_siblings = ("mark", ",") not in self._tokens()

    def parse(self) -> Tree:
        """Read all tokens, and return their tree."""
        tokens = self._tokens()
        for kind, token in tokens:
            if kind != "mark":
                self._read_label(token, quoted=kind == "quoted")
            elif token == "(":
                self._open_children()
            elif token == ",":
                self._next_sibling()
            elif token == ")":
                self._close_children()
            elif token == ":":
                _, length = next(tokens, ("", ""))
                self._read_length(length)
            else:
                break  # at the semicolon
        if self._depth:
            self._fail(f"the tree ends with {self._depth} '(' still open. Is the file truncated?")
        if len(self._names) == 1:
            self._fail("there is no Newick tree here. One looks like ((human,chimp),gorilla);")
        if any(token != ";" for _, token in tokens):
            self._fail("more text follows the tree's ';'. Keep one tree in the file.")
        return tree_of_file(self._distinct_names(), self._parents, self._lengths, self._path)

    def _tokens(self) -> Iterator[tuple[str, str]]:
        """Yield each token's group in `_TOKEN`, and its text. Blanks and comments are passed over."""
        for match in _TOKEN.finditer(self._text, self._start, self._stop):
            if match.lastgroup == "skip":
                continue
            self._offset = match.start()
            if match.lastgroup == "stray":
                self._fail(f"this {match[0]} has no partner. Close the quote or comment.")
            yield str(match.lastgroup), match[0]

    def _distinct_names(self) -> list[str]:
        """Return the names, less any that several inner nodes have: that is a measure, however it looks."""
        inner_nodes = set(self._parents[1:])
        counts = Counter(self._names[node] for node in inner_nodes)
        names = list(self._names)
        for node in inner_nodes:
            if counts[names[node]] > 1:
                names[node] = ""
        return names

    @property
    def _had_length(self) -> bool:
        return self._lengths[self._node] is not None

    @property
    def _is_begun(self) -> bool:
        """Whether anything of the current node has been read."""
        return self._had_children or self._had_label or self._had_length

    def _add_node(self, parent: int) -> None:
        """Make a new node the current one."""
        self._node = len(self._names)
        self._had_children = False
        self._had_label = False
        self._names.append("")
        self._parents.append(parent)
        self._lengths.append(None)

    def _open_children(self) -> None:
        """Go down to the current node's first child."""
        if self._is_begun:
            if not self._spaces_part_siblings or not self._depth:
                self._fail("this '(' follows a name or a whole subtree. Add a comma, or quote the name.")
            self._next_sibling()
        self._depth += 1
        if self._depth > limits.MAX_TREE_DEPTH:
            self._fail(f"the tree is deeper than the limit of {limits.MAX_TREE_DEPTH:,} nodes. Prune it.")
        self._add_node(self._node)

    def _check_child(self) -> None:
        """Refuse the current node if it cannot end here, as a child of some other."""
        if not self._depth:
            self._fail("this ',' or ')' lies outside all parentheses. Check that they match.")
        if not self._had_children and not self._names[self._node]:
            self._fail("a leaf has no name. Name it after its genome, or remove the extra comma.")

    def _next_sibling(self) -> None:
        """End the current node, and begin its parent's next child."""
        self._check_child()
        self._add_node(self._parents[self._node])

    def _close_children(self) -> None:
        """End the current node, and go back up to its parent, whose label may follow."""
        self._check_child()
        self._depth -= 1
        self._node = self._parents[self._node]
        self._had_children = True
        self._had_label = False

    def _read_label(self, token: str, quoted: bool) -> None:
        """Take a token for the current node's name, for a further word of that, or for a remark."""
        after_space = self._text[self._offset - 1].isspace()
        if self._spaces_part_siblings and self._depth and self._is_begun and after_space:
            self._next_sibling()

        # An unquoted name may have several words, as `Homo sapiens` has.
        may_be_further_word = after_space and not quoted
        if self._had_length or (self._had_label and not may_be_further_word):
            self._fail(f"{quoted_input(token)} follows a complete node. Add a comma before it.")
        self._had_label = True
        if self._had_children and _is_remark(token):
            return
        name = unquoted(token) if quoted else f"{self._names[self._node]} {token}".lstrip()
        if len(name) > limits.MAX_NAME:
            self._fail(f"a name is over the limit of {limits.MAX_NAME:,} characters. Are commas missing?")
        self._names[self._node] = name

    def _read_length(self, token: str) -> None:
        """Take the token after a colon for the length of the branch above the current node."""
        if self._had_length:
            self._fail("a branch has two lengths. Quote a name that holds a colon.")
        if re.fullmatch(_NO_NUMBER, token):
            self._had_label = True  # so that the node counts as begun, though it has no length
            return
        if not re.fullmatch(_NUMBER, token) or not math.isfinite(float(token)):
            self._fail(f"{quoted_input(token)} is not a branch length. Quote a name that holds a colon.")
        if _DECIMAL_COMMA.match(self._text, self._offset):
            self._fail(
                "this looks like a length with a decimal comma. Write 0.5 for 0,5, or quote a leaf's number."
            )
        self._lengths[self._node] = max(0.0, float(token))

    def _fail(self, cause: str) -> NoReturn:
        """Raise an error at the line and the character of the latest token."""
        line = self._text.count("\n", 0, self._offset) + 1
        character = self._offset - self._text.rfind("\n", 0, self._offset)
        raise InputError(f"at character {character}, {cause}", self._path, line)


def format_newick(tree: Tree) -> str:
    """Return a tree as one line of Newick, which ends in `;`. `parse_newick` gives the tree back.

    Args:
        tree: Any tree.

    Example:
        >>> format_newick(parse_newick("(Homo sapiens:1, Pan:2)"))
        "('Homo sapiens':1.0,Pan:2.0);"
    """
    texts: list[str] = []
    # What is still to be written, last first: a node stands for its subtree, and a string for itself.
    stack: list[int | str] = [";", 0]
    while stack:
        item = stack.pop()
        if isinstance(item, str):
            texts.append(item)
            continue
        stack.append(_format_node(tree, item))
        children = tree.children[item]
        if children:
            stack.append(")")
            for child in reversed(children):
                stack += [child, ","]
            stack[-1] = "("  # in place of a comma before the first child
    return "".join(texts)


def _format_node(tree: Tree, node: int) -> str:
    """Return a node's name, quoted if need be, and the length of the branch above it."""
    name = re.sub(r"[\r\n]", " ", tree.names[node])
    if name:
        is_plain = _PLAIN_NAME.fullmatch(name)
        if not tree.children[node]:
            name = name if is_plain else _in_single_quotes(name)  # only inner nodes have remarks
        elif _is_remark(name) or not is_plain:
            name = quoted_name(name)
    length = tree.lengths[node]
    return name if length is None else f"{name}:{float(length)!r}"
