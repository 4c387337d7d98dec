"""Newick trees in and out, without recursion, so that a deep ladder is no harder than a bush."""

from __future__ import annotations

import math
import os
import re
from collections import Counter
from collections.abc import Iterator
from typing import NoReturn

from historygraph.files import limits
from historygraph.files.text import Input, excerpt, open_input
from historygraph.formats.table import Gives, Signature, giving, reader_of, require_format
from historygraph.model.tree import Tree
from historygraph.runtime.errors import InputError

SIGNATURE = Signature(record=rb"(?:\[[^]]*\]\s*)?\(")

_TOKEN = re.compile(
    r"""(?P<skip>^[ \t]*\#.*|\[[^]]*\]|[^\S\n]+|\n)
      | (?P<quoted>'[^']*(?:''[^']*)*'|"[^"]*"|[\u2018\u201c][^\u2019\u201d]*[\u2019\u201d])
      | (?P<mark>[(),:;])
      | (?P<word>[^\s()\[\],:;'"][^\s()\[\],:;]*)
      | (?P<stray>.)""",
    re.VERBOSE | re.MULTILINE,
)
_NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_NO_NUMBER = r"[+-]?(?i:nan?|n/a|inf|null|none)|[*?-]+"
_VALUE = rf"(?:[<>]?{_NUMBER}%?|{_NO_NUMBER})"
_SUPPORT = re.compile(rf"/?{_VALUE}(?:[/|;, ]+{_VALUE})*+/?")
_ANNOTATION = re.compile(r'[\[{&][^"]*|[^"=]*=[^"]*')
_DECIMAL_COMMA = re.compile(r"0,[0-9]+\s*[,)]")
_PLAIN_NAME = re.compile(r"[\w.|/+-][\w.|/+#-]*")


def read_newick(path: str | os.PathLike[str]) -> Tree:
    """The one tree in a file: Newick, NEXUS or a PHAST model."""
    with open_input(path) as file:
        tree: Tree = reader_of(require_format(file, giving(Gives.TREE)) or "newick")(file)
    return tree


def read_plain_tree(file: Input) -> Tree:
    return parse_newick(tree_text(file), file.path)


def tree_text(file: Input) -> str:
    """The whole text of a file that holds a tree."""
    return _within_limit(file.read(4 * limits.MAX_TREE_TEXT + 4).decode(errors="ignore"), file.path)


def _within_limit(text: str, path: str | None) -> str:
    if len(text) > limits.MAX_TREE_TEXT:
        cause = f"the tree is over the limit of {limits.MAX_TREE_TEXT:,} characters. Prune it, or keep one."
        raise InputError(cause, path)
    return text


def parse_newick(text: str, path: str | None = None) -> Tree:
    """The one tree in `text`. In a tree without any comma, spaces part the siblings, as TBA has it.

    Underscores stay underscores. Support values and annotations on inner nodes are no names. A negative
    branch length, which neighbour joining can give, is read as 0, and `nan` as none.
    """
    return parse_within(_within_limit(text, path), 0, len(text), path)


def parse_within(text: str, start: int, stop: int, path: str | None) -> Tree:
    """The tree in a part of `text`. Errors give their place in the whole."""
    return _Parser(text, start, stop, path).parse()


def unquoted(token: str) -> str:
    if token[0] == "'":
        return token[1:-1].replace("''", "'")
    return token[1:-1] if token[0] in '"\u2018\u201c' and token[-1] in '"\u2019\u201d' else token


def quoted_name(name: str) -> str:
    """A token that is read as this name on any node."""
    single = "'" + name.replace("'", "''") + "'"
    return f'"{name}"' if _is_remark(single) else single


def _is_remark(token: str) -> bool:
    """Whether an inner node's label is no name. In single quotes a whole number is one; in double, all."""
    label = unquoted(token)
    if token[0] == '"' or (label != token and label.isdigit()):
        return False
    return len(label) <= limits.MAX_NAME and bool(_SUPPORT.fullmatch(label) or _ANNOTATION.fullmatch(label))


class _Parser:
    """Reads tokens into the current node: first its children, then its name, then its length."""

    def __init__(self, text: str, start: int, stop: int, path: str | None):
        self.text, self.span, self.path = text, (start, stop), path
        self.names, self.parent = [""], [-1]
        self.lengths: list[float | None] = [None]
        self.node, self.depth, self.offset = 0, 0, start
        self.inner = self.labeled = False  # whether the current node has had its children, and its name
        self.spaced = all(token != ("mark", ",") for token in self._tokens())

    def parse(self) -> Tree:
        tokens = self._tokens()
        for kind, token in tokens:
            if kind != "mark":
                self._label(token, quoted=kind == "quoted")
            elif token == ";":
                break
            elif token == ":":
                self._length(next(tokens, ("", ""))[1])
            else:
                {"(": self._open, ",": self._next_sibling, ")": self._close}[token]()
        if self.depth:
            self._fail(f"the tree ends with {self.depth} '(' still open. Is the file truncated?")
        if len(self.names) == 1:
            self._fail("there is no Newick tree here. One looks like ((human,chimp),gorilla);")
        if any(token != ";" for _, token in tokens):
            self._fail("more text follows the tree's ';'. Keep one tree in the file.")
        try:
            return Tree.from_parents(self._distinct_names(), self.parent, self.lengths)
        except InputError as error:
            raise InputError(f"{error.cause}. Rename one.", self.path) from None

    def _distinct_names(self) -> list[str]:
        """A label that several inner nodes have is some measure, whatever it looks like."""
        inner = set(self.parent[1:])
        counts = Counter(self.names[node] for node in inner)
        return ["" if node in inner and counts[name] > 1 else name for node, name in enumerate(self.names)]

    def _tokens(self) -> Iterator[tuple[str, str]]:
        for found in _TOKEN.finditer(self.text, *self.span):
            if found.lastgroup != "skip":
                self.offset = found.start()
                if found.lastgroup == "stray":
                    self._fail(f"this {found[0]} has no partner. Close the quote or comment.")
                yield str(found.lastgroup), found[0]

    @property
    def _begun(self) -> bool:
        return self.inner or self.labeled or self.lengths[self.node] is not None

    def _add_node(self, parent: int) -> None:
        self.node, self.inner, self.labeled = len(self.names), False, False
        self.names.append("")
        self.parent.append(parent)
        self.lengths.append(None)

    def _open(self) -> None:
        if self._begun:
            if not self.spaced or not self.depth:
                self._fail("this '(' follows a name or a whole subtree. Add a comma, or quote the name.")
            self._next_sibling()
        self.depth += 1
        if self.depth > limits.MAX_TREE_DEPTH:
            self._fail(f"the tree is deeper than the limit of {limits.MAX_TREE_DEPTH:,} nodes. Prune it.")
        self._add_node(self.node)

    def _finish_child(self) -> None:
        if not self.depth:
            self._fail("this ',' or ')' lies outside all parentheses. Check that they match.")
        if not self.inner and not self.names[self.node]:
            self._fail("a leaf has no name. Name it after its genome, or remove the extra comma.")

    def _next_sibling(self) -> None:
        self._finish_child()
        self._add_node(self.parent[self.node])

    def _close(self) -> None:
        self._finish_child()
        self.depth -= 1
        self.node, self.inner, self.labeled = self.parent[self.node], True, False

    def _label(self, token: str, quoted: bool) -> None:
        after_space = self.text[self.offset - 1].isspace()
        if self.spaced and self.depth and self._begun and after_space:
            self._next_sibling()
        if self.lengths[self.node] is not None or (self.labeled and (quoted or not after_space)):
            self._fail(f"{excerpt(token)} follows a complete node. Add a comma before it.")
        if not (self.inner and _is_remark(token)):
            self.names[self.node] = unquoted(token) if quoted else f"{self.names[self.node]} {token}".lstrip()
        if len(self.names[self.node]) > limits.MAX_NAME:
            self._fail(f"a name is over the limit of {limits.MAX_NAME:,} characters. Are commas missing?")
        self.labeled = True

    def _length(self, token: str) -> None:
        if self.lengths[self.node] is not None:
            self._fail("a branch has two lengths. Quote a name that holds a colon.")
        if re.fullmatch(_NO_NUMBER, token):
            self.labeled = True
            return
        if not re.fullmatch(_NUMBER, token) or not math.isfinite(float(token)):
            self._fail(f"{excerpt(token)} is not a branch length. Quote a name that holds a colon.")
        if _DECIMAL_COMMA.match(self.text, self.offset):
            self._fail(
                "this looks like a length with a decimal comma. Write 0.5 for 0,5, or quote a leaf's number."
            )
        self.lengths[self.node] = max(0.0, float(token))

    def _fail(self, cause: str) -> NoReturn:
        column = self.offset - self.text.rfind("\n", 0, self.offset)
        raise InputError(
            f"at character {column}, {cause}", self.path, self.text.count("\n", 0, self.offset) + 1
        )


def format_newick(tree: Tree) -> str:
    """The tree on one line, ending in `;`. `parse_newick` gives it back."""
    parts: list[str] = []
    stack: list[int | str] = [";", 0]
    while stack:
        item = stack.pop()
        if isinstance(item, str):
            parts.append(item)
            continue
        stack.append(_format_node(tree, item))
        if children := tree.children[item]:
            stack.append(")")
            for child in reversed(children):
                stack += [child, ","]
            stack[-1] = "("
    return "".join(parts)


def _format_node(tree: Tree, node: int) -> str:
    name, length = re.sub(r"[\r\n]", " ", tree.names[node]), tree.lengths[node]
    if name and (not _PLAIN_NAME.fullmatch(name) or (tree.children[node] and _is_remark(name))):
        name = quoted_name(name)
    return name if length is None else f"{name}:{float(length)!r}"
