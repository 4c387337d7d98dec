"""The one place that reads text, so that every reader sees UTF-8 lines that end in LF.

Compression, byte-order marks, UTF-16 and other line ends are recognised by content, also on a pipe.
"""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from itertools import chain
from typing import NamedTuple

from historygraph.files import limits
from historygraph.files.cleaning import clean_text, count_lines
from historygraph.files.compression import ChunkedFile, unpacked
from historygraph.runtime.errors import InputError

CHUNK_BYTES = 1 << 22
BLANKS = b" \t\n\v\f"

_MAGIC_BYTES = 512
_LONGEST_QUOTE = 60  # characters of input in a message


class Input(io.BufferedReader):
    """An open file of clean text. `magic` holds its first bytes as they were, once unpacked."""

    def __init__(self, raw_chunks: Iterator[bytes], path: str):
        head = next(raw_chunks, b"")
        self.path = path
        self.magic = head[:_MAGIC_BYTES]
        self._chunks = clean_text(head, raw_chunks, path)
        self._looked_at: list[bytes] = []  # what `start` has taken from the chunks, and reads give first
        super().__init__(ChunkedFile(chain(self._looked_at, self._chunks)))

    @cached_property
    def start(self) -> bytes:
        """The first megabytes of lines, which are still to be read. Ask for them before any read."""
        # Two chunks, since the first may be a single line.
        start = next(self._chunks, b"") + next(self._chunks, b"")
        self._looked_at.append(start)
        return start


Readable = str | os.PathLike[str] | Input


class Chunk(NamedTuple):
    """Whole lines, each with its LF."""

    line: int  # the 1-based number of the first
    data: bytes


@contextmanager
def open_input(source: Readable, name: str | None = None) -> Iterator[Input]:
    """Open a path, or `-` for standard input. An input that is open already is passed through.

    Messages call the file `name`, if that is given.
    """
    if isinstance(source, Input):
        yield source
        return
    path = name or os.fspath(source)
    with ExitStack() as stack:
        try:
            file = sys.stdin.buffer if path == "-" else stack.enter_context(open(source, "rb"))
        except OSError as error:
            raise InputError(f"cannot read it: {error.strerror}. Check the path.", path) from error
        yield stack.enter_context(Input(unpacked(file, path), path))


def chunks(source: Readable, cut: Callable[[bytes], int] = len) -> Iterator[Chunk]:
    """Yield the text in chunks of a few megabytes.

    `cut(lines)` gives the last offset in some whole lines at which a chunk may end, or else -1. With it, a
    reader gets whole alignment blocks.
    """
    with open_input(source) as file:
        line = 1
        # What has been read since the last cut
        held: list[bytes | memoryview] = []
        held_bytes = 0
        held_lines = 0
        while data := file.read(CHUNK_BYTES):
            if not data.endswith(b"\n"):
                data += file.readline()
            end = cut(data)
            if end < 0:
                held_bytes += len(data)
                held_lines += count_lines(data)
                _check_block_size(held_bytes, held_lines, file.path, line)
                held.append(data)
                continue

            _check_block_size(held_bytes + end, 0, file.path, line)
            whole = b"".join([*held, memoryview(data)[:end]])
            held = [data[end:]]
            held_bytes = len(data) - end
            held_lines = 0
            if whole:
                yield Chunk(line, whole)
                line += count_lines(whole)
        if held_bytes:
            yield Chunk(line, b"".join(held))


def _check_block_size(size: int, line_count: int, path: str, line: int) -> None:
    """Refuse text from `line` on that has grown too long without a place to cut it."""
    if size > limits.MAX_BLOCK or line_count > limits.MAX_BLOCK_LINES:
        cause = (
            f"a block from here on is over the limit of {limits.MAX_BLOCK:,} bytes or "
            f"{limits.MAX_BLOCK_LINES:,} lines. Check the format, or split the block."
        )
        raise InputError(cause, path, line)


def lines(source: Readable) -> Iterator[tuple[int, str]]:
    """Yield each line with its 1-based number, without its line end and trailing blanks."""
    for chunk in chunks(source):
        for number, line in enumerate(chunk.data.decode().split("\n")[:-1], chunk.line):
            yield number, line.rstrip()


def quoted_input(text: str | bytes) -> str:
    """Return some input in quotes, short and harmless enough for a message."""
    shown = text[:200].decode(errors="replace") if isinstance(text, bytes) else text
    if len(shown) > _LONGEST_QUOTE:
        shown = shown[: _LONGEST_QUOTE - len("...")] + "..."
    return repr(shown)
