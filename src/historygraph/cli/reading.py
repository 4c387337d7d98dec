"""How a command that only reads a store gets its options, its graph and its `Run`.

Such a command looks like this:

    @hg.command()
    @reads_store
    def count(source: StoreSource) -> None:
        opened = source.open()
        click.echo(census(opened.graph, opened.run).branch_trees)
"""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from tempfile import gettempdir
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import click

from historygraph.cli import options
from historygraph.cli.console import start_run

if TYPE_CHECKING:
    from historygraph.model.windows.graph import WindowedGraph
    from historygraph.runtime.run import Run
    from historygraph.store.reader import Store

# One of a store's two graphs. The latest is the reconstruction if there is one, and else the import.
WhichGraph = Literal["imported", "reconstruction", "latest"]


class OpenedStore(NamedTuple):
    """What a command needs to write an output from a store."""

    store: Store
    graph: WindowedGraph
    protect: tuple[str, ...]  # the files that the store was made from, which no output may replace
    run: Run  # pass it to all that takes one, or `--threads` does not hold there

    def within(self, region: str | None) -> OpenedStore:
        """Return the same with the region graph of `--region`, if that is given."""
        if region is None:
            return self

        from historygraph.model.windows.graph import WindowedGraph
        from historygraph.views.region import cut_to_region

        region_graph = cut_to_region(self.graph, region, self.run)
        return self._replace(graph=WindowedGraph.of(region_graph))


class StoreSource(NamedTuple):
    """The store that the user has named, and the threads that may work on it."""

    path: str
    threads: int | None

    def open(self, which: WhichGraph = "reconstruction") -> OpenedStore:
        """Open one of the store's graphs. This reads its index, and no window yet."""
        from historygraph.store.reader import Store, imported_windows, reconstructed_windows

        store = Store(self.path)
        run = start_run(threads=self.threads, scratch=_temporary_folder())
        if which == "latest":
            which = "reconstruction" if store.has_reconstruction else "imported"
        graph = imported_windows(store) if which == "imported" else reconstructed_windows(store).graph
        return OpenedStore(store=store, graph=graph, protect=input_files(store), run=run)

    def open_region(self, which: WhichGraph, region: str | None) -> OpenedStore:
        """Open a graph, and cut it down to the region graph of `--region` if that is given."""
        return self.open(which).within(region)


def reads_store(function: Callable[..., None]) -> Callable[..., None]:
    """Give a command `-g` and `--threads`. Its function gets the two as a `StoreSource`, named `source`."""

    @options.store
    @options.threads
    @wraps(function)
    def with_source(store: str, threads: int | None, **others: Any) -> None:
        function(source=StoreSource(store, threads), **others)

    return with_source


def _temporary_folder() -> Path:
    """Make a folder that goes when the command ends. It is outside the store, which may be read-only."""
    from historygraph.runtime.scratch.folders import scratch_folder

    folder = scratch_folder(Path(gettempdir()), "historygraph-scratch-")
    return click.get_current_context().with_resource(folder)


def stored_import(path: str) -> WindowedGraph:
    """Return a store's import, ready to be reconstructed."""
    from historygraph.model.windows.graph import WindowedGraph
    from historygraph.model.windows.splitting import split
    from historygraph.store.reader import Store, imported_windows

    store = Store(path)
    graph = imported_windows(store)
    if store.manifest["version"] == 1:
        # That format has no windows, and opens whole.
        return split(graph.window(0).load())
    if len(graph) == 1:
        # Only a short cut: a lone window stays loaded, so that each pass need not unpack it again.
        return WindowedGraph.of(graph.window(0).load())
    return graph


def input_files(store: Store) -> tuple[str, ...]:
    """Return the files that the store's import and its reconstruction have read."""
    provenances = store.provenance().values()
    return tuple(path for provenance in provenances for path in provenance.get("inputs", ()))
