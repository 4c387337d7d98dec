"""The expansions and contractions of tandem arrays, which share their breakpoints and so their chains.

Each is one new adjacency. It leads back along the parent in an expansion, and on in a contraction. A chain of
several would otherwise be complex, and an expansion beside a contraction a dispersed duplication.
"""

from __future__ import annotations

import numpy as np

from historygraph.changes.events.branch.module_chains import Beyond, ModuleChains, other_end
from historygraph.changes.events.kinds.event_sides import EventSides, side_pairs
from historygraph.changes.events.kinds.names import Kind
from historygraph.changes.ids import ChainEnds
from historygraph.changes.places import NO_SEGMENT, Places
from historygraph.model.graph import NONE
from historygraph.model.ids import Sides, vertex_of
from historygraph.runtime.arrays import Mask, offsets, take_rows

_SHORT_DELETION = 100  # bases. A judgement: what skips no more is an indel, wherever it lies.


def in_register(places: Places, chains: ModuleChains, ends: ChainEnds) -> Mask:
    """Tell which ends are joined to a homolog of their former neighbour, as when units pair out of step."""
    former = chains.former[ends]
    joined = chains.parent[other_end(ends)]
    are_homologs = places.branch_tree[vertex_of(former)] == places.branch_tree[vertex_of(joined)]
    return np.asarray((former >= 0) & (joined >= 0) & are_homologs)


def take_array_events(places: Places, chains: ModuleChains, cores: EventSides, twins: Sides) -> EventSides:
    """Return the tandem duplications and deletions within some `cores`, and take their cost from those.

    `twins` has for each end the same side of another copy in the child, or NONE.
    """
    one = np.arange(0, len(chains.chain), 2)
    other = other_end(one)
    chain = chains.chain[one]
    repeated = places.segments(chains.parent[one], chains.parent[other]).length
    skipped = places.segments(chains.former[one], chains.former[other]).length
    is_inherited = (chains.beyond[one] != Beyond.GAINED) & (chains.beyond[other] != Beyond.GAINED)
    # An adjacency that only passes from one copy to another at the same place repeats and skips nothing.
    is_shifted = is_inherited & (np.minimum(repeated, skipped) > 0)

    is_in_register = in_register(places, chains, one) | in_register(places, chains, other)
    is_copied = chains.copied[one] & chains.copied[other]
    expands = is_shifted & (repeated < skipped) & (is_copied | is_in_register)
    is_indel = (chains.copied[one] | chains.copied[other]) & (skipped <= _SHORT_DELETION)
    is_listed = (chains.beyond[one] == Beyond.LOST) & (chains.beyond[other] == Beyond.LOST)
    contracts = is_shifted & (skipped < repeated) & ~is_listed & (is_in_register | is_indel)

    # A dispersed duplication stays one unless it lies in an array, and both its adjacencies are explained.
    is_explained = np.bincount(chain, expands | contracts, chains.size) >= cores.cost
    is_in_array = np.bincount(chain, is_in_register, chains.size) > 0
    is_open = cores.kind == Kind.COMPLEX
    is_open |= (cores.kind == Kind.DISPERSED_DUPLICATION) & is_explained & is_in_array
    rows = np.flatnonzero((expands | contracts) & is_open[chain])
    rows = rows[np.lexsort((contracts[rows], chain[rows]))]
    rank = np.arange(len(rows)) - offsets(np.bincount(chain[rows], minlength=chains.size))[chain[rows]]
    rows = rows[rank < cores.cost[chain[rows]]]
    np.subtract.at(cores.cost, chain[rows], 1)

    has_twin = places.segments(chains.child[one], twins[other]).length != NO_SEGMENT
    events = EventSides(
        chain=chain,
        kind=np.where(expands, Kind.TANDEM_DUPLICATION, Kind.DELETION),
        cost=np.ones_like(one),
        length=np.minimum(repeated, skipped),
        parent=np.where(expands[:, None], chains.parent.reshape(-1, 2), chains.former.reshape(-1, 2)),
        child=side_pairs(chains.child[one], np.where(expands & has_twin, twins[other], NONE)),
        target=np.full_like(one, NONE),
    )
    return take_rows(events, rows)
