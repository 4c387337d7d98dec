"""Changes to the lineages that can never make the best solution dearer, and a key for equal states."""

from __future__ import annotations

from collections.abc import Hashable

from historygraph.model.graph import NONE
from historygraph.theory.search.lineages import LineageMove, Lineages

LineageThread = list[int]  # the side by which it enters each lineage
_Spelling = list[tuple[int, int]]  # of a thread: for each step, its side's kind and its label


def drop_lone_symbols(state: Lineages) -> int:
    """Make unknown the symbols whose cost no genealogy changes, and return that cost.

    A symbol that one lineage alone has costs one substitution if its column has another. The only
    symbol of a column costs nothing.
    """
    problem = state.problem
    label = state.label
    substitutions = 0
    for family in problem.variable_trees:
        letters = problem.alphabet[family[0]]
        known = {vertex: letters.known(label[vertex]) for vertex in family if state.into[vertex] < 0}
        once = 0  # the symbols that at least one vertex has
        twice = 0
        for symbols in known.values():
            twice |= once & symbols
            once |= symbols
        lineages = [vertex for vertex, symbols in known.items() if symbols and state.active[vertex]]

        if once != twice:
            for vertex in lineages:  # one by one, so that the last symbol of a column is not paid for
                lone = known[vertex] & letters.rivals(once) & ~twice
                substitutions += lone.bit_count()
                once ^= lone
        contested = letters.rivals(once)
        for vertex in lineages:
            label[vertex] |= letters.fields(letters.occupied(known[vertex] & ~contested))
    return substitutions


def _trace_threads(state: Lineages) -> list[LineageThread]:
    """Return the threads of the lineages: first those with ends, and then the circles."""
    partner = state.partner
    is_seen = [not active for active in state.active]
    ends = [side for side, other in enumerate(partner) if other < 0 and not is_seen[side >> 1]]
    tails = range(0, len(partner), 2)
    threads = []
    for step in (*ends, *tails):
        if is_seen[step >> 1]:
            continue
        thread = []
        while step >= 0 and not is_seen[step >> 1]:
            is_seen[step >> 1] = True
            thread.append(step)
            step = partner[step ^ 1]
        threads.append(thread)
    return threads


def fold_contained(state: Lineages) -> bool:
    """Fold each thread that says nothing more than another does into that one. Return whether any was."""
    has_folded = False
    for thread in sorted(_trace_threads(state), key=len):
        first = thread[0] >> 1
        parent = state.problem.parent[first]
        if parent < 0 or (has_folded and not _is_intact(state, thread)):
            continue
        own = {step >> 1 for step in thread}
        for sibling in state.lineages_below(parent):
            if sibling not in own and _contains(state, 2 * sibling + (thread[0] & 1), thread):
                state.play(LineageMove("fold", first, sibling))
                has_folded = True
                break
    return has_folded


def _is_intact(state: Lineages, thread: LineageThread) -> bool:
    """Return whether no fold has renumbered a thread, or made it part of a longer one."""
    if not all(state.active[step >> 1] for step in thread):
        return False
    entry = thread[0]
    leave = thread[-1] ^ 1
    is_open = state.partner[entry] == NONE and state.partner[leave] == NONE
    return is_open or state.partner[entry] == leave


def _contains(state: Lineages, start: int, thread: LineageThread) -> bool:
    """Return whether the walk on from `start` has all adjacencies of `thread`, and labels that it allows."""
    partner = state.partner
    label = state.label
    kind = state.problem.kind
    other = start
    for step in thread:
        if other < 0 or kind[other] != kind[step] or label[other >> 1] & ~label[step >> 1]:
            return False
        other = partner[other ^ 1]
    return partner[thread[0]] < 0 or other == start  # a circle is contained only in a circle


def state_key(state: Lineages) -> Hashable:
    """Return a key that is equal for states that differ only in the numbers of their lineages."""
    kind = state.problem.kind
    label = state.label
    words = []
    for thread in _trace_threads(state):
        forward = [(kind[step], label[step >> 1]) for step in thread]
        backward = [(side_kind ^ 1, symbols) for side_kind, symbols in reversed(forward)]
        is_circle = state.partner[thread[0]] >= 0
        if is_circle:
            forward = _from_least(forward)
            backward = _from_least(backward)
        spelling = min(forward, backward)
        words.append((is_circle, *(number for pair in spelling for number in pair)))  # flat, to be small
    return frozenset(state.waiting), tuple(sorted(words))


def _from_least(circle: _Spelling) -> _Spelling:
    """Return a circle's spelling, turned to start at its least step."""
    start = circle.index(min(circle))
    return circle[start:] + circle[:start]
