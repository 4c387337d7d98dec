"""A file for HDF5 to write to. HDF5 does not survive a failed write, so it is never told of one."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import h5py


class _ForgivingFile(io.FileIO):
    """A file that keeps its first failure for `check` to raise. After one, it only pretends to write."""

    failure: BaseException | None = None

    def write(self, data: Any) -> int:
        """Write all the data unless something fails, and return its length either way."""
        rest = memoryview(data)
        while rest and not self.failure:
            written = self._attempt(super().write, rest)
            rest = rest[written:]
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        return self._attempt(super().truncate, size)

    def _attempt(self, action: Callable[[Any], int], argument: Any) -> int:
        """Return the result of an action, or 0 if it fails or is interrupted."""
        try:
            return action(argument)
        except (OSError, KeyboardInterrupt) as error:
            self.failure = self.failure or error
            return 0

    def check(self) -> None:
        """Raise the failure, if there was one."""
        if self.failure:
            raise self.failure


@contextmanager
def create_hdf5(path: str) -> Iterator[tuple[Any, Callable[[], None]]]:
    """Give the open file, and a function that raises what has gone wrong so far. The end raises it too."""
    with _ForgivingFile(path, "r+") as plain:
        try:
            with h5py.File(plain, "w") as file:
                yield file, plain.check
        finally:
            plain.check()
