"""The table of `--names`."""

from __future__ import annotations

import csv
import re

from historygraph.files.text import excerpt, lines
from historygraph.runtime.errors import InputError


def read_name_table(path: str) -> dict[str, str]:
    """Two columns: a sequence's name or the start of one, and its genome."""
    table: dict[str, str] = {}
    for number, line in lines(path):
        fields = _fields(line.strip(" "))
        if not fields or fields[0].startswith("#") or re.fullmatch("sep=.?", line):
            continue
        if len(fields) != 2 or not all(fields):
            cause = (
                f"{excerpt(line)} is not a sequence's name and a genome. Give two columns, parted by a tab."
            )
            raise InputError(cause, path, number)
        if table.setdefault(fields[0], fields[1]) != fields[1]:
            cause = f"{fields[0]} is given to both {table[fields[0]]} and {fields[1]}. Keep one of the lines."
            raise InputError(cause, path, number)
    return table


def _fields(line: str) -> list[str]:
    delimiter = next((mark for mark in "\t,;" if mark in line.partition(" #")[0]), " ")
    try:
        row = next(csv.reader([re.sub(r"\s#.*", "", line)], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [field.strip() for field in row if field.strip()]
