"""The large joins, the thread ends and the declined joins of each ancestor, with what the leaves say."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from historygraph.model.genome_statistics import find_genome, genomes_in_order
from historygraph.model.graph import NONE, TELOMERE_AT_END, TELOMERE_AT_START, HistoryGraph
from historygraph.model.ids import Positions, Sides, ThreadIds, opposite
from historygraph.model.windows.extents import end_positions, start_positions
from historygraph.model.windows.graph import WindowedGraph
from historygraph.reconstruct.joins.choosing import declined_joins, large_joins
from historygraph.reconstruct.joins.judging import TableJudge, with_lone_block
from historygraph.reconstruct.joins.stored_order import StoredOrder, read_order, require_species_tree
from historygraph.reconstruct.joins.visits import BlockVisits
from historygraph.reconstruct.linkage.evidence import APART, ENDS, FAR, NEAR, SILENT, STOPS, Verdicts
from historygraph.reconstruct.linkage.finished import find_finished
from historygraph.reconstruct.linkage.judge import LeafLinkage, leaf_evidence
from historygraph.runtime.arrays import Array, Mask, concatenated, take_rows
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run

KINDS = ("join", "end", "declined")
JOIN, END, DECLINED = range(len(KINDS))

# What a leaf's verdict means for a row. A silent leaf has no stance.
STANCES = ("for", "reordered", "against", "stop")
_ON_A_JOIN = {NEAR: "for", FAR: "reordered", APART: "against", ENDS: "against", STOPS: "stop"}
_ON_AN_END = {ENDS: "for", APART: "against", STOPS: "stop"}


class JoinRows(NamedTuple):
    """Rows of the table."""

    kind: Array  # a place in KINDS
    thread: ThreadIds
    position: Positions
    other_thread: ThreadIds  # of a declined join, and else NONE
    other_position: Positions
    telomere: Mask  # whether the thread ends there in a telomere
    linked: Mask  # this and `support` mean nothing for an end
    support: Array
    stance: Array  # by row and witness: a place in STANCES, or NONE


class AncestorJoins(NamedTuple):
    """The rows of one ancestor, by thread and position."""

    name: str
    witnesses: tuple[str, ...]  # the leaves that speak for it
    rows: JoinRows


class _ThreadEnds(NamedTuple):
    """Ends of threads, in the order of the table."""

    side: Sides  # of the outermost block
    thread: ThreadIds
    position: Positions
    telomere: Mask


def list_joins(
    imported: WindowedGraph, result: WindowedGraph, ancestors: Collection[str], run: Run
) -> Iterator[AncestorJoins]:
    """Return the rows of these ancestors of the reconstruction `result`, or of all, parents first."""
    require_species_tree(result)
    names = _chosen_ancestors(result.facts, ancestors)
    order = read_order(imported, result, run)
    table, evidence = with_lone_block(order.table, _evidence(imported, order, run))
    return run.map(_ancestor_joins, names, result, order._replace(table=table), evidence)


def _chosen_ancestors(facts: HistoryGraph, names: Collection[str]) -> list[str]:
    """Return the named ancestors, or all, in the tree's order. Any other name is refused."""
    for name in names:
        if not facts.is_ancestor(find_genome(facts, name)):
            raise InputError(f"{name} is a leaf, whose joins were given. `hg info` lists the ancestors.")
    ancestors = [facts.genomes[genome] for genome in genomes_in_order(facts) if facts.is_ancestor(genome)]
    return [name for name in ancestors if name in names or not names]


def _evidence(imported: WindowedGraph, order: StoredOrder, run: Run) -> LeafLinkage:
    """Return the evidence of the leaves, as the reconstruction has it."""
    tree = order.setting.tree
    leaves = find_finished(imported, tree, order.table, order.size, run)
    return leaf_evidence(order.table, order.size, order.twin, tree, leaves.finished, order.setting.sized)


def _ancestor_joins(
    result: WindowedGraph, order: StoredOrder, evidence: LeafLinkage, name: str
) -> AncestorJoins:
    """Return the rows of one ancestor."""
    tree = evidence.tree
    node = tree.index[name]
    judge = TableJudge(evidence, order.table, node)
    threads = order.threads
    visits = take_rows(threads.visits, threads.node[threads.visits.thread] == node)
    lines = np.flatnonzero((threads.node == node) & ~threads.is_circle)
    ends = _thread_ends(result, visits, lines)
    parts = [_join_rows(judge, visits), _end_rows(judge, ends), _declined_rows(judge, ends)]
    rows = concatenated(parts)
    in_order = np.lexsort((-rows.support.round(6), rows.kind, rows.position, rows.thread))
    names = tuple(tree.names[leaf] for leaf in judge.witnesses.node.tolist())
    return AncestorJoins(name, names, take_rows(rows, in_order))


def _thread_ends(result: WindowedGraph, visits: BlockVisits, lines: ThreadIds) -> _ThreadEnds:
    """Return both ends of each of these linear threads. One that visits no block has NONE for sides."""
    first = np.searchsorted(visits.thread, lines, "left")
    beyond = np.searchsorted(visits.thread, lines, "right")
    steps = np.append(visits.step, NONE)
    sides = np.column_stack((steps[first], opposite(steps[beyond - 1])))
    sides[first == beyond] = NONE
    positions = np.column_stack((start_positions(result)[lines], end_positions(result)[lines]))
    bits = np.array([result.facts.sequences[line].telomeres for line in lines.tolist()], np.int64)
    telomeres = bits[:, None] & np.array([TELOMERE_AT_START, TELOMERE_AT_END]) > 0
    return _ThreadEnds(sides.ravel(), np.repeat(lines, 2), positions.ravel(), telomeres.ravel())


def _join_rows(judge: TableJudge, visits: BlockVisits) -> JoinRows:
    """Return a row for each large join that is disputed."""
    chosen = take_rows(visits, large_joins(judge, opposite(visits.step), visits.thread))
    sides = opposite(chosen.step)
    ruling = judge.ruling(sides, judge.row[sides])
    return JoinRows(
        kind=np.full(len(sides), JOIN),
        thread=chosen.thread,
        position=chosen.end,
        other_thread=np.full(len(sides), NONE),
        other_position=np.full(len(sides), NONE),
        telomere=np.zeros(len(sides), np.bool_),
        linked=ruling.linked,
        support=ruling.support,
        stance=_stances(judge.on_made_joins(sides), _ON_A_JOIN),
    )


def _end_rows(judge: TableJudge, ends: _ThreadEnds) -> JoinRows:
    """Return a row for each end."""
    count = len(ends.side)
    has_block = ends.side >= 0
    verdicts = np.full((len(judge.witnesses.node), count), SILENT, np.int8)
    verdicts[:, has_block] = judge.on_ends(ends.side[has_block])
    return JoinRows(
        kind=np.full(count, END),
        thread=ends.thread,
        position=ends.position,
        other_thread=np.full(count, NONE),
        other_position=np.full(count, NONE),
        telomere=ends.telomere,
        linked=np.zeros(count, np.bool_),
        support=np.zeros(count),
        stance=_stances(verdicts, _ON_AN_END),
    )


def _declined_rows(judge: TableJudge, ends: _ThreadEnds) -> JoinRows:
    """Return a row for each declined join at each of its two ends."""
    ends = take_rows(ends, ends.side >= 0)
    one, other = declined_joins(judge, ends.side, ends.thread)
    here = take_rows(ends, np.append(one, other))
    there = take_rows(ends, np.append(other, one))
    ruling = judge.ruling(here.side, there.side)
    return JoinRows(
        kind=np.full(len(here.side), DECLINED),
        thread=here.thread,
        position=here.position,
        other_thread=there.thread,
        other_position=there.position,
        telomere=here.telomere,
        linked=ruling.linked,
        support=ruling.support,
        stance=_stances(judge.on_joins(here.side, there.side), _ON_A_JOIN),
    )


def _stances(verdicts: Verdicts, meaning: dict[int, str]) -> Array:
    """Return `JoinRows.stance` for these verdicts."""
    stance = np.full(verdicts.shape, NONE, np.int8)
    for verdict, word in meaning.items():
        stance[verdicts == verdict] = STANCES.index(word)
    return stance.T
