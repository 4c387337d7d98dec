"""`report`."""

from __future__ import annotations

import os

import click

from historygraph.cli import options
from historygraph.cli.app import hg
from historygraph.cli.reading import StoreSource, reads_store


@hg.command()
@reads_store
@options.out
@click.option(
    "--reference",
    metavar="GENOME",
    help="The genome whose chromosomes colour the others'. Default: a finished or contiguous leaf.",
)
def report(source: StoreSource, out: str | None, reference: str | None) -> None:
    """Write an HTML report of the reconstruction. It is one file that needs no network.

    \b
    Example:
      hg report --out report.html
      hg report --reference human --out report.html
    """
    from historygraph.files.output import check_output
    from historygraph.report.page import export_report
    from historygraph.store.reader import reconstructed_windows

    opened = source.open()
    check_output(out, opened.protect)
    provenances = opened.store.provenance().values()
    notices = [notice for provenance in provenances for notice in provenance.get("notices", ())]
    export_report(
        reconstructed_windows(opened.store),
        out,
        inputs=[os.path.basename(path) for path in opened.protect],
        notices=list(dict.fromkeys(notices)),  # once each, in order
        reference=reference,
        protect=opened.protect,
        run=opened.run,
    )
