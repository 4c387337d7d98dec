"""PanSN names: `sample#haplotype#contig`, with a subrange after them."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple
from urllib.parse import quote

_SUBRANGE = re.compile(r"(.+)(?::(\d{1,18})-(\d{1,18})|\[(\d{1,18})(?:-(\d{1,18}))?\])", re.ASCII)
_NUMBER = re.compile(r"\d{1,18}", re.ASCII)
_NOT_IN_NAME = re.compile(r"[^!-~]|#|^[*=]|(?<=[+-]),")


class PathName(NamedTuple):
    whole: str  # the name of the sequence that the path is part of
    sample: str
    haplotype: str | None = None
    start: int | None = None
    end: int | None = None
    block: int | None = None  # a fourth field: an offset for some programs, a serial number for others

    @property
    def contig(self) -> str:
        return self.whole.split("#", 1 if self.haplotype is None else 2)[-1]


def parse_path_name(name: str) -> PathName:
    start = end = block = None
    if found := _SUBRANGE.fullmatch(name):
        name, start, end = found[1], int(found[2] or found[4]), found[3] or found[5]
    fields = name.split("#")
    if len(fields) == 4 and _NUMBER.fullmatch(fields[3]):
        block = int(fields.pop())
    sample, haplotype = (fields[0], fields[1] if len(fields) > 2 else None) if fields[0] else (name, None)
    return PathName("#".join(fields), sample, haplotype, start, None if end is None else int(end), block)


def genome_names(names: Iterable[PathName], known: Collection[str]) -> dict[tuple[str, str | None], str]:
    """The genome of each sample and haplotype, in the spelling that the user's names have, if any.

    Otherwise it is `sample#haplotype`, or just the sample when haplotype 0 is all there is of it.
    """
    haplotypes: dict[str, set[str | None]] = defaultdict(set)
    for name in names:
        haplotypes[name.sample].add(name.haplotype)
    genomes = {}
    for sample, found in haplotypes.items():
        for haplotype in found:
            spellings = [] if haplotype is None else [f"{sample}{mark}{haplotype}" for mark in "#._"]
            if haplotype is None or len(found) == 1:
                spellings.append(sample)
            usual = sample if found == {"0"} else spellings[0]
            genomes[sample, haplotype] = next((name for name in spellings if name in known), usual)
    return genomes


def pansn_fields(genome: str, sequence: str) -> tuple[str, str, str]:
    """The sample, integer haplotype and contig under which a sequence is written."""
    sample, mark, haplotype = genome.rpartition("#")
    if not (sample and _NUMBER.fullmatch(haplotype)):
        sample, haplotype = genome, "0"
    name = parse_path_name(sequence)
    contig = name.contig
    if name.sample == sample and not mark and name.haplotype and _NUMBER.fullmatch(name.haplotype):
        haplotype = name.haplotype
    if contig.startswith(f"{genome}.") and contig != f"{genome}.":
        contig = contig[len(genome) + 1 :]
    return _plain(sample), str(int(haplotype)), _plain(contig or sequence)


def _plain(field: str) -> str:
    return _NOT_IN_NAME.sub(lambda found: quote(found[0], ""), field)
