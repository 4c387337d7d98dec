"""Names that a package offers, but imports only when they are first used."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from typing import Any


def importer(namespace: dict[str, Any], homes: dict[str, tuple[str, ...]]) -> Callable[[str], object]:
    """Return a `__getattr__` for the package whose globals are `namespace`.

    `homes` gives for each module, by its path within historygraph, the names that it defines.
    """

    def find(name: str) -> object:
        """Import a name, and put it among the globals so that Python does not ask again."""
        for home, names in homes.items():
            if name in names:
                module = import_module(f"historygraph.{home}")
                namespace[name] = getattr(module, name)
                return namespace[name]
        raise AttributeError(f"module {namespace['__name__']!r} has no attribute {name!r}")

    return find
