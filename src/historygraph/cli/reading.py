"""How a command that only reads a store gets its graph."""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Literal, NamedTuple

import click

from historygraph.cli.console import start_run

if TYPE_CHECKING:
    from historygraph.model.graph import HistoryGraph
    from historygraph.model.windows.graph import WindowedGraph
    from historygraph.runtime.run import Run
    from historygraph.store.folder import Store

region_option = click.option("--region", metavar="SEQUENCE[:FROM-TO]",
                             help="Only this place and its homologs. 1-based and inclusive.")  # fmt: skip


class Reading(NamedTuple):
    store: Store
    graph: HistoryGraph
    protect: tuple[str, ...]  # the files that the store was made from, which no output may replace
    run: Run


def read_store(
    path: str,
    part: Literal["imported", "reconstruction", "latest"] = "reconstruction",
    region: str | None = None,
) -> Reading:
    """Open one graph of a store. The latest is the reconstruction if there is one, and else the import.

    With a `region`, the graph holds only that place and its homologs.
    """
    from historygraph.model.windows.assembling import whole

    store, windows, protect, run = read_windows(path, part)
    graph = whole(windows, run)
    if region is not None:
        from historygraph.changes.region import cut_to_region

        graph = cut_to_region(graph, region)
    return Reading(store, graph, protect, run)


class WindowReading(NamedTuple):
    store: Store
    graph: WindowedGraph
    protect: tuple[str, ...]  # the files that the store was made from, which no output may replace
    run: Run


def read_windows(
    path: str, part: Literal["imported", "reconstruction", "latest"] = "reconstruction"
) -> WindowReading:
    """Open one graph of a store. The latest is the reconstruction if there is one, and else the import."""
    from historygraph.store.folder import Store, imported_windows, reconstructed_windows

    store = Store(path)
    run = start_run(scratch=_temporary_folder())
    imported = part == "imported" or (part == "latest" and not store.has_reconstruction)
    graph = imported_windows(store) if imported else reconstructed_windows(store).graph
    return WindowReading(store, graph, input_files(store), run)


def _temporary_folder() -> Path:
    """Outside the store, which may be read-only. It is removed when the command ends."""
    folder = TemporaryDirectory(prefix="historygraph-", ignore_cleanup_errors=True)
    return Path(click.get_current_context().with_resource(folder))


def stored_import(path: str) -> WindowedGraph:
    """The only window is loaded once. That of a version 1 store may be large, and is then cut."""
    from historygraph.model.windows.graph import WindowedGraph
    from historygraph.model.windows.splitting import split
    from historygraph.store.folder import Store, imported_windows

    store = Store(path)
    graph = imported_windows(store)
    if len(graph) > 1:
        return graph
    return (split if store.manifest["version"] == 1 else WindowedGraph.of)(graph.window(0).load())


def input_files(store: Store) -> tuple[str, ...]:
    """The files that the import and the reconstruction read."""
    return tuple(name for made in store.provenance().values() for name in made.get("inputs", ()))
