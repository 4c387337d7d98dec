"""The order stage from start to end: vote, descend, bound, and anneal what the bounds leave open."""

from __future__ import annotations

import numpy as np

from historygraph.model.ids import Lengths
from historygraph.model.tree import Tree
from historygraph.reconstruct.budget import Budget
from historygraph.reconstruct.order.caps import loose_sides, set_caps
from historygraph.reconstruct.order.certificate import Constraint
from historygraph.reconstruct.order.components import Components, component_costs
from historygraph.reconstruct.order.exact import solve_exactly
from historygraph.reconstruct.order.moves import BONDED, CHEAPEST, GAINING, SHAPED
from historygraph.reconstruct.order.search import Search, anneal, descend, new_search
from historygraph.reconstruct.order.shapes import mend_shapes, open_circles
from historygraph.reconstruct.order.skeleton import bonds_between_loci, find_skeleton
from historygraph.reconstruct.order.table import ANCHOR, HEAD_BOUND, TAIL_BOUND, Table, is_present
from historygraph.reconstruct.order.tours import raise_by_tours
from historygraph.reconstruct.order.vote import vote
from historygraph.reconstruct.tree.settling import tie_lengths
from historygraph.runtime.arrays import Counts, Mask
from historygraph.runtime.run import Run

# Work at effort 1, a few seconds of one core. It is counted in steps, so that a seed gives one result.
_ANNEALING_STEPS = 24_000_000

# The more a history costs, the less one DCJ matters. Above this many DCJs, annealing gets fewer steps.
_SMALL_COST = 1000
_LEAST_SHARE_OF_STEPS = 0.04

# The steps of one full cooling, for each side in each ancestor, and in all.
_MOST_STEPS_PER_CELL = 6000
_LEAST_STEPS_PER_CELL = 20  # a shorter cooling hardly tries each move once
_LONGEST_COOLING = 4_000_000

# Short coolings come first, so that easy components are done before the steps run out. Shares of a full one.
_COOLINGS = (0.01, 0.1, 1, 1, 1, 1, 1, 1)
_SMALL_COMPONENT = 24  # sides. One full cooling is taken to find the best order of so few.

_MOST_SWEEPS = 20  # of a descent, which nearly always ends by itself before
_LARGEST_SWEPT_AGAIN = 1000  # sides. Of a larger component, only what lies beside a change is swept again.
_WANDERING_SWEEPS = 4  # of a sample
_BATCH_SIDES = 50_000  # between two looks at the clock


def choose_orders(
    table: Table,
    components: Components,
    tree: Tree,
    sizes: Lengths | None,
    seed: int,
    budget: Budget,
    run: Run,
) -> Constraint | None:
    """Fill the ancestors' rows, and raise the components' bounds as far as can be proven.

    `sizes` is by leaf and locus: the bases that the leaf has of it. Given those, the order goes from coarse
    to fine, and this returns what the skeleton held the search to. Without, only the cost counts.
    """
    if sizes is None:
        _order_by_cost(table, components, tree, seed, budget, run)
        return None
    length = sizes.max(axis=0)
    skeleton = find_skeleton(table, sizes, tree, run)
    vote(table, tie_lengths(tree), run, bonds_between_loci(table, skeleton))
    mend_shapes(table, length, run)
    search = _improve(table, components, length, seed, budget, run)
    if table.cyclic.any():
        mend_shapes(table, length, run)
    set_caps(table)
    return Constraint(skeleton.joins, _saving_without_rules(table, search))


def _order_by_cost(
    table: Table, components: Components, tree: Tree, seed: int, budget: Budget, run: Run
) -> None:
    """Fill the ancestors' rows with no regard to the size of loci."""
    vote(table, tie_lengths(tree), run)
    search = _improve(table, components, None, seed, budget, run)
    if budget.exact:
        table.cyclic[:] = True  # now any locus may lie on a circle
        costs = _costs(table, components, run)
        annealed = _anneal_open(table, search, components, costs, budget)
        _descend_until_stable(table, search, components, annealed, budget)
    _mend_shapes_if_no_dearer(table, components, run)
    set_caps(table)


def _improve(
    table: Table, components: Components, length: Lengths | None, seed: int, budget: Budget, run: Run
) -> Search:
    """Make voted rows cheaper, and return the search that did it."""
    search = new_search(table, _rules(table, length), seed)
    costs = _descend_and_bound(table, search, components, budget, run)
    annealed = _anneal_open(table, search, components, costs, budget)
    _mend_long_circles(table, length, run)
    _descend_until_stable(table, search, components, annealed, budget)
    return search


def settle_indels(
    table: Table, components: Components, budget: Budget, run: Run, sample_seed: int | None = None
) -> None:
    """Let rows that are already ordered gain the loci that make them cheaper, and raise the bounds.

    With a `sample_seed`, the loci that cost nothing are then gained at random.
    """
    # Every locus becomes an anchor that is bound on both sides, so no move can change the order.
    table.anchors[:] = is_present(table.mate) * np.uint8(ANCHOR | TAIL_BOUND | HEAD_BOUND)
    search = new_search(table, GAINING, seed=0)
    _descend_and_bound(table, search, components, budget, run)
    if sample_seed is not None:
        _wander(table, components, BONDED, sample_seed, run)
        set_caps(table)


def vary_orders(table: Table, components: Components, length: Lengths | None, seed: int) -> None:
    """Wander from a finished table among orders that cost no more, within its skeleton."""
    run = Run(threads=1)
    _wander(table, components, _rules(table, length), seed, run)
    _mend_long_circles(table, length, run)
    set_caps(table)


def _rules(table: Table, length: Lengths | None) -> int:
    """Return which moves the search must refuse."""
    if length is None:
        return CHEAPEST
    return BONDED if table.anchors.any() else SHAPED


def _wander(table: Table, components: Components, rules: int, seed: int, run: Run) -> None:
    """Sweep the components that cost anything in random order, taking half of the moves that are ties."""
    search = new_search(table, rules, seed)
    random = np.random.default_rng(seed)
    costly = component_costs(table, components, run) > 0
    sides = np.flatnonzero(costly[components.of_side])
    for _ in range(_WANDERING_SWEEPS):
        descend(table, search, random.permutation(sides), ties=True)


def _mend_long_circles(table: Table, length: Lengths | None, run: Run) -> None:
    """Undo the circles that were too long for a move to notice."""
    if length is None:
        open_circles(table)
    else:
        mend_shapes(table, length, run)


def _mend_shapes_if_no_dearer(table: Table, components: Components, run: Run) -> None:
    """Give the ancestors of circular genomes their leaves' shape, if that is free."""
    if not table.cyclic.any():
        return
    mended = table.with_own_rows()
    mend_shapes(mended, np.ones(len(table.cyclic), np.int32), run)
    if _costs(mended, components, run).sum() <= _costs(table, components, run).sum():
        table.mate[:] = mended.mate


def _saving_without_rules(table: Table, search: Search) -> int:
    """Return the DCJs that a copy of the table saves by the moves that the rules refused."""
    if not search.blocked.any():
        return 0
    free = table.with_own_rows()
    free_search = new_search(free, CHEAPEST, seed=0)
    return descend(free, free_search, np.flatnonzero(search.blocked), ties=False)


def _costs(table: Table, components: Components, run: Run) -> Counts:
    """Bring the caps up to date, and return what each component costs."""
    set_caps(table)
    return component_costs(table, components, run)


def _excess(components: Components, costs: Counts) -> Counts:
    """Return how far each component is above its bound.

    The table prices copies loosely, so a component with copies counts as above it if it costs anything.
    """
    excess = costs - components.bound
    return np.where(components.copied & (costs > 0), np.maximum(excess, 1), excess)


def _descend_and_bound(
    table: Table, search: Search, components: Components, budget: Budget, run: Run
) -> Counts:
    """Descend, raise the bounds of the components that stay above theirs, and return what each costs."""
    off_bound = _excess(components, _costs(table, components, run)) != 0
    _descend_until_stable(table, search, components, off_bound, budget)
    costs = _costs(table, components, run)
    unproven = np.flatnonzero((_excess(components, costs) > 0) & ~components.copied)
    too_large = solve_exactly(table, components, unproven, budget, run)
    raise_by_tours(table, components, too_large, run)
    return costs


def _descend_until_stable(
    table: Table, search: Search, components: Components, chosen: Mask, budget: Budget
) -> None:
    """Sweep the chosen components and all thread ends, and then what changed, until nothing does."""
    waiting = chosen[components.of_side]
    waiting[loose_sides(table)] = True
    is_small = components.sides.counts() < _LARGEST_SWEPT_AGAIN
    for _ in range(_MOST_SWEEPS):
        sides = np.flatnonzero(waiting)
        for start in range(0, len(sides), _BATCH_SIDES):
            if not budget.spent():
                descend(table, search, sides[start : start + _BATCH_SIDES], ties=False)
        if not search.changed.any():
            break
        # Next come the changed sides, their partners in any genome, and the small components around them.
        stirred = np.zeros(len(is_small), np.bool_)
        stirred[components.of_side[search.changed]] = True
        waiting = (stirred & is_small)[components.of_side] | search.changed
        partners = table.mate[:, search.changed]
        waiting[partners[partners >= 0]] = True
        search.changed[:] = False


def _anneal_open(table: Table, search: Search, components: Components, costs: Counts, budget: Budget) -> Mask:
    """Anneal the components that are above their bound, largest first, and return those that gained."""
    excess = _excess(components, costs)
    sizes = components.sides.counts()
    cells = sizes * len(search.ancestors)
    # A tiny component has few orders, and needs few steps to see them all.
    steps_per_cell = np.minimum(_MOST_STEPS_PER_CELL, 4 * sizes**2 + 500)
    full_cooling = np.minimum(cells * steps_per_cell, _LONGEST_COOLING)
    steps_left = _annealing_steps(components, budget)
    gained = np.zeros(len(excess), np.bool_)
    for share in _COOLINGS:
        steps = (share * budget.effort * full_cooling).astype(np.int64)
        is_worthwhile = (excess > 0) & (steps >= _LEAST_STEPS_PER_CELL * cells)
        chosen = np.flatnonzero(is_worthwhile & (steps <= steps_left))
        chosen = chosen[np.argsort(-sizes[chosen], kind="stable")]
        affordable = chosen[np.cumsum(steps[chosen]) <= steps_left]
        for component in affordable.tolist():
            if budget.spent():
                return gained
            sides = components.sides.of(component)
            saved = anneal(table, search, sides, int(steps[component]), int(excess[component]))
            excess[component] -= saved
            if share == 1 and not saved and sizes[component] <= _SMALL_COMPONENT:
                excess[component] = 0  # it is left alone from now on
            gained[component] |= saved > 0
            steps_left -= steps[component]
    return gained


def _annealing_steps(components: Components, budget: Budget) -> float:
    """Return the steps that all coolings together may take."""
    history_cost = max(int(components.bound.sum()) + budget.elsewhere, 1)
    share = np.clip(_SMALL_COST / history_cost, _LEAST_SHARE_OF_STEPS, 1)
    return float(_ANNEALING_STEPS * share * budget.effort)
