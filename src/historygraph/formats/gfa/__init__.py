"""GFA in and out: variation graphs, and the history GFA that holds a whole history graph.

A variation graph is read in these stages: `records`, `segments` and `paths` parse it, `stretches` and
`sources` check and place its paths, and `variation` has its alleles aligned, which makes the alignment
that segmentation takes. It is written by `splitting`, `segment_order` and `writer`.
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
