"""Which genome a sequence belongs to, going by its name."""

from __future__ import annotations

import csv
import os
import re
from collections import defaultdict
from collections.abc import Collection, Container, Sequence

from historygraph.files.text import excerpt, lines
from historygraph.homology.alignments.alignment import Source
from historygraph.runtime.errors import InputError

_ACCESSION = re.compile(r"(?:GC[AF]|N[CTWZ])_[A-Z]*[0-9]+\.[0-9][^.#]*")
_PANSN = re.compile(r"[^.#]+(?:#[^#]+)?(?=#)")
_VERSIONED = re.compile(r"([^.]+\.[0-9])\..*[A-Za-z]")
_FIRST_FIELD = re.compile(r"\.*[^.]*")


def longest_match(name: str, known: Container[str]) -> str | None:
    """The longest of `known` that is `name`, or that a dot or `#` follows in it."""
    ends = [found.start() for found in re.finditer(r"[.#]|$", name)]
    return next((name[:end] for end in reversed(ends) if name[:end] in known), None)


def genomes_of(sources: Sequence[Source], known: Collection[str], table: dict[str, str]) -> list[str]:
    """Each source's genome: from the table, else from the `known` names, else inferred."""
    inferred = _infer([source.name for source in sources if source.genome is None])
    result = []
    for name, _, genome, _ in sources:
        if genome is not None and name not in table and (genome in table or genome in known):
            result.append(table.get(genome, genome))
        elif key := longest_match(name, table):
            result.append(table[key])
        else:
            result.append(longest_match(name, known) or genome or inferred[name])
    return result


def _infer(names: list[str]) -> dict[str, str]:
    """The part before the first dot, with the version or haplotype that may follow it.

    A digit is taken for one only if all names of that stem have one, and a contig's name after it.
    """
    stems = defaultdict(list)
    for name in names:
        stems[name[: _FIRST_FIELD.match(name).end()]].append(name)  # type: ignore[union-attr]
    result = {}
    for stem, members in stems.items():
        versioned = all(_VERSIONED.match(name) for name in members)
        for name in members:
            found = _PANSN.match(name) or _ACCESSION.match(name)
            result[name] = found[0] if found else name[: len(stem) + 2 * versioned]
    return result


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


def read_genome_list(option: str) -> list[str]:
    """The names in one value of `--genomes`: parted by commas, or in a file."""
    rows = [line for _, line in lines(option)] if os.path.isfile(option) else [option]
    names = (name.strip() for row in rows if not row.lstrip().startswith("#") for name in row.split(","))
    return [name for name in names if name]
