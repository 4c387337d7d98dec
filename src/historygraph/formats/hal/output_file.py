"""A file for HDF5 to write to. HDF5 does not survive a failed write, so it is never told of one."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import h5py


class _Draft(io.FileIO):
    """After the first failure, which it keeps, it writes nothing more."""

    failure: BaseException | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data)
        while rest and not self.failure:
            rest = rest[self._attempt(super().write, rest) :]
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        return self._attempt(super().truncate, size)

    def _attempt(self, action: Callable[[Any], int], argument: Any) -> int:
        try:
            return action(argument)
        except (OSError, KeyboardInterrupt) as error:
            self.failure = self.failure or error
            return 0

    def check(self) -> None:
        if self.failure:
            raise self.failure


@contextmanager
def create_hdf5(path: str) -> Iterator[tuple[Any, Callable[[], None]]]:
    """The open file, and a function that raises what has gone wrong so far. The end raises it too."""
    with _Draft(path, "r+") as draft:
        try:
            with h5py.File(draft, "w") as file:
                yield file, draft.check
        finally:
            draft.check()
