"""`hg export-tskit`."""

from __future__ import annotations

import click

from historygraph.cli.app import hg
from historygraph.cli.reading import StoreSource, reads_store


@hg.command("export-tskit")
@reads_store
@click.option("-o", "--out", metavar="FILE", required=True, help="The tree sequence to write.")
@click.option(
    "--reference",
    metavar="GENOME",
    required=True,
    help="The input genome, or one of its sequences, that gives the positions.",
)
def export_tskit(source: StoreSource, out: str, reference: str) -> None:
    """Write the local trees and their changes for tskit.

    \b
    Example:
      hg export-tskit --reference GRCh38#0 --out history.trees
    """
    from historygraph.formats.tskit import writer

    opened = source.open()
    writer.export_tskit(opened.graph, reference, out, opened.protect, opened.run)
