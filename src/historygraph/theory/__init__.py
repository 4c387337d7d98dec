"""The paper's constructions on small graphs, and the search without a tree. docs/theory.md explains them.

The names in `__all__` are public. Each is imported on first use, since some live in the layers above.
In reading order:

- `builder`: making a graph by hand.
- `small_graph`: a graph in plain lists, which all the others work on.
- `reduction`: the operations that reduce and extend a graph.
- `fix`: which elements of an extension are those of the original.
- `anatomy`: lifts, junctions, bridges and ping-pongs. `elements` and `lift_rows` make them public.
- `alphabet`: labels as sets of symbols, for counting substitutions.
- `simple_history`: the layers and epochs of a simple history.
- `realisation`: a simple history for an AVG.
- `search/`: the G-bounded poset, and the search for a cheap AVG.
"""

from typing import TYPE_CHECKING

from historygraph.runtime.lazy import importer

__all__ = [
    "Elements",
    "Epoch",
    "Operation",
    "PaperSimulation",
    "add_adjacency",
    "add_free_child",
    "add_free_parent",
    "add_label",
    "add_vertex",
    "attachments",
    "bounded_poset",
    "bridges",
    "contract_branch",
    "delete_adjacency",
    "delete_label",
    "delete_vertex",
    "detachments",
    "draw",
    "draw_hasse",
    "extends",
    "find_fix",
    "is_bounded",
    "is_simple_history",
    "junctions",
    "non_minimal_elements",
    "optimal_avgs",
    "ping_pongs",
    "realise",
    "reducible_elements",
    "simple_history_epochs",
    "simulate_paper",
    "unbridged",
]

_HOMES = {
    "report.draw": ("draw", "draw_hasse"),
    "simulate.paper": ("PaperSimulation", "simulate_paper"),
    "theory.anatomy": ("Elements",),
    "theory.elements": (
        "bridges",
        "is_bounded",
        "junctions",
        "non_minimal_elements",
        "ping_pongs",
        "reducible_elements",
        "unbridged",
    ),
    "theory.fix": ("extends", "find_fix"),
    "theory.realisation": ("realise",),
    "theory.reduction": (
        "add_adjacency",
        "add_free_child",
        "add_free_parent",
        "add_label",
        "add_vertex",
        "contract_branch",
        "delete_adjacency",
        "delete_label",
        "delete_vertex",
    ),
    "theory.search.moves": ("Operation", "attachments", "detachments"),
    "theory.search.poset": ("bounded_poset", "optimal_avgs"),
    "theory.simple_history": ("Epoch", "is_simple_history", "simple_history_epochs"),
}

if TYPE_CHECKING:
    from historygraph.report.draw import draw, draw_hasse
    from historygraph.simulate.paper import PaperSimulation, simulate_paper
    from historygraph.theory.anatomy import Elements
    from historygraph.theory.elements import (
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
