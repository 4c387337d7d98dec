"""Names that do not say whose sequence they are, where the files and the order of rows must tell.

Pairwise aligners copy the names of sequences, so both genomes of their MAF may have a `chr1`, and every
draft a `contig_1`. The alignments of several genes each have a record named after the same genome.

Where every alignment block is a pair, block `b` has the rows `2 * b` and `2 * b + 1`.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from historygraph.homology.alignments.alignment import Alignment, Source
from historygraph.homology.alignments.file_labels import file_labels
from historygraph.homology.alignments.names import is_anonymous, is_bare, is_contig, longest_match
from historygraph.homology.alignments.parts import FileRows, Part, lengths_of_rows
from historygraph.homology.ids import RowIds
from historygraph.model.dna import CODE, UNKNOWN
from historygraph.model.ids import Lengths
from historygraph.runtime.arrays import Indices, distinct
from historygraph.runtime.pairs import pack_pair, unpack_pair
from historygraph.runtime.wording import listing

_FIRST_GENOME = "target"
_SECOND_GENOME = "query"
_ROWS_COMPARED = 100  # a judgement, to bound the time; those likeliest to show a contradiction come first
# Groups of rows lie on the same bases if this share of them does, outside the largest group. A judgement:
# samples on one reference come near 1, and the contigs of one genome near 0.
_SHARED_COVER = 0.5


def with_genomes_by_row(part: Part, known: Collection[str]) -> Part:
    """Return the part with sources that say their genomes, where only its files and blocks can tell those.

    `known` has the names that the user has for genomes or sequences.
    """
    rows = len(part.alignment.row_source)
    if rows and sum(count for _, count in part.records) == rows:
        return _with_a_sequence_per_file(part)
    if rows and sum(count for _, count in part.pairs) == rows:
        return _with_genomes_of_pairs(part, known)
    return part


def _with_a_sequence_per_file(part: Part) -> Part:
    """Return the part with each file as a gene of its own, if the files differ on what a name spells."""
    labels, row_file = _files_of_rows(part.records)
    if len(labels) == 1 or not _is_ambiguous(part.alignment, np.arange(len(row_file))):
        return part
    notice = (
        "the files give one name different bases, so each is taken for a gene or segment, "
        "which is a sequence of its own in every genome."
    )
    return _regrouped(
        part, row_file, lambda file, source: source._replace(name=f"{source.name}.{labels[file]}"), notice
    )


def _with_genomes_of_pairs(part: Part, known: Collection[str]) -> Part:
    """Return the part with a genome for first rows and others for second rows, if names cannot tell them."""
    alignment = part.alignment
    if not any(source.genome is None and is_bare(source.name) for source in alignment.sources):
        return part
    first = np.arange(0, len(alignment.row_source), 2)
    second = first + 1
    labels, row_file = _files_of_rows(part.pairs)

    shares_a_name = _shares_a_name(alignment, first, second)
    # The reference is the first row, unless the aligner was given the drafts as its targets.
    if shares_a_name or _are_drafts(alignment, second, first, row_file, known):
        drafts = second
    elif _are_drafts(alignment, first, second, row_file, known):
        drafts = first
    else:
        return part
    mates = drafts ^ 1

    genomes: list[str | None] = [_SECOND_GENOME] * len(labels)
    owner = _SECOND_GENOME
    if len(labels) > 1 and _are_samples(alignment, drafts, mates, row_file):
        genomes = list(labels)
        owner = f"a genome named after its file ({listing(labels)})"
    place = "second" if drafts is second else "first"
    notice = f"the names do not tell the genomes apart, so each block's {place} row is taken for {owner}"

    reference = _names(alignment, mates)
    if shares_a_name or (len(reference) > 1 and _are_anonymous(reference, known)):
        genomes.append(_FIRST_GENOME)
        notice += f", and its other row for {_FIRST_GENOME}"
    else:
        genomes.append(None)

    def in_genome(number: int, source: Source) -> Source:
        genome = genomes[number]
        return Source(f"{genome}.{source.name}", source.size, genome) if genome else source

    row_file[mates] = len(labels)
    return _regrouped(part, row_file, in_genome, f"{notice}. --names renames them.")


def _files_of_rows(counts: FileRows) -> tuple[list[str], Indices]:
    """Return a label for each file, and the file of each row."""
    labels = file_labels([path for path, _ in counts])
    number = {path: index for index, path in enumerate(labels)}
    row_file = np.repeat([number[path] for path, _ in counts], [count for _, count in counts])
    return list(labels.values()), row_file


def _regrouped(
    part: Part, row_group: Indices, source_in: Callable[[int, Source], Source], notice: str
) -> Part:
    """Return the part with a source for each group that has rows on an old one, as `source_in` makes it."""
    alignment = part.alignment
    keys, row_key = np.unique(pack_pair(row_group, alignment.row_source), return_inverse=True)
    origins: dict[Source, tuple[str, int]] = {}
    sources_of_keys = []
    for group, old in map(unpack_pair, keys.tolist()):
        source = source_in(group, alignment.sources[old])
        origins.setdefault(source, part.origins[old])
        sources_of_keys.append(source)
    number = {source: index for index, source in enumerate(origins)}
    row_source = np.array([number[source] for source in sources_of_keys], np.int32)[row_key]
    alignment = replace(alignment, sources=list(origins), row_source=row_source)
    return replace(part, alignment=alignment, origins=list(origins.values()), notices=[*part.notices, notice])


def _sources(alignment: Alignment, rows: RowIds) -> list[Source]:
    """Return the sources that some rows lie on."""
    return [alignment.sources[index] for index in distinct(alignment.row_source[rows]).tolist()]


def _names(alignment: Alignment, rows: RowIds) -> set[str]:
    """Return the names of the sources that some rows lie on."""
    return {source.name for source in _sources(alignment, rows)}


def _are_anonymous(names: set[str], known: Collection[str]) -> bool:
    """Return whether neither these names nor the user says which genome they belong to."""
    return all(is_anonymous(name) and not longest_match(name, known) for name in names)


def _shares_a_name(alignment: Alignment, first: RowIds, second: RowIds) -> bool:
    """Return whether a bare name means one sequence in first rows, and another in second rows."""
    shared = _names(alignment, first) & _names(alignment, second)
    is_shared = np.array(
        [
            source.genome is None and source.name in shared and is_bare(source.name)
            for source in alignment.sources
        ]
    )
    rows = np.flatnonzero(is_shared[alignment.row_source])
    first_sources = _sources(alignment, rows[rows % 2 == 0])
    if _have_two_sizes(_sources(alignment, rows)):
        return not _have_two_sizes(first_sources)
    # Between two blocks, a contradiction may be only a wrong start.
    row_source = alignment.row_source
    is_on_itself = (row_source[first] == row_source[second]) & is_shared[row_source[first]]
    return _is_ambiguous(alignment, np.flatnonzero(np.repeat(is_on_itself, 2)))


def _have_two_sizes(sources: list[Source]) -> bool:
    """Return whether two of these sources have one name, and so differ in size."""
    return len({source.name for source in sources}) < len(sources)


def _are_drafts(
    alignment: Alignment, rows: RowIds, mates: RowIds, row_file: Indices, known: Collection[str]
) -> bool:
    """Return whether in each file these rows are the contigs of one genome, which their names do not say.

    Their `mates` are the other rows of their blocks, which then lie on a reference.
    """
    names = _names(alignment, rows)
    if any(source.genome for source in _sources(alignment, rows)) or names & _names(alignment, mates):
        return False
    if not all(map(is_anonymous, names)):
        return False
    if not _are_anonymous(names, known):  # the user's names stand, unless they cannot tell sequences apart
        return _is_ambiguous(alignment, rows) and _are_samples(alignment, rows, mates, row_file)

    file = row_file[rows]
    _, first_rows, sequence = np.unique(
        pack_pair(file, alignment.row_source[rows]), return_index=True, return_inverse=True
    )
    if len(first_rows) == len(distinct(file)):  # one sequence in each file may well be named after its genome
        return len(first_rows) > 1 and (all(map(is_contig, names)) or _is_ambiguous(alignment, rows))
    # Several genomes in one file would each cover the reference.
    summed = np.bincount(file[first_rows], _cover(alignment, mates, sequence))
    return bool((summed <= (1 + _SHARED_COVER) * _cover(alignment, mates, file)).all())


def _are_samples(alignment: Alignment, rows: RowIds, mates: RowIds, row_file: Indices) -> bool:
    """Return whether these rows are of another genome in each file, and not parts of one alignment."""
    if _is_ambiguous(alignment, rows):
        return True
    by_file = _cover(alignment, mates, row_file[rows])
    (together,) = _cover(alignment, mates, np.zeros(len(mates), np.int64))
    return bool(by_file.sum() - together > _SHARED_COVER * (by_file.sum() - by_file.max()))


def _cover(alignment: Alignment, rows: RowIds, group: Indices) -> Lengths:
    """Return for each group of these rows how many bases lie in at least one of them."""
    _, track = np.unique(pack_pair(group, alignment.row_source[rows]), return_inverse=True)
    start = alignment.row_start[rows]
    position = np.concatenate((start, start + lengths_of_rows(alignment)[rows]))
    order = np.lexsort((position, np.tile(track, 2)))
    depth = np.cumsum(np.repeat([1, -1], len(rows))[order])
    covered = np.diff(position[order]) * (depth[:-1] > 0)
    return np.bincount(np.tile(group, 2)[order][:-1], covered).astype(np.int64)


def _is_ambiguous(alignment: Alignment, rows: RowIds) -> bool:
    """Return whether a name stands for two sequences in these rows: by its size, or by a base."""
    if _have_two_sizes(_sources(alignment, rows)):
        return True
    rows = rows[np.lexsort((alignment.row_start[rows], alignment.row_source[rows]))]
    start = alignment.row_start[rows]
    stop = start + lengths_of_rows(alignment)[rows]
    overlap = np.minimum(stop[:-1], stop[1:]) - start[1:]
    overlap[np.diff(alignment.row_source[rows]) != 0] = 0
    for index in np.argsort(-overlap, kind="stable")[:_ROWS_COMPARED].tolist():
        texts = alignment.row_text[rows[index : index + 2]] + start[index + 1] - start[index : index + 2]
        one, other = (CODE[alignment.text[text : text + max(overlap[index], 0)]] for text in texts)
        if ((one != other) & (one != UNKNOWN) & (other != UNKNOWN)).any():
            return True
    return False
