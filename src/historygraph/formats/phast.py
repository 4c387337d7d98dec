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
    """Return the tree on a model's TREE line. The rest of the model is not used."""
    text = tree_text(file)
    line = re.search(r"^[ \t]*TREE:(?P<newick>[^;]*;?)", text, re.MULTILINE | re.IGNORECASE)
    if line is None:
        raise InputError("this PHAST model has no TREE line. Is it truncated?", file.path)
    return parse_within(text, line.start("newick"), line.end("newick"), file.path)
