"""`hg export-gfa`."""

from __future__ import annotations

import os

import click

from historygraph.cli import options
from historygraph.cli.app import hg
from historygraph.cli.reading import read_excerpt, region_option


@hg.command("export-gfa")
@options.store
@options.out
@click.option("--imported", is_flag=True, help="Write the graph as imported. A GFA comes back as it was.")
@click.option(
    "--overlay", is_flag=True, help="Write the imported GFA unchanged, and add the ancestors to it."
)
@click.option("--history", is_flag=True, help="Write a history GFA: every vertex, adjacency and branch.")
@click.option("--walks", is_flag=True, help="Write GFA 1.1 W lines instead of GFA 1.0 P lines.")
@click.option("--leaves", is_flag=True, help="Write the input genomes only.")
@click.option("--ancestor", "ancestors", metavar="NAME", multiple=True,
              help="Write only this ancestor beside the input genomes. May be repeated.")  # fmt: skip
@click.option(
    "--colours", "--colors", is_flag=True, help="Colour segments by their first epoch, for Bandage."
)
@click.option(
    "--path-table", metavar="FILE", help="Also write a TSV from path names to FASTA and input names."
)
@region_option
def export_gfa(
    store: str, out: str | None, imported: bool, overlay: bool, history: bool, walks: bool, leaves: bool,
    ancestors: tuple[str, ...], colours: bool, path_table: str | None, region: str | None,
) -> None:  # fmt: skip
    """Write a variation graph of the genomes and their ancestors.

    \b
    Example:
      hg export-gfa --out ancestors.gfa
      hg export-gfa --overlay --out with-ancestors.gfa
      hg export-gfa --leaves --walks --out leaves.gfa.gz
    """
    from historygraph.files.output import check_output, open_output
    from historygraph.formats.fasta.writer import check_gaps
    from historygraph.formats.gfa import annex, write_gfa, write_history_gfa
    from historygraph.formats.gfa.overlay.writer import write_overlay
    from historygraph.formats.gfa.write.path_lines import write_path_table
    from historygraph.runtime.errors import HistoryGraphError
    from historygraph.store.folder import imported_windows

    about_paths = walks or leaves or ancestors or colours or path_table
    if overlay and (imported or history or walks or leaves or colours or region):
        raise click.UsageError("--overlay follows the input, so it takes only --ancestor and --path-table.")
    if history and about_paths:
        raise click.UsageError("--history has no paths, so it goes with no other choice but --imported.")
    if leaves and ancestors:
        raise click.UsageError("give --leaves or --ancestor, not both.")
    if path_table and os.path.realpath(path_table) == os.path.realpath(out or "-"):
        raise click.UsageError("the GFA and --path-table need a file each.")
    opened, graph, protect, run = read_excerpt(
        store, "imported" if imported else "reconstruction" if overlay else "latest", region
    )
    if not (imported or leaves or opened.has_reconstruction):
        run.notice("there is no reconstruction yet, so this is the graph as imported.")
    pathless = annex.lacks_paths(graph.facts)
    if pathless and about_paths:
        raise HistoryGraphError("the imported GFA has no paths. Write it back with --imported alone.")
    check_output(path_table, protect)
    verbatim = (imported or pathless) and annex.has_text(graph.facts) and not (history or about_paths)
    lines = []
    with open_output(out, protect=protect, size=0 if verbatim or history else check_gaps(graph)) as file:
        if verbatim:
            annex.write_text(graph.facts, file)
        elif history:
            write_history_gfa(graph, file, run)
        elif overlay:
            lines = write_overlay(imported_windows(opened).facts, graph, file, run, ancestors)
        else:
            chosen = () if leaves else ancestors or None
            lines = write_gfa(graph, file, walks=walks, ancestors=chosen, colours=colours, run=run)
    if path_table:
        with open_output(path_table, protect=protect) as file:
            write_path_table(graph.facts, lines, file)
