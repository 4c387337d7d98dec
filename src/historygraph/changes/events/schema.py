"""The columns of the events table. Nothing else lists them.

To add a column:

1. Declare it at the end of `Events`, with the default `_NO_ROWS`, so that older code can still make one.
   Its values are integers or booleans: see `TableColumn` in changes/columns.py.
2. Compute it in `_event_columns` of rows.py.
3. Describe it in docs/events.md, and name it in docs/api.md.

`list_events` then has it, and so have the TSV, BED and JSON of `hg events` and the events.tsv of `hg sample`.
"""

from __future__ import annotations

from typing import Annotated, NamedTuple

import numpy as np

from historygraph.changes.columns import POLARITY_WORDS, NamesOf, TableColumn, record_fields
from historygraph.changes.events.kinds.names import KINDS
from historygraph.changes.ids import Records
from historygraph.model.ids import WholeSides
from historygraph.runtime.arrays import Array, Groups, offsets
from historygraph.runtime.scratch.record_spool import as_records

_NO_ROWS = np.zeros(0, np.bool_)


class Events(NamedTuple):
    """A row per rearrangement, by branch and then along the child. Each field is an array.

    `genome` is the child of the event's branch, or -1 without a tree, and `kind` indexes `KINDS`. Threads are
    numbered as `threads` does, so that they index `graph.sequences`, and are -1 where there is no such place.
    Coordinates are 0-based and half-open. docs/events.md describes each column.
    """

    genome: Annotated[Array, TableColumn(np.int32, "branch", NamesOf.BRANCHES)]
    epoch: Annotated[Array, TableColumn(np.int32, "epoch")]
    kind: Annotated[Array, TableColumn(np.uint8, "kind", KINDS)]
    cost: Annotated[Array, TableColumn(np.int64, "dcj_cost")]
    length: Annotated[Array, TableColumn(np.int64, "length")]
    parent_thread: Annotated[Array, TableColumn(np.int32, "parent_sequence", NamesOf.THREADS)]
    parent_start: Annotated[Array, TableColumn(np.int64, "parent_start")]
    parent_end: Annotated[Array, TableColumn(np.int64, "parent_end")]
    child_thread: Annotated[Array, TableColumn(np.int32, "child_sequence", NamesOf.THREADS)]
    child_start: Annotated[Array, TableColumn(np.int64, "child_start")]
    child_end: Annotated[Array, TableColumn(np.int64, "child_end")]
    # Its other place in the parent: where a segment went, or a second breakpoint.
    target_thread: Annotated[Array, TableColumn(np.int32, "target_sequence", NamesOf.THREADS)]
    target_position: Annotated[Array, TableColumn(np.int64, "target_position")]
    # Whether it rests on a gap or a leaf's end, or may be a failure to align.
    unaligned: Annotated[Array, TableColumn(np.bool_, "evidence", ("observed", "unaligned"))]
    # Whether it might as well have happened, backwards, on the root's other branch.
    unpolarised: Annotated[Array, TableColumn(np.bool_, "polarity", POLARITY_WORDS)]
    # In the child: both ends of each new adjacency of its modules, or a fission's new telomeres.
    # A record holds only their number.
    sides: Annotated[Groups, TableColumn(np.int32)]
    # Whether faults of the input could hardly have made it.
    confident: Annotated[Array, TableColumn(np.bool_, "confident", ("no", "yes"))] = _NO_ROWS


EVENT = np.dtype(record_fields(Events))  # one row, as it waits in scratch space


def event_records(events: Events) -> Records:
    """Return the rows as records of EVENT. The members of `events.sides` have to travel beside them."""
    columns = events._asdict()
    columns["sides"] = events.sides.counts()
    return as_records(EVENT, **columns)


def events_of_records(records: Records, sides: WholeSides) -> Events:
    """Return the table that has these records of EVENT, and these sides of all of them."""
    columns = {name: records[name].copy() for name in Events._fields if name != "sides"}
    return Events(**columns, sides=Groups(offsets(records["sides"]), sides))
