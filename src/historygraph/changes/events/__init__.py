"""The table of rearrangements. docs/events.md gives the rules for users.

The table:

    schema.py        its columns, declared once. Start here to add one.
    rows.py          computes the rows of one branch, with the three folders below
    table.py         lists branch after branch, and compares what they found
    region_scope.py  which windows and branches `--region` has to read

The steps for one branch:

    branch/          reads it from the windows: its excerpt, and its modules joined into chains
    kinds/           shares out each chain's cost among events, and names them
    confidence/      tells which events rest on missing data, and which are beyond doubt
"""
