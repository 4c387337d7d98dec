"""Threads as FASTA records: the ancestors, or the input genomes. docs/formats/fasta.md gives the headers."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from contextlib import AbstractContextManager, suppress
from typing import BinaryIO, NamedTuple

import numpy as np

from historygraph.files.escaping import header_word
from historygraph.files.limits import MAX_GAP
from historygraph.files.output import FilePath, PlainFile, is_plain_file, open_output
from historygraph.formats.fasta.listing import (
    FastaListing,
    FastaRecord,
    choose_genomes,
    genome_records,
    header_line,
    list_records,
    true_ends,
)
from historygraph.formats.fasta.placing import LINE, place_records
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import Bases
from historygraph.model.spelling import CHUNK_BASES, Speller
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.extents import presumed_ends
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.spelling import AnySpeller, UnforeseenEnds
from historygraph.runtime.arrays import Bytes
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.views.naming import USE_PAD, notice_cropped, sequence_sizes, with_output_names
from historygraph.views.region_annex import is_region_graph


def export_fasta(
    graph: HistoryGraph | WindowedGraph,
    path: FilePath | None,
    leaves: bool = False,
    protect: Iterable[FilePath] = (),
    genomes: Collection[str] = (),
    *,
    pad: bool = False,
    run: Run | None = None,
) -> list[FastaRecord]:
    """Write the ancestors of a reconstruction's `graph` as FASTA, and return the records without bases.

    `path` is the file, or None for standard output. A .gz is bgzipped and indexed, and no file in `protect`
    is replaced. `leaves` writes the input genomes instead, and `genomes` just those named. With `pad` each
    record is a whole sequence, with N wherever the graph does not show it. `run` gives the threads, and gets
    the notices.

    >>> import historygraph as hg
    >>> graph = hg.reconstruct_ancestors(hg.import_file("data/example.maf")).graph
    >>> _ = hg.export_fasta(graph, "root.fa", genomes=["Anc0"])
    """
    graph = WindowedGraph.of(graph)
    protect = tuple(protect)
    run = run or Run()
    chosen = choose_genomes(graph, leaves, genomes)
    if pad and chosen:
        return export_padded(graph, chosen, path, protect, run)
    check_gaps(graph)

    listing = None
    if chosen and is_plain_file(path):
        # Few graphs have ends that their index does not show. Presuming none spares reading windows twice,
        # and if a window has one after all, the draft of a plain file can be thrown away.
        with suppress(UnforeseenEnds):
            presumed = genome_records(graph, chosen, presumed_ends(graph))
            _export_listing(presumed, path, protect, run)
            listing = presumed
    if listing is None:
        listing = list_records(graph, leaves, genomes, run)
        _export_listing(listing, path, protect, run)

    notice_partial_records(graph, chosen, listing, run)
    return listing.records


def write_fasta(
    graph: HistoryGraph | WindowedGraph, file: BinaryIO, leaves: bool = False, run: Run | None = None
) -> None:
    """Write the ancestors, or the leaves, to an open file."""
    run = run or Run()
    listing = list_records(WindowedGraph.of(graph), leaves, (), run)
    _write_listing(listing, file, run)


def fasta_records(
    graph: HistoryGraph, leaves: bool = False, genomes: Collection[str] = ()
) -> tuple[Speller, list[FastaRecord]]:
    """Return the speller that gives the bases of a graph in memory, and the graph's records."""
    run = Run(threads=1)
    listing = list_records(WindowedGraph.of(graph), leaves, genomes, run)
    return Speller(whole(listing.graph, run)), listing.records


def notice_partial_records(graph: WindowedGraph, genomes: list[int], listing: FastaListing, run: Run) -> None:
    """Say so if records are cropped or renamed. Those of a region are meant to be."""
    if not is_region_graph(graph.facts):
        notice_cropped(graph, genomes, USE_PAD, run, listing.ends.leading)
        _notice_renamed(listing.records, run)


def _notice_renamed(records: list[FastaRecord], run: Run) -> None:
    """Say so if a record's title is not the name that its sequence was imported with."""
    renamed = [record for record in records if record.title != record.name]
    if renamed:
        old = header_word(renamed[0].name)
        new = header_word(renamed[0].title)
        run.notice(f"{old} is written as {new}, its name in every output. Records renamed: {len(renamed):,}.")


def _export_listing(
    listing: FastaListing, path: FilePath | None, protect: Iterable[FilePath], run: Run
) -> None:
    with _open_fasta(path, protect, listing.records) as file:
        _write_listing(listing, file, run)


def _write_listing(listing: FastaListing, file: BinaryIO, run: Run) -> None:
    """Write the records: window by window if the file can be written in any order, or else one by one."""
    records = listing.records
    if not records:
        return
    # Only threads that have a sequence have pieces, which tell their places.
    if isinstance(file, PlainFile) and records[0].thread != NONE:
        headers = [header_line(record.title, record.fields) for record in records]
        place_records(listing.graph, listing.sequences, headers, listing.ends, file, run)
        return
    speller = listing.speller(run)
    for record in records:
        file.write(header_line(record.title, record.fields))
        for chunk in speller.chunks(record.first):
            write_lines(chunk, file)


def write_lines(bases: Bases, file: BinaryIO) -> None:
    """Write bases in lines of `LINE`. The last line may be shorter."""
    line_count = len(bases) // LINE
    in_full_lines = line_count * LINE
    lines = np.empty((line_count, LINE + 1), np.uint8)
    lines[:, :LINE] = bases[:in_full_lines].reshape(line_count, LINE)
    lines[:, LINE] = ord("\n")
    file.write(lines.ravel().data)
    if in_full_lines < len(bases):
        file.write(bases[in_full_lines:].tobytes() + b"\n")


def _open_fasta(
    path: FilePath | None, protect: Iterable[FilePath], records: list[FastaRecord]
) -> AbstractContextManager[BinaryIO]:
    """Open the output for these records. One without bases gets no index."""
    size = sum(record.length for record in records)
    return open_output(path, protect=protect, size=size, index=_index_fasta if size else None)


def _index_fasta(path: str) -> None:
    """Write the .fai and .gzi of a bgzipped FASTA beside it."""
    import pysam

    try:
        pysam.faidx(path)
    except pysam.SamtoolsError as error:
        raise HistoryGraphError(f"the FASTA could not be indexed, so it was not written: {error}") from error


def export_padded(
    graph: WindowedGraph,
    genomes: list[int],
    path: FilePath | None,
    protect: Iterable[FilePath],
    run: Run,
    letters: Bytes | None = None,
) -> list[FastaRecord]:
    """Write the whole sequences that other outputs' positions refer to, and return their records.

    Each holds its fragments, and N elsewhere. `letters` is a table to put the bases through.
    """
    padded = list_padded(graph, genomes, run)
    with _open_fasta(path, protect, padded.records) as file:
        speller = padded.fragments.speller(run)
        for record in padded.records:
            file.write(header_line(record.title, record.fields))
            chunks = padded.chunks(speller, record)
            _write_uneven(chunks if letters is None else map(letters.take, chunks), file)
    return padded.records


class PaddedListing(NamedTuple):
    """The records of whole sequences, and the fragments that they hold."""

    records: list[FastaRecord]
    fragments: FastaListing
    fragments_by_name: dict[str, list[FastaRecord]]

    def chunks(self, speller: AnySpeller, record: FastaRecord) -> Iterator[Bases]:
        """Yield the bases of one of the records, from the speller of the fragments."""
        return spell_padded(speller, self.fragments_by_name[record.name], record.length)


def list_padded(graph: WindowedGraph, genomes: list[int], run: Run) -> PaddedListing:
    """Return a record for each whole sequence of these genomes. Refuse one with too long a run of N."""
    sizes = sequence_sizes(graph, run=run).tolist()
    graph = with_output_names(graph)
    listing = genome_records(graph, genomes, true_ends(graph, genomes, run))
    fragments_by_name: dict[str, list[FastaRecord]] = {}
    for fragment in listing.records:
        fragments_by_name.setdefault(fragment.name, []).append(fragment)
    first_fragments = [fragments[0] for fragments in fragments_by_name.values()]
    records = [_padded_record(fragment, sizes[fragment.thread]) for fragment in first_fragments]

    check_gaps(graph)
    check_padding(listing.records, sizes)
    return PaddedListing(records, listing, fragments_by_name)


def _padded_record(fragment: FastaRecord, size: int) -> FastaRecord:
    """Return the record of the whole sequence that a fragment belongs to."""
    start = 0 if "start" in fragment.fields else None
    fields = fragment.fields | {"start": start, "sequence": None, "strand": None}
    return fragment._replace(fields=fields, length=size, title=fragment.name)


def spell_padded(speller: AnySpeller, fragments: list[FastaRecord], size: int) -> Iterator[Bases]:
    """Yield the `size` bases of a sequence in chunks: each fragment at its place, and N elsewhere."""
    placed = [(fragment.start, fragment) for fragment in fragments]
    # What a circle has beyond `size` comes first, so it is placed a second time, one turn earlier.
    placed += [(start - size, fragment) for start, fragment in placed if start + fragment.length > size]
    placed.sort(key=lambda pair: pair[0])

    done = 0
    for start, fragment in placed:
        yield from _unknown_bases(start - done)
        done = max(done, start)
        chunk_start = start
        for chunk in speller.chunks(fragment.first):
            # Leave out what has been spelled already, and what lies beyond the end.
            wanted = chunk[done - chunk_start : max(size - chunk_start, 0)]
            yield wanted
            done += len(wanted)
            chunk_start += len(chunk)
    yield from _unknown_bases(size - done)


def _unknown_bases(count: int) -> Iterator[Bases]:
    for done in range(0, count, CHUNK_BASES):
        yield np.full(min(CHUNK_BASES, count - done), ord("N"), np.uint8)


def _write_uneven(chunks: Iterable[Bases], file: BinaryIO) -> None:
    """Write the bases of one record from chunks that may end within a line."""
    rest = np.empty(0, np.uint8)
    for chunk in chunks:
        bases = np.append(rest, chunk)
        in_full_lines = len(bases) // LINE * LINE
        write_lines(bases[:in_full_lines], file)
        rest = bases[in_full_lines:]
    write_lines(rest, file)


def check_gaps(graph: HistoryGraph | WindowedGraph) -> int:
    """Refuse a gap that would take hours to write, as a tiny input can declare.

    Returns the longest gap that it saw, which need not be the longest in windows that it did not load.
    """
    if isinstance(graph, HistoryGraph):
        on_adjacency = graph.partner[graph.gaps.side] >= 0
        longest = int(graph.gaps.length[on_adjacency].max(initial=0))
    else:
        longest = int(graph.pieces.after.max(initial=0))
        for window in _windows_to_check(graph):
            longest = max(longest, check_gaps(graph.bodies[window].load(labels=False)))
    _refuse_long_gap(longest)
    return longest


def check_padding(fragments: Iterable[FastaRecord], sizes: list[int]) -> None:
    """Refuse padding as `check_gaps` does a gap. `sizes` has the whole size of each thread's sequence."""
    padding: dict[str, int] = {}
    for fragment in fragments:
        padding[fragment.name] = padding.get(fragment.name, sizes[fragment.thread]) - fragment.length
    _refuse_long_gap(max(padding.values(), default=0))


def _windows_to_check(graph: WindowedGraph) -> list[int]:
    """Return the windows that may hold a gap over the limit, as far as the index tells."""
    # A thread without a sequence has no piece to tell by. The only window costs little to load.
    if len(graph) == 1:
        return [0]
    pieces = graph.pieces
    return sorted(set(pieces.window[pieces.end - pieces.start > MAX_GAP].tolist()))


def _refuse_long_gap(length: int) -> None:
    """Raise an error if a run of so many N is over the limit."""
    if length > MAX_GAP:
        raise HistoryGraphError(
            f"a gap of {length:,} bases is too long to write as N: the limit is {MAX_GAP:,}. "
            "Check the coordinates of the input."
        )
