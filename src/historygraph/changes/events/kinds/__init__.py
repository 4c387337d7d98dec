"""Telling what kind each rearrangement of a branch is.

names.py           the kinds
event_sides.py     events by their sides, as this folder hands them on
classifying.py     shares out each chain's cost among indels and one rearrangement, and names that
arrays.py          the expansions and contractions of tandem arrays, several of which may share a chain
replay.py          tells inversions, translocations and transpositions apart where they overlap
telomeres.py       fusions and fissions, which have no module
doublings.py       whole-genome duplications, which have none either
recombinations.py  recombinations, and inversions whose ends have different local trees
"""
