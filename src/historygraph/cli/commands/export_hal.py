"""`hg export-hal`."""

from __future__ import annotations

import click

from historygraph.cli import options
from historygraph.cli.app import hg
from historygraph.cli.reading import read_windows


@hg.command("export-hal")
@options.store
@click.option("-o", "--out", metavar="FILE", required=True, help="The HAL file to write.")
@click.option("--pad", is_flag=True, help="Add N around what the input shows, so that positions are its own.")
def export_hal(store: str, out: str, pad: bool) -> None:
    """Write the tree, all genomes and their descent as a HAL.

    \b
    Example:
      hg export-hal --out history.hal
    """
    from historygraph.formats.hal import writer

    _, graph, protect, run = read_windows(store)
    writer.export_hal(graph, out, protect, pad=pad, run=run)
