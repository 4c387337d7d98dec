"""Threads as FASTA records: the ancestors, or the input genomes. docs/formats/fasta.md gives the headers."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from contextlib import AbstractContextManager, suppress
from typing import BinaryIO, cast

import numpy as np

from historygraph.files.limits import MAX_GAP
from historygraph.files.output import FilePath, PlainFile, header_word, is_plain_file, open_output
from historygraph.formats.fasta.listing import (
    Listing,
    Record,
    choose_genomes,
    genome_records,
    header_line,
    list_records,
    true_ends,
)
from historygraph.formats.fasta.placing import LINE, place_records
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.spelling import CHUNK_BASES, Speller
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.extents import presumed_ends
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.spelling import AnySpeller, UnforeseenEnds
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.views.naming import (
    USE_PAD,
    notice_cropped,
    sequence_sizes,
    with_output_names,
)
from historygraph.views.region_annex import is_excerpt


def export_fasta(
    graph: HistoryGraph | WindowedGraph,
    path: FilePath | None,
    leaves: bool = False,
    protect: Iterable[FilePath] = (),
    genomes: Collection[str] = (),
    *,
    pad: bool = False,
    run: Run | None = None,
) -> list[Record]:
    """Write the ancestors, the leaves or the named genomes. A .gz is bgzipped and indexed.

    With `pad` each record is a whole sequence, with N wherever the graph does not show it.
    """
    graph, protect, run = WindowedGraph.of(graph), tuple(protect), run or Run()
    chosen = choose_genomes(graph, leaves, genomes)
    if pad and chosen:
        return export_padded(graph, chosen, path, protect, run)
    check_gaps(graph)

    def export(listing: Listing) -> Listing:
        with _open_fasta(path, protect, listing.records) as file:
            _write(listing, file, run)
        return listing

    listing = None
    if chosen and len(graph) > 1 and is_plain_file(path):
        with suppress(UnforeseenEnds):  # few graphs have any, and the others' windows are then read only once
            listing = export(genome_records(graph, chosen, presumed_ends(graph)))
    _, records, ends = listing or export(list_records(graph, leaves, genomes, run))
    if not is_excerpt(graph.facts):
        notice_cropped(graph, chosen, USE_PAD, run, ends.leading)
        if renamed := [record for record in records if record.title != record.name]:
            old, new = map(header_word, (renamed[0].name, renamed[0].title))
            run.notice(
                f"{old} is written as {new}, its name in every output. Records renamed: {len(renamed):,}."
            )
    return records


def export_padded(
    graph: WindowedGraph,
    genomes: list[int],
    path: FilePath | None,
    protect: Iterable[FilePath],
    run: Run,
    letters: Array | None = None,
) -> list[Record]:
    """The sequences that other outputs' positions refer to. `letters` is a table to put bases through."""
    sizes, graph = sequence_sizes(graph).tolist(), with_output_names(graph)
    listing = genome_records(graph, genomes, true_ends(graph, genomes, run))
    fragments: dict[str, list[Record]] = {}
    for part in listing.records:
        fragments.setdefault(part.name, []).append(part)
    records = [_padded(part, sizes[part.thread]) for part, *_ in fragments.values()]
    check_gaps(graph)
    _check_unknown(max((row.length - fragments[row.name][0].length for row in records), default=0))
    with _open_fasta(path, protect, records) as file:
        speller = listing.speller(run)
        for record in records:
            file.write(header_line(record.title, record.fields))
            chunks = spell_padded(speller, fragments[record.name], record.length)
            _write_uneven(chunks if letters is None else map(letters.take, chunks), file)
    return records


def _open_fasta(
    path: FilePath | None, protect: Iterable[FilePath], records: list[Record]
) -> AbstractContextManager[BinaryIO]:
    size = sum(record.length for record in records)
    return open_output(path, protect=protect, size=size, index=_index if size else None)


def _start(record: Record) -> int:
    return cast(int, record.fields.get("start", 0))


def _padded(part: Record, size: int) -> Record:
    fields = part.fields | {"start": 0 if "start" in part.fields else None, "sequence": None, "strand": None}
    return Record(part.name, fields, part.first, size, part.name, part.thread)


def spell_padded(speller: AnySpeller, fragments: list[Record], size: int) -> Iterator[Array]:
    """Each fragment at its place, and N elsewhere. What a circle has beyond `size` comes first."""
    spans = [(_start(part), part) for part in fragments]
    spans += [(start - size, part) for start, part in spans if start + part.length > size]
    done = 0
    for at, part in sorted(spans, key=lambda span: span[0]):
        yield from _unknown(at - done)
        done = max(done, at)
        for chunk in speller.chunks(part.first):
            yield (wanted := chunk[done - at : max(size - at, 0)])
            done, at = done + len(wanted), at + len(chunk)
    yield from _unknown(size - done)


def _unknown(count: int) -> Iterator[Array]:
    for done in range(0, count, CHUNK_BASES):
        yield np.full(min(CHUNK_BASES, count - done), ord("N"), np.uint8)


def _write_uneven(chunks: Iterable[Array], file: BinaryIO) -> None:
    """Chunks that may end within a line."""
    rest = np.empty(0, np.uint8)
    for chunk in chunks:
        whole, rest = np.split(np.append(rest, chunk), [(len(rest) + len(chunk)) // LINE * LINE])
        write_lines(whole, file)
    write_lines(rest, file)


def check_gaps(graph: HistoryGraph | WindowedGraph) -> int:
    """Refuse a gap that would take hours to write, as a tiny input can declare.

    Returns the longest that it saw: of several windows, it loads only those with a piece of that length.
    """
    if isinstance(graph, HistoryGraph):
        longest = int(graph.gaps.length[graph.partner[graph.gaps.side] >= 0].max(initial=0))
    else:
        pieces = graph.pieces
        suspects = set(pieces.window[pieces.end - pieces.start > MAX_GAP].tolist())
        bodies = graph.bodies if len(graph) == 1 else [graph.bodies[window] for window in suspects]
        longest = max([int(pieces.after.max(initial=0)), *(check_gaps(body.load(False)) for body in bodies)])
    _check_unknown(longest)
    return longest


def _check_unknown(longest: int) -> None:
    if longest > MAX_GAP:
        raise HistoryGraphError(
            f"a gap of {longest:,} bases is too long to write as N: the limit is {MAX_GAP:,}. "
            "Check the coordinates of the input."
        )


def write_fasta(
    graph: HistoryGraph | WindowedGraph, file: BinaryIO, leaves: bool = False, run: Run | None = None
) -> None:
    """Write the ancestors, or the leaves, to an open file."""
    run = run or Run()
    _write(list_records(WindowedGraph.of(graph), leaves, (), run), file, run)


def fasta_records(
    graph: HistoryGraph, leaves: bool = False, genomes: Collection[str] = ()
) -> tuple[Speller, list[Record]]:
    """The records of a graph that is in memory, and the speller that gives their bases."""
    listing = list_records(WindowedGraph.of(graph), leaves, genomes, Run(threads=1))
    return Speller(whole(listing.graph)), listing.records


def _write(listing: Listing, file: BinaryIO, run: Run) -> None:
    graph, records, ends = listing
    if not records:
        return
    if isinstance(file, PlainFile) and records[0].thread != NONE:
        headers = [header_line(record.title, record.fields) for record in records]
        place_records(graph, listing.sequences, headers, ends, file, run)
        return
    speller = listing.speller(run)
    for record in records:
        file.write(header_line(record.title, record.fields))
        for chunk in speller.chunks(record.first):
            write_lines(chunk, file)


def write_lines(bases: Array, file: BinaryIO) -> None:
    """Write a uint8 array in lines of `LINE` bases."""
    whole = len(bases) // LINE
    lines = np.empty((whole, LINE + 1), np.uint8)
    lines[:, :LINE] = bases[: whole * LINE].reshape(whole, LINE)
    lines[:, LINE] = ord("\n")
    file.write(lines.ravel().data)
    if len(bases) % LINE:
        file.write(bases[whole * LINE :].tobytes() + b"\n")


def _index(path: str) -> None:
    import pysam

    try:
        pysam.faidx(path)
    except pysam.SamtoolsError as error:
        raise HistoryGraphError(f"the FASTA could not be indexed, so it was not written: {error}") from error
