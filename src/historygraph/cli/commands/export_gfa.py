"""`hg export-gfa`."""

from __future__ import annotations

import click

from historygraph.cli import options
from historygraph.cli.app import hg
from historygraph.cli.reading import read_store


@hg.command("export-gfa")
@options.store
@options.out
@click.option("--imported", is_flag=True, help="Write the graph as imported. A GFA comes back as it was.")
@click.option("--history", is_flag=True, help="Write a history GFA: every vertex, adjacency and branch.")
@click.option("--walks", is_flag=True, help="Write GFA 1.1 W lines instead of GFA 1.0 P lines.")
@click.option("--leaves", is_flag=True, help="Write the input genomes only.")
@click.option("--ancestor", "ancestors", metavar="NAME", multiple=True,
              help="Write only this ancestor beside the input genomes. May be repeated.")  # fmt: skip
@click.option(
    "--colours", "--colors", is_flag=True, help="Colour segments by their first epoch, for Bandage."
)
def export_gfa(
    store: str, out: str | None, imported: bool, history: bool, walks: bool, leaves: bool,
    ancestors: tuple[str, ...], colours: bool,
) -> None:  # fmt: skip
    """Write a variation graph whose paths are the genomes and their ancestors.

    \b
    Example:
      hg export-gfa --out ancestors.gfa
      hg export-gfa --leaves --walks --out leaves.gfa.gz
    """
    from historygraph.files.output import open_output
    from historygraph.formats.fasta.writer import check_gaps
    from historygraph.formats.gfa import annex, write_gfa, write_history_gfa
    from historygraph.runtime.errors import HistoryGraphError

    about_paths = walks or leaves or ancestors or colours
    if history and about_paths:
        raise click.UsageError("--history has no paths, so it goes with no other choice but --imported.")
    if leaves and ancestors:
        raise click.UsageError("give --leaves or --ancestor, not both.")
    opened, graph, protect, run = read_store(store, "imported" if imported else "latest")
    if not (imported or leaves or opened.has_reconstruction):
        run.notice("there is no reconstruction yet, so this is the graph as imported.")
    pathless = annex.lacks_paths(graph)
    if pathless and about_paths:
        raise HistoryGraphError("the imported GFA has no paths. Write it back with --imported alone.")
    verbatim = (imported or pathless) and annex.has_text(graph) and not (history or about_paths)
    with open_output(out, protect=protect, size=0 if verbatim or history else check_gaps(graph)) as file:
        if verbatim:
            annex.write_text(graph, file)
        elif history:
            write_history_gfa(graph, file)
        else:
            chosen = () if leaves else ancestors or None
            write_gfa(graph, file, walks=walks, ancestors=chosen, colours=colours, run=run)
