"""How a table of changes declares its columns, so that each is written down once.

A table is a named tuple of arrays, and each field is annotated with a `TableColumn`. From that come the
records that wait in scratch space, and the TSV, BED and JSON of formats/tsv/changes.py.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from functools import cache
from typing import Any, get_type_hints

import numpy as np


class NamesOf(Enum):
    """Words that depend on the graph."""

    BRANCHES = auto()  # the genomes; without a tree, the thread in which the change ends
    THREADS = auto()


@dataclass(frozen=True)
class TableColumn:
    """How one column is stored and printed. Values are integers, and a negative one prints as missing."""

    dtype: type[np.generic]
    title: str | None = None  # in TSV, BED and JSON. Without one, only the API has the column.
    words: tuple[str, ...] | NamesOf | None = None  # value `v` prints as `words[v]`, or else as a number


POLARITY_WORDS = ("polarised", "unpolarised")
ASCII_WORDS = tuple(map(chr, range(128)))


@cache
def declared_columns(table: type) -> dict[str, TableColumn]:
    """Return the declaration of each field of a table, in their order."""
    hints = get_type_hints(table, include_extras=True)
    return {name: hint.__metadata__[0] for name, hint in hints.items()}


def record_fields(table: type) -> list[tuple[str, Any]]:
    """Return the fields of a structured dtype that holds one row of a table."""
    return [(name, column.dtype) for name, column in declared_columns(table).items()]
