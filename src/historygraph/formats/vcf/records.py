"""The kernel that walks along a stretch of the reference, and prints each variant site as a VCF line.

`sites` says what a genome's state is. The `_put` helpers print as those of `files/printing.py` do.
"""

from __future__ import annotations

from historygraph.files.printing import Words, put_byte, put_number, put_word
from historygraph.formats.vcf.sites import (
    MISSING,
    OTHER,
    GenomePanel,
    ReferenceStretch,
    VariantSite,
    arrive_at,
    drop_padding,
    find_snp,
    gather_indel,
    is_replacement,
    trace_indel,
)
from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Bytes
from historygraph.runtime.kernels.jit import helper, kernel, wide

# The punctuation of a record, and the number of each mark
MARKS = Words.of(["\t", "\t.\t", ",", "\t.\t.\tAA=", ".", ";BRANCH=", ";AC=", ";AN=", "\tGT", "|", "\n"])
_TAB, _NO_ID, _COMMA, _INFO, _DOT, _BRANCH, _AC, _AN, _FORMAT, _PHASE, _NEWLINE = map(wide, range(11))


@kernel
def write_records(panel: GenomePanel, stretch: ReferenceStretch, site: VariantSite, out: Bytes) -> int:
    """Print the stretch's records: a base's SNP, then the indels that follow it, so positions never fall."""
    matches = stretch.matches
    for genome in range(len(panel.parent)):
        site.match[genome] = stretch.first_match[genome]
    at = wide(0)
    base = stretch.low
    while base < stretch.high:
        # Up to `end` no match starts or ends, so only the last base can have an indel after it.
        end = min(arrive_at(panel, stretch, site, base), stretch.high)
        if site.cell[panel.reference] >= 0:
            match = site.match[panel.reference]
            contig = matches.contig[match]
            to_position = matches.position[match] - matches.start[match] + 1  # POS counts from 1
            has_snp = False
            for offset in range(end - base):
                has_snp = find_snp(panel, site, offset)
                if has_snp:
                    at = _put_record(panel, site, contig, base + offset + to_position, out, at)
            last = end - 1
            at = _put_indels(panel, stretch, site, last, has_snp, contig, last + to_position, out, at)
        base = end
    return at


@helper
def _put_indels(
    panel: GenomePanel,
    stretch: ReferenceStretch,
    site: VariantSite,
    base: int,
    has_snp: bool,
    contig: int,
    position: int,
    out: Bytes,
    at: int,
) -> int:
    """Print the indels that follow a base, padded with it.

    Where the base has a SNP, replacements come last and go without it, or a sample would have two alleles
    there.
    """
    for genome in range(len(panel.parent)):
        match_ends = site.cell[genome] >= 0 and stretch.matches.end[site.match[genome]] == base + 1
        site.rejoins[genome] = trace_indel(panel, stretch, site, base, genome) if match_ends else NONE
    for unpadded in range(2):
        for genome in range(len(panel.parent)):
            if site.rejoins[genome] < 0:
                continue
            if has_snp and not unpadded and is_replacement(site, base, genome):
                continue
            gather_indel(panel, stretch, site, base, genome, has_snp)
            if unpadded:
                drop_padding(site)
            at = _put_record(panel, site, contig, position + unpadded, out, at)
    return at


@helper
def _put_allele(site: VariantSite, genome: int, out: Bytes, at: int) -> int:
    for offset in range(site.size[genome]):
        at = put_byte(out, at, site.text[genome, offset])
    return at


@helper
def _put_record(
    panel: GenomePanel, site: VariantSite, contig: int, position: int, out: Bytes, start: int
) -> int:
    """Print a filled site as one line. Nothing stays of it if no sample differs from the reference."""
    marks = panel.marks
    at = put_word(out, start, panel.contigs, contig)
    at = put_word(out, at, marks, _TAB)
    at = put_number(out, at, position, wide(0))
    at = put_word(out, at, marks, _NO_ID)
    at = _put_allele(site, panel.reference, out, at)

    # ALT has the samples' other alleles, which are numbered as they are met.
    for genome in range(len(panel.parent)):
        site.number[genome] = 0 if genome == panel.reference else NONE
    allele_count = 1
    for genome in range(len(panel.parent)):
        state = site.state[genome]
        if panel.is_sample[genome] and state >= 0 and site.number[state] < 0:
            at = put_word(out, at, marks, _COMMA if allele_count > 1 else _TAB)
            at = _put_allele(site, state, out, at)
            site.number[state] = allele_count
            allele_count += 1
    if allele_count == 1:
        return start

    at = _put_history(panel, site, out, at)
    at = _put_counts(panel, site, allele_count, out, at)
    at = put_word(out, at, marks, _FORMAT)
    for call in range(len(panel.calls)):
        at = put_word(out, at, marks, _PHASE if panel.phased[call] else _TAB)
        genome = panel.calls[call]
        if genome < 0 or site.state[genome] < 0:
            at = put_word(out, at, marks, _DOT)
        else:
            at = put_number(out, at, site.number[site.state[genome]], wide(0))
    return put_word(out, at, marks, _NEWLINE)


@helper
def _put_history(panel: GenomePanel, site: VariantSite, out: Bytes, at: int) -> int:
    """Print AA, the allele of the oldest genome with the site, and BRANCH, those unlike their parents."""
    oldest = 0
    while site.state[oldest] == MISSING:
        oldest += 1
    at = put_word(out, at, panel.marks, _INFO)
    if site.state[oldest] == OTHER or panel.is_sample[oldest]:
        at = put_word(out, at, panel.marks, _DOT)
    else:
        at = _put_allele(site, site.state[oldest], out, at)

    mark = _BRANCH
    for genome in range(1, len(panel.parent)):
        below = site.state[genome]
        above = site.state[panel.parent[genome]]
        if below != above and below != MISSING and above != MISSING:
            at = put_word(out, at, panel.marks, mark)
            at = put_word(out, at, panel.names, genome)
            mark = _COMMA
    return at


@helper
def _put_counts(panel: GenomePanel, site: VariantSite, allele_count: int, out: Bytes, at: int) -> int:
    """Print AC, the haplotypes with each ALT allele, and AN, those that have a call."""
    for allele in range(allele_count):
        site.carriers[allele] = 0
    called = wide(0)
    for genome in panel.calls:
        if genome >= 0 and site.state[genome] >= 0:
            site.carriers[site.number[site.state[genome]]] += 1
            called += 1
    for allele in range(1, allele_count):
        at = put_word(out, at, panel.marks, _COMMA if allele > 1 else _AC)
        at = put_number(out, at, site.carriers[allele], wide(0))
    at = put_word(out, at, panel.marks, _AN)
    return put_number(out, at, called, wide(0))
