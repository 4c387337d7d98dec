"""The JSON of a store, and what it must look like. A checksum finds accidents, but not a faulty writer."""

from __future__ import annotations

import json
from typing import Any, get_type_hints

import numpy as np

from historygraph.model.graph import HistoryGraph, Sequence
from historygraph.model.tree import Tree
from historygraph.model.windows.graph import no_vertices
from historygraph.runtime.arrays import Array

# A shape is a type, `[shape]` for a list of such, or `{key: shape}` for an object with at least those keys.
_COST = {"substitutions": int, "rearrangements": int}
IMPORTED = {"folder": str, "provenance": {"command": [str], "release": str, "date": str}}
RECONSTRUCTION = IMPORTED | {
    "summary": _COST | {"ambiguity": int, "optimal": bool, "seed": int, "lower_bound": _COST}
}
_FACTS = {"genomes": [str], "sequences": [list], "tree": list | None, "names": [str], "alleles": bool}


def facts_text(graph: HistoryGraph) -> Array:
    tree = graph.tree and [graph.tree.names, graph.tree.parent, graph.tree.lengths]
    facts = {"genomes": graph.genomes, "sequences": graph.sequences, "tree": tree, "alleles": graph.alleles}
    return np.frombuffer(json.dumps(facts, default=np.generic.item).encode(), np.uint8)


def read_facts(text: Array) -> HistoryGraph:
    """A graph without vertices. Only format 1 has the names of vertices here."""
    facts = {"names": []} | json.loads(text.tobytes())
    check_shape(facts, _FACTS, "column facts")
    _check_rows(facts["sequences"], Sequence, "a sequence")
    if facts["tree"] is not None:
        _check_tree(facts["tree"])
    return HistoryGraph(
        **no_vertices(),
        genomes=tuple(facts["genomes"]),
        sequences=tuple(Sequence(*row) for row in facts["sequences"]),
        tree=facts["tree"] and Tree(*map(tuple, facts["tree"])),
        names=tuple(facts["names"]),
        alleles=facts["alleles"],
    )


def check_shape(value: Any, shape: Any, what: str) -> None:
    if not _fits(value, shape):
        raise ValueError(f"{what} has a field that is missing or of the wrong type")


def _fits(value: Any, shape: Any) -> bool:
    if isinstance(shape, dict):
        return isinstance(value, dict) and all(
            key in value and _fits(value[key], shape[key]) for key in shape
        )
    if isinstance(shape, list):
        return isinstance(value, list) and all(isinstance(item, shape[0]) for item in value)
    return isinstance(value, shape)


def _check_rows(rows: list[list[Any]], record: type, what: str) -> None:
    """Each row must hold the fields of the named tuple `record`, in order."""
    if rows:
        for column, kind in zip(zip(*rows, strict=True), get_type_hints(record).values(), strict=True):
            check_shape(list(column), [kind], what)


def _check_tree(columns: list[Any]) -> None:
    """The names, parents and branch lengths of a tree in preorder."""
    names, parent, lengths = columns
    for column, kind in ((names, str), (parent, int), (lengths, int | float | None)):
        check_shape(column, [kind], "the tree")
    path = [-1]  # the ancestors that the next node may hang from
    for node, (_, above, _) in enumerate(zip(names, parent, lengths, strict=True)):
        while path and path[-1] != above:
            path.pop()
        if not path or (above < 0 < node):
            raise ValueError("the tree is not in preorder")
        path.append(node)
    if not names:
        raise ValueError("the tree is empty")
