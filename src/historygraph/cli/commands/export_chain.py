"""`hg export-chain`."""

from __future__ import annotations

import click

from historygraph.cli import options
from historygraph.cli.app import hg
from historygraph.cli.reading import StoreSource, reads_store


@hg.command("export-chain")
@reads_store
@options.out
@click.option(
    "--from",
    "from_genome",
    metavar="GENOME",
    required=True,
    help="The genome whose positions you have.",
)
@click.option("--to", "to_genome", metavar="GENOME", required=True, help="The genome to lift them to.")
def export_chain(source: StoreSource, out: str | None, from_genome: str, to_genome: str) -> None:
    """Write a UCSC chain that lifts positions to their orthologs. Either genome may be an ancestor.

    \b
    Example:
      hg export-chain --from hg38 --to Anc0 --out hg38ToAnc0.chain
    """
    from historygraph.formats.chain import writer

    opened = source.open()
    writer.export_chain(opened.graph, from_genome, to_genome, out, opened.protect, opened.run)
