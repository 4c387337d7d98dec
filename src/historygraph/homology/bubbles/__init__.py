"""Homology between the alleles of a variation graph, which its segments do not show.

    link_keys.py      a GFA link as one integer
    steps.py          passes over the steps of walks, a batch at a time
    detours.py        lays the graph out as its paths first visit it, and finds its *ears*
    neighbourhood.py  explores the columns beside one ear
    aligning.py       aligns each ear to these, and so puts every base into a column
    runs.py           turns the columns into the runs and rows of an alignment

A *link* in this folder is always a GFA link, between two sides of segments.
"""
