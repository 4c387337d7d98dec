"""UCSC chains as an alignment.

Each line under a `chain` line has a gapless stretch, and the gaps after it in the target and in the query.
The last line has no gaps.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from historygraph.files.text import Input, lines, quoted_input
from historygraph.homology.alignments.parts import InvalidRows, Part, ReaderOptions
from historygraph.homology.alignments.unspelled import AlignedRange, UnspelledPair, read_pairs
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run

_NUMBER = r"[0-9]{1,18}"
_RANGE = rf"\s+(\S+)\s+({_NUMBER})\s+([+-])\s+({_NUMBER})\s+({_NUMBER})"  # name, size, strand, start, end
_HEADER = re.compile(rf"chain\s+\S+{_RANGE}{_RANGE}(?:\s+\S+)?", re.IGNORECASE)
_STRETCH_AND_GAPS = re.compile(rf"{_NUMBER}\s+{_NUMBER}\s+{_NUMBER}")
_LAST_STRETCH = re.compile(_NUMBER)
_COMMENT = re.compile(r"(?:^|\s)#.*")

# A judgement, not tuned. Chains leap over whole rearrangements, whose bases each chain would spell.
_LONGEST_INDEL = 10_000

_NumberedLines = list[tuple[int, str]]


def read_chains(file: Input, reading: ReaderOptions, run: Run) -> Part:
    """Return the rows of a chain file, with the bases of `--fasta`."""
    invalid = InvalidRows(reading.skip_invalid)
    return read_pairs(_pairs(file, invalid), invalid, file.path, reading, run)


def _pairs(file: Input, invalid: InvalidRows) -> Iterator[UnspelledPair]:
    """Yield the alignment of each valid chain."""
    for chain in _lines_by_chain(file):
        try:
            pair = _parse_chain(chain, file.path)
        except InputError as error:
            invalid.add(error)
        else:
            yield pair


def _lines_by_chain(file: Input) -> Iterator[_NumberedLines]:
    """Yield each `chain` line with those under it. Comments and blank lines are gone."""
    chain: _NumberedLines = []
    for number, line in lines(file):
        text = _COMMENT.sub("", line).strip()
        if chain and text.lower().startswith("chain"):
            yield chain
            chain = []
        if text:
            chain.append((number, text))
    if chain:
        yield chain


def _parse_chain(chain: _NumberedLines, path: str) -> UnspelledPair:
    """Return the alignment in the lines of one chain. Stretches and gaps take turns as its operations."""
    (first_line, title), *body = chain
    header = _HEADER.fullmatch(title)
    if not header:
        raise InputError(f"{quoted_input(title)} is not the first line of a chain", path, first_line)
    for number, text in body[:-1]:
        if not _STRETCH_AND_GAPS.fullmatch(text):
            raise InputError(f"{quoted_input(text)} is not a size and two gaps", path, number)
    last_line, last_text = chain[-1]
    if not _LAST_STRETCH.fullmatch(last_text):
        raise InputError("the chain does not end with a size alone, so it is truncated", path, last_line)

    numbers = np.array(" ".join(text for _, text in body).split(), np.int64)
    of_target = np.delete(numbers, slice(2, None, 3))
    of_query = np.delete(numbers, slice(1, None, 3))
    # A gap in both sequences holds bases that could not be aligned, and so is no indel.
    is_skip = (np.minimum(of_target, of_query) > 0) | (np.maximum(of_target, of_query) > _LONGEST_INDEL)
    is_skip[::2] = False
    ranges = (_forward_range(*header.groups()[:5]), _forward_range(*header.groups()[5:]))
    return UnspelledPair(first_line, ranges, (of_target, of_query), is_skip)


def _forward_range(name: str, size: str, strand: str, start: str, end: str) -> AlignedRange:
    """Return the range in five fields of a `chain` line, where a minus strand counts from the far end."""
    if strand == "+":
        return AlignedRange(name, int(size), int(start), int(end), reverse=False)
    return AlignedRange(name, int(size), int(size) - int(end), int(size) - int(start), reverse=True)
