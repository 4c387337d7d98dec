"""The way to an AVG without a species tree, where any recombination is allowed. See docs/theory.md.

The search, which reads a history backward in time:
    solve.py         `search_avg`, which shares the work between local search and proof
    budget.py        counts that work, and watches the clock
    lineages.py      the state, and the four moves that change it
    assemble.py      turns a series of moves into an AVG

    local.py         local search, which takes moves back and finishes again
    greedy.py        finishes any state by guided moves
    conflicts.py     what the lineages still disagree about
    stretches.py     which stretch of two threads is worth folding

    exact.py         branch and bound, which proves a lower bound
    remaining.py     the paper's bounds on what a state has left
    simplify.py      changes that can never make a state dearer
    branching.py     every move that can come next

The paper's G-bounded poset, which extends a graph one element at a time:
    moves.py         `attachments` and `detachments`, which lead up and down the poset
    choices.py       takes every choice that a move has, or one at random
    sketch_edits.py  adds and removes the blank vertices around a move
    attaching.py     the three kinds of attachment
    poset.py         `bounded_poset` and `optimal_avgs`, which list it
    sampling.py      `sample_bounded`, which walks up it at random

The search spends its time in Python loops over lists, so these write out the shifts of `model/ids.py`.
"""
