"""Pairwise alignments that give only positions, as PAF and chains do. `--fasta` spells out their rows."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from historygraph.files import text
from historygraph.homology.alignments.alignment import Assembly, SequenceRecord, Source
from historygraph.homology.alignments.file_labels import file_labels
from historygraph.homology.alignments.gapped_blocks import GAP, GappedRow, read_blocks
from historygraph.homology.alignments.names import is_bare, longest_match
from historygraph.homology.alignments.parts import InvalidRows, Part, ReaderOptions
from historygraph.model.dna import CODE, COMPLEMENT, UNKNOWN
from historygraph.model.ids import Bases, Lengths
from historygraph.runtime.arrays import Mask, offsets
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import release
from historygraph.runtime.wording import listing

# Unrelated DNA matches at 25 to 35% of its columns, and what aligners report at over 50%. Over this many
# columns, chance does not blur the two.
_LEAST_IDENTITY = 0.4
_COLUMNS_TO_JUDGE = 200
_COLUMNS_COMPARED = 10_000  # of a block, to bound the time


class AlignedRange(NamedTuple):
    """The part of one sequence that a pairwise alignment covers."""

    name: str
    size: int  # of the whole sequence
    start: int  # on the forward strand
    end: int
    reverse: bool


class UnspelledPair(NamedTuple):
    """One pairwise alignment, as a series of operations. Each takes bases of one sequence, or of both."""

    line: int
    ranges: tuple[AlignedRange, AlignedRange]  # of the target, and of the query
    taken: tuple[Lengths, Lengths]  # per operation: the bases of the target, and those of the query
    is_skip: Mask  # per operation: whether it passes over its bases, and says nothing of their homology


class _Candidate(NamedTuple):
    """A record of `--fasta`, which the name and size of a range may mean."""

    assembly: int
    record: SequenceRecord
    source: Source


def read_pairs(
    pairs: Iterable[UnspelledPair], invalid: InvalidRows, path: str, reading: ReaderOptions, run: Run
) -> Part:
    """Return the rows of some pairwise alignments. `invalid` counts the lines that their reader skips."""
    if not reading.assemblies:
        raise InputError("this format holds no bases. Give the aligned assemblies with --fasta.", path)
    speller = _Speller(reading.assemblies, invalid, path)
    part = read_blocks(speller.blocks(pairs), path, reading.skip_invalid, run)
    part.invalid.include(invalid)
    return part


def _candidates_by_name(assemblies: Sequence[Assembly]) -> dict[str, list[_Candidate]]:
    """Return the records that each name may mean: their own, or that with their file's genome in front.

    One of several files is a genome, unless its records name theirs. If two files share a name, the
    sequences of all such files get their genome in front.
    """
    labels = file_labels([assembly.path for assembly in assemblies])
    names = [name for assembly in assemblies for name in {record.name for record in assembly.records}]
    are_shared = len(set(names)) < len(names)
    by_name = defaultdict(list)
    for number, assembly in enumerate(assemblies):
        label = assembly.genome or labels[assembly.path]
        lacks_genomes = are_shared or any(is_bare(record.name) for record in assembly.records)
        genome = label if assembly.genome or (len(assemblies) > 1 and lacks_genomes) else None
        for record in assembly.records:
            full_name = record.name if longest_match(record.name, [label]) else f"{label}.{record.name}"
            for name in {record.name, full_name}:
                source = Source(full_name if are_shared else name, record.length, genome)
                by_name[name].append(_Candidate(number, record, source))
    return by_name


class _Speller:
    """Makes alignment blocks of the pairs of one file."""

    def __init__(self, assemblies: Sequence[Assembly], invalid: InvalidRows, path: str):
        self._bases = assemblies[0].text
        self._candidates = _candidates_by_name(assemblies)
        self._invalid = invalid
        self._path = path
        # The assemblies that are sure to hold some target, and some query
        self._assemblies_of_side: tuple[set[int], set[int]] = (set(), set())

    def blocks(self, pairs: Iterable[UnspelledPair]) -> Iterator[list[GappedRow]]:
        """Yield the blocks of all pairs. One that fits several records waits until the others are known."""
        waiting = []
        for pair in pairs:
            fitting = [self._fitting(span, pair.line) for span in pair.ranges]
            for candidates, assemblies in zip(fitting, self._assemblies_of_side, strict=True):
                if len(candidates) == 1:
                    assemblies.add(candidates[0].assembly)
            if all(len(candidates) == 1 for candidates in fitting):
                yield from self._blocks_of(pair, fitting)
            elif all(fitting):
                waiting.append((pair, fitting))
        for pair, fitting in waiting:
            yield from self._blocks_of(pair, fitting)

    def _fitting(self, span: AlignedRange, line: int) -> list[_Candidate]:
        """Return the records that have a range's name and size. If there is none, the line is invalid."""
        named = self._candidates.get(span.name, [])
        fitting = [candidate for candidate in named if candidate.record.length == span.size]
        if not fitting:
            cause = f"--fasta has no record named {text.quoted_input(span.name)}"
            if named:
                record = named[0].record
                cause = f"{span.name} has {span.size:,} bases here and {record.length:,} in {record.path}"
            self._invalid.add(InputError(f"{cause}, so an aligned assembly is lacking", self._path, line))
        return fitting

    def _chosen(self, fitting: list[_Candidate], side: int, line: int) -> _Candidate:
        """Return the one record that fits, or else that of the assembly which holds the rest of its side."""
        if len(fitting) == 1:
            return fitting[0]
        likely = [
            candidate for candidate in fitting if {candidate.assembly} == self._assemblies_of_side[side]
        ]
        if len(likely) == 1:
            return likely[0]
        record = fitting[0].record
        cause = (
            f"{record.name} of {record.length:,} bases may be any of {len(fitting)} records in "
            f"{listing({candidate.record.path for candidate in fitting})}. "
            "Give each a name of its own, as in human.chr1, and align them again."
        )
        raise InputError(cause, self._path, line)

    def _blocks_of(self, pair: UnspelledPair, fitting: list[list[_Candidate]]) -> Iterator[list[GappedRow]]:
        """Yield a block for each series of a pair's operations between skips, if the pair is valid."""
        chosen = [self._chosen(candidates, side, pair.line) for side, candidates in enumerate(fitting)]
        fault = _fault_of(pair)
        if fault:
            self._invalid.add(InputError(fault, self._path, pair.line))
            return
        columns = np.maximum(*pair.taken)
        taken_before = [offsets(taken) for taken in pair.taken]
        for low, high in _series(columns, pair.is_skip):
            block = []
            for span, candidate, before in zip(pair.ranges, chosen, taken_before, strict=True):
                size = int(before[high] - before[low])
                start = int(span.end - before[high] if span.reverse else span.start + before[low])
                has_base = np.repeat(np.diff(before[low : high + 1]) > 0, columns[low:high])
                gapped = np.full(len(has_base), GAP, np.uint8)
                gapped[has_base] = self._read(candidate.record.offset + start, size, span.reverse)
                block.append(
                    GappedRow(pair.line, candidate.source, start, size, span.reverse, gapped.tobytes())
                )
            if _are_unrelated(block):
                names = " and ".join(span.name for span in pair.ranges)
                cause = f"{names} are unrelated here, so --fasta is not what was aligned"
                self._invalid.add(InputError(cause, self._path, pair.line))
            else:
                yield block

    def _read(self, offset: int, size: int, reverse: bool) -> Bases:
        """Return some of the assemblies' bases, on either strand."""
        bases = self._bases[offset : offset + size].copy()
        release(self._bases)
        return COMPLEMENT[bases[::-1]] if reverse else bases


def _fault_of(pair: UnspelledPair) -> str | None:
    """Return why a pair's operations do not fit its ranges, or None if they do."""
    for span, taken in zip(pair.ranges, pair.taken, strict=True):
        if not 0 <= span.start <= span.end <= span.size:
            return f"the range of {span.name} does not lie within its {span.size:,} bases"
        total = taken.sum(dtype=np.float64)  # which cannot overflow, and is exact for any real sequence
        if total != span.end - span.start:
            return (
                f"the alignment takes {total:,.0f} bases of {span.name}, and its range has "
                f"{span.end - span.start:,}, so the file is truncated or damaged"
            )
    return None


def _series(columns: Lengths, is_skip: Mask) -> list[tuple[int, int]]:
    """Return where the operations of each block start and end. A block has no skip, and is about a chunk."""
    chunk = offsets(columns)[:-1] // text.CHUNK_BYTES
    opens = np.diff(chunk, prepend=-1) > 0
    opens |= is_skip
    opens[1:] |= is_skip[:-1]
    bounds = [*np.flatnonzero(opens).tolist(), len(columns)]
    return [(low, high) for low, high in pairwise(bounds) if not is_skip[low]]


def _are_unrelated(block: list[GappedRow]) -> bool:
    """Return whether the two rows of a block match no better than chance would have them."""
    one, other = (CODE[np.frombuffer(row.text[:_COLUMNS_COMPARED], np.uint8)] for row in block)
    matches = (one == other)[(one < UNKNOWN) & (other < UNKNOWN)]
    return len(matches) >= _COLUMNS_TO_JUDGE and bool(matches.mean() < _LEAST_IDENTITY)
