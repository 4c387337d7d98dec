"""Reading what changed in a finished history. docs/events.md gives the rules for users.

What the tables share:

    ids.py               the id spaces of this package
    columns.py           how a table declares its columns
    descent.py           which genome descends from which
    donors.py            the vertices through which a segment returns
    places.py            on which branch a vertex lies, and at which coordinates
    window_places.py     the same for one window, with the whole graph's numbers

The tables:

    events/              the rearrangements; its `schema.py` says how to add a column
    substitutions.py     the changed bases
    unlisted_threads.py  the order of the substitutions that lie on no sequence
    totals.py            what each branch costs, for `hg epochs` and the report
    variants.py          both tables as sites of a reference, for tskit

What warns of an unsound result:

    warnings.py          the warnings of the summary and the report
    ancestor_sizes.py    what they hold an ancestor's size against
    projected_input.py   whether an alignment was projected on one reference
"""
