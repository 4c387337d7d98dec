"""PanSN names: `sample#haplotype#contig`, with a subrange after them."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple
from urllib.parse import quote

# `name:100-200`, `name[100-200]` or `name[100]`
_SUBRANGE = re.compile(r"(.+)(?::(\d{1,18})-(\d{1,18})|\[(\d{1,18})(?:-(\d{1,18}))?\])", re.ASCII)
_NUMBER = re.compile(r"\d{1,18}", re.ASCII)
# What GFA forbids in a name, and PanSN's own separator.
_NOT_IN_NAME = re.compile(r"[^!-~]|#|^[*=]|(?<=[+-]),")


class PathName(NamedTuple):
    """The parts of a path's name. Those that it lacks are None."""

    whole: str  # the name of the sequence that the path is part of
    sample: str
    haplotype: str | None = None
    start: int | None = None
    end: int | None = None
    phase_block: int | None = None  # a fourth field: an offset for some programs, a serial number for others

    @property
    def contig(self) -> str:
        """The whole name, without its sample and haplotype."""
        leading_fields = 1 if self.haplotype is None else 2
        return self.whole.split("#", leading_fields)[-1]


def parse_path_name(name: str) -> PathName:
    """Return the parts of any name. One that is not PanSN is its own sample."""
    name, start, end = _split_subrange(name)
    fields = name.split("#")
    phase_block = None
    if len(fields) == 4 and _NUMBER.fullmatch(fields[3]):
        phase_block = int(fields.pop())
    has_haplotype = fields[0] and len(fields) > 2
    return PathName(
        whole="#".join(fields),
        sample=fields[0] or name,
        haplotype=fields[1] if has_haplotype else None,
        start=start,
        end=end,
        phase_block=phase_block,
    )


def _split_subrange(name: str) -> tuple[str, int | None, int | None]:
    """Return a name without its subrange, and the start and the end of that."""
    found = _SUBRANGE.fullmatch(name)
    if not found:
        return name, None, None
    start = found[2] or found[4]
    end = found[3] or found[5]
    return found[1], int(start), None if end is None else int(end)


def genome_names(names: Iterable[PathName], known: Collection[str]) -> dict[tuple[str, str | None], str]:
    """Return the genome of each sample and haplotype, in the spelling that the `known` names have, if any.

    Otherwise it is `sample#haplotype`, or just the sample when haplotype 0 is all there is of it.
    """
    haplotypes_of: dict[str, set[str | None]] = defaultdict(set)
    for name in names:
        haplotypes_of[name.sample].add(name.haplotype)
    genomes = {}
    for sample, haplotypes in haplotypes_of.items():
        for haplotype in haplotypes:
            spellings = _spellings(sample, haplotype, is_only=len(haplotypes) == 1)
            usual = sample if haplotypes == {"0"} else spellings[0]
            given = (spelling for spelling in spellings if spelling in known)
            genomes[sample, haplotype] = next(given, usual)
    return genomes


def _spellings(sample: str, haplotype: str | None, is_only: bool) -> list[str]:
    """Return what a user may call a haplotype, best first. The only one may go by its sample's name."""
    if haplotype is None:
        return [sample]
    spellings = [f"{sample}{mark}{haplotype}" for mark in "#._"]
    if is_only:
        spellings.append(sample)
    return spellings


def pansn_fields(genome: str, sequence: str) -> tuple[str, str, str]:
    """Return the sample, the integer haplotype and the contig under which a sequence is written."""
    sample, mark, haplotype = genome.rpartition("#")
    if not (sample and _NUMBER.fullmatch(haplotype)):
        sample = genome
        haplotype = "0"
    name = parse_path_name(sequence)
    # A genome that goes by its sample alone may still have its haplotype in the sequence's name.
    if name.sample == sample and not mark and name.haplotype and _NUMBER.fullmatch(name.haplotype):
        haplotype = name.haplotype
    # A MAF's `genome.contig` would say the genome twice.
    contig = name.contig.removeprefix(f"{genome}.") or name.contig or sequence
    return _percent_encoded(sample), str(int(haplotype)), _percent_encoded(contig)


def _percent_encoded(field: str) -> str:
    return _NOT_IN_NAME.sub(lambda found: quote(found[0], ""), field)
