"""HAL files as alignments: each sequence is one row, and `origins` finds its runs."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np

from historygraph.files.text import Input
from historygraph.formats.fasta.assemblies import read_assemblies
from historygraph.formats.hal.descent import BaseDescent, StatedParents
from historygraph.formats.hal.gaps import with_own_gaps
from historygraph.formats.hal.origins import NO_PARENT, ColumnOrigins
from historygraph.formats.hal.tables import HalFile, HalGenome, open_hal
from historygraph.formats.newick import parse_newick, quoted_name
from historygraph.homology.alignments.alignment import Alignment, ImportOptions, Source
from historygraph.homology.alignments.segmentation import build_windows
from historygraph.model.graph import NONE
from historygraph.model.tree import Tree
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import concatenated, offsets
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run

_NAME_IN_TREE = re.compile(r"(?:^|(?<=[(),]))[^(),:;]+")


def read_hal(source: Input, options: ImportOptions, run: Run) -> WindowedGraph:
    """Return the graph of an HDF5 HAL file. Ancestors that are kept have the parents that it gives them."""
    keeps_parents = options.ancestors == "keep" and options.tree is None
    with run.stage("reading the HAL"), open_hal(source.path) as file:
        alignment, descent = _read_alignment(file, source.path, keeps_parents, run)
        alignment.assemblies = read_assemblies(options.fasta, run)
    if not keeps_parents:
        return build_windows(alignment, options, run)
    parents = StatedParents(alignment.sources, descent)
    graph = build_windows(alignment, options, run, parents.apply)
    mixed = sum(parents.mixed)
    if mixed:
        run.notice(
            f"in the HAL, {mixed:,} of the vertices descend from more than one copy. "
            "Each was given the parent of its middle base."
        )
    return graph


def _read_alignment(file: HalFile, path: str, with_descent: bool, run: Run) -> tuple[Alignment, BaseDescent]:
    """Return the alignment of all genomes, and their descent, which is empty unless it is asked for."""
    tree = _read_tree(file, path)
    text = run.spool()
    origins = ColumnOrigins(run)
    sources: list[Source] = []
    text_starts: list[int] = []  # per node
    descents = [BaseDescent.empty()]
    parents = {NONE: NO_PARENT}  # the nodes that have children still to be read
    for node, name in run.track(enumerate(tree.names), len(tree)):
        is_root = node == 0
        is_leaf = not tree.children[node]
        above = tree.parent[node]
        genome = file.genome(name, is_root=is_root, is_leaf=is_leaf)
        as_parent, inherited = origins.add(genome, parents[above])
        text_starts.append(text.size)
        if with_descent and not is_root:
            parent_length = parents[above].columns.genome_length
            descents.append(BaseDescent.of(inherited, text_starts[node], text_starts[above], parent_length))
        if not is_leaf:
            parents[node] = as_parent
        if not is_root and node == max(tree.children[above]):
            del parents[above]
        for bases in file.bases(genome):
            text.append(bases)
        sources += _sources_of(genome)
    _check_sources(sources, path)

    run_length, row_first, steps = origins.walks()
    alignment = Alignment(
        sources=sources,
        run_length=run_length,
        row_source=np.arange(len(sources), dtype=np.int32),
        row_start=np.zeros(len(sources), np.int64),
        row_text=offsets(np.array([source.size for source in sources]))[:-1],
        row_first=row_first,
        steps=steps,
        text=text.finish(),
        tree=tree,
    )
    return with_own_gaps(alignment, file, run), concatenated(descents)


def _read_tree(file: HalFile, path: str) -> Tree:
    """Return the file's tree, in which every node is a genome."""
    text = (file.attribute("Phylogeny") or "").strip()
    if not text:
        raise InputError("the HAL holds no genomes, so there is nothing to reconstruct.", path)
    # In quotes, an inner node's number is not taken for support, nor are brackets for a comment.
    quoted = _NAME_IN_TREE.sub(lambda name: quoted_name(name[0]), text)
    return parse_newick(quoted, path)


def _sources_of(genome: HalGenome) -> list[Source]:
    """Return the sequences of a genome that have bases, named as `hal2maf` does."""
    sizes = np.diff(genome.sequence_bounds).tolist()
    return [
        Source(f"{genome.name}.{sequence}", size, genome.name)
        for sequence, size in zip(genome.sequences, sizes, strict=True)
        if size
    ]


def _check_sources(sources: list[Source], path: str) -> None:
    """Refuse a file without sequences, or with two of one name."""
    for name, count in Counter(source.name for source in sources).items():
        if count > 1:
            raise InputError(f"two sequences are named {name!r}. Rename one with halRenameSequences.", path)
    if not sources:
        raise InputError("the HAL holds no sequence, so there is nothing to reconstruct.", path)
