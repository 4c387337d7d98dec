"""A reconstruction as variants against one of its genomes, each with its ancestral allele and branches."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator
from functools import partial

import numpy as np

from historygraph.changes.coordinates import Coordinates, coordinates
from historygraph.changes.naming import notice_cropped, output_name
from historygraph.changes.orthology import genome_parents, ortholog_lineages
from historygraph.files.output import FilePath, check_output, header_word, open_output, percent_encoded
from historygraph.files.printing import Words, printed
from historygraph.formats.fasta.writer import export_padded
from historygraph.formats.vcf.records import (
    LONGEST_INDEL,
    MARKS,
    REDUCED,
    Panel,
    Site,
    Stretch,
    write_records,
)
from historygraph.formats.vcf.samples import sample_columns
from historygraph.model.genome_statistics import find_genome
from historygraph.model.graph import ANCESTORS_FROM, NONE, HistoryGraph
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, group_by, offsets, ranges
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.runtime.spool import CHUNK_BYTES, release
from historygraph.version import __version__

STRETCH_WEIGHT = 1 << 19  # bases of the reference, plus one per genome for each of its vertices

_TABIX_REACH = 2**29
_NOT_IN_VALUE = re.compile(r"[\s\x00-\x1f\x7f-\x9f:;=%,]")
_FIELDS = """\
##INFO=<ID=AA,Number=1,Type=String,Description="Ancestral allele: that of the oldest ancestor with the site">
##INFO=<ID=BRANCH,Number=.,Type=String,Description="Genomes whose allele differs from their parent's">
##INFO=<ID=AC,Number=A,Type=Integer,Description="Haplotypes that have each ALT allele">
##INFO=<ID=AN,Number=1,Type=Integer,Description="Haplotypes that have a call">
##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">
"""


def export_vcf(
    graph: HistoryGraph,
    reference: str,
    path: FilePath | None,
    protect: Iterable[FilePath] = (),
    *,
    reference_out: FilePath | None = None,
    diploid: bool = False,
    run: Run | None = None,
) -> None:
    """Write the SNPs and indels of the leaves. A .gz is bgzipped and indexed.

    `reference_out` gets the FASTA that CHROM, POS and REF refer to. `diploid` gives the haplotypes of a
    sample one phased column.
    """
    placed, tree, run, protect = coordinates(graph), graph.tree, run or Run(), tuple(protect)
    genome = find_genome(graph, reference)
    if ANCESTORS_FROM not in graph.annex and (tree is None or (graph.genome_nodes() < 0).any()):
        raise HistoryGraphError("a VCF needs a reconstruction along a tree. Run `hg reconstruct` first.")
    if graph.alleles:
        raise HistoryGraphError("a VCF compares single bases. Import again without --alleles.")
    names = {
        row: output_name(placed.names[row]) for row, at in enumerate(graph.sequences) if at.genome == genome
    }
    sizes = {name: int(placed.sizes[row]) for row, name in names.items()}
    number = {name: index for index, name in enumerate(sizes)}
    contig = np.full(placed.places.threads.size, NONE)
    contig[list(names)] = [number[name] for name in names.values()]
    leaves = [name for own, name in enumerate(graph.genomes) if not graph.is_ancestor(own)]
    samples = sample_columns(tree.leaves if tree else leaves, diploid, run)
    calls = np.array([graph.genome_numbers.get(leaf, NONE) for own in samples.values() for leaf in own])
    phased = np.array([at > 0 for own in samples.values() for at in range(len(own))])
    words, reduced = Words.of(sizes), np.zeros(1, np.bool_)
    index = partial(_index, long=max(sizes.values(), default=0) >= _TABIX_REACH)
    check_output(reference_out, protect)
    with open_output(path, protect=protect, index=index) as file:
        file.write(_header(samples, reference, sizes).encode())
        for cast, stretch in _stretches(graph, placed, contig):
            column, parent = _columns(graph, cast), np.array(tree.parent if tree else cast, np.int64)
            panel = Panel(
                graph.columns, placed.link, int(column[genome]), parent,
                ~np.array(list(map(graph.is_ancestor, cast.tolist()))), column[calls], phased,
                Words.of(percent_encoded(_NOT_IN_VALUE, graph.genomes[own]) for own in cast), words, MARKS,
            )  # fmt: skip
            site = Site.of(len(cast))._replace(reduced=reduced)
            file.write(printed(write_records, CHUNK_BYTES, panel, stretch, site).data)
            release(graph.bases)
        if reference_out is not None:
            export_padded(WindowedGraph.of(graph), [genome], reference_out, protect, run, REDUCED)
    _notice_names(sizes, reference, run)
    if reference_out is None:
        _notice_misfits(graph, genome, bool(reduced[0]), run)


def _notice_misfits(graph: HistoryGraph, genome: int, reduced: bool, run: Run) -> None:
    remedy = "--reference-out writes the FASTA that fits this VCF."
    notice_cropped(graph, [genome], remedy, run)
    if reduced:
        run.notice(f"REF has the first base of each IUPAC code, where the FASTA has the code. {remedy}")


def _notice_names(contigs: Collection[str], reference: str, run: Run) -> None:
    if not contigs:
        run.notice(f"{reference} has no sequence here, so the VCF has no records.")
    if odd := [name for name in contigs if name.startswith("=") or not name.isascii()]:
        run.notice(
            f"bcftools reads the name {odd[0]}, but VCF 4.3 does not allow it, so other tools may not."
        )
    if odd := [name for name in contigs if ":" in name]:
        run.notice(f"`bcftools consensus` cuts the name {odd[0]} at its colon, and then finds no variants.")


def _header(samples: Iterable[str], reference: str, sizes: dict[str, int]) -> str:
    contigs = (f"##contig=<ID={name},length={size}>\n" for name, size in sizes.items())
    columns = "#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"
    return (
        f"##fileformat=VCFv4.3\n##source=historygraph-{__version__}\n"
        f"##referenceGenome={percent_encoded(re.compile('[^0-9A-Za-z#._-]'), reference)}\n"
        f"{''.join(contigs)}{_FIELDS}" + "\t".join((*columns, *map(header_word, samples))) + "\n"
    )


def _stretches(graph: HistoryGraph, placed: Coordinates, contig: Array) -> Iterator[tuple[Array, Stretch]]:
    """The reference in bounded pieces, each with its *cast*: the genomes of its columns, parents first.

    `contig` is NONE for the threads of other genomes. Along local trees, few ancestors are in one cast.
    """
    places = placed.places
    vertices = np.flatnonzero(placed.shown & (contig >= 0)[places.thread])
    vertices = vertices[np.lexsort((places.position[vertices], contig[places.thread[vertices]]))]
    lineage = ortholog_lineages(graph, places)
    lineage[~placed.shown] = NONE
    orthologs, local = group_by(lineage, int(lineage.max()) + 1), graph.tree is None
    above = genome_parents(graph) if local else lineage
    cast = np.arange(graph.annex[ANCESTORS_FROM][0]) if local else np.argsort(graph.genome_nodes())
    leaves, weight = cast, STRETCH_WEIGHT // (8 if local else 1)
    lengths = graph.length[vertices].astype(np.int64)
    starts = offsets(lengths)
    for low, high in ranges(offsets(lengths + len(leaves)), weight):
        own = vertices[low : np.searchsorted(starts, starts[high] + LONGEST_INDEL, "right")]
        first = orthologs.first[lineage[own]]
        sizes = orthologs.first[lineage[own] + 1] - first
        row = np.repeat(np.arange(len(own)), sizes)
        members = orthologs.members[np.arange(len(row)) + (first - offsets(sizes)[:-1])[row]]
        if (graph.length[members] != graph.length[own][row]).any():
            raise HistoryGraphError("a VCF compares single bases, but homologs here differ in length.")
        if local:
            cast = np.append(np.setdiff1d(graph.genome[members], leaves)[::-1], leaves)
        column = _columns(graph, cast)
        copy = np.full((len(own), len(cast)), NONE, np.int32)
        copy[row, column[graph.genome[members]]] = 2 * members + places.reverse[own][row]
        parents = np.tile(np.arange(len(cast), dtype=np.int32), (len(own) * local, 1))
        if local:
            kept = (above[members] >= 0) & (lineage[above[members]] == lineage[members])
            parents[row[kept], column[graph.genome[members[kept]]]] = column[
                graph.genome[above[members[kept]]]
            ]
        yield cast, Stretch(copy, contig[places.thread[own]], places.position[own], high - low, parents)


def _columns(graph: HistoryGraph, cast: Array) -> Array:
    """For each genome, and last for none, its place in the cast or NONE."""
    column = np.full(len(graph.genomes) + 1, NONE)
    column[cast] = np.arange(len(cast))
    return column


def _index(path: str, long: bool) -> None:
    import pysam

    try:
        pysam.tabix_index(path, preset="vcf", csi=long)
    except OSError as error:
        raise HistoryGraphError(f"the VCF could not be indexed, so it was not written: {error}") from error
