"""A store written in one call, for programs that hand their graphs on to the commands."""

from __future__ import annotations

import os

from historygraph.model.checks.audit import validate_reconstruction
from historygraph.model.checks.invariants import validate
from historygraph.model.graph import HistoryGraph
from historygraph.model.result import Reconstruction
from historygraph.store.folder import StoreWriter


def save_store(
    path: str | os.PathLike[str], imported: HistoryGraph, result: Reconstruction | None = None
) -> None:
    """Check a graph and its reconstruction, and make them all that the store at `path` holds.

    A store that held a reconstruction is kept, with `.bak` after its name.
    """
    validate(imported)
    if result is not None:
        validate_reconstruction(result, imported)
    with StoreWriter(path) as writer:
        writer.save_import(imported, backup=True)
        if result is not None:
            writer.save_reconstruction(result, seed=result.seed)
