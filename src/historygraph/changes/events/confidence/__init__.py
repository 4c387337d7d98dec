"""Telling which rearrangements rest on missing data, and which are beyond doubt.

    leaf_evidence.py  the events on which the leaves that would decide them are silent
    indels.py         the indels that may be failures to align, and those with undisturbed flanks
    large_events.py   the rearrangements that are clear between a branch's large blocks
    paying.py         gives each of those the cost of the fine rows at its breakpoints

rows.py, one folder up, makes the columns `unaligned` and `confident` of these.
"""
