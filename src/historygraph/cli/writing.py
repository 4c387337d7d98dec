"""The file of `reconstruct --out`: the ancestors, in the format that its name asks for.

This module loads NumPy, so a command imports it inside its function.
"""

from __future__ import annotations

from collections.abc import Iterable

from historygraph.files.output import check_output, open_output
from historygraph.formats.fasta.writer import check_gaps, export_fasta
from historygraph.model.graph import HistoryGraph
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run


def _is_gfa(path: str) -> bool:
    """Return whether a file's name asks for GFA. Any other name asks for FASTA."""
    return path.lower().removesuffix(".gz").endswith(".gfa")


def check_ancestors_output(
    imported: HistoryGraph | WindowedGraph, path: str, protect: Iterable[str], iupac: bool
) -> None:
    """Refuse, before any search, an output that `export_ancestors` could not write."""
    check_output(path, protect)
    if iupac and _is_gfa(path):
        raise InputError("--iupac applies to FASTA only")
    imported = WindowedGraph.of(imported)
    if imported.facts.genomes and not imported.has_bases:
        raise InputError("marker orders have no bases to write. Leave out --out, and run `hg export-order`.")


def export_ancestors(avg: HistoryGraph | WindowedGraph, path: str, protect: Iterable[str], run: Run) -> None:
    """Write a reconstruction's ancestors. `protect` lists the files that `path` may not replace."""
    if _is_gfa(path):
        from historygraph.formats.gfa.write.writer import write_gfa

        longest_gap = check_gaps(avg)  # the file will be at least this large
        with open_output(path, protect=protect, size=longest_gap) as file:
            write_gfa(avg, file, run=run)
    else:
        export_fasta(avg, path, protect=protect, run=run)
