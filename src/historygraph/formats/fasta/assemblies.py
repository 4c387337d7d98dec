"""The files of `--fasta`. Each is read once, for it may be a pipe."""

from __future__ import annotations

from collections.abc import Sequence

from historygraph.files.text import open_input
from historygraph.formats.fasta.records import read_records
from historygraph.formats.table import require_format
from historygraph.homology.alignments.alignment import Assembly, split_fasta_option
from historygraph.runtime.run import Run


def read_assemblies(options: Sequence[str], run: Run) -> tuple[Assembly, ...]:
    """Return an assembly for each value of `--fasta`. Their bases share one spooled text."""
    if not options:
        return ()
    spool = run.spool()
    files = []
    for genome, path in map(split_fasta_option, options):
        with open_input(path) as file:
            require_format(file, ("fasta",))
            files.append((genome, path, read_records(file, spool, marks=b"")))
    text = spool.finish()
    return tuple(
        Assembly(genome=genome, path=path, records=records, text=text) for genome, path, records in files
    )
