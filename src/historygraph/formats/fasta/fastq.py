"""The records of the FASTA as FASTQ, in which each base has a quality. A record takes four lines."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from functools import partial

import numpy as np

from historygraph.files.output import FilePath, open_output
from historygraph.formats.fasta.listing import FastaRecord, choose_genomes, list_records
from historygraph.formats.fasta.writer import check_gaps, list_padded, notice_partial_records
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.spelling import AnySpeller
from historygraph.runtime.arrays import Bytes
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run

# Sanger's encoding adds 33. Gaps and padding are spelled as N among the qualities too, and get 0.
_ZERO = ord("!")
_CHARACTER_OF_QUALITY = (np.arange(256) + _ZERO).astype(np.uint8)
_CHARACTER_OF_QUALITY[ord("N")] = _ZERO


def export_fastq(
    graph: WindowedGraph,
    find_qualities: Callable[[], WindowedGraph],
    path: FilePath | None,
    *,
    leaves: bool,
    genomes: Collection[str],
    pad: bool,
    protect: Iterable[FilePath],
    run: Run,
) -> list[FastaRecord]:
    """Write what `export_fasta` would, with qualities, and return the records.

    `find_qualities` returns the same graph with a Phred quality in place of each base. That takes long, so it
    is called only once the genomes and the path have been accepted.
    """
    chosen = choose_genomes(graph, leaves, genomes)
    if not chosen:
        raise HistoryGraphError(
            "qualities need genomes on a tree or on local trees. Leave out --fastq for this history."
        )
    spell: Callable[[AnySpeller, FastaRecord], Iterator[Bytes]]
    if pad:
        padded = list_padded(graph, chosen, run)
        listing = padded.fragments
        records = padded.records
        spell = padded.chunks
    else:
        check_gaps(graph)
        listing = list_records(graph, leaves, genomes, run)
        records = listing.records
        spell = _chunks

    with open_output(path, protect=protect, size=2 * sum(record.length for record in records)) as file:
        bases_of = partial(spell, listing.speller(run))
        qualities_of = partial(spell, listing._replace(graph=find_qualities()).speller(run))
        for record in records:
            file.write(f"@{record.header}\n".encode())
            file.writelines(chunk.data for chunk in bases_of(record))
            file.write(b"\n+\n")
            file.writelines(_CHARACTER_OF_QUALITY[chunk].data for chunk in qualities_of(record))
            file.write(b"\n")
    if not pad:
        notice_partial_records(graph, chosen, listing, run)
    return records


def _chunks(speller: AnySpeller, record: FastaRecord) -> Iterator[Bytes]:
    """Yield the bases of a record that is not padded."""
    return speller.chunks(record.first)
