"""Histories with known truth. docs/simulation.md gives the model and its parameters.

    intervals       a sequence as signed intervals of another, on which all the rest is built
    evolution       what to simulate, and along which tree
    genomes         genomes evolved down that tree
    bases           their bases: drawn, spelled and mutated
    branch          the rearrangements and indels along one branch
    copies          where a genome has its copies of an interval of the sites
    polyploidy      the losses after a whole-genome duplication
    families        tandem arrays and transposons
    gains           islands, and segments that move between lineages
    history         the true history, as a history graph
    true_alignment  the true alignment, in gapped blocks
    masks           stretches of the leaves that are N, or filled in from the root
    faults          the faults of real aligners, put into that alignment
    drafts          the leaves broken into contigs, some of them chimeric
    paper           the small graphs of the paper's protocol, which use none of the above

A seed must keep giving the same history, so the order of the random draws is part of the result.
"""
