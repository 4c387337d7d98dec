"""`hg export-hal`."""

from __future__ import annotations

import click

from historygraph.cli.app import hg
from historygraph.cli.reading import StoreSource, reads_store


@hg.command("export-hal")
@reads_store
@click.option("-o", "--out", metavar="FILE", required=True, help="The HAL file to write.")
@click.option("--pad", is_flag=True, help="Add N around what the input shows, so that positions are its own.")
def export_hal(source: StoreSource, out: str, pad: bool) -> None:
    """Write the tree, all genomes and their descent as a HAL.

    \b
    Example:
      hg export-hal --out history.hal
    """
    from historygraph.formats.hal import writer

    opened = source.open()
    writer.export_hal(opened.graph, out, opened.protect, pad=pad, run=opened.run)
