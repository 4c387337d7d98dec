"""Putting questions about one ancestor's joins to the leaves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.ids import Lengths, Sides
from historygraph.model.tree import Tree
from historygraph.reconstruct.linkage.directions import witnesses_of
from historygraph.reconstruct.linkage.evidence import (
    NEAR,
    SILENT,
    Flanks,
    Verdicts,
    flanks_behind,
    have_adjacency,
    lone_flanks,
    twin_flanks,
    verdicts_on,
)
from historygraph.reconstruct.linkage.leaf_sequences import LeafSequences, lay_out_leaves, stretch_bases
from historygraph.reconstruct.linkage.rule import Ruling, rule_on
from historygraph.reconstruct.order.table import ABSENT, Table, is_present, locus_of
from historygraph.runtime.arrays import Array, Mask, concatenated, distinct, take_rows
from historygraph.runtime.pairs import pack_pair, unpack_pair

_BATCH_VERDICTS = 1 << 17  # bounds the scratch space, also where an ancestor has thousands of children
_LEAST_BATCH = 1 << 10  # joins. With fewer, the loops over the witnesses would take most of the time.

# Breakpoints are surrounded by scraps, which are most of the blocks and say little. Flanks pass over them.
_LONGEST_SCRAP = 0.25  # stretches
_MOST_IN_SCRAPS = 0.05  # of the leaves' bases

_MOST_LACKED = 1024  # blocks that a flank passes over. This only bounds the time.


class LeafLinkage(NamedTuple):
    """What the leaves offer to every ancestor."""

    tree: Tree
    sequences: LeafSequences
    length: Array  # per block: the most that a leaf has of it, in stretches, or 0 for a scrap
    twin: Sides  # per side of a block: that of another copy of it, or NONE


def leaf_evidence(
    table: Table, size: Lengths, twin: Sides, tree: Tree, finished: Mask, has_sizes: bool
) -> LeafLinkage:
    """Return the evidence of the leaves in `table`. `size` is by leaf and block, and `finished` by leaf.

    Unless blocks have sizes in bases, each is one stretch.
    """
    stretch = stretch_bases(table, size) if has_sizes else 1
    # An empty block counts as one base, so that every flank has a length.
    bases = np.maximum(size, is_present(table.mate[~table.inner]))
    length = np.minimum(bases / np.float32(stretch), 1, dtype=np.float32)
    return LeafLinkage(tree, lay_out_leaves(table, length, finished), _without_scraps(length, bases), twin)


def _without_scraps(length: Array, bases: Lengths) -> Array:
    """Return the greatest length of each block in a leaf, but 0 for the shortest blocks."""
    longest = length.max(axis=0)
    rising = np.argsort(longest)
    held = np.cumsum(bases.sum(axis=0, dtype=np.float64)[rising])
    limit = min(longest[rising[np.searchsorted(held, _MOST_IN_SCRAPS * held[-1])]], _LONGEST_SCRAP)
    return np.asarray(longest * (longest >= limit))


class AncestorJudge:
    """Judges joins by the flanks that they have in an ancestor's row, as that is when asked."""

    def __init__(self, evidence: LeafLinkage, table: Table, node: int):
        self.row = table.mate[node]
        self.witnesses = witnesses_of(evidence.tree, node)
        self._evidence = evidence
        self._table = table
        self._node = node
        self._leaves = np.searchsorted(table.leaves(), self.witnesses.node)

    def flanks(self, sides: Sides) -> Flanks:
        """Return the flank behind each side."""
        return flanks_behind(self.row, self._evidence.length, sides)

    def verdicts(self, sides: Sides, partners: Sides) -> Verdicts:
        """Return what each of `witnesses` says of joining each side to that partner."""
        left = self.flanks(sides)
        right = self.flanks(partners)
        verdicts = self._heard_by_twins(self._verdicts_on(left, right), left, right)
        return self._heard_further_off(verdicts, sides, partners)

    def _heard_further_off(self, verdicts: Verdicts, sides: Sides, partners: Sides) -> Verdicts:
        """Return the verdicts with NEAR where a witness lacks a flank, but has what lies beyond it close by.

        So the leaves outside a clade speak for the joins beside its new copies. If they have that apart they
        stay silent, since it may have been parted anywhere in what they lack.
        """
        evidence = self._evidence
        verdicts = verdicts.copy()
        for witness in np.flatnonzero((verdicts == SILENT).any(axis=1)).tolist():
            leaf = self._leaves[witness : witness + 1]
            silent = np.flatnonzero(verdicts[witness] == SILENT)
            length = evidence.length * (evidence.sequences.sequence[leaf[0]] >= 0)
            left = flanks_behind(self.row, length, sides[silent], _MOST_LACKED)
            right = flanks_behind(self.row, length, partners[silent], _MOST_LACKED)
            further_off = verdicts_on(evidence.sequences, leaf, length, left, right)[0]
            verdicts[witness, silent[further_off == NEAR]] = NEAR
        return verdicts

    def _heard_by_twins(self, verdicts: Verdicts, left: Flanks, right: Flanks) -> Verdicts:
        """Return the verdicts with NEAR where a silent witness has other copies of the flanks so."""
        twin = self._evidence.twin
        of_twins = self._verdicts_on(twin_flanks(left, twin), twin_flanks(right, twin))
        return np.where((verdicts == SILENT) & (of_twins == NEAR), of_twins, verdicts)

    def ruling(self, sides: Sides, partners: Sides, alone: bool = False) -> Ruling:
        """Return whether each side and that partner are linked.

        If it is judged `alone`, the flank behind each of `sides` is only its own block, a whole stretch long.
        """
        finished = self._evidence.sequences.finished[self._leaves]
        rulings = []
        joins_at_once = max(_BATCH_VERDICTS // len(self._leaves), _LEAST_BATCH)
        for start in range(0, max(len(sides), 1), joins_at_once):
            batch = slice(start, start + joins_at_once)
            left = lone_flanks(sides[batch]) if alone else self.flanks(sides[batch])
            right = self.flanks(partners[batch])
            verdicts = self._verdicts_on(left, right)
            ruling = rule_on(verdicts, self.witnesses, finished)
            # Further voices can only link a join, so they are sought only for those that fail.
            failed = np.flatnonzero(~ruling.linked)
            if len(failed):
                heard = self._heard_by_twins(
                    verdicts[:, failed], take_rows(left, failed), take_rows(right, failed)
                )
                if not alone:
                    heard = self._heard_further_off(heard, sides[batch][failed], partners[batch][failed])
                for column, amended in zip(ruling, rule_on(heard, self.witnesses, finished), strict=True):
                    column[failed] = amended
            # Scraps at the end of a thread link nothing to it, so they may stay.
            has_only_scraps = np.minimum(left.length, right.length) == 0
            rulings.append(ruling._replace(linked=ruling.linked | has_only_scraps))
        return concatenated(rulings)

    def _verdicts_on(self, left: Flanks, right: Flanks) -> Verdicts:
        return verdicts_on(self._evidence.sequences, self._leaves, self._evidence.length, left, right)

    def is_scrap(self, sides: Sides) -> Mask:
        """Return for each side whether its block is too short to be part of a flank."""
        return np.asarray(self._evidence.length[locus_of(sides)] == 0)

    def are_whole_stretches(self) -> Mask:
        """Return for each block whether it is at least a stretch long."""
        return np.asarray(self._evidence.length >= 1)

    def have_adjacency(self, sides: Sides, partners: Sides) -> Mask:
        """Return by witness and side whether the leaf has that very adjacency."""
        return have_adjacency(self._table.mate, self.witnesses.node, self._node, sides, partners)

    def abut_in_a_witness(self, sides: Sides, partners: Sides) -> Mask:
        """Return for each join whether some witness has that very adjacency, scraps apart."""
        left = self.flanks(sides).facing[:, 0]
        right = self.flanks(partners).facing[:, 0]
        asked = (left >= 0) & (right >= 0)
        without_scraps = np.where(self.is_scrap(np.arange(len(self.row))), ABSENT, self.row)
        rows = np.vstack((self._table.mate[self.witnesses.node], without_scraps))
        count = len(self._leaves)
        abut = np.zeros(len(sides), np.bool_)
        abut[asked] = have_adjacency(rows, np.arange(count), count, left[asked], right[asked]).any(axis=0)
        return abut

    def suggested_joins(self, ends: Sides) -> tuple[Sides, Sides]:
        """Return the pairs of these thread ends whose flanks follow each other in some witness."""
        facing = self.flanks(ends).facing
        flank, place = np.nonzero(facing >= 0)
        block = locus_of(facing[flank, place])
        end = ends[flank]
        sequences = self._evidence.sequences
        pairs = []
        for leaf in self._leaves.tolist():
            sequence = sequences.sequence[leaf, block]
            along = np.lexsort((sequences.position[leaf, block], sequence))
            along = along[sequence[along] >= 0]
            # A block of a short thread is in the flanks of both its ends, so it is listed twice in a row.
            for distance in (1, 2, 3):
                one = along[:-distance]
                other = along[distance:]
                follows = (sequence[one] == sequence[other]) & (end[one] != end[other])
                lower = np.minimum(end[one], end[other])[follows]
                higher = np.maximum(end[one], end[other])[follows]
                pairs.append(pack_pair(lower, higher))
        return unpack_pair(distinct(np.concatenate(pairs)))
