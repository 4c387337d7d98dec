"""Names that a package offers, but imports only when they are first used."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from typing import Any


def importer(namespace: dict[str, Any], homes: dict[str, tuple[str, ...]]) -> Callable[[str], object]:
    """A `__getattr__` for the package whose globals are `namespace`. `homes` gives each module's names."""

    def find(name: str) -> object:
        for home, names in homes.items():
            if name in names:
                namespace[name] = getattr(import_module(f"historygraph.{home}"), name)
                return namespace[name]
        raise AttributeError(f"module {namespace['__name__']!r} has no attribute {name!r}")

    return find
