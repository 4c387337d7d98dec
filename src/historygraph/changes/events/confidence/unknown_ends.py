"""The events at a thread's end that is no telomere.

A contig may stop there, or an ancestor's thread for want of evidence. What lay beyond is unknown, so the
event may be of another kind, or on another branch, or none at all.
"""

from __future__ import annotations

import numpy as np

from historygraph.changes.events.branch.module_chains import ModuleChains
from historygraph.changes.events.branch.reader import LoadedBranch
from historygraph.changes.events.kinds.telomeres import next_shared
from historygraph.changes.ids import same_side
from historygraph.changes.places import ChildCopies
from historygraph.model.ids import vertex_of
from historygraph.runtime.arrays import Mask


def chains_at_unknown_ends(branch: LoadedBranch, copies: ChildCopies, chains: ModuleChains) -> Mask:
    """Tell which chains change a place at which the parent or the child ends without a telomere."""
    if not chains.size:
        return np.zeros(0, np.bool_)
    places = branch.places
    # The outermost sides that both genomes have, and the same sides in the genome that may go on.
    in_parent = next_shared(places, branch.parent_unknown_ends, copies.number)
    in_parent = in_parent[in_parent >= 0]
    in_child = next_shared(places, branch.child_unknown_ends, places.inherited)
    in_child = in_child[in_child >= 0]
    below = same_side(copies.first[vertex_of(in_parent)], in_parent)
    above = same_side(places.origin(vertex_of(in_child)), in_child)
    outermost = np.concatenate((in_parent, in_child, below, above))

    # A gained or lost run beyond them belongs to the end too.
    beyond = places.graph.partner[outermost]
    at_ends = np.concatenate((outermost, beyond[beyond >= 0]))
    sides = np.array([chains.child, chains.parent, chains.former, chains.far])
    touches = np.asarray(np.isin(sides, at_ends).any(axis=0))
    return np.asarray(chains.total(touches) > 0)
