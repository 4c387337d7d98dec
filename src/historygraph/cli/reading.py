"""How a command that only reads a store gets its graph."""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Literal, NamedTuple

import click

from historygraph.cli.console import start_run

if TYPE_CHECKING:
    from historygraph.model.windows.graph import WindowedGraph
    from historygraph.runtime.run import Run
    from historygraph.store.folder import Store

Part = Literal["imported", "reconstruction", "latest"]

region_option = click.option("--region", metavar="SEQUENCE[:FROM-TO]",
                             help="Only this place and its homologs. 1-based and inclusive.")  # fmt: skip


class Reading(NamedTuple):
    store: Store
    graph: WindowedGraph
    protect: tuple[str, ...]  # the files that the store was made from, which no output may replace
    run: Run


def read_windows(path: str, part: Part = "reconstruction") -> Reading:
    """Open one graph of a store. The latest is the reconstruction if there is one, and else the import."""
    from historygraph.store.folder import Store, imported_windows, reconstructed_windows

    store = Store(path)
    run = start_run(scratch=_temporary_folder())
    imported = part == "imported" or (part == "latest" and not store.has_reconstruction)
    graph = imported_windows(store) if imported else reconstructed_windows(store).graph
    return Reading(store, graph, input_files(store), run)


def read_excerpt(path: str, part: Part, region: str | None, orthologs: bool = False) -> Reading:
    """Like `read_windows`. With a `region` there is one window, which `cut_to_region` has made."""
    reading = read_windows(path, part)
    if region is None:
        return reading
    from historygraph.model.windows.graph import WindowedGraph
    from historygraph.views.region import cut_to_region

    excerpt = cut_to_region(reading.graph, region, reading.run, orthologs)
    return reading._replace(graph=WindowedGraph.of(excerpt))


def _temporary_folder() -> Path:
    """Outside the store, which may be read-only. It is removed when the command ends."""
    folder = TemporaryDirectory(prefix="historygraph-", ignore_cleanup_errors=True)
    return Path(click.get_current_context().with_resource(folder))


def stored_import(path: str) -> WindowedGraph:
    """The import, ready to be reconstructed. A lone window is kept loaded, or cut if it is of format 1."""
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
