"""History graphs: ancestral genomes with a cost that can be checked.

The names in `__all__`, and those of `historygraph.theory`, are the public API; docs/api.md describes them.
Each is imported on first use, so that `hg --help` loads no NumPy. docs/architecture.md maps the
packages behind them.

    >>> import historygraph as hg
    >>> graph = hg.import_file("data/example.maf")
    >>> result = hg.reconstruct_ancestors(graph)
    >>> [row.name for row in hg.genome_statistics(result.graph, ancestors_only=True)]
    ['Anc0', 'Anc1', 'Anc2', 'Anc3']
"""

from typing import TYPE_CHECKING

from historygraph.runtime.lazy import importer
from historygraph.version import __version__ as __version__

__all__ = [
    "KINDS",
    "Bound",
    "Bounds",
    "Cost",
    "Events",
    "GenomeStatistics",
    "GraphBuilder",
    "Groups",
    "HistoryGraph",
    "HistoryGraphError",
    "ImportOptions",
    "InputError",
    "InvalidGraphError",
    "LiftedAdjacency",
    "LiftedLabel",
    "Reconstruction",
    "Run",
    "Sampler",
    "Store",
    "StoreError",
    "Substitutions",
    "Tree",
    "Weights",
    "bounds",
    "branch_trees",
    "event_graph",
    "export_fasta",
    "export_maf",
    "export_orders",
    "export_report",
    "export_vcf",
    "extend_to_avg",
    "format_newick",
    "from_gfapy",
    "genome_statistics",
    "head",
    "import_file",
    "lifted_adjacencies",
    "lifted_labels",
    "list_events",
    "list_substitutions",
    "module_graphs",
    "parse_history_gfa",
    "parse_newick",
    "read_newick",
    "reconstruct_ancestors",
    "sample_bounded",
    "save_store",
    "search_avg",
    "seq_records",
    "tail",
    "threads",
    "to_gfapy",
    "validate",
    "validate_extension",
    "write_gfa",
    "write_history_gfa",
]

# The module that defines each public name. The imports below repeat this for type checkers and editors.
_HOMES = {
    "changes.events.kinds.names": ("KINDS",),
    "changes.events.schema": ("Events",),
    "changes.events.table": ("list_events",),
    "changes.substitutions": ("Substitutions", "list_substitutions"),
    "formats.fasta.writer": ("export_fasta",),
    "formats.gfa": ("parse_history_gfa", "write_gfa", "write_history_gfa"),
    "formats.interop": ("event_graph", "from_gfapy", "module_graphs", "seq_records", "to_gfapy"),
    "formats.load": ("import_file",),
    "formats.maf.writer": ("export_maf",),
    "formats.newick": ("format_newick", "parse_newick", "read_newick"),
    "formats.orders.writer": ("export_orders",),
    "formats.vcf.writer": ("export_vcf",),
    "homology.alignments.alignment": ("ImportOptions",),
    "model.bounds": ("Bound", "Bounds", "bounds"),
    "model.branch_trees": ("branch_trees",),
    "model.editing.close": ("extend_to_avg",),
    "model.genome_statistics": ("GenomeStatistics", "genome_statistics"),
    "model.graph": ("HistoryGraph", "head", "tail"),
    "model.checks.invariants": ("validate", "validate_extension"),
    "model.result": ("Cost", "Reconstruction", "Weights"),
    "model.threads": ("threads",),
    "model.tree": ("Tree",),
    "reconstruct.pipeline": ("reconstruct_ancestors",),
    "reconstruct.samples": ("Sampler",),
    "report.page": ("export_report",),
    "runtime.arrays": ("Groups",),
    "runtime.errors": ("HistoryGraphError", "InputError", "InvalidGraphError", "StoreError"),
    "runtime.run": ("Run",),
    "store.reader": ("Store",),
    "store.saving": ("save_store",),
    "theory.builder": ("GraphBuilder",),
    "theory.lift_rows": ("LiftedAdjacency", "LiftedLabel", "lifted_adjacencies", "lifted_labels"),
    "theory.search.sampling": ("sample_bounded",),
    "theory.search.solve": ("search_avg",),
}

if TYPE_CHECKING:
    from historygraph.changes.events.kinds.names import KINDS
    from historygraph.changes.events.schema import Events
    from historygraph.changes.events.table import list_events
    from historygraph.changes.substitutions import Substitutions, list_substitutions
    from historygraph.formats.fasta.writer import export_fasta
    from historygraph.formats.gfa import parse_history_gfa, write_gfa, write_history_gfa
    from historygraph.formats.interop import event_graph, from_gfapy, module_graphs, seq_records, to_gfapy
    from historygraph.formats.load import import_file
    from historygraph.formats.maf.writer import export_maf
    from historygraph.formats.newick import format_newick, parse_newick, read_newick
    from historygraph.formats.orders.writer import export_orders
    from historygraph.formats.vcf.writer import export_vcf
    from historygraph.homology.alignments.alignment import ImportOptions
    from historygraph.model.bounds import Bound, Bounds, bounds
    from historygraph.model.branch_trees import branch_trees
    from historygraph.model.checks.invariants import validate, validate_extension
    from historygraph.model.editing.close import extend_to_avg
    from historygraph.model.genome_statistics import GenomeStatistics, genome_statistics
    from historygraph.model.graph import HistoryGraph, head, tail
    from historygraph.model.result import Cost, Reconstruction, Weights
    from historygraph.model.threads import threads
    from historygraph.model.tree import Tree
    from historygraph.reconstruct.pipeline import reconstruct_ancestors
    from historygraph.reconstruct.samples import Sampler
    from historygraph.report.page import export_report
    from historygraph.runtime.arrays import Groups
    from historygraph.runtime.errors import HistoryGraphError, InputError, InvalidGraphError, StoreError
    from historygraph.runtime.run import Run
    from historygraph.store.reader import Store
    from historygraph.store.saving import save_store
    from historygraph.theory.builder import GraphBuilder
    from historygraph.theory.lift_rows import LiftedAdjacency, LiftedLabel, lifted_adjacencies, lifted_labels
    from historygraph.theory.search.sampling import sample_bounded
    from historygraph.theory.search.solve import search_avg
else:  # hidden from type checkers, which would otherwise accept any name
    __getattr__ = importer(globals(), _HOMES)


def __dir__() -> list[str]:
    """Return the public names, also those that are not imported yet."""
    return [*__all__, "__version__"]
