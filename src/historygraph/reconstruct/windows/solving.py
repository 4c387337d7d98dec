"""One window from its guide to its part of the AVG: order, vertices, bases and bridges."""

from __future__ import annotations

from typing import NamedTuple

from historygraph.model.ids import LocusIds
from historygraph.model.lifting import link_ports
from historygraph.model.windows.graph import working_run
from historygraph.reconstruct.budget import Budget
from historygraph.reconstruct.close import label_and_close
from historygraph.reconstruct.copies.duplication_points import add_duplication_points
from historygraph.reconstruct.order.ancestors import add_ancestors
from historygraph.reconstruct.order.certificate import Proof
from historygraph.reconstruct.presence.donor_vertices import add_donors
from historygraph.reconstruct.setting import Setting
from historygraph.reconstruct.windows.linked_points import with_point_ports
from historygraph.reconstruct.windows.sealing import Sealed, WindowPorts, seal, set_aside
from historygraph.reconstruct.windows.window_orders import WindowTask, order_window
from historygraph.runtime.arrays import concatenated
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import release


class SolvedWindow(NamedTuple):
    """A finished window, and what is proven about it."""

    sealed: Sealed
    substitutions: int  # the fewest that its branch-trees allow
    proof: Proof


class WindowSolution(NamedTuple):
    """A finished window, with the loci by which samples are compared."""

    window: SolvedWindow
    imported_loci: LocusIds  # per vertex of the import
    ancestral_loci: LocusIds  # per vertex of an ancestor


def solve_best(setting: Setting, budget: Budget, run: Run, task: WindowTask) -> SolvedWindow:
    """Return a window of the best reconstruction."""
    return solve_window(setting, budget, run, task, sample_seed=None).window


def solve_window(
    setting: Setting, budget: Budget, run: Run, task: WindowTask, sample_seed: int | None
) -> WindowSolution:
    """Give a window its ancestors. With a `sample_seed`, what is tied is settled at random."""
    window = task.window
    # The only window has the user's run, and keeps its cluster, its progress and its scratch space.
    own_run = run if setting.windows == 1 else working_run(window.body, run)
    ordered, proof = order_window(task, setting.tree, budget, own_run, sample_seed)
    ancestors = add_ancestors(ordered, setting.weights, own_run)
    genome = add_donors(ordered, ancestors)
    imported = len(ordered.graph)
    imported_loci = ordered.loci.of_vertex
    release(*ordered.graph.columns)
    del ordered  # its table is the largest part, and is not needed for the bases

    draft = ancestors.draft
    branch = add_duplication_points(draft, genome, ancestors.copies, setting.weights)
    links = concatenated([WindowPorts(window.ports, window.links), ancestors.links])
    links = with_point_ports(draft.graph, links, branch)
    link_ports(draft.graph.partner, links.side, links.key)
    ties = setting.ties(window.facts.genomes, sample_seed)
    substitutions, waiting = label_and_close(draft, imported, branch, ties, own_run)

    sealed = set_aside(seal(draft.graph, links, waiting, ancestors.strands), setting.windows, run)
    return WindowSolution(SolvedWindow(sealed, substitutions, proof), imported_loci, ancestors.locus)
