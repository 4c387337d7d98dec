"""The kernels that find variants along a stretch of the reference, and write them as VCF lines.

Genomes are numbered with parents before children. At a site each has a *state*: the genome whose row of
`Site.text` spells its allele, or one of the two negative values below.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.files.printing import Words, put_byte, put_number, put_word
from historygraph.model.dna import CODE, COMPLEMENT, LETTERS, UNKNOWN
from historygraph.model.graph import NONE, Columns
from historygraph.runtime.arrays import Array
from historygraph.runtime.jit import helper, kernel, wide

LONGEST_INDEL = 10_000  # bases that a record may delete, and bases that it may insert

MISSING = -1  # the genome lacks the site
OTHER = -2  # it has a base next to the indel, but none of the record's alleles

MARKS = Words.of(["\t", "\t.\t", ",", "\t.\t.\tAA=", ".", ";BRANCH=", ";AC=", ";AN=", "\tGT", "|", "\n"])
_TAB, _NO_ID, _COMMA, _INFO, _DOT, _BRANCH, _AC, _AN, _FORMAT, _PHASE, _NEWLINE = map(wide, range(11))

# How REF spells a byte, but for its case: VCF reduces an IUPAC code to the first of its bases.
REDUCED = np.full(256, ord("N"), np.uint8)
REDUCED[list(b"ACGTRYSWKMBDHVacgtryswkmbdhvn")] = list(b"ACGTACCAGACAAAacgtaccagacaaan")


class Panel(NamedTuple):
    """What is the same for every record."""

    graph: Columns
    link: Array  # see `Coordinates`
    reference: int
    parent: Array  # per genome; one that has none may be its own
    is_sample: Array
    calls: Array  # per haplotype, in the order of the columns: its genome, or NONE
    phased: Array  # per haplotype: whether it shares the column of the one before
    names: Words  # per genome
    contigs: Words
    marks: Words


class Stretch(NamedTuple):
    """Vertices of the reference in order. Those from `written` on are only there to look ahead."""

    copy: Array  # per vertex and genome: the ortholog's step in the reference's direction, or NONE
    contig: Array
    position: Array
    written: int
    parents: Array  # along local trees: per vertex, what `Panel.parent` is there


class Site(NamedTuple):
    """Working space, with one entry or row per genome."""

    state: Array
    text: Array
    size: Array  # of the allele in `text`
    number: Array  # of that allele in the record, or NONE
    reach: Array  # the vertex of the stretch at which the genome's indel ends, or NONE
    carriers: Array  # per allele of the record: how many haplotypes have it
    reduced: Array  # one flag: whether any REF has had an IUPAC code

    @classmethod
    def of(cls, genomes: int) -> Site:
        state, size, number, reach, carriers = np.zeros((5, genomes), np.int64)
        text = np.zeros((genomes, LONGEST_INDEL + 1), np.uint8)
        return cls(state, text, size, number, reach, carriers, np.zeros(1, np.bool_))


@kernel
def write_records(panel: Panel, stretch: Stretch, site: Site, out: Array) -> int:
    """A vertex's SNPs, then the indels that follow its last base: so positions never fall.

    An indel is padded with that base. Where the base has a SNP, replacements come last and go without
    it, or a sample would have two alleles there.
    """
    at = wide(0)
    for index in range(stretch.written):
        length = panel.graph.length[stretch.copy[index, panel.reference] >> 1]
        contig, start = stretch.contig[index], stretch.position[index]
        for genome in range(len(panel.parent) if len(stretch.parents) else 0):
            panel.parent[genome] = stretch.parents[index, genome]
        has_snp = False
        for offset in range(length):
            has_snp = _find_snp(panel, stretch, site, index, offset)
            if has_snp:
                at = _put_record(panel, site, contig, start + offset + 1, out, at)
        for genome in range(len(panel.parent)):
            site.reach[genome] = _trace_indel(panel, stretch, site, index, genome)
        for bare in range(2):
            for genome in range(len(panel.parent)):
                later = has_snp and not bare and _is_replacement(site, index, genome)
                if site.reach[genome] >= 0 and not later:
                    _gather_indel(panel, stretch, site, index, genome, has_snp)
                    if bare:
                        _drop_padding(site)
                    at = _put_record(panel, site, contig, start + length + bare, out, at)
    return at


@helper
def _is_replacement(site: Site, index: int, genome: int) -> bool:
    """Whether the genome's indel both deletes and inserts, so that no allele is empty without padding."""
    return bool(site.reach[genome] > index + 1 and site.size[genome] > 1)


@helper
def _drop_padding(site: Site) -> None:
    for genome in range(len(site.state)):
        if site.state[genome] == genome:
            site.size[genome] -= 1
            for offset in range(site.size[genome]):
                site.text[genome, offset] = site.text[genome, offset + 1]


@helper
def _reference_code(graph: Columns, step: int, offset: int) -> int:
    """Like `_code`, but an IUPAC code is reduced."""
    label, length = graph.label[step >> 1], graph.length[step >> 1]
    letter = COMPLEMENT[graph.bases[label + length - 1 - offset]] if step & 1 else graph.bases[label + offset]
    return wide(CODE[REDUCED[letter]])


@helper
def _reference_letter(graph: Columns, site: Site, step: int, offset: int) -> int:
    code = _reference_code(graph, step, offset)
    site.reduced[0] |= code != _code(graph, step, offset)
    return wide(LETTERS[code])


@helper
def _code(graph: Columns, step: int, offset: int) -> int:
    """The base `offset` bases into a step."""
    label, length = graph.label[step >> 1], graph.length[step >> 1]
    if step & 1 == 0:
        return wide(CODE[graph.bases[label + offset]])
    code = wide(CODE[graph.bases[label + length - 1 - offset]])
    return code if code == UNKNOWN else 3 - code


@helper
def _find_snp(panel: Panel, stretch: Stretch, site: Site, index: int, offset: int) -> bool:
    """Whether the reference and the samples show two bases here. If so, the site is filled in."""
    reference, own = panel.reference, stretch.copy[index, panel.reference]
    seen = 1 << _reference_code(panel.graph, own, offset)
    for genome in range(len(panel.parent)):
        step = stretch.copy[index, genome]
        if step >= 0 and panel.is_sample[genome]:
            seen |= 1 << _code(panel.graph, step, offset)
    seen &= (1 << UNKNOWN) - 1
    if seen & (seen - 1) == 0:
        return False
    for genome in range(len(panel.parent)):
        step = stretch.copy[index, genome]
        code = UNKNOWN if step < 0 else _code(panel.graph, step, offset)
        site.text[genome, 0], site.size[genome] = LETTERS[code], 1
        site.state[genome] = MISSING if code == UNKNOWN else genome
    known = site.state[reference]
    site.text[reference, 0] = _reference_letter(panel.graph, site, own, offset)
    site.state[reference] = reference
    for genome in range(len(panel.parent)):
        if site.state[genome] >= 0:
            _match_allele(panel, site, genome)
    site.state[reference] = known
    return True


@helper
def _match_allele(panel: Panel, site: Site, genome: int) -> None:
    """Give the genome the state of the reference, or of the first genome, that has the same allele."""
    for earlier in range(-1, genome):
        other = panel.reference if earlier < 0 else earlier
        if site.state[other] == other and site.size[other] == site.size[genome]:
            same = 0
            while same < site.size[genome] and site.text[other, same] == site.text[genome, same]:
                same += 1
            if same == site.size[genome]:
                site.state[genome] = other
                return


@helper
def _follows(panel: Panel, stretch: Stretch, index: int, genome: int) -> bool:
    """Whether the genome goes straight on from its copy of vertex `index` to its copy of the next."""
    if (
        index + 1 == len(stretch.copy)
        or stretch.copy[index, genome] < 0
        or stretch.copy[index + 1, genome] < 0
    ):
        return False
    return bool(panel.link[stretch.copy[index, genome] ^ 1] == stretch.copy[index + 1, genome])


@helper
def _trace_indel(panel: Panel, stretch: Stretch, site: Site, index: int, genome: int) -> int:
    """Where the genome rejoins the reference if it leaves it after `index`; its allele is then spelled."""
    if stretch.copy[index, genome] < 0 or _follows(panel, stretch, index, genome):
        return NONE
    end, deleted = index, 0
    while end == index or stretch.copy[end, genome] < 0:
        if end > index:
            deleted += panel.graph.length[stretch.copy[end, panel.reference] >> 1]
        if deleted > LONGEST_INDEL or not _follows(panel, stretch, end, panel.reference):
            return NONE
        end += 1
    return end if _spell_allele(panel, stretch, site, index, end, genome) else NONE


@helper
def _spell_allele(panel: Panel, stretch: Stretch, site: Site, index: int, end: int, genome: int) -> bool:
    """The last base of vertex `index`, then the genome's up to its copy of `end`, if it gets there."""
    graph, anchor = panel.graph, stretch.copy[index, panel.reference]
    site.text[genome, 0] = _reference_letter(graph, site, anchor, wide(graph.length[anchor >> 1]) - 1)
    size, step = 1, panel.link[stretch.copy[index, genome] ^ 1]
    while step != stretch.copy[end, genome]:
        if step < 0 or size + graph.length[step >> 1] > LONGEST_INDEL + 1:
            return False
        for offset in range(graph.length[step >> 1]):
            if genome == panel.reference:
                site.text[genome, size] = _reference_letter(graph, site, step, offset)
            else:
                site.text[genome, size] = LETTERS[_code(graph, step, offset)]
            size += 1
        step = panel.link[step ^ 1]
    site.size[genome] = size
    return True


@helper
def _gather_indel(panel: Panel, stretch: Stretch, site: Site, index: int, leader: int, apart: bool) -> None:
    """One site for all genomes whose indel lies between the same two vertices as the leader's.

    Their `reach` is cleared. With `apart`, replacements and plain deletions do not share a site.
    """
    end, replaces = site.reach[leader], _is_replacement(site, index, leader)
    _spell_allele(panel, stretch, site, index, end, panel.reference)
    site.state[panel.reference] = panel.reference
    for genome in range(len(panel.parent)):
        if site.reach[genome] == end and not (apart and _is_replacement(site, index, genome) != replaces):
            site.reach[genome], site.state[genome] = NONE, genome
            _match_allele(panel, site, genome)
            continue
        agreed = index
        while agreed < end and _follows(panel, stretch, agreed, genome):
            agreed += 1
        near = stretch.copy[index, genome] >= 0 or stretch.copy[end, genome] >= 0
        site.state[genome] = panel.reference if agreed == end else OTHER if near else MISSING


@helper
def _put_allele(site: Site, genome: int, out: Array, at: int) -> int:
    for offset in range(site.size[genome]):
        at = put_byte(out, at, site.text[genome, offset])
    return at


@helper
def _put_record(panel: Panel, site: Site, contig: int, position: int, out: Array, start: int) -> int:
    """Nothing stays of a record in which no sample differs from the reference."""
    marks, alleles = panel.marks, 1
    at = put_word(out, put_word(out, start, panel.contigs, contig), marks, _TAB)
    at = put_word(out, put_number(out, at, position, wide(0)), marks, _NO_ID)
    at = _put_allele(site, panel.reference, out, at)
    for genome in range(len(panel.parent)):
        site.number[genome] = 0 if genome == panel.reference else NONE
    for genome in range(len(panel.parent)):
        state = site.state[genome]
        if panel.is_sample[genome] and state >= 0 and site.number[state] < 0:
            at = _put_allele(site, state, out, put_word(out, at, marks, _COMMA if alleles > 1 else _TAB))
            site.number[state] = alleles
            alleles += 1
    if alleles == 1:
        return start
    at = _put_counts(panel, site, alleles, out, _put_history(panel, site, out, at))
    at = put_word(out, at, marks, _FORMAT)
    for call in range(len(panel.calls)):
        at, genome = put_word(out, at, marks, _PHASE if panel.phased[call] else _TAB), panel.calls[call]
        if genome < 0 or site.state[genome] < 0:
            at = put_word(out, at, marks, _DOT)
        else:
            at = put_number(out, at, site.number[site.state[genome]], wide(0))
    return put_word(out, at, marks, _NEWLINE)


@helper
def _put_counts(panel: Panel, site: Site, alleles: int, out: Array, at: int) -> int:
    """AC and AN."""
    called = wide(0)
    for allele in range(alleles):
        site.carriers[allele] = 0
    for genome in panel.calls:
        if genome >= 0 and site.state[genome] >= 0:
            site.carriers[site.number[site.state[genome]]] += 1
            called += 1
    for allele in range(1, alleles):
        at = put_word(out, at, panel.marks, _COMMA if allele > 1 else _AC)
        at = put_number(out, at, site.carriers[allele], wide(0))
    return put_number(out, put_word(out, at, panel.marks, _AN), called, wide(0))


@helper
def _put_history(panel: Panel, site: Site, out: Array, at: int) -> int:
    """The allele of the oldest genome that has the site, and the genomes whose parent has another."""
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
        below, above = site.state[genome], site.state[panel.parent[genome]]
        if below != above and below != MISSING and above != MISSING:
            at = put_word(out, put_word(out, at, panel.marks, mark), panel.names, genome)
            mark = _COMMA
    return at
