"""`export-fasta` and `export-tree`."""

from __future__ import annotations

import click

from historygraph.cli import options
from historygraph.cli.app import hg
from historygraph.cli.reading import StoreSource, reads_store


@hg.command("export-fasta")
@reads_store
@options.out
@click.option("--leaves", is_flag=True, help="Write the input genomes instead of the ancestors.")
@click.option("--genomes", metavar="A,B,...", multiple=True, help="Write these genomes, ancestors or not.")
@click.option("--pad", is_flag=True, help="Write N where the input shows nothing, so that positions fit.")
@options.region
def export_fasta(
    source: StoreSource,
    out: str | None,
    leaves: bool,
    genomes: tuple[str, ...],
    pad: bool,
    region: str | None,
) -> None:
    """Write the ancestors as FASTA, one record per thread. A .gz is bgzipped and indexed.

    \b
    Example:
      hg export-fasta --out ancestors.fa.gz
    """
    from historygraph.formats.fasta import writer
    from historygraph.homology.alignments.names import read_genome_list
    from historygraph.model.genome_statistics import has_ancestors

    opened = source.open_region("latest", region)
    names = [name for word in genomes for name in read_genome_list(word)]
    wants_ancestors = not leaves and not names
    holds_ancestors = opened.store.has_reconstruction or has_ancestors(opened.graph.facts)
    if wants_ancestors and not holds_ancestors:
        cause = f"{source.path} holds no ancestors yet. Run `hg reconstruct`, or add --leaves."
        raise click.ClickException(cause)

    records = writer.export_fasta(
        opened.graph,
        out,
        leaves=leaves,
        protect=(*opened.protect, *genomes),  # a value of --genomes may be a file
        genomes=names,
        pad=pad,
        run=opened.run,
    )
    if records:
        return
    if region:
        opened.run.notice(f"none of these genomes has a homolog of {region}, so the FASTA is empty")
    else:
        wanted = "leaf" if leaves else "ancestral"
        opened.run.notice(f"the graph has no labeled {wanted} thread, so the FASTA is empty")


@hg.command("export-tree")
@reads_store
@options.out
def export_tree(source: StoreSource, out: str | None) -> None:
    """Write the species tree as Newick. It has the ancestors' names and the branch lengths.

    \b
    Example:
      hg export-tree --out tree.nwk
    """
    from historygraph.files.output import open_output
    from historygraph.formats.newick import format_newick
    from historygraph.model.kinds import AlongLocalTrees, AlongTree

    opened = source.open("latest")
    kind = opened.graph.facts.kind
    if isinstance(kind, AlongLocalTrees):
        cause = f"{source.path} holds local trees, not one tree. `hg export-tskit` writes them."
        raise click.ClickException(cause)
    if not isinstance(kind, AlongTree):
        if opened.store.has_reconstruction:
            raise click.ClickException(f"{source.path} holds no tree: its reconstruction follows none.")
        raise click.ClickException(f"{source.path} holds no tree: `hg reconstruct` infers one.")
    with open_output(out, protect=opened.protect) as file:
        file.write(f"{format_newick(kind.tree)}\n".encode())
