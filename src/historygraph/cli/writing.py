"""Ancestors written in the format that a file's name asks for."""

from __future__ import annotations

from collections.abc import Iterable

from historygraph.files.output import check_output, open_output
from historygraph.formats.fasta.writer import check_gaps, export_fasta
from historygraph.model.graph import HistoryGraph
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run


def _is_gfa(path: str) -> bool:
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
    if _is_gfa(path):
        from historygraph.formats.gfa.write.writer import write_gfa

        with open_output(path, protect=protect, size=check_gaps(avg)) as file:
            write_gfa(avg, file, run=run)
    else:
        export_fasta(avg, path, protect=protect, run=run)
