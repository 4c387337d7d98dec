"""A reconstruction as a tree sequence. docs/recombination.md says what it holds."""

from __future__ import annotations

import json
import shutil
from collections.abc import Iterable
from itertools import groupby
from tempfile import TemporaryFile
from typing import Any

import numpy as np
import tskit

from historygraph.changes.variants import Change, list_changes
from historygraph.files.output import FilePath, open_output
from historygraph.formats.tskit.roots import split_roots
from historygraph.model.genealogy import has_roots_apart
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.version import __version__
from historygraph.views.local_trees import OnReference

_JSON_SCHEMA = tskit.MetadataSchema.permissive_json()
_NO_TIME = "1970-01-01T00:00:00+00:00"


def export_tskit(
    graph: HistoryGraph | WindowedGraph,
    reference: str,
    path: FilePath | None,
    protect: Iterable[FilePath] = (),
    run: Run | None = None,
) -> None:
    """Write the local trees and the changes on them.

    `reference` is the input genome, or one of its sequences, that gives the positions. `protect` lists
    the files that `path` may not replace.
    """
    run = run or Run()
    view = OnReference(graph, reference, run)
    if not view.reference.size:
        raise HistoryGraphError(f"{reference} has no bases, so a tree sequence would have no length")
    tables = _genealogy_tables(view)
    changes = list_changes(view, run)
    placed = [change for change in changes if change.position != NONE]
    _add_changes(tables, placed)
    _complete(tables)
    _undo_inversions(tables)
    is_dated = tables.time_units != tskit.TIME_UNITS_UNCALIBRATED
    if has_roots_apart(view.graph.facts) and not is_dated:
        split_roots(tables)
        _complete(tables)
    _write_tables(tables, path, protect)

    if len(view.reference.starts) > 1:
        starts = ", ".join(f"{name} from {start:,}" for name, start in view.reference.starts.items())
        run.notice(f"the sequences of {reference} are laid end to end: {starts}. --reference can name one.")
    unplaced = len(changes) - len(placed)
    if unplaced:
        run.notice(f"{unplaced:,} changes have no place on {reference}, and are left out")


def _genealogy_tables(view: OnReference) -> tskit.TableCollection:
    """Return tables with a node for each genome, and the edges of the local trees."""
    facts = view.graph.facts
    genealogy = view.genealogy
    tables = tskit.TableCollection(view.reference.size)
    tables.time_units = genealogy.unit or tskit.TIME_UNITS_UNCALIBRATED
    tables.metadata_schema = _JSON_SCHEMA
    tables.nodes.metadata_schema = _JSON_SCHEMA
    tables.sites.metadata_schema = _JSON_SCHEMA
    tables.metadata = {"reference": view.name, "sequence_starts": view.reference.starts}

    for name, time in zip(view.genomes, genealogy.time.tolist(), strict=True):
        is_ancestor = facts.is_ancestor(facts.genome_numbers[name])
        flags = 0 if is_ancestor else tskit.NODE_IS_SAMPLE
        tables.nodes.add_row(flags=flags, time=time, metadata={"name": name})
    tables.edges.set_columns(
        left=genealogy.left,
        right=genealogy.right,
        parent=genealogy.parent.astype(np.int32),
        child=genealogy.child.astype(np.int32),
    )

    # It names no true time and no machine, so that one history always gives the same tables.
    provenance = {
        "schema_version": "1.0.0",
        "software": {"name": "historygraph", "version": __version__},
        "parameters": {"command": "export-tskit"},
        "environment": {},
    }
    tables.provenances.add_row(json.dumps(provenance), timestamp=_NO_TIME)
    return tables


def _add_changes(tables: tskit.TableCollection, changes: list[Change]) -> None:
    """Add a site for each distinct change, and a mutation for each branch that has it."""
    in_order = sorted(changes, key=_table_order)
    for position, at_position in groupby(in_order, key=lambda change: change.position):
        sites = [list(at_site) for _, at_site in groupby(at_position, key=_site_of)]
        for rank, at_site in enumerate(sites):
            oldest = at_site[0]
            # tskit allows one site at a position, so further ones at a base get fractions.
            site = tables.sites.add_row(
                position=position + rank / len(sites),
                ancestral_state=oldest.old,
                metadata={"kind": oldest.kind, "length": oldest.length},
            )
            for change in at_site:
                tables.mutations.add_row(site=site, node=change.node, derived_state=change.new)


def _site_of(change: Change) -> tuple[int, str, int, int]:
    """Return what the changes at one site have in common. The gain and the loss of one run share theirs."""
    kind = change.kind if change.run == NONE else "indel"
    return change.position, kind, change.length, change.run


def _table_order(change: Change) -> tuple[Any, ...]:
    """Return a key that puts substitutions first at a base, and older changes first at a site."""
    comes_later = change.kind != "substitution"
    return change.position, comes_later, _site_of(change), -change.node  # a parent has the higher number


def _complete(tables: tskit.TableCollection) -> None:
    """Bring the tables into the form that tskit requires."""
    tables.sort()
    tables.build_index()
    tables.compute_mutation_parents()


def _undo_inversions(tables: tskit.TableCollection) -> None:
    """Let an inversion of what is already inverted restore the ancestral allele."""
    mutations = tables.mutations
    for row in np.flatnonzero(mutations.parent != tskit.NULL).tolist():
        mutation = mutations[row]
        if mutation.derived_state == mutations[mutation.parent].derived_state == "<INVERSION>":
            mutations[row] = mutation.replace(derived_state=tables.sites[mutation.site].ancestral_state)


def _write_tables(tables: tskit.TableCollection, path: FilePath | None, protect: Iterable[FilePath]) -> None:
    """Write complete tables."""
    # tskit needs a real file, and the output may be a pipe or be compressed.
    with open_output(path, protect=protect) as file, TemporaryFile() as draft:
        tables.tree_sequence().dump(draft)
        draft.seek(0)
        shutil.copyfileobj(draft, file)
