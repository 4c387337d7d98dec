"""GFA in and out: variation graphs, and the history GFA that holds a whole history graph.

docs/formats/gfa.md describes both. In reading order:

- `ids`: names for what the arrays of this package hold.
- `records`: a GFA's text, cut into lines, fields and tags.
- `header`: H lines, with the tags that mark a file as ours.
- `segments`: S, L and J lines.
- `path_names`: PanSN names, read and written.
- `printing`: tags and L lines, for all writers.
- `annex`: the imported text, which the graph keeps.
- `read/`: any GFA to a graph.
- `write/`: a graph to a new variation graph.
- `history/`: the history GFA, in and out.
- `overlay/`: the ancestors as further paths through the imported GFA.
"""

from typing import TYPE_CHECKING

from historygraph.formats.table import Signature
from historygraph.runtime.lazy import importer

__all__ = ["parse_history_gfa", "read_gfa", "write_gfa", "write_history_gfa"]

SIGNATURE = Signature(record=rb"[HSLPWJCEFGOU]\t|H\n|H +\w\w:|[SLPW] +\S+ +\S")

_HOMES: dict[str, tuple[str, ...]] = {
    "formats.gfa.history.reader": ("parse_history_gfa",),
    "formats.gfa.history.writer": ("write_history_gfa",),
    "formats.gfa.read.reader": ("read_gfa",),
    "formats.gfa.write.writer": ("write_gfa",),
}

if TYPE_CHECKING:
    from historygraph.formats.gfa.history.reader import parse_history_gfa
    from historygraph.formats.gfa.history.writer import write_history_gfa
    from historygraph.formats.gfa.read.reader import read_gfa
    from historygraph.formats.gfa.write.writer import write_gfa
else:
    __getattr__ = importer(globals(), _HOMES)
