"""The bytes of a file or pipe, unpacked if their content says that they are compressed.

A pipe cannot be rewound, so each step here takes chunks of bytes and yields chunks of bytes.
"""

from __future__ import annotations

import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any, BinaryIO, Literal, TypeAlias

from historygraph.files import limits
from historygraph.runtime.errors import InputError

UNPACKED_CHUNK_BYTES = 1 << 20  # how much is read or unpacked at a time

_Method: TypeAlias = Literal["gz", "bz2", "xz", "zst"]

_MAGIC: dict[_Method, bytes] = {
    "gz": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9]",
    "xz": rb"\xfd7zXZ\x00",
    "zst": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",  # a frame, or a skippable frame
}
_BGZIP_START = re.compile(rb"\x1f\x8b\x08\x04.{8}BC", re.DOTALL)
_BGZIP_END = bytes.fromhex("1b0003000000000000000000")  # how the empty last bgzip block ends
_MAX_LAYERS = 3  # a browser may compress a compressed download again


class ChunkedFile(io.RawIOBase):
    """Chunks of bytes as a file.

    `taken` counts the bytes that have been read, and `tail` holds the last few of the chunks so far.
    """

    def __init__(self, chunks: Iterable[bytes]):
        self._chunks = iter(chunks)
        self._unread = memoryview(b"")
        self.taken = 0
        self.tail = b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        """Fill `buffer` from the current chunk, and return how many bytes that were: 0 only at the end."""
        while not self._unread:
            chunk = next(self._chunks, None)
            if chunk is None:
                return 0
            self._unread = memoryview(chunk)
            kept = len(_BGZIP_END)
            self.tail = (self.tail + chunk[-kept:])[-kept:]
        size = min(len(buffer), len(self._unread))
        buffer[:size] = self._unread[:size]
        self._unread = self._unread[size:]
        self.taken += size
        return size


def unpacked(file: BinaryIO, path: str) -> Iterator[bytes]:
    """Return the content of a file in chunks. The first is a full one, unless the content is shorter."""
    chunks = _read_chunks(file)
    outermost = None
    for _ in range(_MAX_LAYERS + 1):
        head = next(chunks, b"")
        chunks = chain([head], chunks)
        method = _compression_of(head)
        if method is None:
            return chunks
        layer = ChunkedFile(chunks)
        outermost = outermost or layer
        # Every layer is measured against the file itself, or their expansions would multiply.
        is_single_gzip = method == "gz" and layer is outermost
        most = limits.MAX_GZIP_EXPANSION if is_single_gzip else limits.MAX_EXPANSION
        chunks = _inflate(layer, method, bool(_BGZIP_START.match(head)), path)
        chunks = _within_limit(chunks, outermost, most, path)
    raise InputError(f"it is compressed more than {_MAX_LAYERS} times over. Unpack it first.", path)


def _read_chunks(file: BinaryIO) -> Iterator[bytes]:
    return iter(lambda: file.read(UNPACKED_CHUNK_BYTES), b"")


def _compression_of(head: bytes) -> _Method | None:
    return next((method for method, magic in _MAGIC.items() if re.match(magic, head)), None)


def _inflate(source: ChunkedFile, method: _Method, is_bgzip: bool, path: str) -> Iterator[bytes]:
    """Yield the content of one compressed layer."""
    from xopen import xopen

    try:
        with xopen(io.BufferedReader(source), "rb", threads=0, format=method) as file:
            yield from _read_chunks(file)
        # A bgzip file that is cut between two of its blocks is still sound gzip.
        if is_bgzip and source.tail != _BGZIP_END:
            raise EOFError("bgzip's end marker is missing")
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each of the libraries behind xopen has error classes of its own
        cause = f"the compressed file is truncated or damaged ({error}). Copy or download it again."
        raise InputError(cause, path) from error


def _within_limit(chunks: Iterator[bytes], packed: ChunkedFile, most: int, path: str) -> Iterator[bytes]:
    """Yield the chunks, unless they grow to over `most` times what has been read of `packed`.

    The first are held back, so that a small file that expands too far is refused before it is parsed.
    """
    size = 0
    held = []
    for chunk in chunks:
        size += len(chunk)
        held.append(chunk)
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
