"""The exports that line genomes up: MAF, VCF and marker orders."""

from __future__ import annotations

from typing import Literal

import click

from historygraph.cli import options
from historygraph.cli.app import hg
from historygraph.cli.reading import StoreSource, reads_store


def _require_own_file(option: str, path: str | None, out: str | None) -> None:
    """Refuse a second output that would go where the first goes."""
    if path is not None and options.is_same_output(path, out):
        raise click.UsageError(f"{option} needs a file of its own.")


@hg.command("export-maf")
@reads_store
@options.out
@click.option("--imported", is_flag=True, help="Write the graph as imported, without new ancestors.")
@options.region
def export_maf(source: StoreSource, out: str | None, imported: bool, region: str | None) -> None:
    """Write the alignment, with ancestor rows and the tree.

    \b
    Example:
      hg export-maf --out ancestors.maf
    """
    from historygraph.formats.maf import writer

    opened = source.open_region("imported" if imported else "reconstruction", region)
    writer.export_maf(opened.graph, out, opened.protect, opened.run)


@hg.command("export-vcf")
@reads_store
@options.out
@click.option("--reference", metavar="GENOME", required=True, help="The leaf or ancestor that gives REF.")
@click.option("--reference-out", metavar="FILE", help="Also write the FASTA that CHROM and POS refer to.")
@click.option(
    "--diploid",
    is_flag=True,
    help="Put a sample's haplotypes (HG1#1, HG1#2) in one phased column.",
)
@options.region
def export_vcf(
    source: StoreSource,
    out: str | None,
    reference: str,
    reference_out: str | None,
    diploid: bool,
    region: str | None,
) -> None:
    """Write SNPs and indels, with ancestral alleles and branches.

    An output named .gz is bgzipped and indexed.

    \b
    Example:
      hg export-vcf --reference hg38 --out variants.vcf.gz --reference-out hg38.fa
    """
    from historygraph.formats.vcf import writer

    _require_own_file("--reference-out", reference_out, out)
    opened = source.open()
    writer.export_vcf(
        opened.graph,
        reference,
        out,
        opened.protect,
        reference_out=reference_out,
        diploid=diploid,
        region=region,
        run=opened.run,
    )


@hg.command("export-order")
@reads_store
@options.out
@click.option("--leaves", is_flag=True, help="Write the input genomes instead of the ancestors.")
@click.option("--all", "both", is_flag=True, help="Write the ancestors and the input genomes.")
@click.option(
    "--min-block",
    metavar="BASES",
    type=click.IntRange(1, 2**62),
    help="Merge collinear runs into synteny blocks of at least this size.",
)
@click.option("--blocks", metavar="FILE", help="Also write the markers' coordinates, in inferCARs format.")
def export_order(
    source: StoreSource,
    out: str | None,
    leaves: bool,
    both: bool,
    min_block: int | None,
    blocks: str | None,
) -> None:
    """Write marker orders in GRIMM format.

    \b
    Example:
      hg export-order --all --min-block 5000 --out orders.txt
    """
    from historygraph.formats.orders.writer import export_orders

    if leaves and both:
        raise click.UsageError("give --leaves or --all, not both.")
    _require_own_file("--blocks", blocks, out)
    which: Literal["ancestors", "leaves", "all"] = "ancestors"
    if leaves:
        which = "leaves"
    elif both:
        which = "all"
    # The leaves have an order before any reconstruction.
    opened = source.open("reconstruction" if which == "ancestors" else "latest")
    export_orders(
        opened.graph,
        out,
        which,
        min_block=min_block,
        blocks=blocks,
        protect=opened.protect,
        run=opened.run,
    )
