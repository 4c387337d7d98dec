"""Which genome a sequence belongs to, going by its name. docs/formats/alignments.md lists the rules."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import cache

from historygraph.files.text import lines
from historygraph.homology.alignments.alignment import Source

_ACCESSION = re.compile(r"(?:GC[AF]|N[CTWZ])_[A-Z]*[0-9]+\.[0-9][^.#]*")  # GCA_0288.2 of GCA_0288.2.chr1
_PANSN = re.compile(r"[^#]+(?:#[^#]+)?(?=#)")  # HG002#1 of HG002#1#ctg7
_VERSIONED = re.compile(r"([^.]+\.[0-9])\..*[A-Za-z]")  # HG002.1.ctg7
_VERSION_LENGTH = len(".1")
_VERSIONED_ACCESSION = r"[A-Z_]+[0-9]{5,}\.[0-9]+"
_BARE = re.compile(rf"[^.#]+|{_VERSIONED_ACCESSION}")
# An assembler's name, in which a dot is that of a coverage: NODE_7_length_900_cov_9.52, Contig_3_41.7_Circ
_CONTIG = re.compile(
    r"(?:node|edge|contig|ctg|tig|scaffold|scaf|utg)_?[0-9]\w*(?:\.[0-9]\w*)?", re.IGNORECASE
)
# A database's title, whose dots lie within its fields: Norland/X-1/2022|ZZ671333.1|2022-10-03
_TITLE = re.compile(
    rf"[^.#]*[|/][^.#]*\.[^#]*\|[^#]*|(?:[^.#]*[|/]|(?=.*\|)){_VERSIONED_ACCESSION}(?:\|[^#]*)?"
)

# The less usual readings, which only the homology can make the chosen one.
_BEFORE_CONTIG = re.compile(r"(.+?)[._|:-](?:chr|contig|ctg|scaf|plasmid|node_)", re.IGNORECASE)
_BEFORE_LAST_DOT = re.compile(r"(.+)\.[0-9_]*[A-Za-z][^.]*(?:\.[0-9]+)?$")


def is_bare(name: str) -> bool:
    """Return whether a name cannot hold both a genome and a contig, like `chr1` or `CP000046.1`."""
    return bool(_BARE.fullmatch(name) or _TITLE.fullmatch(name)) or is_contig(name)


def is_contig(name: str) -> bool:
    """Return whether a name is what an assembler calls a contig."""
    return bool(_CONTIG.fullmatch(name))


def is_anonymous(name: str) -> bool:
    """Return whether no reading finds a genome in front of a name's contig, as one does in `A_contig1`."""
    return is_contig(name) or (is_bare(name) and not _BEFORE_CONTIG.match(name))


def longest_match(name: str, known: Collection[str]) -> str | None:
    """Return the longest of `known` that is `name`, or that a dot or `#` follows at its start."""
    if not known:
        return None
    end = len(name)
    while end >= 0 and name[:end] not in known:
        end = max(name.rfind(".", 0, end), name.rfind("#", 0, end))
    return name[:end] if end >= 0 else None


def genomes_of(sources: Sequence[Source], known: Collection[str], table: dict[str, str]) -> list[str]:
    """Return each source's genome: from the table, else a `known` one, else as stated, else inferred."""

    @cache  # it looks at all names together, and many inputs never need it
    def inferred() -> dict[str, str]:
        return _infer([source.name for source in sources if source.genome is None])

    def genome_of(source: Source) -> str:
        """Return the genome by the first rule that applies."""
        stated = source.genome
        if stated is not None and source.name not in table and (stated in table or stated in known):
            return table.get(stated, stated)
        entry = longest_match(source.name, table)
        if entry:
            return table[entry]
        return longest_match(source.name, known) or stated or inferred()[source.name]

    return [genome_of(source) for source in sources]


def readings(names: list[str]) -> Iterator[dict[str, str]]:
    """Yield the ways to find a genome in every one of the names, the most usual first."""
    yield _infer(names)
    for pattern in (_BEFORE_CONTIG, _BEFORE_LAST_DOT):
        matches = {name: pattern.match(name) for name in names}
        genomes = {name: match[1] for name, match in matches.items() if match}
        if len(genomes) == len(matches):
            yield genomes


def _infer(names: list[str]) -> dict[str, str]:
    """Return for each name the part before `#`, or else its stem and any version or haplotype after that.

    A digit is taken for one only if all names of that stem have one, and a contig's name after it.
    """
    by_stem = defaultdict(list)
    for name in names:
        by_stem[_stem(name)].append(name)

    genomes = {}
    for stem, members in by_stem.items():
        length = len(stem)
        if all(_VERSIONED.match(name) for name in members):
            length += _VERSION_LENGTH
        for name in members:
            # Cactus puts its own genome and a dot before a name with "#", so that the stem comes twice.
            pansn = None if f".{stem}#" in name else _PANSN.match(name)
            match = pansn or _ACCESSION.match(name)
            genomes[name] = match[0] if match else name[:length]
    return genomes


def _stem(name: str) -> str:
    """Return a name up to its first dot. Dots at its very start are part of it, as are a title's."""
    if _TITLE.fullmatch(name):
        return name
    leading_dots = len(name) - len(name.lstrip("."))
    end = name.find(".", leading_dots)
    return name if end < 0 else name[:end]


def read_genome_list(option: str) -> list[str]:
    """Return the names in one value of `--genomes`, which parts them by commas or is a file of them."""
    rows = [line for _, line in lines(option)] if os.path.isfile(option) else [option]
    names = []
    for row in rows:
        if not row.lstrip().startswith("#"):
            names += [name.strip() for name in row.split(",")]
    return [name for name in names if name]
