"""`hg export-tskit`."""

from __future__ import annotations

import click

from historygraph.cli import options
from historygraph.cli.app import hg
from historygraph.cli.reading import read_windows


@hg.command("export-tskit")
@options.store
@click.option("-o", "--out", metavar="FILE", required=True, help="The tree sequence to write.")
@click.option("--reference", metavar="GENOME", required=True,
              help="The input genome, or one of its sequences, that gives the positions.")  # fmt: skip
def export_tskit(store: str, out: str, reference: str) -> None:
    """Write the local trees and their changes for tskit.

    \b
    Example:
      hg export-tskit --reference GRCh38#0 --out history.trees
    """
    from historygraph.formats.tskit import writer

    _, graph, protect, run = read_windows(store)
    writer.export_tskit(graph, reference, out, protect, run)
