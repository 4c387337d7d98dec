"""The order stage from start to end: vote, descend, bound, anneal what the bounds leave open."""

from __future__ import annotations

import time
from dataclasses import dataclass

import numpy as np

from historygraph.model.tree import Tree
from historygraph.reconstruct.order.certificate import Constraint
from historygraph.reconstruct.order.components import Components, component_costs, raise_by_tours
from historygraph.reconstruct.order.exact import solve_exactly
from historygraph.reconstruct.order.moves import BONDED, CHEAPEST, GAINING, SHAPED, new_move
from historygraph.reconstruct.order.search import Search, anneal, descend, new_search, open_circles
from historygraph.reconstruct.order.shapes import mend_shapes
from historygraph.reconstruct.order.skeleton import anchor, find_skeleton
from historygraph.reconstruct.order.table import ABSENT, ANCHOR, Table, loose_sides, set_caps
from historygraph.reconstruct.order.vote import no_bonds, vote
from historygraph.reconstruct.tree.settling import tie_lengths
from historygraph.runtime.arrays import Array
from historygraph.runtime.run import Run

# Work at effort 1. It is counted in steps and never in seconds, so that a seed gives one result.
_EXACT_WORK = 1.5e9
_ANNEALING_STEPS = 24_000_000
_SMALL_COST = 1000  # a history up to this many DCJs gets all the steps
_STEPS_PER_CELL = 6000  # at most, in one cooling, for each side in each ancestor
_LONGEST_COOLING = 4_000_000
_SMALL_SIDES = 24
_EXACT_EFFORT = 10
_BATCH = 50_000  # sides between two looks at the clock


@dataclass
class Budget:
    effort: float = 1.0
    deadline: float | None = None  # on the clock of `time.monotonic`
    exact: bool = False  # search much longer, and last allow any circle that saves a DCJ
    cut_short: bool = False
    share: float = 1.0  # of the work on exact bounds, that one table gets
    elsewhere: int = 0  # about how many DCJs the history has outside the table

    @classmethod
    def starting_now(cls, effort: float, seconds: float | None, exact: bool = False) -> Budget:
        deadline = None if seconds is None else time.monotonic() + seconds
        return cls(effort * (_EXACT_EFFORT if exact else 1), deadline, exact)

    def spent(self) -> bool:
        self.cut_short = self.cut_short or (self.deadline is not None and time.monotonic() > self.deadline)
        return self.cut_short


def choose_orders(
    table: Table,
    components: Components,
    tree: Tree,
    length: Array | None,
    seed: int,
    budget: Budget,
    run: Run,
) -> Constraint | None:
    """Fill the ancestors' rows, and raise the components' bounds as far as can be proven.

    Given each locus's `length`, this goes from coarse to fine. Otherwise only the cost counts.
    If leaves have different amounts of a locus, `length` is by leaf and locus.
    """
    skeleton = None if length is None else find_skeleton(table, length, tree, run)
    length = None if length is None else np.atleast_2d(length).max(axis=0)
    vote(table, tie_lengths(tree), run, no_bonds if skeleton is None else anchor(table, skeleton))
    if length is not None:
        mend_shapes(table, length, run)
    search = new_search(table, new_move(table, _rules(table, length)), seed)
    costs = _descend_and_bound(table, search, components, budget, run)
    annealed = _anneal(table, search, components, costs, budget)
    _mend(table, length, run)
    _descend(table, search, components, annealed, budget)
    if budget.exact:
        table.cyclic[:] = True
        annealed = _anneal(table, search, components, _costs(table, components, run), budget)
        _descend(table, search, components, annealed, budget)
    if length is None:
        _mend_if_no_dearer(table, components, run)
    elif table.cyclic.any():
        mend_shapes(table, length, run)
    set_caps(table)
    return None if skeleton is None else Constraint(skeleton.joins, _saving(table, search))


def settle_indels(
    table: Table, components: Components, budget: Budget, run: Run, draw: int | None = None
) -> None:
    """For rows that the skeleton has ordered: gain the loci that make them cheaper, and raise the bounds.

    With a seed to `draw` by, those that cost nothing are then gained at random.
    """
    table.anchors[:] = (table.mate[:, ::2] != ABSENT) * np.uint8(ANCHOR | 3)
    _descend_and_bound(
        table,
        new_search(table, new_move(table, GAINING), 0),
        components,
        budget,
        run,
    )
    if draw is not None:
        _wander(table, components, BONDED, draw, run)
        set_caps(table)


def _descend_and_bound(
    table: Table, search: Search, components: Components, budget: Budget, run: Run
) -> Array:
    """Returns what each component then costs."""
    _descend(table, search, components, _gaps(components, _costs(table, components, run)) != 0, budget)
    costs = _costs(table, components, run)
    chosen = np.flatnonzero((_gaps(components, costs) > 0) & ~components.copied)
    unsolved = solve_exactly(table, components, chosen, _EXACT_WORK * budget.effort * budget.share, run)
    raise_by_tours(table, components, unsolved, run)
    return costs


def vary_orders(table: Table, components: Components, length: Array | None, seed: int) -> None:
    """Wander from a finished table among orders that cost no more, within its skeleton."""
    run = Run(threads=1)
    _wander(table, components, _rules(table, length), seed, run)
    _mend(table, length, run)
    set_caps(table)


def _wander(table: Table, components: Components, rules: int, seed: int, run: Run) -> None:
    search, random = new_search(table, new_move(table, rules), seed), np.random.default_rng(seed)
    sides = np.flatnonzero((component_costs(table, components, run) > 0)[components.of_side])
    for _ in range(4):
        descend(table, search, random.permutation(sides), True)


def _rules(table: Table, length: Array | None) -> int:
    return CHEAPEST if length is None else BONDED if table.anchors.any() else SHAPED


def _mend(table: Table, length: Array | None, run: Run) -> None:
    """Moves do not notice a long circle."""
    if length is None:
        open_circles(table)
    else:
        mend_shapes(table, length, run)


def _mend_if_no_dearer(table: Table, components: Components, run: Run) -> None:
    if table.cyclic.any():
        mended = table._replace(mate=table.mate.copy())
        mend_shapes(mended, np.ones(len(table.cyclic), np.int32), run)
        if _costs(mended, components, run).sum() <= _costs(table, components, run).sum():
            table.mate[:] = mended.mate


def _saving(table: Table, search: Search) -> int:
    """What a copy of the table saves by those moves that only the skeleton and the shapes refused."""
    if not search.blocked.any():
        return 0
    free = table._replace(mate=table.mate.copy())
    return descend(free, new_search(free, new_move(free, CHEAPEST), 0), np.flatnonzero(search.blocked), False)


def _costs(table: Table, components: Components, run: Run) -> Array:
    set_caps(table)
    return component_costs(table, components, run)


def _gaps(components: Components, costs: Array) -> Array:
    """How far each component is above its bound. The table prices copies loosely, so theirs count as open."""
    return np.where(
        components.copied & (costs > 0), np.maximum(costs - components.bound, 1), costs - components.bound
    )


def _descend(table: Table, search: Search, components: Components, chosen: Array, budget: Budget) -> None:
    """Sweep the chosen components and all loose ends, and then what changed, until nothing does."""
    waiting = chosen[components.of_side]
    waiting[loose_sides(table)] = True
    small = np.diff(components.sides.first) < 1000
    for _ in range(20):
        sides = np.flatnonzero(waiting)
        for start in range(0, len(sides), _BATCH):
            if not budget.spent():
                descend(table, search, sides[start : start + _BATCH], False)
        if not search.changed.any():
            break
        stirred = np.zeros(len(small), np.bool_)
        stirred[components.of_side[search.changed]] = True
        waiting = (stirred & small)[components.of_side] | search.changed
        beside = table.mate[:, search.changed]
        waiting[beside[beside >= 0]] = True
        search.changed[:] = False


def _anneal(table: Table, search: Search, components: Components, costs: Array, budget: Budget) -> Array:
    """Cool the open components, largest first, for a short while and then again and again for longer.

    The more the whole history costs, the less one DCJ matters, and the fewer steps are spent. A small
    component is left alone once a full cooling has gained nothing.
    """
    gaps, sizes = _gaps(components, costs), np.diff(components.sides.first)
    cells = sizes * len(search.ancestors)
    full = np.minimum(cells * np.minimum(_STEPS_PER_CELL, 4 * sizes**2 + 500), _LONGEST_COOLING)
    scale = np.clip(_SMALL_COST / max(int(components.bound.sum()) + budget.elsewhere, 1), 0.04, 1)
    left = _ANNEALING_STEPS * scale * budget.effort
    annealed = np.zeros(len(gaps), np.bool_)
    for share in (0.01, 0.1, 1, 1, 1, 1, 1, 1):
        steps = (share * budget.effort * full).astype(np.int64)
        chosen = np.flatnonzero((gaps > 0) & (steps >= 20 * cells) & (steps <= left))
        chosen = chosen[np.argsort(-sizes[chosen], kind="stable")]
        for component in chosen[np.cumsum(steps[chosen]) <= left].tolist():
            if budget.spent():
                return annealed
            sides = components.sides.of(component)
            saved = anneal(table, search, sides, int(steps[component]), int(gaps[component]))
            settled = share == 1 and not saved and sizes[component] <= _SMALL_SIDES
            gaps[component] -= gaps[component] if settled else saved
            annealed[component] |= saved > 0
            left -= steps[component]
    return annealed
