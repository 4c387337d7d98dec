"""The tree of a PHAST model, as phyloFit writes it and UCSC publishes it beside its alignments."""

from __future__ import annotations

import re

from historygraph.files.text import Input
from historygraph.formats.newick import parse_within, tree_text
from historygraph.formats.table import Signature
from historygraph.model.tree import Tree
from historygraph.runtime.errors import InputError

SIGNATURE = Signature(record=rb"(?:ALPHABET|ORDER|SUBST_MOD|TREE):")


def read_model_tree(file: Input) -> Tree:
    text = tree_text(file)
    found = re.search(r"^[ \t]*TREE:([^;]*;?)", text, re.MULTILINE | re.IGNORECASE)
    if found is None:
        raise InputError("this PHAST model has no TREE line. Is it truncated?", file.path)
    return parse_within(text, *found.span(1), file.path)
