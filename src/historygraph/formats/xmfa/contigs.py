"""An XMFA's positions run through all contigs of a genome. This finds where each contig lies.

The assembly tells, if `--fasta` gives it. Otherwise only Parsnp does, by a remark such as `s2:p40`: the row
starts at position 40 of the second contig, or ends there if it is reversed. Parsnp puts Ns between the
contigs of every genome but its reference.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

from historygraph.files import limits
from historygraph.homology.alignments.alignment import Record, Source
from historygraph.homology.alignments.dividing import Contig
from historygraph.model.graph import NONE
from historygraph.runtime.errors import InputError

_PADDING = 310  # unless Parsnp was given -d
_FIRST_CONTIG = 1000  # Parsnp 1 overlooks the start of a contig until it has read this many bases


@dataclass
class Remarks:
    """What Parsnp's rows say of one contig."""

    low: int = limits.MAX_SEQUENCE
    high: int = 0
    starts: Counter[int] = field(default_factory=Counter)  # where the rows put its first base

    @property
    def start(self) -> int:
        return self.starts.most_common(1)[0][0]


@dataclass
class Genome:
    """What the file has said of one genome so far. Positions count as the file's do."""

    file: str = ""
    entry: str = ""  # the name of its record in that file
    length: int = NONE  # as the header states it
    bases: int = 0
    dashes: int = 0  # that its ranges have counted
    reach: int = 0
    remarks: defaultdict[int, Remarks] = field(default_factory=lambda: defaultdict(Remarks))

    def contradicts_itself(self) -> bool:
        """Before release 1.7, Parsnp's remark on a reversed row is neither of its ends."""
        return any(len(contig.starts) > 1 for contig in self.remarks.values())


class Joined(NamedTuple):
    """A genome, and how its contigs were joined."""

    name: str
    genome: Genome
    origin: int  # the position of its first base
    padded: bool
    titled: bool  # named by its records, which may be those of a contig

    @property
    def reach(self) -> int:
        return self.genome.reach - self.origin

    def whole(self) -> list[Contig]:
        size = self.genome.length
        if size == NONE and self.genome.bases == self.reach:
            size = self.reach
        known = self.reach <= size <= limits.MAX_SEQUENCE
        return [Contig(Source(self.name, size if known else NONE, self.name, guessed=self.titled), 0)]

    def by_remarks(self, trusted: bool) -> list[Contig]:
        """Unless the remarks are `trusted`, a later contig is taken to start with its first row."""
        remarks = self.genome.remarks
        starts, latest = {1: 0}, 0
        for number in sorted(remarks.keys() - {1}):
            contig = remarks[number]
            start = (min(contig.start, contig.low) if trusted else contig.low) - self.origin
            if start > latest:
                starts[number] = latest = start
        if len(starts) == 1:
            return self.whole()
        sizes = {number: self._size(number, starts) if trusted else NONE for number in starts}
        return [
            Contig(Source(f"{self.name}.s{number}", sizes[number], self.name), start)
            for number, start in starts.items()
        ]

    def _size(self, number: int, starts: dict[int, int]) -> int:
        """Known if the next contig has a row too, or if a row reaches the genome's end."""
        high, padding = self.genome.remarks[number].high - self.origin, _PADDING * self.padded
        if number + 1 in starts:
            stop = starts[number + 1] - padding
            fits = max(high, starts[number]) <= stop or not self.padded  # rows run across unpadded ends
            return stop - starts[number] if fits else NONE
        ends = (self.genome.length, self.genome.length + padding * (number - 1))  # by release
        return high - starts[number] if high == self.reach and high in ends else NONE

    def by_records(self, records: list[Record]) -> list[Contig]:
        ends = list(accumulate(record.length for record in records))
        overlooked = _FIRST_CONTIG if self.origin == 0 else 0
        pads = list(accumulate((end >= overlooked for end in ends[:-1]), initial=0))
        padding = self._padding(ends, pads[-1])
        stop = ends[-1] + padding * pads[-1]
        stated = self.genome.length
        if self.reach > stop or stated not in (NONE, stop, ends[-1]):
            cause = (
                f"its records have {ends[-1]:,} bases, which does not fit the {max(stated, self.reach):,} "
                f"of {self.name} in the alignment. Give the assembly that was aligned."
            )
            raise InputError(cause, records[0].path)
        contigs, seen = [], set[str]()
        for record, end, count in zip(records, ends, pads, strict=True):
            if record.name in seen:
                cause = f"an earlier record is named {record.name} too. Rename one."
                raise InputError(cause, record.path, record.line)
            seen.add(record.name)
            prefix = "" if record.name.startswith((f"{self.name}.", f"{self.name}#")) else f"{self.name}."
            source, stop = Source(prefix + record.name, record.length, self.name), end + padding * count
            contigs.append(Contig(source, stop - record.length, stop))
        return contigs

    def _padding(self, ends: list[int], count: int) -> int:
        """The stated length includes it, but in Parsnp's latest releases, whose remarks show it instead."""
        if not (self.padded and count):
            return 0
        if self.genome.length > ends[-1]:
            return (self.genome.length - ends[-1]) // count
        last = max(self.genome.remarks, default=1)
        if not 1 < last <= len(ends) or not self.genome.remarks[last].starts:
            return _PADDING
        return max(0, self.genome.remarks[last].start - self.origin - ends[last - 2]) // (last - 1)
