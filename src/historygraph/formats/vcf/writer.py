"""A reconstruction as variants against one of its genomes, each with its ancestral allele and branches."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from historygraph.changes.coordinates import Coordinates, coordinates
from historygraph.changes.orthology import ortholog_parents
from historygraph.files.output import FilePath, header_word, open_output
from historygraph.files.printing import Words, printed
from historygraph.formats.vcf.records import LONGEST_INDEL, MARKS, Panel, Site, Stretch, write_records
from historygraph.model.branch_trees import number_trees
from historygraph.model.genome_statistics import find_genome
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.tree import Tree
from historygraph.runtime.arrays import Array, group_by, offsets, ranges
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.spool import CHUNK_BYTES, release
from historygraph.version import __version__

STRETCH_WEIGHT = 1 << 19  # bases of the reference, plus one per genome for each of its vertices

_TABIX_REACH = 2**29
_NOT_IN_CONTIG = re.compile(r"^[*=#]|[^0-9A-Za-z!#$%&*+./:;=?@^_|~-]")
_NOT_IN_VALUE = re.compile(r"[\s\x00-\x1f\x7f-\x9f:;=%,]")
_FIELDS = """\
##INFO=<ID=AA,Number=1,Type=String,Description="Ancestral allele: that of the oldest ancestor with the site">
##INFO=<ID=BRANCH,Number=.,Type=String,Description="Genomes whose allele differs from their parent's">
##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">
"""


def export_vcf(
    graph: HistoryGraph, reference: str, path: FilePath | None, protect: Iterable[FilePath] = ()
) -> None:
    """Write the SNPs and indels of the leaves. A .gz is bgzipped and indexed."""
    placed, tree = coordinates(graph), graph.tree
    genome = find_genome(graph, reference)
    if tree is None or (graph.genome_nodes() < 0).any():
        raise HistoryGraphError("a VCF needs a reconstruction along a tree. Run `hg reconstruct` first.")
    if graph.alleles:
        raise HistoryGraphError("a VCF compares single bases. Import again without --alleles.")
    rows = [row for row, sequence in enumerate(graph.sequences) if sequence.genome == genome]
    sizes = {placed.names[row]: int(placed.sizes[row]) for row in rows}
    number = {name: index for index, name in enumerate(sizes)}
    contig = np.full(placed.places.threads.size, NONE)
    contig[rows] = [number[placed.names[row]] for row in rows]
    panel = Panel(
        graph.columns, placed.link, tree.index[reference], np.array(tree.parent, np.int64),
        np.array([not children for children in tree.children]),
        Words.of(_encoded(_NOT_IN_VALUE, name) for name in tree.names),
        Words.of(_encoded(_NOT_IN_CONTIG, name) for name in sizes), MARKS,
    )  # fmt: skip
    index = partial(_index, long=max(sizes.values(), default=0) >= _TABIX_REACH)
    with open_output(path, protect=protect, index=index) as file:
        file.write(_header(tree, reference, sizes).encode())
        site = Site.of(len(tree))
        for stretch in _stretches(graph, placed, contig, len(tree)):
            file.write(printed(write_records, CHUNK_BYTES, panel, stretch, site).data)
            release(graph.bases)


def _encoded(unsafe: re.Pattern[str], name: str) -> str:
    return unsafe.sub(lambda match: "".join(f"%{byte:02X}" for byte in match[0].encode()), name)


def _header(tree: Tree, reference: str, sizes: dict[str, int]) -> str:
    contigs = (
        f"##contig=<ID={_encoded(_NOT_IN_CONTIG, name)},length={size}>\n" for name, size in sizes.items()
    )
    columns = "#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"
    return (
        f"##fileformat=VCFv4.3\n##source=historygraph-{__version__}\n"
        f"##referenceGenome={_encoded(re.compile('[^0-9A-Za-z#._-]'), reference)}\n"
        f"{''.join(contigs)}{_FIELDS}" + "\t".join((*columns, *map(header_word, tree.leaves))) + "\n"
    )


def _stretches(graph: HistoryGraph, placed: Coordinates, contig: Array, genomes: int) -> Iterator[Stretch]:
    """The reference in bounded pieces. `contig` is NONE for the threads of other genomes."""
    places = placed.places
    vertices = np.flatnonzero(placed.shown & (contig >= 0)[places.thread])
    vertices = vertices[np.lexsort((places.position[vertices], contig[places.thread[vertices]]))]
    lineage, _, count = number_trees(ortholog_parents(graph))
    lineage[~placed.shown] = NONE
    orthologs, node = group_by(lineage, count), graph.genome_nodes()
    lengths = graph.length[vertices].astype(np.int64)
    starts = offsets(lengths)
    for low, high in ranges(offsets(lengths + genomes), STRETCH_WEIGHT):
        own = vertices[low : np.searchsorted(starts, starts[high] + LONGEST_INDEL, "right")]
        first = orthologs.first[lineage[own]]
        sizes = orthologs.first[lineage[own] + 1] - first
        row = np.repeat(np.arange(len(own)), sizes)
        members = orthologs.members[np.arange(len(row)) + (first - offsets(sizes)[:-1])[row]]
        if (graph.length[members] != graph.length[own][row]).any():
            raise HistoryGraphError("a VCF compares single bases, but homologs here differ in length.")
        copy = np.full((len(own), genomes), NONE, np.int32)
        copy[row, node[graph.genome[members]]] = 2 * members + places.reverse[own][row]
        yield Stretch(copy, contig[places.thread[own]], places.position[own], high - low)


def _index(path: str, long: bool) -> None:
    import pysam

    try:
        pysam.tabix_index(path, preset="vcf", csi=long)
    except OSError as error:
        raise HistoryGraphError(f"the VCF could not be indexed, so it was not written: {error}") from error
