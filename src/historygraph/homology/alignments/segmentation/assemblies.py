"""`--fasta`: finds the record of each sequence, and checks it against the rows."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from historygraph.homology.alignments.alignment import Assembly, SequenceRecord, Source
from historygraph.homology.alignments.names import longest_match
from historygraph.homology.alignments.segmentation.bases import SAME_IF_KNOWN, first_differences
from historygraph.homology.alignments.segmentation.placing import SourceThread
from historygraph.homology.alignments.segmentation.rows import PlacedRows
from historygraph.homology.ids import TextIndices
from historygraph.model.graph import NONE
from historygraph.model.ids import Bases, Lengths
from historygraph.model.leaf_names import file_stem
from historygraph.runtime.arrays import take_rows
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.runtime.wording import listing


class WholeSequences(NamedTuple):
    """The whole sequences that threads lie on, as far as they are known."""

    text: Bases
    offset: TextIndices  # per thread: where its sequence starts in `text`, or NONE
    size: Lengths  # per thread, or NONE

    def sequence(self, thread: int) -> Bases:
        """Return the bases of a thread's sequence, which must be known."""
        return self.text[self.offset[thread] : self.offset[thread] + self.size[thread]]


def match_assemblies(
    files: Sequence[Assembly], threads: list[SourceThread], rows: PlacedRows, text: Bases, run: Run
) -> WholeSequences:
    """Return the sequence that `files` give each thread. It must agree with the `rows` and their `text`."""
    offset = np.full(len(threads), NONE, np.int64)
    size = np.array([thread.source.size for thread in threads], np.int64)
    if not files:
        return WholeSequences(np.empty(0, np.uint8), offset, size)

    sources = {number: thread.source for number, thread in enumerate(threads) if thread.placed}
    matched: dict[int, SequenceRecord] = {}  # like `sources`, by thread
    for file in files:
        genome = _genome_of_file(file, sources.values())
        for thread, record in _match_records(file.records, sources, genome, run):
            if thread in matched:
                cause = (
                    f"{sources[thread].name} has a record in {matched[thread].path} already. Give it once."
                )
                raise InputError(cause, file.path, record.line)
            matched[thread] = record
            offset[thread] = record.offset
            size[thread] = record.length
    lacking = sources.keys() - matched.keys()
    if lacking:
        run.notice(f"--fasta has no record for {listing(sources[thread].name for thread in lacking)}.")

    whole = WholeSequences(files[0].text, offset, size)
    _check_against_rows(whole, matched, sources, rows, text)
    return whole


def _genome_of_file(file: Assembly, sources: Collection[Source]) -> str | None:
    """Return the genome that the option gives a file, or else that its name starts with, if any."""
    genomes = {source.genome for source in sources if source.genome}
    if file.genome is not None and file.genome not in genomes:
        cause = f"--fasta gives it to {file.genome}, but the genomes are {listing(genomes)}."
        raise InputError(cause, file.path)
    return file.genome or longest_match(os.path.basename(file.path), genomes)


def _match_records(
    records: list[SequenceRecord], sources: dict[int, Source], genome: str | None, run: Run
) -> list[tuple[int, SequenceRecord]]:
    """Return the records of one file that are aligned, each after its thread. `genome` is the file's."""
    threads_by_name = _threads_by_name(records, sources, genome)
    pairs = []
    unused = []
    for record in records:
        # Of the sequences with its name, prefer those of the file's genome. Then its length must decide.
        named = threads_by_name[record.name]
        named = [thread for thread in named if sources[thread].genome == genome] or named
        fitting = [thread for thread in named if sources[thread].size in (NONE, record.length)]
        if len(fitting) > 1:
            owners = listing(f"{sources[thread].genome}" for thread in fitting)
            cause = f"{record.name} may belong to {owners}. Give each file as --fasta GENOME=FILE."
            raise InputError(cause, record.path, record.line)
        if fitting:
            pairs.append((fitting[0], record))
        elif len(named) == 1 and (genome or sources[named[0]].name == record.name):  # it is surely meant
            size = sources[named[0]].size
            cause = f"{record.name} has {record.length:,} bases, and {size:,} in the alignment"
            raise _another_assembly(cause, record)
        else:
            unused.append(record.name)

    path = records[0].path
    if not pairs:
        example = next((f", such as {source.name}" for source in sources.values()), "")
        raise InputError(f"no record has the name and length of a sequence{example}. Check the names.", path)
    if unused:
        run.notice(f"{path}: left out for having no aligned row: {listing(unused)}.")
    return pairs


def _threads_by_name(
    records: list[SequenceRecord], sources: dict[int, Source], genome: str | None
) -> defaultdict[str, list[int]]:
    """Return the threads that a record of one file may mean by a name, with or without a genome in front."""
    by_name: defaultdict[str, list[int]] = defaultdict(list)
    stem = file_stem(records[0].path)  # an XMFA names sequences by it, also if --names renames their genome
    for thread, source in sources.items():
        contig = re.sub(f"^{re.escape(source.genome or '')}[.#]", "", source.name)
        names = {source.name, source.name.removeprefix(f"{stem}."), f"{source.genome}.{contig}"}
        if genome in (None, source.genome):
            names.add(contig)
        for name in names:
            by_name[name].append(thread)
        # A sequence that is named after a file or its genome is that file's only record, whatever its title.
        if len(records) == 1 and records[0].name != source.name and source.name in (genome, stem):
            by_name[records[0].name].append(thread)
    return by_name


def _check_against_rows(
    whole: WholeSequences,
    matched: dict[int, SequenceRecord],
    sources: dict[int, Source],
    rows: PlacedRows,
    text: Bases,
) -> None:
    """Refuse a record that is too short for its rows, or that has another base than they do."""
    rows = take_rows(rows, whole.offset[rows.thread] != NONE)
    overrun = rows.thread[rows.start + rows.length > whole.size[rows.thread]]
    if len(overrun):
        thread = int(overrun[0])
        cause = f"rows of {sources[thread].name} run beyond this record's end"
        raise _another_assembly(cause, matched[thread])

    # An ambiguity code agrees with anything, for aligners turn such codes into N.
    in_record = whole.offset[rows.thread] + rows.start
    difference = first_differences(text, rows.text, whole.text, in_record, rows.length, SAME_IF_KNOWN)
    differing = np.flatnonzero(difference != NONE)
    if len(differing):
        row = differing[0]
        thread = int(rows.thread[row])
        position = rows.start[row] + difference[row]
        cause = f"{sources[thread].name} has another base in the alignment at 0-based position {position:,}"
        raise _another_assembly(cause, matched[thread])


def _another_assembly(cause: str, record: SequenceRecord) -> InputError:
    return InputError(f"{cause}. Give the assembly that was aligned.", record.path, record.line)
