"""An XMFA's positions run through all contigs of a genome. This finds where each contig lies.

The assembly tells, if `--fasta` gives it. Otherwise only Parsnp does, by a remark such as `s2:p40`: the row
starts at position 40 of the second contig, or ends there if it is reversed. Parsnp puts Ns between the
contigs of every genome but its reference, which are its *padding*.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

from historygraph.files import limits
from historygraph.homology.alignments.alignment import SequenceRecord, Source
from historygraph.homology.alignments.dividing import Contig
from historygraph.model.graph import NONE
from historygraph.runtime.errors import InputError

_PADDING = 310  # Parsnp's, unless it was given -d
_OVERLOOKED_BASES = 1000  # Parsnp 1 overlooks the start of a contig until it has read this many bases


@dataclass
class ContigRemarks:
    """What Parsnp's rows say of one contig. Positions count as the file's do."""

    low: int = limits.MAX_SEQUENCE  # the range of its rows
    high: int = 0
    starts: Counter[int] = field(default_factory=Counter)  # where the rows put its first base

    @property
    def start(self) -> int:
        """Where most rows put its first base."""
        start, _ = self.starts.most_common(1)[0]
        return start


@dataclass
class StatedGenome:
    """What the file has said of one genome so far. Positions count as the file's do."""

    file: str = ""  # that it was read from
    entry: str = ""  # the name of its record in that file
    length: int = NONE  # as the header states it
    bases: int = 0  # in its rows
    dashes: int = 0  # that its ranges have counted
    reach: int = 0  # the highest end of a row
    # By the number of the contig, from 1
    remarks: defaultdict[int, ContigRemarks] = field(default_factory=lambda: defaultdict(ContigRemarks))

    def contradicts_itself(self) -> bool:
        """Return whether rows disagree on where a contig starts.

        They do before Parsnp 1.7, whose remark on a reversed row is neither of its ends.
        """
        return any(len(contig.starts) > 1 for contig in self.remarks.values())


class JoinedGenome(NamedTuple):
    """A genome, and how its contigs were joined. The contigs that it returns are placed from 0."""

    name: str
    stated: StatedGenome
    origin: int  # the position that the file gives its first base
    is_padded: bool
    is_titled: bool  # named by its records, which may be those of a contig

    @property
    def reach(self) -> int:
        """How far its rows reach, from 0."""
        return self.stated.reach - self.origin

    def as_one_contig(self) -> list[Contig]:
        """Return the genome undivided. Its size is known if it is stated, or if the rows leave no hole."""
        size = self.stated.length
        if size == NONE and self.stated.bases == self.reach:
            size = self.reach
        if not self.reach <= size <= limits.MAX_SEQUENCE:
            size = NONE
        return [Contig(Source(name=self.name, size=size, genome=self.name, guessed=self.is_titled), 0)]

    def by_remarks(self, trusted: bool) -> list[Contig]:
        """Return the contigs that Parsnp's remarks show.

        Unless the remarks are `trusted`, a later contig is taken to start with its first row.
        """
        starts = {1: 0}
        latest_start = 0
        for number in sorted(self.stated.remarks.keys() - {1}):
            remarks = self.stated.remarks[number]
            start = (min(remarks.start, remarks.low) if trusted else remarks.low) - self.origin
            if start > latest_start:
                starts[number] = start
                latest_start = start
        if len(starts) == 1:
            return self.as_one_contig()

        contigs = []
        for number, start in starts.items():
            size = self._remarked_size(number, starts) if trusted else NONE
            contigs.append(Contig(Source(f"{self.name}.s{number}", size, self.name), start))
        return contigs

    def _remarked_size(self, number: int, starts: dict[int, int]) -> int:
        """Return a contig's size, or NONE unless the next has a row or a row reaches the genome's end."""
        rows_end = self.stated.remarks[number].high - self.origin
        padding = _PADDING if self.is_padded else 0
        if number + 1 in starts:
            end = starts[number + 1] - padding
            # A row can run across the end of a contig only where no padding follows.
            fits = max(rows_end, starts[number]) <= end or not self.is_padded
            return end - starts[number] if fits else NONE
        # Some releases count the padding in the length that they state, and some do not.
        genome_ends = (self.stated.length, self.stated.length + padding * (number - 1))
        return rows_end - starts[number] if rows_end == self.reach and rows_end in genome_ends else NONE

    def by_records(self, records: list[SequenceRecord]) -> list[Contig]:
        """Return a contig for each record of the genome's assembly, which must fit the alignment."""
        # Per record: where it would end without padding, and how many paddings come before it
        ends = list(accumulate(record.length for record in records))
        overlooked = _OVERLOOKED_BASES if self.origin == 0 else 0  # only Parsnp 1 counts from 0
        paddings_before = list(accumulate((end >= overlooked for end in ends[:-1]), initial=0))
        padding = self._padding_size(ends, paddings_before[-1])

        bases = ends[-1]
        padded_bases = bases + padding * paddings_before[-1]
        if self.reach > padded_bases or self.stated.length not in (NONE, padded_bases, bases):
            aligned = max(self.stated.length, self.reach)
            cause = (
                f"its records have {bases:,} bases, which does not fit the {aligned:,} "
                f"of {self.name} in the alignment. Give the assembly that was aligned."
            )
            raise InputError(cause, records[0].path)

        contigs = []
        seen: set[str] = set()
        for record, end, paddings in zip(records, ends, paddings_before, strict=True):
            if record.name in seen:
                cause = f"an earlier record is named {record.name} too. Rename one."
                raise InputError(cause, record.path, record.line)
            seen.add(record.name)
            source = Source(self._qualified(record.name), record.length, self.name)
            padded_end = end + padding * paddings
            contigs.append(Contig(source, padded_end - record.length, padded_end))
        return contigs

    def _qualified(self, contig_name: str) -> str:
        """Return a contig's name with the genome's before it, unless it has that already."""
        if contig_name.startswith((f"{self.name}.", f"{self.name}#")):
            return contig_name
        return f"{self.name}.{contig_name}"

    def _padding_size(self, ends: list[int], count: int) -> int:
        """Return the size of each of `count` paddings between records that have these unpadded `ends`."""
        if not (self.is_padded and count):
            return 0
        if self.stated.length > ends[-1]:
            return (self.stated.length - ends[-1]) // count
        # Parsnp's latest releases state the length without padding. The last contig's start then shows it.
        last = max(self.stated.remarks, default=1)
        if not 1 < last <= len(ends) or not self.stated.remarks[last].starts:
            return _PADDING
        unpadded_start = ends[last - 2]
        shift = self.stated.remarks[last].start - self.origin - unpadded_start
        return max(0, shift) // (last - 1)
