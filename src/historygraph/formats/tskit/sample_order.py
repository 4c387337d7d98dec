"""The order of the genomes, for samples without names. An import sorts its genomes, and does not keep it."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from historygraph.files import text
from historygraph.homology.alignments.names import longest_match
from historygraph.runtime.errors import InputError

_NUMBER = re.compile(r"[0-9]{1,18}")
_LAST_LETTER = re.compile(r"[A-Za-z]$")
# A FASTA title, or a MAF row. The first row of a block comes with the line that opens the block.
_ROW = re.compile(rb"^(?:>[ \t]*|(?P<opens>a(?:[ \t].*)?\n)?s[ \t]+)(?P<name>\S+)", re.MULTILINE)


class GenomeOrder(NamedTuple):
    """Genomes in order, and what tells that order."""

    names: list[str]
    basis: str  # as a notice words it


def find_order(genomes: Collection[str], inputs: Iterable[str]) -> GenomeOrder | None:
    """Return the genomes by the numbers or letters that they differ in, or else as an input lists them."""
    if len({_NUMBER.sub("0", name) for name in genomes}) == 1:
        names = sorted(genomes, key=lambda name: [int(number) for number in _NUMBER.findall(name)])
        return GenomeOrder(names, "their numbers")
    if len({_LAST_LETTER.sub("a", name) for name in genomes}) == 1:
        return GenomeOrder(sorted(genomes), "their letters")
    for path in filter(os.path.isfile, inputs):  # a pipe cannot be read again
        with suppress(InputError):  # not all of them are text
            if names := _listed_in(path, set(genomes)):
                return GenomeOrder(names, os.path.basename(path))
    return None


def _listed_in(path: str, genomes: set[str]) -> list[str]:
    """Return the genomes as a FASTA has them, or the first block of a MAF that has them all. Else none."""
    seen: dict[str, None] = {}
    for row in _rows(path):
        if row["opens"]:
            seen.clear()
        if genome := longest_match(row["name"].decode(), genomes):
            seen[genome] = None
        if len(seen) == len(genomes):
            return list(seen)
    return []


def _rows(path: str) -> Iterator[re.Match[bytes]]:
    """Yield the start of each row of a FASTA or a MAF."""
    for chunk in text.chunks(path):
        yield from _ROW.finditer(chunk.data)
