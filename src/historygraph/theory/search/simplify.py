"""Changes to the lineages that can never make the best solution dearer, and a key for equal states."""

from __future__ import annotations

from collections.abc import Hashable

from historygraph.theory.search.lineages import Lineages, Move

Thread = list[int]  # the side by which it enters each lineage


def drop_lone_symbols(state: Lineages) -> int:
    """Make unknown the symbols whose cost no genealogy changes, and return that cost.

    A symbol that one lineage alone has costs one substitution if its column has another. The only
    symbol of a column costs nothing.
    """
    problem, label = state.problem, state.label
    substitutions = 0
    for family in problem.variable:
        letters = problem.alphabet[family[0]]
        known = {vertex: letters.known(label[vertex]) for vertex in family if state.into[vertex] < 0}
        once = twice = 0
        for bits in known.values():
            once, twice = once | bits, twice | (once & bits)
        lineages = [vertex for vertex, bits in known.items() if bits and state.active[vertex]]
        for vertex in lineages if once != twice else ():
            lone = known[vertex] & letters.rivals(once) & ~twice
            substitutions += lone.bit_count()
            once ^= lone
        contested = letters.rivals(once)
        for vertex in lineages:
            label[vertex] |= letters.fields(letters.occupied(known[vertex] & ~contested))
    return substitutions


def trace(state: Lineages) -> list[Thread]:
    partner = state.partner
    seen = [not active for active in state.active]
    threads = []
    ends = [side for side, other in enumerate(partner) if other < 0 and not seen[side >> 1]]
    for step in (*ends, *range(0, len(partner), 2)):
        if not seen[step >> 1]:
            thread = []
            while step >= 0 and not seen[step >> 1]:
                seen[step >> 1] = True
                thread.append(step)
                step = partner[step ^ 1]
            threads.append(thread)
    return threads


def fold_contained(state: Lineages) -> bool:
    """Fold each thread that says nothing more than another does into that one. True if there was any."""
    folded = False
    for thread in sorted(trace(state), key=len):
        first = thread[0] >> 1
        above = state.problem.parent[first]
        if above < 0 or (folded and not _is_intact(state, thread)):
            continue
        own = {step >> 1 for step in thread}
        for sibling in state.lineages_below(above):
            if sibling not in own and _contains(state, 2 * sibling + (thread[0] & 1), thread):
                state.play(Move("fold", first, sibling))
                folded = True
                break
    return folded


def _is_intact(state: Lineages, thread: Thread) -> bool:
    """Whether no fold has renumbered the thread, or made it part of a longer one."""
    partner = state.partner
    active = all(state.active[step >> 1] for step in thread)
    return active and (partner[thread[0]], partner[thread[-1] ^ 1]) in ((-1, -1), (thread[-1] ^ 1, thread[0]))


def _contains(state: Lineages, start: int, thread: Thread) -> bool:
    partner, label, kind = state.partner, state.label, state.problem.kind
    other = start
    for step in thread:
        if other < 0 or kind[other] != kind[step] or label[other >> 1] & ~label[step >> 1]:
            return False
        other = partner[other ^ 1]
    return partner[thread[0]] < 0 or other == start


def state_key(state: Lineages) -> Hashable:
    """Equal for states that differ only in the numbers of their lineages."""
    kind, label = state.problem.kind, state.label
    words = []
    for thread in trace(state):
        forward = [(kind[step], label[step >> 1]) for step in thread]
        readings = [forward, [(side ^ 1, bits) for side, bits in reversed(forward)]]
        circular = state.partner[thread[0]] >= 0
        if circular:
            readings = [word[at:] + word[:at] for word in readings for at in (word.index(min(word)),)]
        words.append((circular, *(number for pair in min(readings) for number in pair)))
    return frozenset(state.waiting), tuple(sorted(words))
