"""The table of blocks of a finished reconstruction.

The leaves' rows come from outlining the import again, and the ancestors' are read off their threads. The
blocks end at the borders of windows, as they did when the rule was applied. Merged across those, they would
give other verdicts than the ones that made the threads.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.doublings import recorded_doublings
from historygraph.model.genome_statistics import has_ancestors
from historygraph.model.graph import sequence_genomes
from historygraph.model.ids import Lengths, NodeIds, Sides, opposite
from historygraph.model.kinds import AlongLocalTrees, AlongTree
from historygraph.model.tree import Tree
from historygraph.model.windows.extents import read_ends
from historygraph.model.windows.graph import Window, WindowedGraph, one_thread
from historygraph.reconstruct.copies.doubling.subgenomes import Subgenomes, assign_subgenomes
from historygraph.reconstruct.imported import AncestorsGiven, find_homologs
from historygraph.reconstruct.joins.visits import BlockVisits, window_visits
from historygraph.reconstruct.options import NO_DOUBLING, SearchOptions
from historygraph.reconstruct.order.table import ABSENT, FREE, Table, locus_of
from historygraph.reconstruct.setting import Setting, find_setting
from historygraph.reconstruct.windows.block_table import join_outlines
from historygraph.reconstruct.windows.outline import WindowBlocks, outline_window
from historygraph.runtime.arrays import Indices, Mask, concatenated, take_rows
from historygraph.runtime.errors import InputError
from historygraph.runtime.pairs import pack_pair
from historygraph.runtime.run import Run

_ALONG_ONE_TREE = "joins are judged along one species tree"
_ANCESTORS_GIVEN = (
    "this graph keeps the ancestors that it was imported with, so the leaves did not decide their joins. "
    "Import only its leaves, and reconstruct again."
)


class AncestralThreads(NamedTuple):
    """The ancestors' threads, as visits to blocks. An ancestor visits a block at most once."""

    visits: BlockVisits  # their threads are the reconstruction's sequences
    node: NodeIds  # per sequence
    is_circle: Mask  # per sequence of an ancestor

    def following(self) -> Indices:
        """Return for each visit the next one on its thread, or a negative number at the end of a line."""
        thread = self.visits.thread
        following = np.arange(1, len(thread) + 1)
        last = np.flatnonzero(np.diff(thread, append=-1))
        first = np.searchsorted(thread, thread[last])
        following[last] = np.where(self.is_circle[thread[last]], first, -1)
        return following


class StoredOrder(NamedTuple):
    """All genomes of a reconstruction as rows of blocks."""

    setting: Setting
    table: Table
    size: Lengths  # by leaf and block
    twin: Sides  # as in `BlockTable`
    threads: AncestralThreads


def read_order(imported: WindowedGraph, result: WindowedGraph, run: Run) -> StoredOrder:
    """Return the blocks of an import, in the order that its reconstruction `result` gives them."""
    try:
        doubled = tuple(result.facts.genomes[genome] for genome in recorded_doublings(result.facts))
        options = SearchOptions(tree=require_species_tree(result), wgd=doubled or (NO_DOUBLING,))
        # What there is to say of the tree was said when it was reconstructed.
        setting = find_setting(imported, options, run.with_scratch(run.scratch))
        subgenomes = assign_subgenomes(imported, setting.tree, setting.doublings, run)
        with run.stage("outlining windows"):
            tasks = list(zip(imported, subgenomes, strict=True))
            parts = list(run.map(_read_window, tasks, result, setting, run))
    except AncestorsGiven:
        raise InputError(_ANCESTORS_GIVEN) from None
    tree = setting.tree
    blocks = join_outlines(imported, tree, [outline for outline, _ in parts])

    shifted = []
    for (_, visits), first_block in zip(parts, blocks.first_block[:-1].tolist(), strict=True):
        shifted.append(visits._replace(step=visits.step + 2 * first_block))
    threads = _along_sequences(result, tree, concatenated(shifted), run)
    threads = threads._replace(visits=_single_visits(threads))
    _fill_rows(blocks.table, threads)
    return StoredOrder(setting, blocks.table, blocks.size, blocks.twin, threads)


def require_species_tree(result: WindowedGraph) -> Tree:
    """Return the tree of a reconstruction, or refuse one that has none."""
    kind = result.facts.kind
    if isinstance(kind, AlongLocalTrees):
        raise InputError(
            f"{_ALONG_ONE_TREE}, and this reconstruction has local trees. "
            "Reconstruct along a species tree, or see `hg events` for its recombinations."
        )
    if not isinstance(kind, AlongTree) or not has_ancestors(result.facts):
        raise InputError(
            f"{_ALONG_ONE_TREE}, and this reconstruction has no tree. "
            "Reconstruct genomes without --no-tree, or see `hg events` for its rearrangements."
        )
    return kind.tree


def _read_window(
    result: WindowedGraph, setting: Setting, run: Run, task: tuple[Window, Subgenomes]
) -> tuple[WindowBlocks, BlockVisits]:
    """Return the blocks of one window, and the ancestors' visits to them."""
    window, _ = task
    outline = outline_window(setting, one_thread(run), task)
    if outline is None:
        raise AncestorsGiven
    homologs = find_homologs(window.load(labels=False))
    loci = outline.loci.in_full(homologs)
    visits = window_visits(result.window(window.number), setting.tree, homologs, loci, outline.loci.chains)
    return outline.blocks, visits


def _along_sequences(result: WindowedGraph, tree: Tree, on_pieces: BlockVisits, run: Run) -> AncestralThreads:
    """Return the threads that the visits of all pieces form."""
    facts = result.facts
    node_of_genome = np.array([tree.index[name] for name in facts.genomes])
    node = node_of_genome[sequence_genomes(facts.sequences)]
    in_order = take_rows(on_pieces, np.argsort(on_pieces.thread, kind="stable"))
    visits = in_order._replace(thread=result.pieces.sequence[in_order.thread])
    is_circle = read_ends(result, np.unique(visits.thread), run).circular
    return AncestralThreads(visits, node, is_circle)


def _fill_rows(table: Table, threads: AncestralThreads) -> None:
    """Write the ancestors' rows into the table."""
    node = threads.node[threads.visits.thread]
    entries = threads.visits.step
    exits = opposite(entries)
    mate = table.mate
    mate[table.inner] = ABSENT
    mate[node, entries] = FREE
    mate[node, exits] = FREE

    following = threads.following()
    joined = np.flatnonzero(following >= 0)
    mate[node[joined], exits[joined]] = entries[following[joined]]
    mate[node[joined], entries[following[joined]]] = exits[joined]


def _single_visits(threads: AncestralThreads) -> BlockVisits:
    """Return one visit for each block of each ancestor.

    A circle that starts within a block keeps the visit at its start, which ends at a join. Otherwise the
    longest stays. There are seldom several, unless copies were matched in another way than they are now.
    """
    visits = threads.visits.fused()
    following = threads._replace(visits=visits).following()
    wraps = (following >= 0) & (following < np.arange(len(following)))
    visits = take_rows(visits, ~(wraps & (visits.step[following] == visits.step)))

    longest_first = np.argsort(visits.start - visits.end, kind="stable")
    cell = pack_pair(threads.node[visits.thread], locus_of(visits.step))
    _, first = np.unique(cell[longest_first], return_index=True)
    return take_rows(visits, np.sort(longest_first[first]))
