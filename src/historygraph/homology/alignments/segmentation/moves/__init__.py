"""Unites the two copies of a segment that moved or was inverted, where the aligner did not.

An aligner that keeps to one order writes a *move* as a deletion and an insertion, or aligns the segment to
whatever lies in its place. docs/formats/alignments.md gives the rules for users.

    line.py      all rows end to end, and which of their bases share a column
    strays.py    1. finds the stretches that match no earlier row where they are aligned
    words.py     2. finds where else those occur
    judging.py   3. tells moves from repeats,
    aligning.py     by aligning the two copies
    flanks.py       and the sequence beside them
    editing.py   4. gives the bases of the moves their new columns
    rounds.py    runs these steps, and tells the user
"""
