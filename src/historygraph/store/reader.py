"""Reads a store. That takes no lock and changes nothing, since the files of a graph never change."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from historygraph.model.graph import HistoryGraph
from historygraph.model.result import Cost, Outcome, Reconstruction
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.errors import StoreError
from historygraph.store.damage import DamageError, reporting_damage, require
from historygraph.store.json_shapes import check_shape
from historygraph.store.manifest import PARTS, read_manifest
from historygraph.store.parts import read_part
from historygraph.store.version1 import read_version1_part

# The keys of a summary that are no `details` of its outcome.
_MAIN_FIGURES = {*Cost._fields, "ambiguity", "lower_bound", "conditions", "optimal", "seed"}


class Store:
    """A store that is opened for reading: the imported graph, the latest reconstruction, and their making.

    `path` is its folder, which the commands take as `-g`. A store that is missing, corrupt or from a newer
    release raises `StoreError`, either here or when a graph is read.

    >>> import historygraph as hg
    >>> hg.save_store("example.hg", hg.import_file("data/example.maf"))
    >>> store = hg.Store("example.hg")
    >>> len(store.imported().genomes), store.has_reconstruction
    (5, False)
    """

    def __init__(self, path: str | os.PathLike[str] = "history.hg"):
        self.path = Path(path)
        self.manifest = read_manifest(self.path)

    @property
    def has_reconstruction(self) -> bool:
        """Whether the store held a reconstruction when it was opened."""
        return "reconstruction" in self.manifest

    def imported(self) -> HistoryGraph:
        """Return the whole imported graph. One that does not fit in memory is refused."""
        return _in_memory(imported_windows(self))

    def reconstruction(self) -> Reconstruction:
        """Return the reconstruction with its whole graph. One that does not fit in memory is refused."""
        outcome = reconstructed_windows(self)
        return outcome.as_whole(_in_memory(outcome.graph))

    def provenance(self) -> dict[str, dict[str, Any]]:
        """Return how the store's graphs were made, under "imported" and, if there is one, "reconstruction".

        Each has the command, the release and the date. Commands add their notices and seconds per stage.
        """
        return {part: self.manifest[part]["provenance"] for part in PARTS if part in self.manifest}


def imported_windows(store: Store, thorough: bool = False) -> WindowedGraph:
    """Return the imported graph, whose windows are read and checked only when they are loaded.

    So is a large annex or list of names, unless `thorough` is set.
    """
    return _open_part(store, "imported", thorough)


def reconstructed_windows(store: Store, thorough: bool = False) -> Outcome[WindowedGraph]:
    """Return the reconstruction's figures, and its graph as `imported_windows` gives the import's."""
    if not store.has_reconstruction:
        raise StoreError(f"{store.path} holds no reconstruction yet. Run `hg reconstruct` first.")
    summary = store.manifest["reconstruction"]["summary"]
    conditions = summary.get("conditions", [])  # older stores have none
    with reporting_damage(store.path):
        check_shape(conditions, [str], "its manifest")
    return Outcome(
        graph=_open_part(store, "reconstruction", thorough),
        cost=_cost_in(summary),
        lower_bound=_cost_in(summary["lower_bound"]),
        optimal=summary["optimal"],
        seed=summary["seed"],
        details={key: value for key, value in summary.items() if key not in _MAIN_FIGURES},
        conditions=tuple(conditions),
    )


def _cost_in(figures: dict[str, Any]) -> Cost:
    return Cost(figures["substitutions"], figures["rearrangements"])


def _open_part(store: Store, part: str, thorough: bool) -> WindowedGraph:
    """Return one of the graphs that the manifest names, from either format."""
    entry = store.manifest[part]
    with reporting_damage(store.path):
        require(entry["folder"].isprintable(), "its manifest names a folder that we do not write")
        # Only the last name counts, so that a manifest cannot point outside its store.
        folder = store.path / Path(entry["folder"]).name
        try:
            if store.manifest["version"] == 1:
                return WindowedGraph.of(read_version1_part(folder, entry))
            window_size = entry["provenance"].get("window")  # older stores have none
            is_size = type(window_size) is int and window_size > 0
            require(window_size is None or is_size, "its manifest gives no valid size of a window")
            return read_part(folder, entry, str(store.path), thorough).with_facts(window_size=window_size)
        except DamageError:
            # A writer removes the old folder once its new manifest is in place, which is no damage.
            if read_manifest(store.path) != store.manifest:
                raise StoreError(f"{store.path} was changed by another run. Try again.") from None
            raise


def _in_memory(graph: WindowedGraph) -> HistoryGraph:
    """Return the whole graph, with names that no longer wait in their file."""
    return whole(graph.with_facts(names=tuple(graph.facts.names)))
