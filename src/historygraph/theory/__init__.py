"""The paper's constructions on small graphs, and the search without a tree. docs/theory.md explains them.

The names in `__all__` are public. Each is imported on first use, since some live in the layers above.
"""

from typing import TYPE_CHECKING

from historygraph.runtime.lazy import importer

__all__ = [
    "Elements", "Epoch", "Operation", "PaperSimulation", "add_adjacency", "add_free_child", "add_free_parent",
    "add_label", "add_vertex", "attachments", "bounded_poset", "bridges", "contract_branch",
    "delete_adjacency", "delete_label", "delete_vertex", "detachments", "draw", "draw_hasse", "extends",
    "find_fix", "is_bounded", "is_simple_history", "junctions", "non_minimal_elements", "optimal_avgs",
    "ping_pongs", "realise", "reducible_elements", "simple_history_epochs", "simulate_paper", "unbridged",
]  # fmt: skip

_HOMES = {
    "report.draw": ("draw", "draw_hasse"),
    "simulate.paper": ("PaperSimulation", "simulate_paper"),
    "theory.elements": ("Elements", "bridges", "is_bounded", "junctions", "non_minimal_elements",
                        "ping_pongs", "reducible_elements", "unbridged"),
    "theory.fix": ("extends", "find_fix"),
    "theory.realisation": ("realise",),
    "theory.reduction": ("add_adjacency", "add_free_child", "add_free_parent", "add_label",
                        "add_vertex", "contract_branch", "delete_adjacency",
                        "delete_label", "delete_vertex"),
    "theory.search.moves": ("Operation", "attachments", "detachments"),
    "theory.search.poset": ("bounded_poset", "optimal_avgs"),
    "theory.simple_history": ("Epoch", "is_simple_history", "simple_history_epochs"),
}  # fmt: skip

if TYPE_CHECKING:
    from historygraph.report.draw import draw, draw_hasse
    from historygraph.simulate.paper import PaperSimulation, simulate_paper
    from historygraph.theory.elements import (
        Elements,
        bridges,
        is_bounded,
        junctions,
        non_minimal_elements,
        ping_pongs,
        reducible_elements,
        unbridged,
    )
    from historygraph.theory.fix import extends, find_fix
    from historygraph.theory.realisation import realise
    from historygraph.theory.reduction import (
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
    from historygraph.theory.search.moves import Operation, attachments, detachments
    from historygraph.theory.search.poset import bounded_poset, optimal_avgs
    from historygraph.theory.simple_history import Epoch, is_simple_history, simple_history_epochs
else:
    __getattr__ = importer(globals(), _HOMES)


def __dir__() -> list[str]:
    return list(__all__)
