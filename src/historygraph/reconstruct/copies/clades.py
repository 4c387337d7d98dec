"""Which copies in different genomes are the same locus.

Sister clades are matched from the leaves up. A piece that finds no ortholog was either made on its own
branch or lost by the sister, so it is offered to the next few relatives too.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import HistoryGraph
from historygraph.model.ids import NodeIds, Vertices
from historygraph.model.result import Weights
from historygraph.model.tree import Tree
from historygraph.reconstruct.copies.likeness import Likeness
from historygraph.reconstruct.copies.marks import UnitMarks, mark_units
from historygraph.reconstruct.copies.matching import SisterMatching
from historygraph.reconstruct.copies.pieces import Piece
from historygraph.reconstruct.copies.surroundings import LeafThreads, Surroundings
from historygraph.reconstruct.copies.units import Units, find_units
from historygraph.reconstruct.imported import Homologs, node_genomes
from historygraph.runtime.arrays import Indices, Mask, group_by
from historygraph.runtime.pairs import pack_pair

# A piece that more sister clades in a row have lacked is taken for new. A judgement: so many losses cost more
# than making it twice does.
_MOST_MISSED = 3


class Orthologs(NamedTuple):
    """The genomes' vertices in branch-trees with copies, sorted into units that descend from each other."""

    vertices: Vertices
    lineage: Indices  # per vertex. A genome has a branch-tree at most once in each.
    origin: NodeIds  # per lineage: the highest node that has any of it


class _Clade(NamedTuple):
    """What the genomes below one node have."""

    pieces: list[Piece]  # those that can still be matched
    has_tree: Mask  # per branch-tree
    outside: Mask  # per node: whether it is a leaf that the clade lacks


def find_orthologs(graph: HistoryGraph, homologs: Homologs, tree: Tree, weights: Weights) -> Orthologs:
    """Return which copies are orthologs."""
    units = find_units(graph, homologs)
    marks = mark_units(graph, homologs.tree, units, tree)
    genome_of_node = node_genomes(graph, tree)
    unit_genome = graph.genome[units.vertex[units.first[:-1]]]
    leaf_of_genome = np.array([tree.index[name] for name in graph.genomes])
    threads = _first_pieces(graph, homologs, units, marks, leaf_of_genome[unit_genome])
    units_of_genome = group_by(unit_genome, len(graph.genomes))
    mark_worth = float(weights.substitution / weights.rearrangement)

    is_leaf = np.array(genome_of_node) >= 0
    clades: dict[int, _Clade] = {}  # by node: its children so far, joined
    for node in range(len(tree) - 1, 0, -1):
        genome = genome_of_node[node]
        if genome < 0:
            clade = clades.pop(node)
        else:
            has_tree = np.zeros(len(homologs.root), np.bool_)
            has_tree[homologs.tree[homologs.of_genome.of(genome)]] = True
            clade = _Clade(
                [threads.pieces[unit] for unit in units_of_genome.of(genome).tolist()],
                has_tree,
                is_leaf & (np.arange(len(tree)) != node),
            )
        parent = tree.parent[node]
        if parent in clades:
            clade = _join(clade, clades[parent], parent, threads, marks, mark_worth)
        clades[parent] = clade
    return _follow_up(units, threads.pieces)


def _first_pieces(
    graph: HistoryGraph, homologs: Homologs, units: Units, marks: UnitMarks, leaf: NodeIds
) -> LeafThreads:
    """Make a piece of each unit, whose `leaf` is given, and return the threads that they lie on."""
    first = units.first[:-1]
    last = units.first[1:] - 1
    ranges = np.column_stack((first, last + 1, units.column[first], units.column[last] + 1, leaf)).tolist()
    pieces = [Piece(low, high, marks.of_rows(start, stop), node) for start, stop, low, high, node in ranges]
    threads = LeafThreads(graph.partner, homologs.tree, units, pieces, leaf)
    outer_sides = np.column_stack((units.lower_side[first], units.lower_side[last] ^ 1)).tolist()
    for piece, (lower, upper) in zip(pieces, outer_sides, strict=True):
        piece.beyond = ([threads.beyond(lower)], [threads.beyond(upper)])
    return threads


def _join(
    clade: _Clade, sister: _Clade, node: int, threads: LeafThreads, marks: UnitMarks, mark_worth: float
) -> _Clade:
    """Match two clades that meet at `node`, and return their union."""
    surroundings = Surroundings(threads, clade.has_tree & sister.has_tree)
    outside = clade.outside & sister.outside
    pieces = (clade.pieces, sister.pieces)
    likeness = Likeness(pieces, threads, marks, mark_worth)
    matching = SisterMatching(pieces, node, surroundings, likeness, outside)
    matched, unmatched = matching.match()
    for piece in matched:
        surroundings.tidy(piece)
    kept = [piece for piece in unmatched if piece.missed <= _MOST_MISSED]
    return _Clade(matched + kept, clade.has_tree | sister.has_tree, outside)


def _follow_up(units: Units, first_pieces: list[Piece]) -> Orthologs:
    """Return as lineages the pieces that the units have become."""
    number: dict[Piece, int] = {}
    parts = []
    lows = units.column[units.first[:-1]].tolist()
    highs = (units.column[units.first[1:] - 1] + 1).tolist()
    for unit, piece in enumerate(first_pieces):
        for low, holder in piece.holders(lows[unit], highs[unit]):
            parts.append((unit, low, number.setdefault(holder, len(number))))
    part_unit, part_low, part_lineage = np.array(parts).T
    part = np.searchsorted(pack_pair(part_unit, part_low), pack_pair(units.unit, units.column), "right") - 1
    return Orthologs(units.vertex, part_lineage[part], np.array([piece.origin for piece in number], np.int32))
