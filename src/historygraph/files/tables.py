"""Tables of any length as TSV, BED or JSON, written a batch of rows at a time."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from historygraph.files.escaping import bed_cell, table_cell
from historygraph.files.printing import Words, printed, put_number, put_word
from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array, Bytes, Indices
from historygraph.runtime.kernels.jit import kernel, wide

_ROWS_AT_ONCE = 1 << 16
_BYTES_PER_CELL = 24  # a guess, for `printed`
_SPELLING: dict[str, Callable[[str], str]] = {"tsv": table_cell, "bed": bed_cell, "json": json.dumps}


class Coded(NamedTuple):
    """A column of text: row `r` is `words[code[r]]`."""

    code: Indices
    words: tuple[str, ...]


# A batch of rows, as columns by their titles. A negative number or code is a missing value.
TableBatch = Mapping[str, Array | Coded]


def write_table(batches: Iterable[TableBatch], file: BinaryIO, style: str = "tsv") -> None:
    """Write at least one batch of rows, all with the same columns. `style` is "tsv", "bed" or "json"."""
    last_vocabulary = None
    has_rows = False
    for batch in batches:
        if last_vocabulary is None:
            file.write(_opening(batch, style).encode())
        # Batches mostly share their words, which are then spelled only once.
        vocabulary = [column.words if isinstance(column, Coded) else () for column in batch.values()]
        if vocabulary != last_vocabulary:
            words, first_word = _spelled_words(batch, style)
        last_vocabulary = vocabulary

        columns = [column.code if isinstance(column, Coded) else column for column in batch.values()]
        for start in range(0, len(columns[0]), _ROWS_AT_ONCE):
            cells = np.array([column[start : start + _ROWS_AT_ONCE] for column in columns], np.int64)
            text = printed(_print_rows, _BYTES_PER_CELL * cells.size, cells, words, first_word)
            if style == "json" and not has_rows:
                text = text[1:]  # every row is printed with a comma before it
            file.write(text.data)
            has_rows = True
    if style == "json":
        file.write(b"\n]\n")


def write_rows(header: Sequence[str], rows: Iterable[Sequence[Any]], file: BinaryIO) -> None:
    """Write a short TSV from Python values. None is a missing value."""
    for row in (header, *rows):
        cells = ["." if value is None else table_cell(str(value)) for value in row]
        file.write(("\t".join(cells) + "\n").encode())


def _opening(titles: Iterable[str], style: str) -> str:
    """Return what comes before the first row."""
    if style == "json":
        return "["
    header = "\t".join(titles) + "\n"
    return f"#{header}" if style == "bed" else header


def _spelled_words(batch: TableBatch, style: str) -> tuple[Words, Indices]:
    """Return all that `_print_rows` prints but numbers, and where each column's words begin, or NONE.

    The words are: what comes before each column, what ends a row, a missing value, and then the texts of
    the coded columns.
    """
    if style == "json":
        separators = [",\n{"] + [", "] * (len(batch) - 1)
        words = [f"{before}{json.dumps(title)}: " for before, title in zip(separators, batch, strict=True)]
        words += ["}", "null"]
    else:
        words = [""] + ["\t"] * (len(batch) - 1)
        words += ["\n", "."]
    first_word = np.full(len(batch), NONE, np.int64)
    for index, column in enumerate(batch.values()):
        if isinstance(column, Coded):
            first_word[index] = len(words)
            words += map(_SPELLING[style], column.words)
    return Words.of(words), first_word


@kernel
def _print_rows(cells: Array, words: Words, first_word: Indices, out: Bytes) -> int:
    """Print the values `cells[column, row]` row by row, with the `_spelled_words` of their batch."""
    column_count = len(first_word)
    row_end_word = column_count
    missing_word = column_count + 1
    at = wide(0)
    for row in range(cells.shape[1]):
        for column in range(column_count):
            at = put_word(out, at, words, column)
            value = cells[column, row]
            if value >= 0 and first_word[column] < 0:
                at = put_number(out, at, value, wide(0))
            else:
                word = missing_word if value < 0 else first_word[column] + value
                at = put_word(out, at, words, word)
        at = put_word(out, at, words, row_end_word)
    return at
