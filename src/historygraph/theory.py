"""The paper's constructions on small graphs, as public API. docs/theory.md explains them."""

from historygraph.model.elements import (
    Elements,
    bridges,
    is_bounded,
    junctions,
    non_minimal_elements,
    ping_pongs,
    reducible_elements,
    unbridged,
)
from historygraph.model.fix import extends, find_fix
from historygraph.model.realise import realise
from historygraph.model.reduction import (
    add_adjacency,
    add_free_child,
    add_free_parent,
    add_label,
    add_vertex,
    contract_branch,
    delete_adjacency,
    delete_label,
    delete_vertex,
)
from historygraph.model.simple_history import Epoch, is_simple_history, simple_history_epochs
from historygraph.report.draw import draw, draw_hasse
from historygraph.search.moves import Operation, attachments, detachments
from historygraph.search.poset import bounded_poset, optimal_avgs
from historygraph.simulate.paper import PaperSimulation, simulate_paper

__all__ = [
    "Elements", "Epoch", "Operation", "PaperSimulation", "add_adjacency", "add_free_child", "add_free_parent",
    "add_label", "add_vertex", "attachments", "bounded_poset", "bridges", "contract_branch",
    "delete_adjacency", "delete_label", "delete_vertex", "detachments", "draw", "draw_hasse", "extends",
    "find_fix", "is_bounded", "is_simple_history", "junctions", "non_minimal_elements", "optimal_avgs",
    "ping_pongs", "realise", "reducible_elements", "simple_history_epochs", "simulate_paper", "unbridged",
]  # fmt: skip
