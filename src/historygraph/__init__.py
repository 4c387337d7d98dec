"""History graphs: ancestral genomes with a cost that can be checked.

The names in `__all__`, and those of `historygraph.theory`, are the public API; docs/api.md describes them.
Each is imported on first use, so that `hg --help` loads no NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from historygraph.version import __version__ as __version__

__all__ = [
    "KINDS", "Bound", "Bounds", "Cost", "Events", "GenomeStatistics", "GraphBuilder", "Groups",
    "HistoryGraph", "HistoryGraphError", "ImportOptions", "InputError", "InvalidGraphError",
    "LiftedAdjacency", "LiftedLabel", "Reconstruction", "Run", "Sampler", "Store", "StoreError",
    "Substitutions", "Tree", "Weights", "bounds", "branch_trees", "event_graph", "export_fasta", "export_maf",
    "export_orders", "export_report", "export_vcf", "extend_to_avg", "format_newick", "from_gfapy",
    "genome_statistics", "head", "import_file", "lifted_adjacencies", "lifted_labels", "list_events",
    "list_substitutions", "module_graphs", "parse_history_gfa", "parse_newick", "read_newick",
    "reconstruct_ancestors", "sample_bounded", "save_store", "search_avg", "seq_records", "tail", "threads",
    "to_gfapy", "validate", "validate_extension", "write_gfa", "write_history_gfa",
]  # fmt: skip

_HOMES = {
    "formats.alignment": ("ImportOptions",),
    "formats.fasta": ("export_fasta",),
    "formats.gfa": ("parse_history_gfa", "write_gfa", "write_history_gfa"),
    "formats.interop": ("event_graph", "from_gfapy", "module_graphs", "seq_records", "to_gfapy"),
    "formats.load": ("import_file",),
    "formats.maf_writer": ("export_maf",),
    "formats.newick": ("format_newick", "parse_newick", "read_newick"),
    "formats.orders_writer": ("export_orders",),
    "formats.saving": ("save_store",),
    "formats.store": ("Store",),
    "formats.vcf": ("export_vcf",),
    "model.bounds": ("Bound", "Bounds", "bounds"),
    "model.branch_trees": ("branch_trees",),
    "model.builder": ("GraphBuilder",),
    "model.close": ("extend_to_avg",),
    "model.graph": ("HistoryGraph", "head", "tail"),
    "model.invariants": ("validate", "validate_extension"),
    "model.kinds": ("KINDS",),
    "model.lifts": ("LiftedAdjacency", "LiftedLabel", "lifted_adjacencies", "lifted_labels"),
    "model.result": ("Cost", "Reconstruction", "Weights"),
    "model.summary": ("GenomeStatistics", "genome_statistics"),
    "model.threads": ("threads",),
    "model.tree": ("Tree",),
    "reconstruct.events.listing": ("Events", "list_events"),
    "reconstruct.events.substitutions": ("Substitutions", "list_substitutions"),
    "reconstruct.pipeline": ("reconstruct_ancestors",),
    "reconstruct.samples": ("Sampler",),
    "report.page": ("export_report",),
    "runtime.arrays": ("Groups",),
    "runtime.errors": ("HistoryGraphError", "InputError", "InvalidGraphError", "StoreError"),
    "runtime.run": ("Run",),
    "search.sampling": ("sample_bounded",),
    "search.solve": ("search_avg",),
}

if TYPE_CHECKING:
    from historygraph.formats.alignment import ImportOptions
    from historygraph.formats.fasta import export_fasta
    from historygraph.formats.gfa import parse_history_gfa, write_gfa, write_history_gfa
    from historygraph.formats.interop import event_graph, from_gfapy, module_graphs, seq_records, to_gfapy
    from historygraph.formats.load import import_file
    from historygraph.formats.maf_writer import export_maf
    from historygraph.formats.newick import format_newick, parse_newick, read_newick
    from historygraph.formats.orders_writer import export_orders
    from historygraph.formats.saving import save_store
    from historygraph.formats.store import Store
    from historygraph.formats.vcf import export_vcf
    from historygraph.model.bounds import Bound, Bounds, bounds
    from historygraph.model.branch_trees import branch_trees
    from historygraph.model.builder import GraphBuilder
    from historygraph.model.close import extend_to_avg
    from historygraph.model.graph import HistoryGraph, head, tail
    from historygraph.model.invariants import validate, validate_extension
    from historygraph.model.kinds import KINDS
    from historygraph.model.lifts import LiftedAdjacency, LiftedLabel, lifted_adjacencies, lifted_labels
    from historygraph.model.result import Cost, Reconstruction, Weights
    from historygraph.model.summary import GenomeStatistics, genome_statistics
    from historygraph.model.threads import threads
    from historygraph.model.tree import Tree
    from historygraph.reconstruct.events.listing import Events, list_events
    from historygraph.reconstruct.events.substitutions import Substitutions, list_substitutions
    from historygraph.reconstruct.pipeline import reconstruct_ancestors
    from historygraph.reconstruct.samples import Sampler
    from historygraph.report.page import export_report
    from historygraph.runtime.arrays import Groups
    from historygraph.runtime.errors import HistoryGraphError, InputError, InvalidGraphError, StoreError
    from historygraph.runtime.run import Run
    from historygraph.search.sampling import sample_bounded
    from historygraph.search.solve import search_avg
else:  # hidden from type checkers, which would otherwise accept any name

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(import_module(f"{__name__}.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
