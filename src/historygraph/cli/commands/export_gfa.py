"""`hg export-gfa`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import click

from historygraph.cli import options
from historygraph.cli.app import hg
from historygraph.cli.reading import OpenedStore, StoreSource, WhichGraph, reads_store

if TYPE_CHECKING:
    from historygraph.formats.gfa.write.path_lines import PathLine


class _GfaChoices(NamedTuple):
    """The command's own options."""

    imported: bool
    overlay: bool
    history: bool
    walks: bool
    leaves: bool
    ancestors: tuple[str, ...]
    colours: bool
    path_table: str | None
    region: str | None

    @property
    def concern_paths(self) -> bool:
        """Whether any option is given that only a GFA with paths can follow."""
        return bool(self.walks or self.leaves or self.ancestors or self.colours or self.path_table)

    @property
    def which_graph(self) -> WhichGraph:
        """The graph of the store that is to be written."""
        if self.imported:
            return "imported"
        return "reconstruction" if self.overlay else "latest"

    def check(self, out: str | None) -> None:
        """Refuse options that do not go together."""
        unlike_input = (self.imported, self.history, self.walks, self.leaves, self.colours, self.region)
        if self.overlay and any(unlike_input):
            cause = "--overlay follows the input, so it takes only --ancestor and --path-table."
            raise click.UsageError(cause)
        if self.history and self.concern_paths:
            raise click.UsageError("--history has no paths, so it goes with no other choice but --imported.")
        if self.leaves and self.ancestors:
            raise click.UsageError("give --leaves or --ancestor, not both.")
        if self.path_table and options.is_same_output(self.path_table, out):
            raise click.UsageError("the GFA and --path-table need a file each.")


@hg.command("export-gfa")
@reads_store
@options.out
@click.option("--imported", is_flag=True, help="Write the graph as imported. A GFA comes back as it was.")
@click.option(
    "--overlay",
    is_flag=True,
    help="Write the imported GFA unchanged, and add the ancestors to it.",
)
@click.option("--history", is_flag=True, help="Write a history GFA: every vertex, adjacency and branch.")
@click.option("--walks", is_flag=True, help="Write GFA 1.1 W lines instead of GFA 1.0 P lines.")
@click.option("--leaves", is_flag=True, help="Write the input genomes only.")
@click.option(
    "--ancestor",
    "ancestors",
    metavar="NAME",
    multiple=True,
    help="Write only this ancestor beside the input genomes. May be repeated.",
)
@click.option(
    "--colours",
    "--colors",
    is_flag=True,
    help="Colour segments by their first epoch, for Bandage.",
)
@click.option(
    "--path-table",
    metavar="FILE",
    help="Also write a TSV from path names to FASTA and input names.",
)
@options.region
def export_gfa(source: StoreSource, out: str | None, **flags: Any) -> None:
    """Write a variation graph of the genomes and their ancestors.

    \b
    Example:
      hg export-gfa --out ancestors.gfa
      hg export-gfa --overlay --out with-ancestors.gfa
      hg export-gfa --leaves --walks --out leaves.gfa.gz
    """
    from historygraph.files.output import check_output, open_output
    from historygraph.formats.gfa import annex
    from historygraph.formats.gfa.write.path_lines import write_path_table
    from historygraph.runtime.errors import HistoryGraphError

    choices = _GfaChoices(**flags)
    choices.check(out)
    opened = source.open_region(choices.which_graph, choices.region)
    facts = opened.graph.facts
    if not (choices.imported or choices.leaves or opened.store.has_reconstruction):
        opened.run.notice("there is no reconstruction yet, so this is the graph as imported.")
    lacks_paths = annex.lacks_paths(facts)
    if lacks_paths and choices.concern_paths:
        raise HistoryGraphError("the imported GFA has no paths. Write it back with --imported alone.")
    check_output(choices.path_table, opened.protect)

    wants_input = (choices.imported or lacks_paths) and not choices.concern_paths
    if choices.history:
        _export_history(opened, out)
    elif wants_input and annex.has_text(facts):
        # An import keeps the text of a GFA, so that comes back as it was.
        with open_output(out, protect=opened.protect) as file:
            annex.write_text(facts, file)
    else:
        path_lines = _export_paths(opened, out, choices)
        if choices.path_table:
            with open_output(choices.path_table, protect=opened.protect) as file:
                write_path_table(facts, path_lines, file)


def _export_history(opened: OpenedStore, out: str | None) -> None:
    """Write a history GFA."""
    from historygraph.files.output import open_output
    from historygraph.formats.gfa import write_history_gfa

    with open_output(out, protect=opened.protect) as file:
        write_history_gfa(opened.graph, file, opened.run)


def _export_paths(opened: OpenedStore, out: str | None, choices: _GfaChoices) -> list[PathLine]:
    """Write a variation graph, new or laid over the imported one. Return the paths that were written."""
    from historygraph.files.output import open_output
    from historygraph.formats.fasta.writer import check_gaps
    from historygraph.formats.gfa import write_gfa
    from historygraph.formats.gfa.overlay.writer import write_overlay
    from historygraph.store.reader import imported_windows

    longest_gap = check_gaps(opened.graph)  # the file will be at least this large
    with open_output(out, protect=opened.protect, size=longest_gap) as file:
        if choices.overlay:
            imported = imported_windows(opened.store).facts
            return write_overlay(imported, opened.graph, file, opened.run, choices.ancestors)
        ancestors = choices.ancestors or None  # which stands for all
        return write_gfa(
            opened.graph,
            file,
            walks=choices.walks,
            ancestors=() if choices.leaves else ancestors,
            colours=choices.colours,
            run=opened.run,
        )
