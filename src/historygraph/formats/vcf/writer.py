"""A reconstruction as variants against one of its genomes, each with its ancestral allele and branches."""

from __future__ import annotations

import mmap
import re
from collections.abc import Collection, Iterable
from functools import partial

import numpy as np

from historygraph.files.output import FilePath, check_output, header_word, open_output, percent_encoded
from historygraph.files.printing import Words, printed
from historygraph.formats.fasta.writer import export_padded
from historygraph.formats.vcf.matches import Comparison, Matches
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
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import CHUNK_BYTES
from historygraph.version import __version__
from historygraph.views.coordinates import on_whole_sequences
from historygraph.views.naming import notice_cropped, output_name

STRETCH_WEIGHT = 1 << 22  # bases of the reference, times the calls and other fields of a record
_OTHER_FIELDS = 16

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
    graph: HistoryGraph | WindowedGraph,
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
    graph, run, protect = WindowedGraph.of(graph), run or Run(), tuple(protect)
    named = on_whole_sequences(graph)
    facts, tree, genome = named.facts, named.facts.tree, find_genome(named.facts, reference)
    if ANCESTORS_FROM not in facts.annex and (tree is None or (facts.genome_nodes() < 0).any()):
        raise HistoryGraphError("a VCF needs a reconstruction along a tree. Run `hg reconstruct` first.")
    if facts.alleles:
        raise HistoryGraphError("a VCF compares single bases. Import again without --alleles.")
    names = {at: output_name(row.name) for at, row in enumerate(facts.sequences) if row.genome == genome}
    sizes = {name: facts.sequences[at].size for at, name in names.items()}
    number = {name: index for index, name in enumerate(sizes)}
    contig = np.full(len(facts.sequences), NONE)
    contig[list(names)] = [number[name] for name in names.values()]
    leaves = [name for own, name in enumerate(facts.genomes) if not facts.is_ancestor(own)]
    samples = sample_columns(tree.leaves if tree else leaves, diploid, run)
    index = partial(_index, long=max(sizes.values(), default=0) >= _TABIX_REACH)
    check_output(reference_out, protect)
    check_output(path, protect)
    comparison = Comparison(named, contig, run)
    printer = _Printer(facts, genome, samples, Words.of(sizes), comparison.text)
    bases = STRETCH_WEIGHT // (len(leaves) + _OTHER_FIELDS) + 1
    stretches = comparison.stretches(bases if tree else min(bases, LONGEST_INDEL), LONGEST_INDEL + 1)
    with open_output(path, protect=protect, index=index) as file:
        file.write(_header(samples, reference, sizes).encode())
        for lines in run.map(printer.lines, stretches):
            file.write(lines.data)
        if reference_out is not None:
            export_padded(graph, [genome], reference_out, protect, run, REDUCED)
    _notice_names(sizes, reference, run)
    if reference_out is None:
        _notice_misfits(graph, genome, printer.reduced, run)


def _notice_misfits(graph: WindowedGraph, genome: int, reduced: bool, run: Run) -> None:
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


class _Printer:
    """Prints stretches, from any thread. Each has a *cast*: the genomes of its columns, parents first.

    Along local trees, few ancestors are in one cast.
    """

    def __init__(
        self,
        facts: HistoryGraph,
        reference: int,
        samples: dict[str, list[str]],
        contigs: Words,
        text: mmap.mmap,
    ):
        self._facts, self._reference, self._contigs, self._text = facts, reference, contigs, text
        self._calls = np.array(
            [facts.genome_numbers.get(leaf, NONE) for own in samples.values() for leaf in own]
        )
        self._phased = np.array([at > 0 for own in samples.values() for at in range(len(own))])
        self._names = [percent_encoded(_NOT_IN_VALUE, name) for name in facts.genomes]
        self._is_sample = ~np.array(list(map(facts.is_ancestor, range(len(facts.genomes)))))
        self.reduced = False  # whether any REF has had an IUPAC code

    def lines(self, task: tuple[int, int, Matches]) -> Array:
        low, high, matches = task
        tree = self._facts.tree
        if tree is None:
            leaves = np.flatnonzero(self._is_sample)
            ancestors = np.setdiff1d(
                np.concatenate((matches.genome, matches.parent, [self._reference])), leaves
            )
            cast = np.append(ancestors[::-1], leaves)
        else:
            cast = np.argsort(self._facts.genome_nodes())
        column = np.full(len(self._names) + 1, NONE)
        column[cast] = np.arange(len(cast))
        matches = matches._replace(genome=column[matches.genome], parent=column[matches.parent])
        matches = matches.take(np.argsort(matches.genome, kind="stable"))
        stretch = Stretch(low, high, matches, np.searchsorted(matches.genome, np.arange(len(cast) + 1)))
        panel = Panel(
            np.frombuffer(self._text, np.uint8), int(column[self._reference]),
            np.array(tree.parent if tree else cast, np.int64), tree is None, self._is_sample[cast],
            column[self._calls], self._phased, Words.of(map(self._names.__getitem__, cast.tolist())),
            self._contigs, MARKS,
        )  # fmt: skip
        site = Site.of(len(cast))
        lines = printed(write_records, 2 * CHUNK_BYTES, panel, stretch, site)
        self._text.madvise(mmap.MADV_DONTNEED)
        if site.reduced[0]:
            self.reduced = True
        return lines


def _index(path: str, long: bool) -> None:
    import pysam

    try:
        pysam.tabix_index(path, preset="vcf", csi=long)
    except OSError as error:
        raise HistoryGraphError(f"the VCF could not be indexed, so it was not written: {error}") from error
