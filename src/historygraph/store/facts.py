"""The array `facts`: the genomes, sequences and tree of a graph, as JSON."""

from __future__ import annotations

import json
from typing import Any, get_type_hints

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph, Sequence
from historygraph.model.tree import Tree
from historygraph.model.windows.graph import no_vertices
from historygraph.runtime.arrays import Bytes
from historygraph.store.damage import require
from historygraph.store.json_shapes import check_shape, parse_json

_WHAT = "column facts"
_SHAPE = {"genomes": [str], "sequences": [list], "tree": list | None, "alleles": bool}


def facts_text(graph: HistoryGraph) -> Bytes:
    """Return a graph's facts as JSON. A sequence is the list of its fields."""
    tree = None
    if graph.tree:
        tree = [graph.tree.names, graph.tree.parent, graph.tree.lengths]
    facts = {
        "genomes": graph.genomes,
        "sequences": graph.sequences,
        "tree": tree,
        "alleles": graph.alleles,
    }
    text = json.dumps(facts, default=np.generic.item)
    return np.frombuffer(text.encode(), np.uint8)


def read_facts(text: Bytes) -> HistoryGraph:
    """Return the graph without vertices that `facts_text` describes, or raise `DamageError`."""
    facts = parse_json(text.tobytes(), _WHAT)
    check_shape(facts, _SHAPE, _WHAT)
    # Only format 1 has the names of vertices here.
    names = facts.get("names", [])
    check_shape(names, [str], _WHAT)
    return HistoryGraph(
        **no_vertices(),
        genomes=tuple(facts["genomes"]),
        sequences=_read_sequences(facts["sequences"]),
        tree=None if facts["tree"] is None else _read_tree(facts["tree"]),
        names=tuple(names),
        alleles=facts["alleles"],
    )


def _read_sequences(rows: list[list[Any]]) -> tuple[Sequence, ...]:
    """Return the sequences whose fields, in order, are in `rows`."""
    field_types = get_type_hints(Sequence).values()
    require(set(map(len, rows)) <= {len(field_types)}, "a sequence has too few or too many fields")
    # There may be millions of rows, which are checked far faster by column.
    columns = zip(*rows, strict=True)
    for column, field_type in zip(columns, field_types, strict=False):
        check_shape(list(column), [field_type], "a sequence")
    return tuple(Sequence(*row) for row in rows)


def _read_tree(columns: list[Any]) -> Tree:
    """Return the tree whose names, parents and branch lengths are the three `columns`."""
    require(len(columns) == 3, "the tree has too few or too many columns")
    names, parents, lengths = columns
    check_shape(names, [str], "the tree")
    check_shape(parents, [int], "the tree")
    check_shape(lengths, [int | float | None], "the tree")
    require(len(names) == len(parents) == len(lengths), "the columns of the tree differ in length")
    require(len(names) > 0, "the tree is empty")
    require(_is_preorder(parents), "the tree is not in preorder")
    return Tree(tuple(names), tuple(parents), tuple(lengths))


def _is_preorder(parents: list[int]) -> bool:
    """Return whether node 0 is the only root, and each other node hangs from the path to the one before."""
    if parents[0] != NONE:
        return False
    path = [0]
    for node in range(1, len(parents)):
        while path and path[-1] != parents[node]:
            path.pop()
        if not path:
            return False
        path.append(node)
    return True
