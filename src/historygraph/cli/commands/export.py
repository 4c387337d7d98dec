"""`export-fasta` and `export-tree`."""

from __future__ import annotations

import click

from historygraph.cli import options
from historygraph.cli.app import hg
from historygraph.cli.reading import read_excerpt, read_windows, region_option


@hg.command("export-fasta")
@options.store
@options.out
@click.option("--leaves", is_flag=True, help="Write the input genomes instead of the ancestors.")
@click.option("--genomes", metavar="A,B,...", multiple=True, help="Write these genomes, ancestors or not.")
@click.option("--pad", is_flag=True, help="Write N where the input shows nothing, so that positions fit.")
@region_option
def export_fasta(
    store: str, out: str | None, leaves: bool, genomes: tuple[str, ...], pad: bool, region: str | None
) -> None:
    """Write the ancestors as FASTA, one record per thread. A .gz is bgzipped and indexed.

    \b
    Example:
      hg export-fasta --out ancestors.fa.gz
    """
    from historygraph.formats.fasta import writer
    from historygraph.homology.alignments.names import read_genome_list
    from historygraph.model.genome_statistics import has_ancestors

    source, graph, protect, run = read_excerpt(store, "latest", region)
    names = [name for word in genomes for name in read_genome_list(word)]
    if not (leaves or names or has_ancestors(graph.facts) or source.has_reconstruction):
        raise click.ClickException(f"{store} holds no ancestors yet. Run `hg reconstruct`, or add --leaves.")
    records = writer.export_fasta(graph, out, leaves, (*protect, *genomes), names, pad=pad, run=run)
    if region and not records:
        run.notice(f"none of these genomes has a homolog of {region}, so the FASTA is empty")
    elif not records:
        run.notice(
            f"the graph has no labeled {'leaf' if leaves else 'ancestral'} thread, so the FASTA is empty"
        )


@hg.command("export-tree")
@options.store
@options.out
def export_tree(store: str, out: str | None) -> None:
    """Write the species tree as Newick. It has the ancestors' names and the branch lengths.

    \b
    Example:
      hg export-tree --out tree.nwk
    """
    from historygraph.files.output import open_output
    from historygraph.formats.newick import format_newick
    from historygraph.model.graph import ANCESTORS_FROM

    source, windows, protect, _ = read_windows(store, "latest")
    graph = windows.facts
    if ANCESTORS_FROM in graph.annex:
        raise click.ClickException(f"{store} holds local trees, not one tree. `hg export-tskit` writes them.")
    if graph.tree is None:
        cause = (
            "its reconstruction follows none" if source.has_reconstruction else "`hg reconstruct` infers one"
        )
        raise click.ClickException(f"{store} holds no tree: {cause}.")
    with open_output(out, protect=protect) as file:
        file.write(f"{format_newick(graph.tree)}\n".encode())
