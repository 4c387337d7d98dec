"""From an import to an AVG along a species tree. An input of one window takes the same passes as one of many.

1. `find_setting` settles the tree.
2. `make_plan` outlines each window as blocks, and orders the blocks of all windows together.
3. `solve_windows` gives each window its ancestors, within that order.
4. `conclude` stitches the windows together, and prices the result.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from historygraph.model.doublings import with_doublings
from historygraph.model.graph import HistoryGraph
from historygraph.model.result import EQUAL_WEIGHTS, MATCHED_COPIES, Cost, Outcome, Reconstruction, Weights
from historygraph.model.tree import Tree
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import WindowedGraph, map_windows
from historygraph.model.windows.splitting import split
from historygraph.reconstruct.budget import Budget
from historygraph.reconstruct.copies.doubling.subgenomes import assign_subgenomes
from historygraph.reconstruct.given_ancestors import complete_and_price
from historygraph.reconstruct.imported import AncestorsGiven
from historygraph.reconstruct.linkage.finished import with_recognised_telomeres
from historygraph.reconstruct.memory import require_for_blocks, require_for_windows
from historygraph.reconstruct.options import NO_DOUBLING, SearchOptions
from historygraph.reconstruct.setting import Setting, find_setting
from historygraph.reconstruct.windows.block_order import BlockOrder, order_blocks
from historygraph.reconstruct.windows.block_table import join_outlines
from historygraph.reconstruct.windows.guides import Guides
from historygraph.reconstruct.windows.outline import WindowLoci, outline_window
from historygraph.reconstruct.windows.pricing import price
from historygraph.reconstruct.windows.solving import SolvedWindow, solve_best
from historygraph.reconstruct.windows.stitching import stitch
from historygraph.reconstruct.windows.window_orders import WindowTask
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Counted, Run

T = TypeVar("T")


class OrderPlan(NamedTuple):
    """All that is settled before the windows are solved."""

    graph: WindowedGraph  # the import
    setting: Setting
    loci: list[WindowLoci]  # per window
    order: BlockOrder
    window_budget: Budget  # for each window. It has no deadline, so that a resumed run finds its results.
    seed: int

    def guides(self) -> Guides:
        """Return what the order of the blocks tells each window."""
        return Guides(self.order.blocks, self.order.telomeres(self.setting.complete), self.setting.tree)


def reconstruct_ancestors(
    graph: HistoryGraph,
    *,
    tree: Tree | None = None,
    outgroup: Sequence[str] = (),
    weights: Weights = EQUAL_WEIGHTS,
    seed: int = 0,
    effort: float = 1.0,
    exact: bool = False,
    time_limit: float | None = None,
    fewest_events: bool = False,
    wgd: Sequence[str] = (),
    run: Run | None = None,
) -> Reconstruction:
    """Reconstruct the ancestors of a graph's genomes along a species tree.

    The result is the cheapest AVG that we find on the order of the large blocks. A graph that holds its
    ancestors already is only completed.

    Args:
        graph: An imported graph.
        tree: The species tree. By default it is the graph's own, or else it is inferred.
        outgroup: The tree is rooted on the branch to these genomes.
        weights: What a substitution and a rearrangement count.
        seed: The seed of random choices.
        effort: Search this many times as long.
        exact: As `fewest_events`, but search longer, and let ancestors have any circle that saves a DCJ.
        time_limit: Cut the search short after so many seconds.
        fewest_events: Minimise the cost alone, with no regard to the size of blocks.
        wgd: The whole genome doubled on the branch above each of these genomes. By default such branches are
            found, and `["none"]` forbids any.
        run: The threads and memory to use. It also collects the notices.

    Example:
        >>> import historygraph as hg
        >>> result = hg.reconstruct_ancestors(hg.import_file("data/example.maf"))
        >>> result.graph.tree.ancestors
        ('Anc0', 'Anc1', 'Anc2', 'Anc3')
    """
    run = run or Run()
    options = SearchOptions(
        tree=tree,
        outgroup=tuple(outgroup),
        weights=weights,
        seed=seed,
        effort=effort,
        exact=exact,
        time_limit=time_limit,
        fewest_events=fewest_events,
        wgd=tuple(wgd),
    )
    result = reconstruct_windows(split(graph), options, run)
    return result.as_whole(whole(result.graph, run))


def reconstruct_windows(graph: WindowedGraph, options: SearchOptions, run: Run) -> Outcome[WindowedGraph]:
    """Do what `reconstruct_ancestors` does, for a graph of any size."""
    try:
        plan = make_plan(graph, options, run)
    except AncestorsGiven:
        if options.tree is not None or options.outgroup:
            raise InputError(
                "this graph keeps its own ancestors, so its tree cannot be changed. Import it again."
            ) from None
        if set(options.wgd) - {NO_DOUBLING}:
            raise InputError(
                "this graph keeps its own ancestors, so --wgd cannot change them. Drop them on import."
            ) from None
        return complete_and_price(graph, options.seed, run)
    with run.stage("solving windows"):
        guides = plan.guides()
        solved = list(solve_windows(solve_best, plan, guides, run))
    return conclude(plan, guides, solved, run)


def make_plan(graph: WindowedGraph, options: SearchOptions, run: Run) -> OrderPlan:
    """Settle the tree, outline each window, and order the blocks of all. This may raise `AncestorsGiven`."""
    budget = options.start_budget()
    setting = find_setting(graph, options, run)
    require_for_windows(graph, setting.tree, 0, run)
    subgenomes = assign_subgenomes(graph, setting.tree, setting.doublings, run)
    with run.stage("outlining windows"):
        tasks = Counted(zip(graph, subgenomes, strict=True), len(graph))
        found = list(map_windows(outline_window, tasks, run, setting))
    outlines = [outline for outline in found if outline is not None]
    if len(outlines) < len(graph):
        raise AncestorsGiven

    with run.stage("ordering the skeleton"):
        locus_counts = [outline.loci.size for outline in outlines]
        block_count = sum(outline.loci.chains.size for outline in outlines)
        require_for_windows(graph, setting.tree, max(locus_counts), run)
        require_for_blocks(block_count, setting.tree, run)
        budget.share = 1 / len(graph)
        # An indel cuts a block at two places, and costs one DCJ.
        budget.elsewhere = (sum(locus_counts) - block_count) // 2
        blocks = join_outlines(graph, setting.tree, [outline.blocks for outline in outlines])
        order = order_blocks(graph, blocks, setting, options.seed, budget, run)
    budget.tell_if_cut_short(run)
    return OrderPlan(
        graph=graph,
        setting=setting,
        loci=[outline.loci for outline in outlines],
        order=order,
        window_budget=Budget(budget.effort, share=budget.share),
        seed=options.seed,
    )


def solve_windows(
    solve: Callable[..., T], plan: OrderPlan, guides: Guides, run: Run, *shared: Any
) -> Iterator[T]:
    """Yield `solve(*shared, setting, budget, run, task)` for each window. Results outlast a killed run."""
    graph = plan.graph
    tasks = (WindowTask(window, plan.loci[window.number], guides.of(window.number)) for window in graph)
    arguments = (*shared, plan.setting, plan.window_budget)
    return map_windows(solve, Counted(tasks, len(graph)), run, *arguments, durable=True)


def conclude(plan: OrderPlan, guides: Guides, solved: list[SolvedWindow], run: Run) -> Outcome[WindowedGraph]:
    """Stitch the solved windows together, and return the result with its cost and what is proven."""
    setting = plan.setting
    imported = with_recognised_telomeres(plan.graph, plan.order.leaves)
    genomes = (*imported.facts.genomes, *setting.tree.ancestors)
    facts = replace(imported.facts, genomes=genomes, tree=setting.shown_tree)
    doubled = [setting.tree.names[node] for node in setting.doublings.nodes]
    facts = with_doublings(facts, doubled)
    avg = stitch(imported, facts, [window.sealed for window in solved], run, guides.circle_starts)

    cost, certificate = price(avg, [window.proof for window in solved], run)
    bound = Cost(sum(window.substitutions for window in solved), certificate.bound)
    total = setting.weights.total(cost)
    details: dict[str, Any] = {
        "gap": round(1 - setting.weights.total(bound) / total, 6) if total else 0.0,
        "components": {"count": certificate.components, "optimal": certificate.proven},
        **setting.rates.details,
    }
    if plan.order.constraint:
        details["skeleton"] = plan.order.constraint._asdict()
    if plan.order.evidence:
        details["linkage"] = plan.order.summary(setting.tree)
    if doubled:
        details["whole_genome_duplications"] = doubled
    if setting.clustered_repeats:
        details["clustered_repeats"] = setting.clustered_repeats
    conditions = _conditions(plan, bound)
    return Outcome(
        graph=avg,
        cost=cost,
        lower_bound=bound,
        optimal=cost == bound and not conditions,
        seed=plan.seed,
        details=details,
        conditions=conditions,
    )


def _conditions(plan: OrderPlan, bound: Cost) -> tuple[str, ...]:
    """Return what a bound takes as given besides the tree.

    Another matching of copies may need fewer substitutions, unless this one needs none. The bound on
    rearrangements holds for every matching.
    """
    has_copies = any(window.loci.copied.any() for window in plan.loci)
    return (MATCHED_COPIES,) if has_copies and bound.substitutions else ()
