"""A reconstruction as variants against one of its genomes, each with its ancestral allele and branches."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence
from functools import partial

import numpy as np

from historygraph.files.escaping import header_word, percent_encoded
from historygraph.files.output import FilePath, check_output, open_output
from historygraph.files.printing import Words
from historygraph.formats.fasta.writer import export_padded
from historygraph.formats.vcf.matches import Comparison, ContigIds
from historygraph.formats.vcf.printer import StretchPrinter
from historygraph.formats.vcf.region import ReferenceRanges
from historygraph.formats.vcf.samples import sample_columns
from historygraph.formats.vcf.sites import LONGEST_INDEL, REDUCED
from historygraph.model.genome_statistics import find_genome
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.kinds import AlongLocalTrees, AlongTree
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.version import __version__
from historygraph.views.coordinates import on_whole_sequences
from historygraph.views.naming import notice_cropped, output_name
from historygraph.views.region import cut_to_region

# The bases of a stretch, times the fields of a record. It bounds the text that one task prints.
STRETCH_WEIGHT = 1 << 22
_OTHER_FIELDS = 16  # what a record has besides its calls, counted as so many calls

_TABIX_REACH = 2**29  # a longer contig needs a .csi in place of a .tbi
_NOT_IN_GENOME_NAME = re.compile("[^0-9A-Za-z#._-]")
_FIXED_COLUMNS = ("#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT")
_FIELDS = """\
##INFO=<ID=AA,Number=1,Type=String,Description="Ancestral allele: that of the oldest ancestor with the site">
##INFO=<ID=BRANCH,Number=.,Type=String,Description="Genomes whose allele differs from their parent's">
##INFO=<ID=AC,Number=A,Type=Integer,Description="Haplotypes that have each ALT allele">
##INFO=<ID=AN,Number=1,Type=Integer,Description="Haplotypes that have a call">
##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">
"""


def export_vcf(
    graph: HistoryGraph | WindowedGraph,
    reference: str,
    path: FilePath | None,
    protect: Iterable[FilePath] = (),
    *,
    reference_out: FilePath | None = None,
    diploid: bool = False,
    region: str | None = None,
    run: Run | None = None,
) -> None:
    """Write the SNPs and indels of a reconstruction's leaves against the genome named `reference`.

    `path` is the file, or None for standard output. A .gz is bgzipped and indexed, and no file in `protect`
    is replaced. `reference_out` gets the FASTA that CHROM, POS and REF refer to. `diploid` gives the
    haplotypes of a sample one phased column. With a `region`, such as "G1.chr1:101-200", only the records
    there or at its homologs are written. `run` gives the threads, and gets the notices.

    >>> import historygraph as hg
    >>> graph = hg.reconstruct_ancestors(hg.import_file("data/example.maf")).graph
    >>> hg.export_vcf(graph, "Anc0", "variants.vcf", reference_out="Anc0.fa")
    """
    graph = WindowedGraph.of(graph)
    protect = tuple(protect)
    run = run or Run()
    named = on_whole_sequences(graph, run)
    facts = named.facts
    genome = find_genome(facts, reference)
    _require_history_of_bases(facts)
    contig_sizes, contig_of_sequence = _list_contigs(facts, genome)
    leaves = _leaf_names(facts)
    samples = sample_columns(leaves, diploid, run)
    check_output(reference_out, protect)
    check_output(path, protect)

    shown = graph
    ranges = None
    windows: Sequence[int] = range(len(graph))
    if region is not None:
        shown = WindowedGraph.of(cut_to_region(graph, region, run))
        ranges = ReferenceRanges(shown, genome, contig_sizes)
        windows = ranges.windows(named, contig_of_sequence)

    comparison = Comparison(named, contig_of_sequence, windows, run)
    printer = StretchPrinter(facts, genome, samples, Words.of(contig_sizes), comparison.text)
    stretches = comparison.stretches(_stretch_bases(facts, len(leaves)), ahead=LONGEST_INDEL + 1)
    if ranges:
        stretches = filter(ranges.may_have_records, stretches)
    index = partial(_index_vcf, csi=max(contig_sizes.values(), default=0) >= _TABIX_REACH)
    with open_output(path, protect=protect, index=index) as file:
        file.write(_header(samples, reference, contig_sizes).encode())
        for lines in run.map(printer.lines, stretches):
            file.write(ranges.records_among(lines) if ranges else lines.data)
        # If this fails, the VCF does not appear either.
        if reference_out is not None:
            export_padded(shown, [genome], reference_out, protect, run, REDUCED)

    if not any(row.genome == genome for row in shown.facts.sequences):
        run.notice(f"{reference} has no sequence here, so the VCF has no records.")
    _notice_contig_names(contig_sizes, run)
    if reference_out is None:
        _notice_misfits(shown, genome, printer.reduced, run)


def _require_history_of_bases(facts: HistoryGraph) -> None:
    """Refuse a graph in which some genome has no place on a tree, or whose labels are compared whole."""
    is_on_one_tree = isinstance(facts.kind, AlongTree) and (facts.genome_nodes() >= 0).all()
    if not (is_on_one_tree or isinstance(facts.kind, AlongLocalTrees)):
        raise HistoryGraphError("a VCF needs a reconstruction along a tree. Run `hg reconstruct` first.")
    if facts.alleles:
        raise HistoryGraphError("a VCF compares single bases. Import again without --alleles.")


def _list_contigs(facts: HistoryGraph, reference: int) -> tuple[dict[str, int], ContigIds]:
    """Return the size of each contig by its name, and the contig of each sequence or NONE.

    Fragments of one sequence share their contig.
    """
    sizes: dict[str, int] = {}
    numbers: dict[str, int] = {}
    contig_of_sequence = np.full(len(facts.sequences), NONE)
    for index, row in enumerate(facts.sequences):
        if row.genome == reference:
            name = output_name(row.name)
            sizes[name] = row.size
            contig_of_sequence[index] = numbers.setdefault(name, len(numbers))
    return sizes, contig_of_sequence


def _leaf_names(facts: HistoryGraph) -> list[str]:
    """Return the leaves, in the tree's order if there is one tree."""
    if isinstance(facts.kind, AlongTree):
        return facts.kind.tree.leaves
    return [name for genome, name in enumerate(facts.genomes) if not facts.is_ancestor(genome)]


def _stretch_bases(facts: HistoryGraph, leaf_count: int) -> int:
    """Return how many bases of the reference one task takes. It does not change the records."""
    bases = STRETCH_WEIGHT // (leaf_count + _OTHER_FIELDS) + 1
    if isinstance(facts.kind, AlongLocalTrees):
        # A short stretch meets few ancestors, and the kernel looks at each of them for every base.
        return min(bases, LONGEST_INDEL)
    return bases


def _header(samples: Iterable[str], reference: str, contig_sizes: dict[str, int]) -> str:
    """Return all lines before the first record."""
    lines = [
        "##fileformat=VCFv4.3\n",
        f"##source=historygraph-{__version__}\n",
        f"##referenceGenome={percent_encoded(_NOT_IN_GENOME_NAME, reference)}\n",
        *(f"##contig=<ID={name},length={size}>\n" for name, size in contig_sizes.items()),
        _FIELDS,
        "\t".join((*_FIXED_COLUMNS, *map(header_word, samples))) + "\n",
    ]
    return "".join(lines)


def _notice_contig_names(contigs: Collection[str], run: Run) -> None:
    """Say so if the name of a contig will trouble other programs."""
    forbidden = [name for name in contigs if name.startswith("=") or not name.isascii()]
    if forbidden:
        run.notice(
            f"bcftools reads the name {forbidden[0]}, but VCF 4.3 does not allow it, so other tools may not."
        )
    with_colon = [name for name in contigs if ":" in name]
    if with_colon:
        run.notice(
            f"`bcftools consensus` cuts the name {with_colon[0]} at its colon, and then finds no variants."
        )


def _notice_misfits(graph: WindowedGraph, genome: int, reduced: bool, run: Run) -> None:
    """Say where the VCF does not fit the FASTA that `export_fasta` writes of the reference."""
    remedy = "--reference-out writes the FASTA that fits this VCF."
    notice_cropped(graph, [genome], remedy, run)
    if reduced:
        run.notice(f"REF has the first base of each IUPAC code, where the FASTA has the code. {remedy}")


def _index_vcf(path: str, csi: bool) -> None:
    """Write the .tbi or .csi of a bgzipped VCF beside it."""
    import pysam

    try:
        pysam.tabix_index(path, preset="vcf", csi=csi)
    except OSError as error:
        raise HistoryGraphError(f"the VCF could not be indexed, so it was not written: {error}") from error
