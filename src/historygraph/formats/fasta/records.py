"""Named sequences, each under a `>` line, read into a spool: assemblies, and the rows of aligned FASTA."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from historygraph.files import text
from historygraph.files.cleaning import count_lines
from historygraph.homology.alignments.alignment import SequenceRecord
from historygraph.runtime.errors import InputError
from historygraph.runtime.scratch.spool import Spool

BASES = b"ACGTUNRYKMSWBDHVXacgtunrykmswbdhvx"
_NOT_SEQUENCE = b">;#"  # each starts a header or a comment


def read_records(file: text.Input, spool: Spool, marks: bytes) -> list[SequenceRecord]:
    """Append the letters of every record to `spool`, and return the records.

    The letters may be bases, and the `marks` that an alignment has besides.
    """
    records: list[SequenceRecord] = []
    for line, data in text.chunks(file):
        for sequence, remark in _sequences_and_remarks(data):
            _refuse_stray_letters(sequence, marks, bool(records), file.path, line)
            letters = _without_blanks(sequence)
            if letters:
                spool.append(np.frombuffer(letters, np.uint8))
                records[-1].length += len(letters)
            line += count_lines(sequence)

            if remark.startswith(b">"):
                words = remark[1:].split()
                before_on_line = sequence.rpartition(b"\n")[2]
                if before_on_line.strip() or not words:
                    cause = "a record must start on a new line, with '>' and a name. Correct the line."
                    raise InputError(cause, file.path, line)
                record = SequenceRecord(name=words[0].decode(), path=file.path, line=line, offset=spool.size)
                record.description = b" ".join(words[1:]).decode()
                records.append(record)
    if not records:
        raise InputError("it holds no FASTA record. Check the file.", file.path)
    return records


def _sequences_and_remarks(lines: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Yield each stretch of sequence with the header or comment after it, which is empty for the last.

    That runs up to its line's LF. A regular expression would be many times slower than these searches.
    """
    start = 0
    next_place = {mark: lines.find(mark) for mark in _NOT_SEQUENCE}
    while ahead := [place for place in next_place.values() if place >= 0]:
        remark_start = min(ahead)
        remark_end = lines.index(b"\n", remark_start)
        yield lines[start:remark_start], lines[remark_start:remark_end]
        start = remark_end
        # Only a mark that has been passed is sought again, so the text is searched once for each.
        for mark, place in next_place.items():
            if 0 <= place < start:
                next_place[mark] = lines.find(mark, start)
    yield lines[start:], b""


def _refuse_stray_letters(sequence: bytes, marks: bytes, in_record: bool, path: str, line: int) -> None:
    """Raise `InputError` at the first byte that does not belong in text which starts in this `line`."""
    allowed = text.BLANKS + (BASES + marks if in_record else b"")
    stray = sequence.translate(None, allowed)
    if not stray:
        return
    line += sequence.count(b"\n", 0, sequence.index(stray[:1]))
    if not in_record:
        raise InputError("this is not FASTA, where a record starts with '>'. Check the file.", path, line)
    letter = stray[:4].decode(errors="replace")[0]  # a character has up to four bytes
    if not marks:
        advice = "Give DNA without gaps"
    elif letter == "=":  # the first alignment block is longer than what the signatures are shown
        advice = "If this is XMFA, start it with the line '#FormatVersion XMFA'"
    else:
        advice = "Give DNA"
    raise InputError(f"{letter!r} is not a base. {advice}.", path, line)


def _without_blanks(sequence: bytes) -> bytes:
    for blank in text.BLANKS:
        sequence = sequence.replace(bytes([blank]), b"")
    return sequence
