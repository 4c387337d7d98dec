"""`report`."""

from __future__ import annotations

import os

from historygraph.cli import options
from historygraph.cli.app import hg
from historygraph.cli.reading import read_windows


@hg.command()
@options.store
@options.out
def report(store: str, out: str | None) -> None:
    """Write an HTML report of the reconstruction. It is one file that needs no network.

    \b
    Example:
      hg report --out report.html
    """
    from historygraph.files.output import check_output
    from historygraph.report.page import export_report
    from historygraph.store.folder import reconstructed_windows

    stored, _, protect, run = read_windows(store)
    check_output(out, protect)
    notices = [notice for made in stored.provenance().values() for notice in made.get("notices", ())]
    names = [os.path.basename(path) for path in protect]
    export_report(
        reconstructed_windows(stored),
        out,
        inputs=names,
        notices=list(dict.fromkeys(notices)),
        protect=protect,
        run=run,
    )
