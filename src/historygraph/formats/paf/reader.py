"""PAF as an alignment. Each line needs its CIGAR, as a `cg` or a `cs` tag."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from historygraph.files.text import Input, lines, quoted_input
from historygraph.homology.alignments.parts import InvalidRows, Part, ReaderOptions
from historygraph.homology.alignments.unspelled import AlignedRange, UnspelledPair, read_pairs
from historygraph.model.ids import Lengths
from historygraph.runtime.arrays import Bytes
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run

_RANGE = r"\s+([0-9]{1,18})\s+([0-9]{1,18})\s+([0-9]{1,18})\s+"  # a sequence's size, a start and an end
# The twelve fields that every line has
_FIELDS = re.compile(rf"\s*(\S+){_RANGE}([+*-])\s+(\S+){_RANGE}[0-9]+\s+[0-9]+\s+[0-9]+(?!\S)")
_CG_TAG = re.compile(r"\scg:Z:(\S+)", re.IGNORECASE)
_CS_TAG = re.compile(r"\scs:Z:(\S+)", re.IGNORECASE)

_CIGAR = re.compile(r"(?:[0-9]{1,18}+[MIDNSH=X])++")
_DIGITS = b"0123456789"
_LETTERS_AS_BLANKS = str.maketrans("MIDNSH=X", " " * 8)
_CS_OPERATION = re.compile(r":[0-9]{1,18}|[=+-][A-Z]+|\*[A-Z]{2}|~[A-Z]{2}[0-9]{1,18}[A-Z]{2}")
_CIGAR_LETTER_OF = {"=": "M", "+": "I", "-": "D"}


class _NoCigarError(Exception):
    """A line that says only roughly where its query lies. Skipping such lines would leave none."""


def read_paf(file: Input, reading: ReaderOptions, run: Run) -> Part:
    """Return the rows of a PAF, with the bases of `--fasta`. The target is each block's first row."""
    invalid = InvalidRows(reading.skip_invalid)
    return read_pairs(_pairs(file, invalid), invalid, file.path, reading, run)


def _pairs(file: Input, invalid: InvalidRows) -> Iterator[UnspelledPair]:
    """Yield the alignment on each line that has one."""
    for number, line in lines(file):
        if not line or line.lstrip().startswith("#"):
            continue
        try:
            pair = _parse_line(line, number)
        except _NoCigarError:
            cause = (
                "the line has no cg or cs tag with its CIGAR. Unless it is truncated, run minimap2 with -c."
            )
            raise InputError(cause, file.path, number) from None
        except InputError as error:
            invalid.add(InputError(error.cause, file.path, number))
        else:
            if pair:
                yield pair


def _parse_line(line: str, number: int) -> UnspelledPair | None:
    """Return a line's alignment, or None if it says that its query has none."""
    fields = _FIELDS.match(line)
    if not fields:
        raise InputError(f"{quoted_input(line)} lacks the twelve fields of PAF")
    strand = fields[5]
    if strand == "*":
        return None
    query = AlignedRange(fields[1], int(fields[2]), int(fields[3]), int(fields[4]), reverse=strand == "-")
    target = AlignedRange(fields[6], int(fields[7]), int(fields[8]), int(fields[9]), reverse=False)

    letters, lengths = _operations(_cigar_of(line[fields.end() :]))
    is_match = (letters == ord("M")) | (letters == ord("=")) | (letters == ord("X"))
    is_intron = letters == ord("N")
    of_target = lengths * (is_match | is_intron | (letters == ord("D")))
    of_query = lengths * (is_match | (letters == ord("I")))
    return UnspelledPair(number, (target, query), (of_target, of_query), is_skip=is_intron)


def _cigar_of(tags: str) -> str:
    """Return the CIGAR that a line's tags hold, in upper case."""
    if found := _CG_TAG.search(tags):
        return found[1].upper()
    found = _CS_TAG.search(tags)
    if not found:
        raise _NoCigarError
    operations = _CS_OPERATION.findall(found[1].upper())
    if sum(map(len, operations)) != len(found[1]):
        raise InputError(f"the cs tag {quoted_input(found[1])} is malformed or truncated")
    return "".join(map(_as_cigar, operations))


def _as_cigar(operation: str) -> str:
    """Return one operation of a cs tag as a CIGAR has it."""
    sign = operation[0]
    if sign == ":":
        return f"{operation[1:]}M"
    if sign == "*":
        return "1M"
    if sign == "~":  # its length lies between two splice signals
        return f"{operation[3:-2]}N"
    return f"{len(operation) - 1}{_CIGAR_LETTER_OF[sign]}"


def _operations(cigar: str) -> tuple[Bytes, Lengths]:
    """Return the letter and the length of each operation of a CIGAR."""
    if not _CIGAR.fullmatch(cigar):
        raise InputError(f"the CIGAR {quoted_input(cigar)} is malformed or truncated")
    letters = np.frombuffer(cigar.encode().translate(None, _DIGITS), np.uint8)
    return letters, np.array(cigar.translate(_LETTERS_AS_BLANKS).split(), np.int64)
