"""Telling which rearrangements rest on missing data, and which are beyond doubt.

    leaf_evidence.py      the events on which the leaves that would decide them are silent
    unknown_ends.py       those at the end of a contig, or where an ancestor's thread was cut
    indels.py             the indels that may be failures to align, and those with undisturbed flanks
    large_events.py       the rearrangements that are clear between a branch's large blocks
    paying.py             gives each of those the cost of the fine rows at its breakpoints
    chromosome_events.py  the fusions and fissions that are clear, and must lie on their branch

rows.py, one folder up, makes the columns `unaligned` and `confident` of these.
"""
