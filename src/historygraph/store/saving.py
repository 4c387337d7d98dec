"""A store written in one call, for programs that hand their graphs on to the commands."""

from __future__ import annotations

import os

from historygraph.model.checks.audit import validate_reconstruction
from historygraph.model.checks.invariants import validate
from historygraph.model.graph import HistoryGraph
from historygraph.model.result import Reconstruction
from historygraph.store.writer import StoreWriter


def save_store(
    path: str | os.PathLike[str], imported: HistoryGraph, result: Reconstruction | None = None
) -> None:
    """Check a graph and its reconstruction, and make them all that the store at `path` holds.

    `imported` is the graph that the commands will take for the import. `result`, if given, must extend it.
    If either fails its check, nothing is written. A store that held a reconstruction is kept, with `.bak`
    after its name.

    >>> import historygraph as hg
    >>> graph = hg.import_file("data/example.maf")
    >>> hg.save_store("example.hg", graph, hg.reconstruct_ancestors(graph))
    >>> hg.Store("example.hg").has_reconstruction
    True
    """
    validate(imported)
    if result is not None:
        validate_reconstruction(result, imported)
    with StoreWriter(path) as writer:
        writer.save_import(imported, backup=True)
        if result is not None:
            writer.save_reconstruction(result, seed=result.seed)
