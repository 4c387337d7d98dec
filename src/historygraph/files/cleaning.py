"""Turns the bytes of any text file into UTF-8 lines that end in LF, or says why they are no text."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from historygraph.files import limits
from historygraph.runtime.errors import InputError

_HELD_CHUNKS = 8  # of one line, before they are passed on
_DOS_END_OF_FILE = b"\x1a"

# How a file starts: with a byte-order mark, or with two ASCII characters. UTF-32 must be tried first.
_WIDE_ENCODINGS = {
    "utf-32-le": rb"\xff\xfe\0\0",
    "utf-32-be": rb"\0\0\xfe\xff",
    "utf-16-le": rb"\xff\xfe|[^\0]\0[^\0]\0",
    "utf-16-be": rb"\xfe\xff|\0[^\0]\0[^\0]",
}
# What editors leave in text unseen: byte-order marks, zero-width spaces and no-break spaces.
_INVISIBLE = {"\ufeff": "", "\u200b": "", "\u00a0": " "}
# `surrogateescape` decodes a byte that is not UTF-8 as one of these. The match runs to the line's end.
_FROM_STRAY_BYTE = re.compile("[\udc80-\udcff].*")


def count_lines(data: bytes) -> int:
    """Return the number of LFs. NumPy counts them faster than `bytes.count` does."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def clean_text(head: bytes, rest: Iterator[bytes], path: str) -> Iterator[bytes]:
    """Return a file's text in chunks that hold whole lines, or megabytes of a longer one.

    `head` is the first chunk of its bytes, which tells the encoding, and `rest` are the others.
    """
    return _checked_lines(_with_line_feeds(_as_utf8(head, rest, path)), path)


def _as_utf8(head: bytes, rest: Iterator[bytes], path: str) -> Iterator[bytes]:
    """Yield the chunks, recoded if they are UTF-16 or UTF-32."""
    chunks = chain([head], rest)
    encoding = next((name for name, start in _WIDE_ENCODINGS.items() if re.match(start, head)), None)
    if encoding is None:
        yield from chunks
        return
    try:
        for text in codecs.iterdecode(chunks, encoding):
            yield text.encode()
    except UnicodeError as error:
        cause = f"it starts like {encoding.upper()} text but is truncated or is not text. Save it as UTF-8."
        raise InputError(cause, path) from error


def _with_line_feeds(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Yield the chunks with an LF for each CR, CR LF, or CR CR LF, which is a CR LF converted twice."""
    held = b""
    for chunk in chunks:
        chunk = held + chunk
        held = b""
        if b"\r" in chunk:
            # Up to two CRs at the end wait for the next chunk, which may start with their LF.
            last_two = chunk[-2:]
            held = last_two[len(last_two.rstrip(b"\r")) :]
            chunk = chunk[: len(chunk) - len(held)]
            chunk = chunk.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        yield chunk
    yield held.replace(b"\r", b"\n")


def _checked_lines(chunks: Iterator[bytes], path: str) -> Iterator[bytes]:
    """Yield the text, checked, and cut anew at line ends. A last line gets an LF if it has none."""
    line = 1
    held: list[bytes] = []  # what has come of the current line, and has not been passed on
    line_bytes = 0
    # The check must know whether a line is a comment. This stands for the part that has been passed on.
    stand_in = b""
    for chunk in chunks:
        _refuse_zero_byte(chunk, path, line)
        lines_end = chunk.rfind(b"\n") + 1
        line_bytes += chunk.index(b"\n") if lines_end else len(chunk)
        if line_bytes > limits.MAX_LINE:
            cause = f"the line is over the limit of {limits.MAX_LINE:,} bytes. Split it."
            raise InputError(cause, path, line)

        if lines_end:
            whole_lines = b"".join([stand_in, *held, memoryview(chunk)[:lines_end]])
            yield _checked(whole_lines, path, line)[len(stand_in) :]
            line += count_lines(whole_lines)
            held = []
            line_bytes = len(chunk) - lines_end
            stand_in = b""
        elif len(held) >= _HELD_CHUNKS and b" " <= chunk[:1] <= b"~":
            # A long line is passed on in parts. Before an ASCII byte, no character is cut in two.
            part = _checked(b"".join([stand_in, *held]), path, line)
            yield part[len(stand_in) :]
            held = []
            stand_in = _stand_in_for(part)
        held.append(chunk[lines_end:])

    last_line = b"".join(held).rstrip(_DOS_END_OF_FILE)
    if last_line:
        yield _checked(stand_in + last_line + b"\n", path, line)[len(stand_in) :]


def _stand_in_for(line_start: bytes) -> bytes:
    """Return at most one byte that makes a line a comment, or none, as this start of it does."""
    text = line_start.lstrip()
    if text.startswith(b"#"):
        return b"#"
    return b"x" if text else b""


def _refuse_zero_byte(chunk: bytes, path: str, line: int) -> None:
    """Raise `InputError` at a zero byte in a chunk that starts in this `line`."""
    if b"\0" in chunk:
        cause = "it holds a zero byte, so it is damaged or is not text. Check the file."
        raise InputError(cause, path, line + chunk.count(b"\n", 0, chunk.index(b"\0")))


def _checked(data: bytes, path: str, line: int) -> bytes:
    """Return lines as UTF-8 without invisible characters. Only a comment may be in another code page."""
    if data.isascii():
        return data
    text = data.decode(errors="surrogateescape")
    for invisible, replacement in _INVISIBLE.items():
        text = text.replace(invisible, replacement)
    for stray in _FROM_STRAY_BYTE.finditer(text):
        line_start = text.rfind("\n", 0, stray.start()) + 1
        is_comment = text[line_start : stray.start()].lstrip().startswith("#")
        if not is_comment:
            byte = ord(stray[0][0]) & 0xFF
            cause = f"byte 0x{byte:02X} is not UTF-8. Save the file as UTF-8."
            raise InputError(cause, path, line + text.count("\n", 0, line_start))
    return text.encode(errors="replace")
