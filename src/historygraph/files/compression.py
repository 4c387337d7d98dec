"""The bytes of a file or pipe, unpacked if their content says that they are compressed."""

from __future__ import annotations

import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any, BinaryIO, Literal

from historygraph.files import limits
from historygraph.runtime.errors import InputError

PIECE_BYTES = 1 << 20

_MAGIC: dict[Literal["gz", "bz2", "xz", "zst"], bytes] = {
    "gz": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9]",
    "xz": rb"\xfd7zXZ\x00",
    "zst": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
}
_BGZIP_START = re.compile(rb"\x1f\x8b\x08\x04.{8}BC", re.DOTALL)
_BGZIP_END = bytes.fromhex("1b0003000000000000000000")  # how the empty last block ends
_MAX_LAYERS = 3  # a browser may compress a compressed download again


class PieceReader(io.RawIOBase):
    """Pieces of bytes as a file, which counts what it has taken and remembers the last of it."""

    def __init__(self, pieces: Iterable[bytes]):
        self._pieces = iter(pieces)
        self._left = memoryview(b"")
        self.taken = 0
        self.tail = b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._left:
            piece = next(self._pieces, None)
            if piece is None:
                return 0
            self._left = memoryview(piece)
            self.tail = (self.tail + piece[-len(_BGZIP_END) :])[-len(_BGZIP_END) :]
        size = min(len(buffer), len(self._left))
        buffer[:size], self._left = self._left[:size], self._left[size:]
        self.taken += size
        return size


def unpacked(file: BinaryIO, path: str) -> Iterator[bytes]:
    """The content in pieces. The first is a full one, unless the content is shorter."""
    pieces: Iterator[bytes] = iter(lambda: file.read(PIECE_BYTES), b"")
    packed = None
    for _ in range(_MAX_LAYERS + 1):
        head = next(pieces, b"")
        pieces = chain([head], pieces)
        method = next((name for name, magic in _MAGIC.items() if re.match(magic, head)), None)
        if method is None:
            return pieces
        source = PieceReader(pieces)
        packed = packed or source
        most = limits.MAX_GZIP_EXPANSION if method == "gz" and source is packed else limits.MAX_EXPANSION
        pieces = _inflate(source, method, bool(_BGZIP_START.match(head)), path)
        pieces = _within_limit(pieces, packed, most, path)
    raise InputError(f"it is compressed more than {_MAX_LAYERS} times over. Unpack it first.", path)


def _inflate(source: PieceReader, method: str, bgzip: bool, path: str) -> Iterator[bytes]:
    from xopen import xopen

    try:
        with xopen(io.BufferedReader(source), "rb", threads=0, format=method) as file:
            yield from iter(lambda: file.read(PIECE_BYTES), b"")
        if bgzip and source.tail != _BGZIP_END:
            raise EOFError("bgzip's end marker is missing")
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each of the libraries behind xopen has error classes of its own
        cause = f"the compressed file is truncated or damaged ({error}). Copy or download it again."
        raise InputError(cause, path) from error


def _within_limit(pieces: Iterator[bytes], packed: PieceReader, most: int, path: str) -> Iterator[bytes]:
    """The first pieces are held back, so that a small file that expands too far is refused unparsed."""
    size, held = 0, []
    for piece in pieces:
        size += len(piece)
        held.append(piece)
        if max(size, limits.FREE_EXPANSION) <= most * packed.taken:
            yield from held
            held = []
        elif size > limits.FREE_EXPANSION:
            raise InputError(
                f"it expands more than {most:,} times, which is the limit for its compression. "
                "If you trust the file, unpack it first.",
                path,
            )
    yield from held
