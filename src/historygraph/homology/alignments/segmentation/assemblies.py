"""`--fasta`: find the record of each sequence, and check it against the rows."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from historygraph.homology.alignments.alignment import Assembly, Record, Source
from historygraph.homology.alignments.names import longest_match
from historygraph.homology.alignments.segmentation.bases import SAME_IF_KNOWN, first_differences
from historygraph.homology.alignments.segmentation.placing import Rows, Thread
from historygraph.model.graph import NONE
from historygraph.model.leaf_names import file_stem
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.runtime.wording import listing


class Assemblies(NamedTuple):
    """The whole sequences that threads lie on, as far as they are known."""

    text: Array
    offset: Array  # per thread: where its sequence starts in `text`, or NONE
    size: Array  # per thread, or NONE

    def sequence(self, thread: int) -> Array:
        return self.text[self.offset[thread] : self.offset[thread] + self.size[thread]]


def match_assemblies(
    files: Sequence[Assembly], threads: list[Thread], rows: Rows, text: Array, run: Run
) -> Assemblies:
    """`text` holds the bases of `rows`."""
    sources = {index: thread.source for index, thread in enumerate(threads) if thread.placed}
    offset = np.full(len(threads), NONE, np.int64)
    size = np.array([thread.source.size for thread in threads], np.int64)
    if not files:
        return Assemblies(np.empty(0, np.uint8), offset, size)
    matched: dict[int, Record] = {}
    for genome, path, records, _ in files:
        for index, record in _match(records, sources, _genome_of_file(genome, path, sources.values()), run):
            if index in matched:
                cause = f"{sources[index].name} has a record in {matched[index].path} already. Give it once."
                raise InputError(cause, path, record.line)
            matched[index], offset[index], size[index] = record, record.offset, record.length
    if lacking := sources.keys() - matched.keys():
        run.notice(f"--fasta has no record for {listing(sources[index].name for index in lacking)}.")
    assemblies = Assemblies(files[0].text, offset, size)
    _check(assemblies, matched, sources, rows, text)
    return assemblies


def _genome_of_file(given: str | None, path: str, sources: Collection[Source]) -> str | None:
    genomes = {source.genome for source in sources if source.genome}
    if given is not None and given not in genomes:
        raise InputError(f"--fasta gives it to {given}, but the genomes are {listing(genomes)}.", path)
    return given or longest_match(os.path.basename(path), genomes)


def _match(
    records: list[Record], sources: dict[int, Source], genome: str | None, run: Run
) -> list[tuple[int, Record]]:
    """A record is named as the sequence is, with or without its genome in front."""
    by_name: defaultdict[str, list[int]] = defaultdict(list)
    stem = file_stem(records[0].path)  # an XMFA names sequences by it, also if --names renames their genome
    for index, source in sources.items():
        contig = re.sub(f"^{re.escape(source.genome or '')}[.#]", "", source.name)
        for name in {
            source.name,
            source.name.removeprefix(f"{stem}."),
            f"{source.genome}.{contig}",
            *([contig] if genome in (None, source.genome) else []),
        }:
            by_name[name].append(index)
        if len(records) == 1 and records[0].name != source.name and source.name in (genome, stem):
            by_name[records[0].name].append(index)
    pairs, unused = [], []
    for record in records:
        named = by_name[record.name]
        named = [index for index in named if sources[index].genome == genome] or named
        fitting = [index for index in named if sources[index].size in (NONE, record.length)]
        if len(fitting) > 1:
            owners = listing(f"{sources[index].genome}" for index in fitting)
            cause = f"{record.name} may belong to {owners}. Give each file as --fasta GENOME=FILE."
            raise InputError(cause, record.path, record.line)
        if not fitting and len(named) == 1 and (genome or sources[named[0]].name == record.name):
            cause = (
                f"{record.name} has {record.length:,} bases, and {sources[named[0]].size:,} in the alignment"
            )
            raise _another_assembly(cause, record)
        pairs += [(index, record) for index in fitting]
        unused += [] if fitting else [record.name]
    if not pairs:
        example = next((f", such as {source.name}" for source in sources.values()), "")
        raise InputError(
            f"no record has the name and length of a sequence{example}. Check the names.", records[0].path
        )
    if unused:
        run.notice(f"{records[0].path}: left out for having no aligned row: {listing(unused)}.")
    return pairs


def _check(
    assemblies: Assemblies, matched: dict[int, Record], sources: dict[int, Source], rows: Rows, text: Array
) -> None:
    """An ambiguity code agrees with anything, for aligners turn such codes into N."""
    rows = rows.take(assemblies.offset[rows.thread] >= 0)
    for thread in rows.thread[rows.start + rows.length > assemblies.size[rows.thread]][:1].tolist():
        raise _another_assembly(
            f"rows of {sources[thread].name} run beyond this record's end", matched[thread]
        )
    there = assemblies.offset[rows.thread] + rows.start
    differences = first_differences(text, rows.text, assemblies.text, there, rows.length, SAME_IF_KNOWN)
    for row in np.flatnonzero(differences >= 0)[:1].tolist():
        thread, position = int(rows.thread[row]), rows.start[row] + differences[row]
        cause = f"{sources[thread].name} has another base in the alignment at 0-based position {position:,}"
        raise _another_assembly(cause, matched[thread])


def _another_assembly(cause: str, record: Record) -> InputError:
    return InputError(f"{cause}. Give the assembly that was aligned.", record.path, record.line)
