"""`hg export-chain`."""

from __future__ import annotations

import click

from historygraph.cli import options
from historygraph.cli.app import hg
from historygraph.cli.reading import read_windows


@hg.command("export-chain")
@options.store
@options.out
@click.option(
    "--from", "source", metavar="GENOME", required=True, help="The genome whose positions you have."
)
@click.option("--to", "target", metavar="GENOME", required=True, help="The genome to lift them to.")
def export_chain(store: str, out: str | None, source: str, target: str) -> None:
    """Write a UCSC chain that lifts positions to their orthologs. Either genome may be an ancestor.

    \b
    Example:
      hg export-chain --from hg38 --to Anc0 --out hg38ToAnc0.chain
    """
    from historygraph.formats.chain import writer

    _, graph, protect, run = read_windows(store)
    writer.export_chain(graph, source, target, out, protect, run)
