"""A reconstruction as a tree sequence. docs/recombination.md says what it holds."""

from __future__ import annotations

import json
import shutil
from collections.abc import Iterable
from itertools import groupby
from tempfile import TemporaryFile

import numpy as np
import tskit

from historygraph.changes.variants import Change, list_changes
from historygraph.files.output import FilePath, open_output
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.version import __version__
from historygraph.views.local_trees import OnReference

_JSON = tskit.MetadataSchema.permissive_json()


def export_tskit(
    graph: HistoryGraph | WindowedGraph, reference: str, path: FilePath | None,
    protect: Iterable[FilePath] = (), run: Run | None = None,
) -> None:  # fmt: skip
    """Write the local trees and the changes on them, on an input genome or one of its sequences."""
    run = run or Run()
    seen = OnReference(graph, reference, run)
    if not seen.reference.size:
        raise HistoryGraphError(f"{reference} has no bases, so a tree sequence would have no length")
    tables = _genealogy_tables(seen)
    changes = list_changes(seen, run)
    placed = [change for change in changes if change.position != NONE]
    _add_changes(tables, placed)
    tables.sort()
    tables.build_index()
    tables.compute_mutation_parents()
    with open_output(path, protect=protect) as file, TemporaryFile() as whole:  # tskit needs a real file
        tables.tree_sequence().dump(whole)
        whole.seek(0)
        shutil.copyfileobj(whole, file)
    if len(seen.reference.starts) > 1:
        starts = ", ".join(f"{name} from {start:,}" for name, start in seen.reference.starts.items())
        run.notice(f"the sequences of {reference} are laid end to end: {starts}. --reference can name one.")
    if len(placed) < len(changes):
        run.notice(f"{len(changes) - len(placed):,} changes have no place on {reference}, and are left out")


def _genealogy_tables(seen: OnReference) -> tskit.TableCollection:
    graph, genealogy = seen.graph.facts, seen.genealogy
    tables = tskit.TableCollection(seen.reference.size)
    tables.time_units = genealogy.unit or tskit.TIME_UNITS_UNCALIBRATED
    tables.metadata_schema = tables.nodes.metadata_schema = tables.sites.metadata_schema = _JSON
    tables.metadata = {"reference": seen.name, "sequence_starts": seen.reference.starts}
    for name, time in zip(seen.genomes, genealogy.time.tolist(), strict=True):
        flags = 0 if graph.is_ancestor(graph.genome_numbers[name]) else tskit.NODE_IS_SAMPLE
        tables.nodes.add_row(flags, time, metadata={"name": name})
    tables.edges.set_columns(
        genealogy.left, genealogy.right, genealogy.parent.astype(np.int32), genealogy.child.astype(np.int32)
    )
    record = {"schema_version": "1.0.0", "software": {"name": "historygraph", "version": __version__},
              "parameters": {"command": "export-tskit"}, "environment": {}}  # fmt: skip
    tables.provenances.add_row(json.dumps(record), timestamp="")
    return tables


def _add_changes(tables: tskit.TableCollection, changes: list[Change]) -> None:
    """Older changes come first at a site. Further sites at one base get fractional positions."""
    changes.sort(
        key=lambda change: (change.position, change.kind != "substitution", change[:4], -change.node)
    )
    for position, here in groupby(changes, lambda change: change.position):
        sites = [list(same) for _, same in groupby(here, lambda change: change[:4])]
        for rank, (first, *others) in enumerate(sites):
            metadata = {"kind": first.kind, "length": first.length}
            site = tables.sites.add_row(position + rank / len(sites), first.old, metadata=metadata)
            for change in (first, *others):
                tables.mutations.add_row(site, change.node, change.new)
