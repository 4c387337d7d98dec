"""The threads of donors. A deletion cuts a circle out, which replicates, and is put in where it returns.

Three kinds of circle are made, from the youngest to the oldest:

1. Right above each run that a genome gains from donors, a circle of what returns. So the gain is one DCJ.
2. Beside each ancestor, circles like those of the next generation, the largest first.
3. Right below each run that is lost to donors, a circle of just that run. So the loss is one DCJ.

Where what returns is not what was lost, the difference thus lies between two donors, and in no genome.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable
from itertools import groupby
from typing import NamedTuple

import numpy as np

from historygraph.model.editing.growing_graph import Draft
from historygraph.model.graph import HistoryGraph
from historygraph.model.ids import GenomeIds, Sides, Steps, Vertices, end_of, opposite, side_of, vertex_of
from historygraph.runtime.arrays import Array, Groups, Mask, group_by, offsets


class _Candidate(NamedTuple):
    """Donors of one genome that a younger circle has in this order. Young and long ones sort first."""

    age: int
    negated_size: int
    steps: list[int]


def close_donors(
    draft: Draft, donors: Vertices, branch: GenomeIds, has_copies: Mask, age: Array
) -> GenomeIds:
    """Join the unattached `donors` into circles, and add those at which their segments leave and return.

    `branch` is per vertex: the genome that it is in, or stands beside. `age` is per genome, and greater in a
    parent than in its child. Return `branch` continued for the new vertices.
    """
    graph = draft.graph
    is_donor = np.zeros(len(graph) + 1, np.bool_)  # the last item is for a root's parent
    is_donor[donors] = True
    gained = _gained_runs(graph, is_donor, has_copies)
    lost, losing_branch = _lost_runs(graph, donors, branch)

    circles = _inherited_circles(graph.parent, gained, is_donor, branch, age)
    _join_circles(draft, _as_groups(circles))
    above_gains = draft.interpolate(vertex_of(gained.members))
    _join_circles(draft, Groups(gained.first, side_of(above_gains, end_of(gained.members))))
    lost_branch = losing_branch[lost.owners()]
    below_losses = _add_below(draft, vertex_of(lost.members), lost_branch, donors, branch)
    _join_circles(draft, Groups(lost.first, side_of(below_losses, end_of(lost.members))))
    return np.concatenate((branch, branch[vertex_of(gained.members)], lost_branch))


def _gained_runs(graph: HistoryGraph, is_donor: Mask, has_copies: Mask) -> Groups:
    """Return the steps that come from donors in each run of vertices that are new in a genome."""
    in_genome = graph.genome >= 0
    returning = in_genome & is_donor[graph.parent]
    is_new = returning | (in_genome & (graph.parent[graph.parent] < 0) & ~has_copies)
    runs = []
    for vertex in np.flatnonzero(returning).tolist():
        if is_new[vertex]:
            run = _run_through(graph.partner, vertex, is_new.__getitem__)
            is_new[vertex_of(np.array(run))] = False
            runs.append([step for step in run if returning[vertex_of(step)]])
    return _as_groups(runs)


def _lost_runs(graph: HistoryGraph, donors: Vertices, branch: GenomeIds) -> tuple[Groups, GenomeIds]:
    """Return the parent's steps of each run that a child loses to donors, and that child."""
    eldest = donors[graph.genome[graph.parent[donors]] >= 0]
    children = group_by(graph.parent, len(graph)) if len(eldest) else _as_groups([])
    runs = []
    losers = []
    seen: set[tuple[int, int]] = set()
    for source, child in zip(graph.parent[eldest].tolist(), branch[eldest].tolist(), strict=True):
        if (source, child) in seen:
            continue

        def is_lost(vertex: int, child: int = child) -> bool:
            return bool(graph.genome[vertex] >= 0 and child not in graph.genome[children.of(vertex)])

        run = _run_through(graph.partner, source, is_lost)
        seen.update((vertex_of(step), child) for step in run)
        runs.append(run)
        losers.append(child)
    return _as_groups(runs), np.array(losers, np.int32)


def _run_through(partner: Sides, vertex: int, belongs: Callable[[int], bool]) -> list[int]:
    """Return the steps of the longest stretch of a thread around `vertex` in which each vertex `belongs`."""

    def walk_on(step: int) -> list[int]:
        """Return the steps that follow this one, up to the end of the stretch or once around a circle."""
        steps = []
        following = int(partner[opposite(step)])
        while following >= 0 and following != step and belongs(vertex_of(following)):
            steps.append(following)
            following = int(partner[opposite(following)])
        return steps

    first = side_of(vertex, 0)
    backwards = walk_on(opposite(first))
    if backwards:
        first = opposite(backwards[-1])
    return [first, *walk_on(first)]


def _inherited_circles(
    parent: Vertices, gained: Groups, is_donor: Mask, branch: GenomeIds, age: Array
) -> list[list[int]]:
    """Return circles for all donors, by handing the order of the `gained` runs up the branch-trees."""
    waiting: list[_Candidate] = []  # a heap

    def hand_up(steps: list[int]) -> None:
        """Offer these steps' order to the donors above them, which local trees may part among genomes."""
        above = [side_of(int(parent[vertex_of(step)]), end_of(step)) for step in steps]
        of_donors = [step for step in above if is_donor[vertex_of(step)]]
        for genome, group in groupby(of_donors, lambda step: branch[vertex_of(step)]):
            own = list(group)
            heapq.heappush(waiting, _Candidate(int(age[genome]), -len(own), own))

    for run in range(gained.size):
        hand_up(gained.of(run).tolist())
    circles = []
    joined: set[int] = set()
    while waiting:
        circle = [step for step in heapq.heappop(waiting).steps if vertex_of(step) not in joined]
        if circle:
            joined.update(vertex_of(step) for step in circle)
            circles.append(circle)
            hand_up(circle)
    return circles


def _add_below(
    draft: Draft, sources: Vertices, losers: GenomeIds, donors: Vertices, branch: GenomeIds
) -> Vertices:
    """Add a vertex under each of `sources`, and put under it the donor that it has beside that loser."""
    added = draft.add(sources)
    graph = draft.graph
    graph.length[added] = graph.length[sources]
    keys = zip(sources.tolist(), losers.tolist(), strict=True)
    added_for = dict(zip(keys, added.tolist(), strict=True))
    eldest = donors[graph.genome[graph.parent[donors]] >= 0]
    wanted = zip(graph.parent[eldest].tolist(), branch[eldest].tolist(), strict=True)
    graph.parent[eldest] = [added_for[key] for key in wanted]
    return added


def _join_circles(draft: Draft, circles: Groups) -> None:
    """Join the steps of each group into a circle."""
    following = np.arange(1, len(circles.members) + 1)
    following[circles.first[1:] - 1] = circles.first[:-1]
    draft.join(opposite(circles.members), circles.members[following])


def _as_groups(lists: list[list[int]]) -> Groups:
    """Return lists of steps as groups."""
    steps: Steps = np.array([step for own in lists for step in own], np.int32)
    return Groups(offsets(np.array([len(own) for own in lists], np.int64)), steps)
