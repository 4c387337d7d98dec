"""How a store is found corrupt, also when a window of it is loaded long after it was opened.

A user who is told that a store is corrupt will import again, and a bug that is reported so is never found.
So only two things count as damage: an explicit check of what was read has failed, or the one call that
opens or decodes it has. Code that relies on a stored value must check it first, with `require`.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from historygraph.runtime.arrays import Bytes
from historygraph.runtime.errors import InvalidGraphError, StoreError
from historygraph.runtime.scratch.byte_ranges import Extent


class DamageError(ValueError):
    """What was read is not what a writer of stores makes. The message says how, but not in which store."""


def require(is_sound: bool | np.bool_, fault: str) -> None:
    """Raise `DamageError` with the message `fault`, unless what was read `is_sound`."""
    if not is_sound:
        raise DamageError(fault)


@contextmanager
def reporting_damage(store: str | Path) -> Iterator[None]:
    """Turn a failed check into the error that names the store. Any other exception passes unchanged.

    The model's own checks of a graph raise `InvalidGraphError`.
    """
    try:
        yield
    except (DamageError, InvalidGraphError) as error:
        raise StoreError(f"the store {store} is corrupt ({error}). Import again.") from error


@contextmanager
def expecting_file(path: str | Path) -> Iterator[None]:
    """Take it for damage if the file at `path` is not there. Put only the call that opens it inside."""
    try:
        yield
    except (FileNotFoundError, NotADirectoryError) as error:
        raise DamageError(f"{path} is missing") from error


def read_stored(extent: Extent) -> Bytes:
    """Return a stretch of a store's file, which may have been cut short or removed since it was listed."""
    with expecting_file(extent.path):
        try:
            return extent.read()
        except ValueError as error:
            raise DamageError(str(error)) from error
