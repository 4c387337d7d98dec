"""The table of `hg joins`, as TSV or JSON. Its cells hold lists of leaves, so it is written row by row."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any, BinaryIO

import numpy as np

from historygraph.files.escaping import table_cell
from historygraph.model.windows.extents import spans
from historygraph.model.windows.graph import WindowedGraph
from historygraph.reconstruct.joins.listing import (
    DECLINED,
    END,
    JOIN,
    KINDS,
    STANCES,
    AncestorJoins,
    JoinRows,
    list_joins,
)
from historygraph.runtime.arrays import take_rows
from historygraph.runtime.run import Run
from historygraph.views.naming import with_output_names

COLUMNS = (
    "genome",
    "sequence",
    "position",
    "kind",
    "other_sequence",
    "other_position",
    "telomere",
    "linked",
    "support",
    *STANCES,
)
_SUPPORT_DIGITS = 2

JoinRow = dict[str, Any]  # the cells by their columns. None is a missing value.


@dataclass(frozen=True)
class JoinSelection:
    """Which rows are wanted; by default all."""

    ancestors: Collection[str] = ()
    kinds: Collection[str] = ()
    min_size: int = 0  # of the row's thread
    max_support: float | None = None  # of a join that was made


def join_table(
    imported: WindowedGraph, result: WindowedGraph, selection: JoinSelection, run: Run
) -> Iterator[JoinRow]:
    """Return the selected rows of a reconstruction. One that has no such table is refused at once."""
    result = with_output_names(result)
    return _selected_rows(result, list_joins(imported, result, selection.ancestors, run), selection)


def _selected_rows(
    result: WindowedGraph, ancestors: Iterable[AncestorJoins], selection: JoinSelection
) -> Iterator[JoinRow]:
    """Yield the rows that pass the filters."""
    names = [sequence.name for sequence in result.facts.sequences]
    is_long = spans(result).length >= selection.min_size
    kinds = [KINDS.index(kind) for kind in selection.kinds or KINDS]
    for ancestor in ancestors:
        wanted = is_long[ancestor.rows.thread] & np.isin(ancestor.rows.kind, kinds)
        if selection.max_support is not None:
            is_weak = ancestor.rows.support.round(_SUPPORT_DIGITS) <= selection.max_support
            wanted &= is_weak | (ancestor.rows.kind != JOIN)
        columns = [column.tolist() for column in take_rows(ancestor.rows, wanted)]
        for values in zip(*columns, strict=True):
            yield _cells(ancestor, JoinRows(*values), names)


def _cells(ancestor: AncestorJoins, row: Any, names: list[str]) -> JoinRow:
    """Return the cells of a row, which has the fields of `JoinRows`. `names` are those of the sequences."""
    cells: JoinRow = dict.fromkeys(COLUMNS)
    cells["genome"] = ancestor.name
    cells["sequence"] = names[row.thread]
    cells["position"] = row.position
    cells["kind"] = KINDS[row.kind]
    if row.kind == DECLINED:
        cells["other_sequence"] = names[row.other_thread]
        cells["other_position"] = row.other_position
    if row.kind != JOIN:
        cells["telomere"] = "yes" if row.telomere else "no"
    if row.kind != END:
        cells["linked"] = "yes" if row.linked else "no"
        cells["support"] = round(row.support, _SUPPORT_DIGITS) + 0.0  # the sum turns -0.0 into 0.0
    leaves = sorted(zip(ancestor.witnesses, row.stance, strict=True))
    for stance, title in enumerate(STANCES):
        cells[title] = [leaf for leaf, taken in leaves if taken == stance]
    return cells


def write_joins_tsv(rows: Iterable[JoinRow], file: BinaryIO) -> None:
    """Write the rows under a header, with commas between the leaves of a cell."""
    for cells in chain([COLUMNS], (row.values() for row in rows)):
        line = "\t".join(map(_tsv_cell, cells))
        file.write(f"{line}\n".encode())


def _tsv_cell(value: Any) -> str:
    """Return a cell as text. Only names are escaped, so that a negative number stays a number."""
    if isinstance(value, list):
        value = ",".join(value) or None
    if value is None:
        return "."
    return table_cell(value) if isinstance(value, str) else str(value)


def write_joins_json(rows: Iterable[JoinRow], file: BinaryIO) -> None:
    """Write the rows as a list of objects, one to a line."""
    file.write(b"[")
    separator = "\n"
    for row in rows:
        file.write(f"{separator}{json.dumps(row)}".encode())
        separator = ",\n"
    file.write(b"\n]\n")
