"""GFA in and out: variation graphs, and the history GFA that holds a whole history graph."""

from historygraph.formats.gfa.history_reader import parse_history_gfa
from historygraph.formats.gfa.history_writer import write_history_gfa
from historygraph.formats.gfa.reader import read_gfa

__all__ = ["parse_history_gfa", "read_gfa", "write_history_gfa"]
