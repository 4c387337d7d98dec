"""Pairwise aligners copy the names of sequences, so both genomes of their MAF may have a `chr1`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from historygraph.homology.alignments.alignment import Alignment, Source
from historygraph.homology.alignments.names import is_bare
from historygraph.homology.alignments.parts import Part
from historygraph.model.dna import CODE, UNKNOWN
from historygraph.model.leaf_names import file_stem
from historygraph.runtime.arrays import Array, distinct
from historygraph.runtime.wording import listing

_FIRST, _SECOND = "target", "query"
_BLOCKS_COMPARED = 100


def with_genomes_by_row(part: Part) -> Part:
    """If all blocks are pairs and one name stands for two sequences, a row's rank tells its genome."""
    alignment = part.alignment
    if sum(rows for _, rows in part.pairs) != len(alignment.row_source) or not _shares_a_name(alignment):
        return part
    genomes, genome = _genomes_of_rows(part)
    keys, row_source = np.unique(genome * len(alignment.sources) + alignment.row_source, return_inverse=True)
    sources, origins = [], []
    for number, old in (divmod(key, len(alignment.sources)) for key in keys.tolist()):
        source = alignment.sources[old]
        sources.append(Source(f"{genomes[number]}.{source.name}", source.size, genomes[number]))
        origins.append(part.origins[old])
    notice = (
        f"the genomes share the names of their sequences, so each block's first row is taken for {_FIRST} "
        f"and its second for {listing(genomes[1:])}. --names renames them."
    )
    alignment = replace(alignment, sources=sources, row_source=row_source.astype(np.int32))
    return replace(part, alignment=alignment, origins=origins, notices=[*part.notices, notice])


def _sizes(alignment: Alignment, row_source: Array) -> dict[str, set[int]]:
    sizes: dict[str, set[int]] = {}
    for index in distinct(row_source).tolist():
        sizes.setdefault(alignment.sources[index].name, set()).add(alignment.sources[index].size)
    return sizes


def _shares_a_name(alignment: Alignment) -> bool:
    """That shows by two lengths, or else by two rows of one block that give one place different bases."""
    if not any(source.genome is None and is_bare(source.name) for source in alignment.sources):
        return False
    first, second = alignment.row_source[::2], alignment.row_source[1::2]
    one, other = _sizes(alignment, first), _sizes(alignment, second)
    shared = set(filter(is_bare, one.keys() & other.keys()))
    if any(other[name] - one[name] and len(one[name]) == 1 for name in shared):
        return True
    near = np.flatnonzero(first == second)
    near = near[np.argsort(np.abs(alignment.row_start[2 * near] - alignment.row_start[2 * near + 1]))]
    return any(
        alignment.sources[first[block]].name in shared and _contradict(alignment, 2 * block, 2 * block + 1)
        for block in near[:_BLOCKS_COMPARED].tolist()
    )


def _contradict(alignment: Alignment, *rows: int) -> bool:
    starts = alignment.row_start[list(rows)]
    walks = (alignment.steps[alignment.row_first[row] : alignment.row_first[row + 1]] for row in rows)
    stops = starts + [alignment.run_length[steps >> 1].sum() for steps in walks]
    shared = max(0, stops.min() - starts.max())
    texts = alignment.row_text[list(rows)] + starts.max() - starts
    one, other = (CODE[alignment.text[text : text + shared]] for text in texts)
    return bool(((one != other) & (one != UNKNOWN) & (other != UNKNOWN)).any())


def _genomes_of_rows(part: Part) -> tuple[list[str], Array]:
    """The second rows are one genome. If their lengths forbid that, they are one for each file."""
    alignment = part.alignment
    stems = [file_stem(path).removesuffix(".maf") for path, _ in part.pairs]
    if all(len(sizes) == 1 for sizes in _sizes(alignment, alignment.row_source[1::2]).values()):
        stems = [_SECOND] * len(stems)
    number = {name: index for index, name in enumerate(dict.fromkeys([_FIRST, *stems]))}
    genome = np.repeat([number[stem] for stem in stems], [rows for _, rows in part.pairs])
    genome[::2] = 0
    return list(number), genome
