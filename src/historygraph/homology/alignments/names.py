"""Which genome a sequence belongs to, going by its name."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import cache

from historygraph.files.text import lines
from historygraph.homology.alignments.alignment import Source

_ACCESSION = re.compile(r"(?:GC[AF]|N[CTWZ])_[A-Z]*[0-9]+\.[0-9][^.#]*")
_PANSN = re.compile(r"[^#]+(?:#[^#]+)?(?=#)")
_VERSIONED = re.compile(r"([^.]+\.[0-9])\..*[A-Za-z]")
_FIRST_FIELD = re.compile(r"\.*[^.]*")
_BARE = re.compile(r"[^.#]+|[A-Z_]+[0-9]{5,}\.[0-9]+")
_BEFORE_CONTIG = re.compile(r"(.+?)[._|:-](?:chr|contig|ctg|scaf|plasmid|node_)", re.IGNORECASE)
_BEFORE_LAST_DOT = re.compile(r"(.+)\.[0-9_]*[A-Za-z][^.]*(?:\.[0-9]+)?$")


def is_bare(name: str) -> bool:
    """Whether a name cannot hold both a genome and a contig, like `chr1` or `CP000046.1`."""
    return bool(_BARE.fullmatch(name))


def longest_match(name: str, known: Collection[str]) -> str | None:
    """The longest of `known` that is `name`, or that a dot or `#` follows in it."""
    if not known:
        return None
    end = len(name)
    while end >= 0 and name[:end] not in known:
        end = max(name.rfind(".", 0, end), name.rfind("#", 0, end))
    return name[:end] if end >= 0 else None


def genomes_of(sources: Sequence[Source], known: Collection[str], table: dict[str, str]) -> list[str]:
    """Each source's genome: from the table, else from the `known` names, else inferred."""
    inferred = cache(lambda: _infer([source.name for source in sources if source.genome is None]))
    result = []
    for source in sources:
        name, genome = source.name, source.genome
        if genome is not None and name not in table and (genome in table or genome in known):
            result.append(table.get(genome, genome))
        elif key := longest_match(name, table):
            result.append(table[key])
        else:
            result.append(longest_match(name, known) or genome or inferred()[name])
    return result


def readings(names: list[str]) -> Iterator[dict[str, str]]:
    """The ways to find a genome in each of the names, the most usual first."""
    yield _infer(names)
    for pattern in (_BEFORE_CONTIG, _BEFORE_LAST_DOT):
        found = {name: match[1] for name in names if (match := pattern.match(name))}
        if found.keys() == set(names):
            yield found


def _infer(names: list[str]) -> dict[str, str]:
    """The part before `#`. Else that before the first dot, with the version or haplotype that may follow it.

    A digit is taken for one only if all names of that stem have one, and a contig's name after it.
    Cactus puts its own genome and a dot before a name with `#`, so that the stem comes twice.
    """
    stems = defaultdict(list)
    for name in names:
        stems[name[: _FIRST_FIELD.match(name).end()]].append(name)  # type: ignore[union-attr]
    result = {}
    for stem, members in stems.items():
        versioned = all(_VERSIONED.match(name) for name in members)
        for name in members:
            found = (f".{stem}#" not in name and _PANSN.match(name)) or _ACCESSION.match(name)
            result[name] = found[0] if found else name[: len(stem) + 2 * versioned]
    return result


def read_genome_list(option: str) -> list[str]:
    """The names in one value of `--genomes`: parted by commas, or in a file."""
    rows = [line for _, line in lines(option)] if os.path.isfile(option) else [option]
    names = (name.strip() for row in rows if not row.lstrip().startswith("#") for name in row.split(","))
    return [name for name in names if name]
