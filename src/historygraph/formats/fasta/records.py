"""Named sequences, each under a `>` line, read into a spool: assemblies, and the rows of aligned FASTA."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from historygraph.files import text
from historygraph.homology.alignments.alignment import Record
from historygraph.runtime.errors import InputError
from historygraph.runtime.scratch.spool import Spool

_BASES = b"ACGTUNRYKMSWBDHVXacgtunrykmswbdhvx"
_NOT_SEQUENCE = b">;#"  # each starts a header or a comment


def read_records(file: text.Input, spool: Spool, marks: bytes) -> list[Record]:
    """Append the text of every record to `spool`. It may hold bases, and `marks`."""
    records: list[Record] = []
    for line, data in text.chunks(file):
        at_line_start = True
        for index, piece in enumerate(_split(data)):
            if index % 2 == 0:
                _add_text(records, piece, marks, spool, file.path, line)
                line += text.count_lines(piece)
                at_line_start = not piece.rpartition(b"\n")[2].strip()
            elif piece.startswith(b">"):
                if not at_line_start or not piece[1:].strip():
                    cause = "a record must start on a new line, with '>' and a name. Correct the line."
                    raise InputError(cause, file.path, line)
                records.append(Record(piece[1:].split()[0].decode(), file.path, line, spool.size))
    if not records:
        raise InputError("it holds no FASTA record. Check the file.", file.path)
    return records


def _split(lines: bytes) -> Iterator[bytes]:
    """Sequence, and the rest of a line that is none, in turns. A pattern would be many times slower."""
    start, ahead = 0, {mark: lines.find(mark) for mark in _NOT_SEQUENCE}
    while found := [place for place in ahead.values() if place >= 0]:
        begin = min(found)
        yield lines[start:begin]
        start = lines.index(b"\n", begin)
        yield lines[begin:start]
        ahead = {mark: lines.find(mark, start) if 0 <= at < start else at for mark, at in ahead.items()}
    yield lines[start:]


def _add_text(records: list[Record], piece: bytes, marks: bytes, spool: Spool, path: str, line: int) -> None:
    if stray := piece.translate(None, text.BLANKS + (_BASES + marks if records else b"")):
        line += piece.count(b"\n", 0, piece.index(stray[:1]))
        if not records:
            raise InputError("this is not FASTA, where a record starts with '>'. Check the file.", path, line)
        letter = stray[:4].decode(errors="replace")[0]
        advice = "Give DNA" if marks else "Give DNA without gaps"
        if marks and letter == "=":  # the first block is longer than what sniffing sees
            advice = "If this is XMFA, start it with the line '#FormatVersion XMFA'"
        raise InputError(f"{letter!r} is not a base. {advice}.", path, line)
    for blank in text.BLANKS:
        piece = piece.replace(bytes([blank]), b"")
    if piece:
        spool.append(np.frombuffer(piece, np.uint8))
        records[-1].length += len(piece)
