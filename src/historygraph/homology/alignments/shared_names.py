"""Pairwise aligners copy the names of sequences, so both genomes of their MAF may have a `chr1`.

Where every alignment block is a pair, block `b` has the rows `2 * b` and `2 * b + 1`.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from historygraph.homology.alignments.alignment import Alignment, Source
from historygraph.homology.alignments.names import is_bare
from historygraph.homology.alignments.parts import Part
from historygraph.homology.ids import SourceIds, run_of
from historygraph.model.dna import CODE, UNKNOWN
from historygraph.model.ids import GenomeIds
from historygraph.model.leaf_names import file_stem
from historygraph.runtime.arrays import distinct
from historygraph.runtime.pairs import pack_pair, unpack_pair
from historygraph.runtime.wording import listing

_FIRST_GENOME = "target"
_SECOND_GENOME = "query"
_FIRST_ROWS = slice(0, None, 2)
_SECOND_ROWS = slice(1, None, 2)
_BLOCKS_COMPARED = 100  # a judgement, to bound the time; those likeliest to show a contradiction come first


def with_genomes_by_row(part: Part) -> Part:
    """Return the part with a genome for first rows and others for second rows, if names cannot tell them.

    That is so if all blocks are pairs, and one name stands for two sequences.
    """
    alignment = part.alignment
    paired_rows = sum(rows for _, rows in part.pairs)
    if paired_rows != len(alignment.row_source) or not _shares_a_name(alignment):
        return part

    # Each old source becomes one for each genome that has rows on it.
    genomes, row_genome = _genomes_of_rows(part)
    keys, row_source = np.unique(pack_pair(row_genome, alignment.row_source), return_inverse=True)
    sources = []
    origins = []
    for key in keys.tolist():
        number, old = unpack_pair(key)
        genome = genomes[number]
        source = alignment.sources[old]
        sources.append(Source(f"{genome}.{source.name}", source.size, genome))
        origins.append(part.origins[old])

    notice = (
        "the genomes share the names of their sequences, so each block's first row is taken for "
        f"{_FIRST_GENOME} and its second for {listing(genomes[1:])}. --names renames them."
    )
    alignment = replace(alignment, sources=sources, row_source=row_source.astype(np.int32))
    return replace(part, alignment=alignment, origins=origins, notices=[*part.notices, notice])


def _sizes_by_name(alignment: Alignment, row_source: SourceIds) -> dict[str, set[int]]:
    """Return the sizes that some rows claim for each name of a sequence."""
    sizes: dict[str, set[int]] = {}
    for index in distinct(row_source).tolist():
        source = alignment.sources[index]
        sizes.setdefault(source.name, set()).add(source.size)
    return sizes


def _shares_a_name(alignment: Alignment) -> bool:
    """Return whether a bare name means one sequence in first rows, and another in second rows."""
    if not any(source.genome is None and is_bare(source.name) for source in alignment.sources):
        return False
    first = alignment.row_source[_FIRST_ROWS]
    second = alignment.row_source[_SECOND_ROWS]
    first_sizes = _sizes_by_name(alignment, first)
    second_sizes = _sizes_by_name(alignment, second)
    shared = {name for name in first_sizes.keys() & second_sizes.keys() if is_bare(name)}

    # Two sizes show it.
    if any(len(first_sizes[name]) == 1 and second_sizes[name] - first_sizes[name] for name in shared):
        return True

    # So do two bases at one position. Rows that start near each other are the likeliest to overlap.
    blocks = np.flatnonzero(first == second)
    distance = np.abs(alignment.row_start[2 * blocks] - alignment.row_start[2 * blocks + 1])
    nearest = blocks[np.argsort(distance)[:_BLOCKS_COMPARED]]
    return any(
        alignment.sources[first[block]].name in shared and _rows_contradict(alignment, block)
        for block in nearest.tolist()
    )


def _rows_contradict(alignment: Alignment, block: int) -> bool:
    """Return whether the two rows of a block give one position different known bases."""
    rows = [2 * block, 2 * block + 1]
    starts = alignment.row_start[rows]
    stops = starts + [_row_length(alignment, row) for row in rows]
    overlap = max(0, stops.min() - starts.max())
    overlap_texts = alignment.row_text[rows] + starts.max() - starts
    one, other = (CODE[alignment.text[text : text + overlap]] for text in overlap_texts)
    return bool(((one != other) & (one != UNKNOWN) & (other != UNKNOWN)).any())


def _row_length(alignment: Alignment, row: int) -> int:
    steps = alignment.steps[alignment.row_first[row] : alignment.row_first[row + 1]]
    return int(alignment.run_length[run_of(steps)].sum())


def _genomes_of_rows(part: Part) -> tuple[list[str], GenomeIds]:
    """Return the names of the genomes, and each row's genome.

    The second rows are one genome. If their sizes forbid that, they are one for each file.
    """
    alignment = part.alignment
    second_sizes = _sizes_by_name(alignment, alignment.row_source[_SECOND_ROWS])
    if all(len(sizes) == 1 for sizes in second_sizes.values()):
        file_genomes = [_SECOND_GENOME] * len(part.pairs)
    else:
        file_genomes = [file_stem(path).removesuffix(".maf") for path, _ in part.pairs]
    genomes = list(dict.fromkeys([_FIRST_GENOME, *file_genomes]))
    number = {name: index for index, name in enumerate(genomes)}
    row_genome = np.repeat([number[name] for name in file_genomes], [rows for _, rows in part.pairs])
    row_genome[_FIRST_ROWS] = number[_FIRST_GENOME]
    return genomes, row_genome
