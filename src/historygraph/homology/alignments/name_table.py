"""Reads the table of `--names`, as people type it and as spreadsheets save it."""

from __future__ import annotations

import csv
import re

from historygraph.files.text import lines, quoted_input
from historygraph.runtime.errors import InputError

_DELIMITERS = "\t,;"  # the first of these that a line has parts its fields, and else spaces do
_DELIMITER_HINT = re.compile("sep=.?")  # a line that spreadsheets put first
_TRAILING_COMMENT = re.compile(r"\s#.*")  # a "#" within a name starts none


def read_name_table(path: str) -> dict[str, str]:
    """Return the genome for each name in a table's first column: that of a sequence, or the start of one."""
    table: dict[str, str] = {}
    for number, line in lines(path):
        fields = _fields(line.strip(" "))
        if not fields or fields[0].startswith("#") or _DELIMITER_HINT.fullmatch(line):
            continue
        if len(fields) != 2:
            cause = (
                f"{quoted_input(line)} is not a sequence's name and a genome. "
                "Give two columns, parted by a tab."
            )
            raise InputError(cause, path, number)
        name, genome = fields
        earlier = table.setdefault(name, genome)
        if earlier != genome:
            cause = f"{name} is given to both {earlier} and {genome}. Keep one of the lines."
            raise InputError(cause, path, number)
    return table


def _fields(line: str) -> list[str]:
    """Return the fields of a line that are not empty, without quotes and without its comment."""
    before_comment = line.partition(" #")[0]
    delimiter = next((mark for mark in _DELIMITERS if mark in before_comment), " ")
    reader = csv.reader([_TRAILING_COMMENT.sub("", line)], delimiter=delimiter, skipinitialspace=True)
    try:
        row = next(reader)
    except csv.Error:
        return [line]
    return [field.strip() for field in row if field.strip()]
