"""`export-fasta` and `export-tree`."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import click

from historygraph.cli import options
from historygraph.cli.app import hg
from historygraph.cli.reading import OpenedStore, StoreSource, reads_store

if TYPE_CHECKING:
    from historygraph.model.windows.graph import WindowedGraph


@hg.command("export-fasta")
@reads_store
@options.out
@click.option("--leaves", is_flag=True, help="Write the input genomes instead of the ancestors.")
@click.option("--genomes", metavar="A,B,...", multiple=True, help="Write these genomes, ancestors or not.")
@click.option("--pad", is_flag=True, help="Write N where the input shows nothing, so that positions fit.")
@click.option("--fastq", is_flag=True, help="Write FASTQ, with each base's chance of being wrong.")
@click.option("--iupac", is_flag=True, help="Write tied bases as IUPAC codes.")
@options.region
def export_fasta(
    source: StoreSource,
    out: str | None,
    leaves: bool,
    genomes: tuple[str, ...],
    pad: bool,
    fastq: bool,
    iupac: bool,
    region: str | None,
) -> None:
    """Write the ancestors as FASTA, one record per thread. A .gz is bgzipped and indexed.

    \b
    Example:
      hg export-fasta --out ancestors.fa.gz
      hg export-fasta --fastq --out ancestors.fq
    """
    from historygraph.formats.fasta import writer
    from historygraph.homology.alignments.names import read_genome_list
    from historygraph.model.genome_statistics import has_ancestors

    opened = source.open("latest")
    names = [name for word in genomes for name in read_genome_list(word)]
    wants_ancestors = not leaves and not names
    holds_ancestors = opened.store.has_reconstruction or has_ancestors(opened.graph.facts)
    if wants_ancestors and not holds_ancestors:
        cause = f"{source.path} holds no ancestors yet. Run `hg reconstruct`, or add --leaves."
        raise click.ClickException(cause)

    if iupac and opened.store.has_reconstruction:
        opened = opened._replace(graph=_with_iupac_codes(opened))
    graph = opened.within(region).graph
    write = partial(writer.export_fasta, graph)
    if fastq:
        from historygraph.formats.fasta.fastq import export_fastq

        write = partial(export_fastq, graph, partial(_qualities, opened, region))
    elif out and out.lower().removesuffix(".gz").endswith((".fq", ".fastq")):
        opened.run.notice(f"{out} gets FASTA, in spite of its name. Add --fastq for qualities.")
    records = write(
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


def _with_iupac_codes(opened: OpenedStore) -> WindowedGraph:
    """Return the store's reconstruction with its tied bases as IUPAC codes."""
    from historygraph.reconstruct.bases.ties import with_ties_beyond
    from historygraph.store.reader import imported_windows

    return with_ties_beyond(opened.graph, imported_windows(opened.store), opened.run)


def _qualities(opened: OpenedStore, region: str | None) -> WindowedGraph:
    """Return the qualities of the opened graph, or of a region. They are the same there as in the whole."""
    from historygraph.reconstruct.qualities.scoring import with_qualities

    return opened._replace(graph=with_qualities(opened.graph, opened.run)).within(region).graph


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
