"""The one place that reads text, so that every reader sees UTF-8 lines that end in LF.

Compression, byte-order marks, UTF-16 and other line ends are recognised by content, also on a pipe.
"""

from __future__ import annotations

import codecs
import io
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from historygraph.files import limits
from historygraph.files.compression import PieceReader, unpacked
from historygraph.runtime.errors import InputError

CHUNK_BYTES = 1 << 22
BLANKS = b" \t\n\v\f"
_HELD_PIECES = 8  # of one line, before they are passed on

_WIDE_ENCODINGS = {
    "utf-32-le": rb"\xff\xfe\0\0",
    "utf-32-be": rb"\0\0\xfe\xff",
    "utf-16-le": rb"\xff\xfe|[^\0]\0[^\0]\0",
    "utf-16-be": rb"\xfe\xff|\0[^\0]\0[^\0]",
}
# What editors leave in text unseen: byte-order marks, zero-width spaces and no-break spaces.
_INVISIBLE = {"\ufeff": "", "\u200b": "", "\u00a0": " "}


class Input(io.BufferedReader):
    """An open file of clean text. `magic` holds its first bytes as they were, once unpacked."""

    def __init__(self, pieces: Iterator[bytes], path: str):
        head = next(pieces, b"")
        self.path, self.magic = path, head[:512]
        self._pieces, self._ahead = _clean_lines(_as_utf8(head, pieces, path), path), list[bytes]()
        super().__init__(PieceReader(chain(self._ahead, self._pieces)))

    @cached_property
    def start(self) -> bytes:
        """The first megabytes of lines, which are still to be read. Ask for them before any read."""
        self._ahead.append(next(self._pieces, b"") + next(self._pieces, b""))  # the first may be one line
        return self._ahead[0]


Readable = str | os.PathLike[str] | Input


class Chunk(NamedTuple):
    """Whole lines, each with its LF."""

    line: int  # the 1-based number of the first
    data: bytes


@contextmanager
def open_input(source: Readable, name: str | None = None) -> Iterator[Input]:
    """Open a path, or `-` for standard input; an open input is passed through.

    Messages call the file `name`, if that is given.
    """
    with ExitStack() as stack:
        if not isinstance(source, Input):
            path = name or os.fspath(source)
            try:
                file = sys.stdin.buffer if path == "-" else stack.enter_context(open(source, "rb"))
            except OSError as error:
                raise InputError(f"cannot read it: {error.strerror}. Check the path.", path) from error
            source = stack.enter_context(Input(unpacked(file, path), path))
        yield source


def chunks(source: Readable, cut: Callable[[bytes], int] = len) -> Iterator[Chunk]:
    """The text in chunks of a few megabytes.

    `cut(lines)` gives the last offset in some whole lines at which a chunk may end, or else -1.
    """
    with open_input(source) as file:
        line, held, held_bytes, held_lines = 1, list[bytes | memoryview](), 0, 0
        while data := file.read(CHUNK_BYTES):
            if not data.endswith(b"\n"):
                data += file.readline()
            end = cut(data)
            held_bytes += len(data) if end < 0 else end
            held_lines = held_lines + count_lines(data) if end < 0 else 0
            if held_bytes > limits.MAX_BLOCK or held_lines > limits.MAX_BLOCK_LINES:
                cause = (
                    f"a block from here on is over the limit of {limits.MAX_BLOCK:,} bytes or "
                    f"{limits.MAX_BLOCK_LINES:,} lines. Check the format, or split the block."
                )
                raise InputError(cause, file.path, line)
            if end < 0:
                held.append(data)
                continue
            whole = b"".join([*held, memoryview(data)[:end]])
            held, held_bytes = [data[end:]], len(data) - end
            if whole:
                yield Chunk(line, whole)
                line += count_lines(whole)
        if held_bytes:
            yield Chunk(line, b"".join(held))


def lines(source: Readable) -> Iterator[tuple[int, str]]:
    """Each line with its 1-based number, without its line end and trailing blanks."""
    for chunk in chunks(source):
        yield from enumerate((line.rstrip() for line in chunk.data.decode().split("\n")[:-1]), chunk.line)


def count_lines(data: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def excerpt(text: str | bytes) -> str:
    """A piece of input, short and harmless enough for a message."""
    shown = text[:200].decode(errors="replace") if isinstance(text, bytes) else text
    return repr(shown if len(shown) <= 60 else shown[:57] + "...")


def _as_utf8(head: bytes, rest: Iterator[bytes], path: str) -> Iterator[bytes]:
    encoding = next((name for name, start in _WIDE_ENCODINGS.items() if re.match(start, head)), None)
    if encoding is None:
        yield from chain([head], rest)
        return
    try:
        yield from (text.encode() for text in codecs.iterdecode(chain([head], rest), encoding))
    except UnicodeError as error:
        cause = f"it starts like {encoding.upper()} text but is truncated or is not text. Save it as UTF-8."
        raise InputError(cause, path) from error


def _with_line_feeds(pieces: Iterator[bytes]) -> Iterator[bytes]:
    held = b""
    for piece in pieces:
        piece = held + piece
        held = b""
        if b"\r" in piece:
            held = piece[len(piece[:-2]) + len(piece[-2:].rstrip(b"\r")) :]  # its LF may come next
            piece = piece[: len(piece) - len(held)]
            piece = piece.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        yield piece
    yield held.replace(b"\r", b"\n")


def _clean_lines(pieces: Iterator[bytes], path: str) -> Iterator[bytes]:
    """Pieces that hold whole lines, or megabytes of a longer one."""
    line, held, held_bytes = 1, list[bytes](), 0
    begun = b""  # stands for what has been passed on of this line: `#` for a comment, or else `x`
    for piece in _with_line_feeds(pieces):
        if b"\0" in piece:
            cause = "it holds a zero byte, so it is damaged or is not text. Check the file."
            raise InputError(cause, path, line + piece.count(b"\n", 0, piece.index(b"\0")))
        end = piece.rfind(b"\n") + 1
        held_bytes += piece.index(b"\n") if end else len(piece)
        if held_bytes > limits.MAX_LINE:
            cause = f"the line is over the limit of {limits.MAX_LINE:,} bytes. Split it."
            raise InputError(cause, path, line)
        if end:
            whole = b"".join([begun, *held, memoryview(piece)[:end]])
            yield _checked(whole, path, line)[len(begun) :]
            line, held, held_bytes, begun = line + count_lines(whole), [], len(piece) - end, b""
        elif len(held) >= _HELD_PIECES and b" " <= piece[:1] <= b"~":  # so no character is cut in two
            part = _checked(b"".join([begun, *held]), path, line)
            yield part[len(begun) :]
            held, begun = [], b"#" if part.lstrip().startswith(b"#") else b"x" * bool(part.strip())
        held.append(piece[end:])
    if last := b"".join(held).rstrip(b"\x1a"):  # the end-of-file mark of DOS
        yield _checked(begun + last + b"\n", path, line)[len(begun) :]


def _checked(data: bytes, path: str, line: int) -> bytes:
    if data.isascii():
        return data
    text = data.decode(errors="surrogateescape")
    for invisible, replacement in _INVISIBLE.items():
        text = text.replace(invisible, replacement)
    for found in re.finditer("[\udc80-\udcff].*", text):
        start = text.rfind("\n", 0, found.start()) + 1
        if not text[start : found.start()].lstrip().startswith("#"):  # a comment may be in any code page
            cause = f"byte 0x{ord(found[0][0]) & 0xFF:02X} is not UTF-8. Save the file as UTF-8."
            raise InputError(cause, path, line + text.count("\n", 0, start))
    return text.encode(errors="replace")
