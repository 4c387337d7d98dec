"""What the JSON of a store must look like. A checksum finds accidents, but not a faulty writer."""

from __future__ import annotations

from typing import Any, get_type_hints

# A shape is a type, `[shape]` for a list of such, or `{key: shape}` for an object with at least those keys.
_COST = {"substitutions": int, "rearrangements": int}
IMPORTED = {"folder": str, "columns": dict, "provenance": {"command": [str], "release": str, "date": str}}
RECONSTRUCTION = IMPORTED | {
    "summary": _COST | {"ambiguity": int, "optimal": bool, "seed": int, "lower_bound": _COST}
}
FACTS = {"genomes": [str], "sequences": [list], "tree": list | None, "names": [str], "alleles": bool}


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


def check_rows(rows: list[list[Any]], record: type, what: str) -> None:
    """Each row must hold the fields of the named tuple `record`, in order."""
    if rows:
        for column, kind in zip(zip(*rows, strict=True), get_type_hints(record).values(), strict=True):
            check_shape(list(column), [kind], what)


def check_tree(columns: list[Any]) -> None:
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
