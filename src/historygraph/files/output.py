"""Where results go. A file appears whole or not at all, and never in place of an input or inside a store.

There are three kinds of destination: standard output, a *stream* such as a pipe or a device, which is written
in place, and a regular file, which is drafted beside its place and then moved there.
"""

from __future__ import annotations

import io
import os
import re
import shutil
import stat
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, BinaryIO, cast

from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.scratch.folders import scratch_folder
from historygraph.store.manifest import LOCK

FilePath = str | os.PathLike[str]

_STANDARD_OUTPUT = "-"
_BEST_COMPRESSION = 1000  # deflate cannot shrink anything by much more than this
_BGZIP_BUFFER_BYTES = 1 << 20
_INDEX_SUFFIXES = (".fai", ".gzi", ".tbi", ".csi")
_DESCRIPTOR = re.compile(r"/dev/(stdout|stderr|fd/\d+)|/proc/\w+/fd/\d+")
_BEFORE_APPEARING: ContextVar[Callable[[], None]] = ContextVar("before_appearing", default=lambda: None)


class PlainFile(io.BufferedWriter):
    """What `open_output` yields if `is_plain_file`. It can be written in any order."""


@contextmanager
def open_output(
    path: FilePath | None,
    *,
    protect: Iterable[FilePath] = (),
    size: int = 0,
    index: Callable[[str], object] | None = None,
) -> Iterator[BinaryIO]:
    """Open a file that appears whole or not at all, or standard output for None or `-`. A .gz is bgzipped.

    No file in `protect` is ever replaced. `size` is how many bytes will be written at least, so that
    a disk without room is found at once. `index` is called with the path of a finished .gz file, and
    the files that it puts beside that path are moved into place with it. Indexes of the file that it
    replaces are removed, whoever made them, since tools would read the new file through them.
    """
    protect = tuple(protect)
    check_output(path, protect)
    name = _name_of(path)
    if name == _STANDARD_OUTPUT:
        with _open_standard_output(size) as file:
            yield file
        return
    try:
        with _open_stream(name) if _is_stream(name) else _open_file(name, protect, size, index) as file:
            yield file
    except OSError as error:
        # A failed write does not say which file it was.
        error.filename = error.filename or name
        raise


def check_output(path: FilePath | None, protect: Iterable[FilePath] = ()) -> None:
    """Refuse a path that `open_output` would refuse. Call it before a long job, to fail early."""
    name = _name_of(path)
    if name == _STANDARD_OUTPUT:
        return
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
    is_read_only = target.exists() and not os.access(target, os.W_OK)
    if is_read_only or not os.access(target.parent, os.W_OK):
        raise HistoryGraphError(f"cannot write {name}: permission denied. Choose another place.")


def make_folder(path: FilePath) -> None:
    """Create a folder for several outputs, unless it is there already."""
    folder = Path(os.path.realpath(path))
    _refuse_store(folder, os.fspath(path))
    if folder.exists() and not folder.is_dir():
        raise HistoryGraphError(f"{os.fspath(path)} is a file, so it stays. Name a folder.")
    folder.mkdir(parents=True, exist_ok=True)


def is_plain_file(path: FilePath | None) -> bool:
    """Return whether an output would be a regular file that is not compressed."""
    name = os.fspath(path or _STANDARD_OUTPUT)
    return not (name == _STANDARD_OUTPUT or _is_stream(name) or _is_compressed(name))


@contextmanager
def appearing_after(ready: Callable[[], None]) -> Iterator[None]:
    """Let the files that this thread writes meanwhile take their places only once `ready` has returned."""
    token = _BEFORE_APPEARING.set(ready)
    try:
        yield
    finally:
        _BEFORE_APPEARING.reset(token)


def _name_of(path: FilePath | None) -> str:
    return _STANDARD_OUTPUT if path is None else os.fspath(path)


def _is_compressed(name: str) -> bool:
    return name.lower().endswith(".gz")


def _is_stream(name: str) -> bool:
    """Return whether this is a device, a pipe or an open descriptor, which must never be replaced."""
    is_special_file = os.path.exists(name) and not os.path.isfile(name)
    return is_special_file or bool(_DESCRIPTOR.fullmatch(name))


def _is_among(file: Path, others: Iterable[FilePath]) -> bool:
    return any(os.path.exists(other) and file.samefile(other) for other in others)


def _refuse_store(folder: Path, name: str) -> None:
    if any((place / LOCK).exists() for place in (folder, *folder.parents)):
        raise HistoryGraphError(f"{name} is inside a store. Write it somewhere else.")


def _require_room(place: Path | int, size: int, name: str) -> None:
    """Refuse to write `size` bytes if the disk of a folder or a descriptor has fewer free."""
    disk = os.statvfs(place)
    free = disk.f_bavail * disk.f_frsize
    # Some file systems state no size at all.
    if disk.f_blocks and size > free:
        raise HistoryGraphError(
            f"{name} needs at least {size / 2**20:,.0f} MiB, and its disk has {free / 2**20:,.0f} MiB free. "
            "Make room, or write it to another disk."
        )


@contextmanager
def _open_standard_output(size: int) -> Iterator[BinaryIO]:
    """Yield standard output for bytes. If it leads to a file, that must have room for `size` of them."""
    sys.stdout.flush()
    with suppress(OSError):  # it may have no descriptor
        if stat.S_ISREG(os.fstat(sys.stdout.fileno()).st_mode):
            _require_room(sys.stdout.fileno(), size, "the output")
    yield sys.stdout.buffer
    sys.stdout.buffer.flush()


@contextmanager
def _open_stream(name: str) -> Iterator[BinaryIO]:
    with _open_bgzip(name) if _is_compressed(name) else open(name, "ab") as file:
        yield file


@contextmanager
def _open_file(
    name: str, protect: tuple[FilePath, ...], size: int, index: Callable[[str], object] | None
) -> Iterator[BinaryIO]:
    """Yield a draft of a regular file, which takes the file's place if no exception ends the writing."""
    target = Path(os.path.realpath(name))
    compress = _is_compressed(name)
    _require_room(target.parent, size // _BEST_COMPRESSION if compress else size, name)
    with scratch_folder(target.parent, ".historygraph-draft-", job=target.name) as folder:
        draft = folder / "draft"
        with _open_bgzip(str(draft)) if compress else PlainFile(io.FileIO(str(draft), "w")) as file:
            yield file
        if compress and index is not None:
            index(str(draft))
        wait_until_ready = _BEFORE_APPEARING.get()
        wait_until_ready()
        _move_into_place(draft, target, name, protect)


def _move_into_place(draft: Path, target: Path, name: str, protect: tuple[FilePath, ...]) -> None:
    """Replace `target` and its indexes by a draft and those beside it. `name` may be a link to `target`."""
    index_places = {file: name + file.suffix for file in draft.parent.glob(f"{draft.name}.*")}
    for place in index_places.values():
        check_output(place, protect)
    # The old indexes go first, so that a kill cannot leave one beside the new file.
    for stale in {f"{path}{suffix}" for path in (name, target) for suffix in _INDEX_SUFFIXES}:
        if os.path.isfile(stale) and not _is_among(Path(stale), protect):
            os.unlink(stale)
    if target.exists():
        shutil.copymode(target, draft)
    os.replace(draft, target)
    for file, place in index_places.items():
        shutil.move(file, place)


def _open_bgzip(name: str) -> BinaryIO:
    return cast(BinaryIO, io.BufferedWriter(_BgzipFile(name), _BGZIP_BUFFER_BYTES))


class _BgzipFile(io.RawIOBase):
    """pysam's bgzip writer, made to accept any buffer and to fail with a cause."""

    def __init__(self, name: str):
        import pysam

        self._plain = open(name, "ab")  # raises the usual errors, which pysam does not
        self._file = pysam.BGZFile(name, "wb", None)

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        """Compress and write all of a buffer, and return its size."""
        text = bytes(data)
        with _explaining_failure():
            self._file.write(text)
        return len(text)

    def close(self) -> None:
        """Write the rest and bgzip's end marker, once."""
        if not self.closed:
            super().close()
            with self._plain, _explaining_failure():
                self._file.close()


@contextmanager
def _explaining_failure() -> Iterator[None]:
    """Give the likely cause for an error of pysam's writer, which names none."""
    try:
        yield
    except OSError as error:
        raise OSError(None, "the compressed file could not be written. Is the disk full?") from error
