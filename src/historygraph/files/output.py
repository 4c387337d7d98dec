"""Where results go, and how names from the input stay plain text there."""

from __future__ import annotations

import fcntl
import io
import os
import re
import secrets
import shutil
import stat
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, BinaryIO, cast

from historygraph.runtime.errors import HistoryGraphError
from historygraph.store.folder import LOCK

FilePath = str | os.PathLike[str]

_BEST_COMPRESSION = 1000  # deflate cannot shrink anything by much more than this
_INDEXES = ".fai", ".gzi", ".tbi", ".csi"
_READY: ContextVar[Callable[[], None]] = ContextVar("ready", default=lambda: None)
_DESCRIPTOR = re.compile(r"/dev/(stdout|stderr|fd/\d+)|/proc/\w+/fd/\d+")
_BREAKS_WORD = re.compile(r"[\s\x00-\x1f\x7f-\x9f]")
_BREAKS_CELL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")


def percent_encoded(unsafe: re.Pattern[str], name: str) -> str:
    return unsafe.sub(lambda match: "".join(f"%{byte:02X}" for byte in match[0].encode()), name)


def header_word(name: str) -> str:
    """A name as one word of a header line: blanks and control characters are percent-encoded."""
    return percent_encoded(_BREAKS_WORD, name)


def bed_cell(name: str) -> str:
    """A name as one cell of a BED, which programs read as it stands."""
    return percent_encoded(_BREAKS_CELL, name)


def table_cell(name: str) -> str:
    """A name as one cell of a TSV. An apostrophe keeps a spreadsheet from running it as a formula."""
    text = bed_cell(name)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@", '"')) else text


def check_output(path: FilePath | None, protect: Iterable[FilePath] = ()) -> None:
    """Refuse a path that `open_output` would refuse. Call it before a long job, to fail early."""
    if _is_standard_output(path):
        return
    name = os.fspath(cast(FilePath, path))
    target = Path(os.path.realpath(name))
    if target.is_dir() or name.endswith(os.sep):
        raise HistoryGraphError(f"{name or '.'} is a folder. Name a file to write.")
    if _is_stream(name):
        return
    if not target.parent.is_dir():
        raise HistoryGraphError(f"cannot write {name}: there is no folder {target.parent}. Create it first.")
    _refuse_store(target.parent, name)
    if target.exists() and _is_among(target, protect):
        raise HistoryGraphError(f"{name} is an input, so it stays. Choose another name.")
    if not os.access(target.parent, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
        raise HistoryGraphError(f"cannot write {name}: permission denied. Choose another place.")


def _is_among(file: Path, others: Iterable[FilePath]) -> bool:
    return any(os.path.exists(other) and file.samefile(other) for other in others)


def make_folder(path: FilePath) -> None:
    """Create a folder for several outputs, unless it is there already."""
    folder = Path(os.path.realpath(path))
    _refuse_store(folder, os.fspath(path))
    if folder.exists() and not folder.is_dir():
        raise HistoryGraphError(f"{os.fspath(path)} is a file, so it stays. Name a folder.")
    folder.mkdir(parents=True, exist_ok=True)


def _refuse_store(folder: Path, name: str) -> None:
    if any((place / LOCK).exists() for place in (folder, *folder.parents)):
        raise HistoryGraphError(f"{name} is inside a store. Write it somewhere else.")


@contextmanager
def open_output(
    path: FilePath | None,
    *,
    protect: Iterable[FilePath] = (),
    size: int = 0,
    index: Callable[[str], object] | None = None,
) -> Iterator[BinaryIO]:
    """A file that appears whole or not at all; standard output for None or `-`. A .gz is bgzipped.

    No file in `protect` is ever replaced. `size` is how many bytes will be written at least, so that
    a disk without room is found at once. `index` is called with the path of a finished .gz file, and
    the files that it puts beside that path are moved into place with it. Indexes of the file that it
    replaces are removed, whoever made them, since tools would read the new file through them.
    """
    protect = tuple(protect)
    check_output(path, protect)
    if _is_standard_output(path):
        sys.stdout.flush()
        with suppress(OSError):
            if stat.S_ISREG(os.fstat(sys.stdout.fileno()).st_mode):
                _require_room(sys.stdout.fileno(), size, "the output")
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    name = os.fspath(cast(FilePath, path))
    compress = name.lower().endswith(".gz")
    try:
        if _is_stream(name):
            with _open(name, compress) as file:
                yield file
            return
        target = Path(os.path.realpath(name))
        _require_room(target.parent, size // _BEST_COMPRESSION if compress else size, name)
        with _draft(target, name, protect) as draft:
            with _open(draft, compress) if compress else PlainFile(io.FileIO(draft, "w")) as file:
                yield file
            if compress and index is not None:
                index(draft)
    except OSError as error:
        error.filename = error.filename or name
        raise


class PlainFile(io.BufferedWriter):
    """What `open_output` yields if `is_plain_file`. It can be written in any order."""


def is_plain_file(path: FilePath | None) -> bool:
    name = os.fspath(path or "-")
    return not (_is_standard_output(name) or _is_stream(name) or name.lower().endswith(".gz"))


def _is_standard_output(path: FilePath | None) -> bool:
    return path is None or os.fspath(path) == "-"


def _is_stream(name: str) -> bool:
    """Devices, pipes and open descriptors are written in place, never replaced."""
    return bool(_DESCRIPTOR.fullmatch(name)) or (os.path.exists(name) and not os.path.isfile(name))


def _require_room(place: Path | int, size: int, name: str) -> None:
    disk = os.statvfs(place)
    free = disk.f_bavail * disk.f_frsize
    if disk.f_blocks and size > free:
        raise HistoryGraphError(
            f"{name} needs at least {size / 2**20:,.0f} MiB, and its disk has {free / 2**20:,.0f} MiB free. "
            "Make room, or write it to another disk."
        )


@contextmanager
def appearing_after(ready: Callable[[], None]) -> Iterator[None]:
    """Files that this thread writes meanwhile take their places only once `ready` has returned."""
    token = _READY.set(ready)
    try:
        yield
    finally:
        _READY.reset(token)


@contextmanager
def _draft(target: Path, name: str, protect: tuple[FilePath, ...]) -> Iterator[str]:
    """A path in a hidden folder beside `target`. On success it, and its indexes, take their places."""
    with _draft_folder(target) as folder:
        draft = folder / "draft"
        yield str(draft)
        _READY.get()()
        indexes = {file: name + file.suffix for file in folder.glob("draft.*")}
        for place in indexes.values():
            check_output(place, protect)
        for place in {f"{path}{suffix}" for path in (name, target) for suffix in _INDEXES}:
            if os.path.isfile(place) and not _is_among(Path(place), protect):
                os.unlink(place)
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
        for file, place in indexes.items():
            shutil.move(file, place)


@contextmanager
def _draft_folder(target: Path) -> Iterator[Path]:
    """A folder that is locked while in use. So one for this target that is not was left by a killed run."""
    prefix = f".historygraph-draft-{zlib.crc32(os.fsencode(target.name)):08x}-"
    for other in target.parent.glob(f"{prefix}*"):
        with suppress(OSError), open(other / "lock", "r+b") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            shutil.rmtree(other)
    folder = target.with_name(prefix + secrets.token_hex(4))
    try:
        folder.mkdir()
        with open(folder / "lock", "wb") as held:
            with suppress(OSError):  # on a disk without locks, no other run gets one either
                fcntl.flock(held, fcntl.LOCK_EX)
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _open(name: str, compress: bool) -> BinaryIO:
    return cast(BinaryIO, io.BufferedWriter(_Bgzip(name), 1 << 20)) if compress else open(name, "ab")


class _Bgzip(io.RawIOBase):
    """pysam's bgzip writer, made to accept any buffer and to fail with a cause."""

    def __init__(self, name: str):
        import pysam

        self._plain = open(name, "ab")  # raises the usual errors, which pysam does not
        self._file = pysam.BGZFile(name, "wb", None)

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        text = bytes(data)
        with self._explained():
            self._file.write(text)
        return len(text)

    def close(self) -> None:
        if not self.closed:
            super().close()
            with self._plain, self._explained():
                self._file.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OSError(None, "the compressed file could not be written. Is the disk full?") from error
