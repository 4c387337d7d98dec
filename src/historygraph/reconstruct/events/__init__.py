"""What happened on each branch, read from an AVG alone. docs/events.md gives the rules."""

from historygraph.model.kinds import KINDS
from historygraph.reconstruct.events.listing import Events, list_events
from historygraph.reconstruct.events.places import Places
from historygraph.reconstruct.events.substitutions import (
    Substitutions,
    iter_substitutions,
    list_substitutions,
)
from historygraph.reconstruct.events.totals import BranchTotals, branch_totals

__all__ = [
    "KINDS",
    "BranchTotals",
    "Events",
    "Places",
    "Substitutions",
    "branch_totals",
    "iter_substitutions",
    "list_events",
    "list_substitutions",
]
