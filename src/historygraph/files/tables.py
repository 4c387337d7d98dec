"""Tables of any length as TSV, BED or JSON, written a piece at a time."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from historygraph.files.output import bed_cell, table_cell
from historygraph.files.printing import Words, printed, put_number, put_word
from historygraph.runtime.arrays import Array
from historygraph.runtime.kernels.jit import kernel, wide

_ROWS = 1 << 16
_SPELLING: dict[str, Callable[[str], str]] = {"tsv": table_cell, "bed": bed_cell, "json": json.dumps}


class Coded(NamedTuple):
    """A column of text: row `r` is `words[code[r]]`."""

    code: Array
    words: tuple[str, ...]


Piece = Mapping[str, Array | Coded]  # columns by title; a negative number or code is a missing value


def write_table(pieces: Iterable[Piece], file: BinaryIO, style: str = "tsv") -> None:
    """Write at least one piece, all with the same columns. `style` is "tsv", "bed" or "json"."""
    started = wrote_rows = False
    known: list[tuple[str, ...]] = []
    for piece in pieces:
        vocabulary = [column.words if isinstance(column, Coded) else () for column in piece.values()]
        if not started:
            header = "\t".join(piece) + "\n"
            file.write({"tsv": header, "bed": f"#{header}", "json": "["}[style].encode())
        if not started or vocabulary != known:
            words, first_word = _words(piece, style)
        started, known = True, vocabulary
        columns = [column.code if isinstance(column, Coded) else column for column in piece.values()]
        for start in range(0, len(columns[0]), _ROWS):
            cells = np.array([column[start : start + _ROWS] for column in columns], np.int64)
            text = printed(_write_rows, 24 * cells.size, cells, words, first_word)
            file.write(text[1:].data if style == "json" and not wrote_rows else text.data)
            wrote_rows = True
    if style == "json":
        file.write(b"\n]\n")


def write_rows(header: Sequence[str], rows: Iterable[Sequence[Any]], file: BinaryIO) -> None:
    """A short TSV from Python values."""
    for row in (header, *rows):
        file.write(
            ("\t".join("." if cell is None else table_cell(str(cell)) for cell in row) + "\n").encode()
        )


def _words(piece: Piece, style: str) -> tuple[Words, Array]:
    """What comes before each column, what ends a row, what a missing value is, and then all the texts."""
    if style == "json":
        words = [(", " if index else ",\n{") + f"{json.dumps(title)}: " for index, title in enumerate(piece)]
        words += ["}", "null"]
    else:
        words = ["", *"\t" * (len(piece) - 1), "\n", "."]
    first_word = np.full(len(piece), -1, np.int64)
    for index, column in enumerate(piece.values()):
        if isinstance(column, Coded):
            first_word[index] = len(words)
            words += map(_SPELLING[style], column.words)
    return Words.of(words), first_word


@kernel
def _write_rows(cells: Array, words: Words, first_word: Array, out: Array) -> int:
    at, width = wide(0), len(first_word)
    for row in range(cells.shape[1]):
        for column in range(width):
            at, value = put_word(out, at, words, column), cells[column, row]
            if value >= 0 and first_word[column] < 0:
                at = put_number(out, at, value, wide(0))
            else:
                at = put_word(out, at, words, width + 1 if value < 0 else first_word[column] + value)
        at = put_word(out, at, words, width)
    return at
