"""The kernels that find variants along a stretch of the reference, and write them as VCF lines.

Genomes are numbered with parents before children. At a site each has a *state*: the genome whose row of
`Site.text` spells its allele, or one of the two negative values below. Bases are named by the reference's
place in the text of `letters`, and `matches` says what a cell is.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.files.printing import Words, put_byte, put_number, put_word
from historygraph.formats.vcf.letters import JOINED_AFTER, JOINED_BEFORE, UPPER_CASE
from historygraph.formats.vcf.matches import Matches
from historygraph.model.dna import CODE, LETTERS, UNKNOWN
from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array
from historygraph.runtime.kernels.jit import helper, inlined, kernel, wide

LONGEST_INDEL = 10_000  # bases that a record may delete, and bases that it may insert

MISSING = -1  # the genome lacks the site
OTHER = -2  # it has a base next to the indel, but none of the record's alleles

MARKS = Words.of(["\t", "\t.\t", ",", "\t.\t.\tAA=", ".", ";BRANCH=", ";AC=", ";AN=", "\tGT", "|", "\n"])
_TAB, _NO_ID, _COMMA, _INFO, _DOT, _BRANCH, _AC, _AN, _FORMAT, _PHASE, _NEWLINE = map(wide, range(11))

# How REF spells a byte, but for its case: VCF reduces an IUPAC code to the first of its bases.
REDUCED = np.full(256, ord("N"), np.uint8)
REDUCED[list(b"ACGTRYSWKMBDHVacgtryswkmbdhvn")] = list(b"ACGTACCAGACAAAacgtaccagacaaan")

_CODE, _REDUCED_CODE = CODE[UPPER_CASE], CODE[REDUCED[UPPER_CASE]]  # per byte of the text


class Panel(NamedTuple):
    """What is the same for every record."""

    text: Array
    reference: int
    parent: Array  # per genome; one that has none may be its own
    local: bool  # whether `parent` is to follow the matches
    is_sample: Array
    calls: Array  # per haplotype, in the order of the columns: its genome, or NONE
    phased: Array  # per haplotype: whether it shares the column of the one before
    names: Words  # per genome
    contigs: Words
    marks: Words


class Stretch(NamedTuple):
    """A range of the reference, and the matches there and far enough beyond, by genome and then by place."""

    low: int
    high: int
    matches: Matches
    first: Array  # per genome, and one more: where its matches begin


class Site(NamedTuple):
    """Working space, with one entry or row per genome."""

    state: Array
    text: Array
    size: Array  # of the allele in `text`
    number: Array  # of that allele in the record, or NONE
    reach: Array  # the base at which the genome's indel ends, or NONE
    match: Array  # the genome's first that does not end before the current base
    cell: Array  # the genome's at the current base, or NONE
    carriers: Array  # per allele of the record: how many haplotypes have it
    reduced: Array  # one flag: whether any REF has had an IUPAC code

    @classmethod
    def of(cls, genomes: int) -> Site:
        state, size, number, reach, match, cell, carriers = np.zeros((7, genomes), np.int64)
        text = np.zeros((genomes, LONGEST_INDEL + 1), np.uint8)
        return cls(state, text, size, number, reach, match, cell, carriers, np.zeros(1, np.bool_))


@kernel
def write_records(panel: Panel, stretch: Stretch, site: Site, out: Array) -> int:
    """A base's SNP, then the indels that follow it: so positions never fall.

    An indel is padded with that base. Where the base has a SNP, replacements come last and go without
    it, or a sample would have two alleles there.
    """
    for genome in range(len(panel.parent)):
        site.match[genome] = stretch.first[genome]
    at, base, matches = wide(0), stretch.low, stretch.matches
    while base < stretch.high:
        end = min(_arrive(panel, stretch, site, base), stretch.high)
        if site.cell[panel.reference] >= 0:
            own = site.match[panel.reference]
            contig, shift = matches.contig[own], matches.position[own] - matches.start[own] + 1
            has_snp = False
            for offset in range(end - base):
                has_snp = _find_snp(panel, site, offset)
                if has_snp:
                    at = _put_record(panel, site, contig, base + offset + shift, out, at)
            at = _put_indels(panel, stretch, site, end - 1, has_snp, contig, end - 1 + shift, out, at)
        base = end
    return at


@helper
def _arrive(panel: Panel, stretch: Stretch, site: Site, base: int) -> int:
    """Bring each genome's match and cell to a base. Returns the next at which any match starts or ends."""
    matches, change = stretch.matches, stretch.high
    for genome in range(len(panel.parent)):
        match = site.match[genome] = _match_at(stretch, site, genome, base)
        site.cell[genome] = NONE
        if match < stretch.first[genome + 1]:
            if matches.start[match] <= base:
                site.cell[genome] = _moved(matches.cell[match], base - matches.start[match])
            change = min(change, matches.end[match] if site.cell[genome] >= 0 else matches.start[match])
        if panel.local:
            panel.parent[genome] = matches.parent[match] if site.cell[genome] >= 0 else genome
    return change


@inlined
def _match_at(stretch: Stretch, site: Site, genome: int, base: int) -> int:
    """The genome's first match that does not end before a base, which is not behind the current one."""
    match = site.match[genome]
    while match < stretch.first[genome + 1] and stretch.matches.end[match] <= base:
        match += 1
    return wide(match)


@inlined
def _moved(cell: int, bases: int) -> int:
    return cell - 2 * bases if cell & 1 else cell + 2 * bases


@helper
def _put_indels(
    panel: Panel, stretch: Stretch, site: Site, base: int, has_snp: bool, contig: int, position: int,
    out: Array, at: int,
) -> int:  # fmt: skip
    for genome in range(len(panel.parent)):
        leaves = site.cell[genome] >= 0 and stretch.matches.end[site.match[genome]] == base + 1
        site.reach[genome] = _trace_indel(panel, stretch, site, base, genome) if leaves else NONE
    for bare in range(2):
        for genome in range(len(panel.parent)):
            if site.reach[genome] >= 0 and not (has_snp and not bare and _is_replacement(site, base, genome)):
                _gather_indel(panel, stretch, site, base, genome, has_snp)
                if bare:
                    _drop_padding(site)
                at = _put_record(panel, site, contig, position + bare, out, at)
    return at


@helper
def _is_replacement(site: Site, base: int, genome: int) -> bool:
    """Whether the genome's indel both deletes and inserts, so that no allele is empty without padding."""
    return bool(site.reach[genome] > base + 1 and site.size[genome] > 1)


@helper
def _drop_padding(site: Site) -> None:
    for genome in range(len(site.state)):
        if site.state[genome] == genome:
            site.size[genome] -= 1
            for offset in range(site.size[genome]):
                site.text[genome, offset] = site.text[genome, offset + 1]


@helper
def _reference_letter(text: Array, site: Site, base: int) -> int:
    """An IUPAC code is reduced."""
    site.reduced[0] |= _REDUCED_CODE[text[base]] != _CODE[text[base]]
    return wide(LETTERS[_REDUCED_CODE[text[base]]])


@inlined
def _code(text: Array, cell: int) -> int:
    code = wide(_CODE[text[cell >> 1]])
    return 3 - code if cell & 1 and code != UNKNOWN else code


@helper
def _find_snp(panel: Panel, site: Site, offset: int) -> bool:
    """Whether the reference and the samples show two bases so far ahead. If so, the site is filled in."""
    reference, base = panel.reference, (site.cell[panel.reference] >> 1) + offset
    seen = 1 << _REDUCED_CODE[panel.text[base]]
    for genome in range(len(panel.parent)):
        if site.cell[genome] >= 0 and panel.is_sample[genome]:
            seen |= 1 << _code(panel.text, _moved(site.cell[genome], offset))
    seen &= (1 << UNKNOWN) - 1
    if seen & (seen - 1) == 0:
        return False
    for genome in range(len(panel.parent)):
        code = UNKNOWN if site.cell[genome] < 0 else _code(panel.text, _moved(site.cell[genome], offset))
        site.text[genome, 0], site.size[genome] = LETTERS[code], 1
        site.state[genome] = MISSING if code == UNKNOWN else genome
    known = site.state[reference]
    site.text[reference, 0] = _reference_letter(panel.text, site, base)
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
def _between(text: Array, one: int, other: int) -> int:
    """The bases between two cells. NONE unless the one leads to the other within an indel's length."""
    steps = (one - other if one & 1 else other - one) >> 1
    if (one ^ other) & 1 or not 0 < steps <= LONGEST_INDEL + 1:
        return NONE
    for place in range(min(one, other) >> 1, max(one, other) >> 1):
        if not (text[place] & JOINED_AFTER and text[place + 1] & JOINED_BEFORE):
            return NONE
    return steps - 1


@helper
def _last_cell(matches: Matches, match: int) -> int:
    return _moved(matches.cell[match], matches.end[match] - matches.start[match] - 1)


@helper
def _follows(panel: Panel, stretch: Stretch, genome: int, match: int) -> bool:
    """Whether the genome's next match only continues this one."""
    matches = stretch.matches
    if match + 1 == stretch.first[genome + 1] or matches.start[match + 1] != matches.end[match]:
        return False
    cell = _last_cell(matches, match)
    return bool(
        matches.cell[match + 1] == _moved(cell, 1) and _between(panel.text, cell, _moved(cell, 1)) == 0
    )


@helper
def _trace_indel(panel: Panel, stretch: Stretch, site: Site, base: int, genome: int) -> int:
    """Where a genome whose match ends with `base` rejoins the reference. Its allele is then spelled."""
    matches, match = stretch.matches, site.match[genome]
    if match + 1 == stretch.first[genome + 1] or _follows(panel, stretch, genome, match):
        return NONE
    end, cell = matches.start[match + 1], _last_cell(matches, match)
    if _between(panel.text, 2 * base, 2 * end) == NONE:
        return NONE
    site.text[genome, 0] = _reference_letter(panel.text, site, base)
    site.size[genome] = 1 + _between(panel.text, cell, matches.cell[match + 1])
    for offset in range(1, site.size[genome]):
        site.text[genome, offset] = LETTERS[_code(panel.text, _moved(cell, offset))]
    return wide(end if site.size[genome] else NONE)


@helper
def _gather_indel(panel: Panel, stretch: Stretch, site: Site, base: int, leader: int, apart: bool) -> None:
    """One site for all genomes whose indel lies between the same two bases as the leader's.

    Their `reach` is cleared. With `apart`, replacements and plain deletions do not share a site.
    """
    end, replaces, matches = site.reach[leader], _is_replacement(site, base, leader), stretch.matches
    for offset in range(end - base):
        site.text[panel.reference, offset] = _reference_letter(panel.text, site, base + offset)
    site.size[panel.reference], site.state[panel.reference] = end - base, panel.reference
    for genome in range(len(panel.parent)):
        if site.reach[genome] == end and not (apart and _is_replacement(site, base, genome) != replaces):
            site.reach[genome], site.state[genome] = NONE, genome
            _match_allele(panel, site, genome)
        elif site.cell[genome] >= 0:
            match = site.match[genome]
            while matches.end[match] <= end and _follows(panel, stretch, genome, match):
                match += 1
            site.state[genome] = panel.reference if matches.end[match] > end else OTHER
        else:
            match = _match_at(stretch, site, genome, end)
            near = match < stretch.first[genome + 1] and matches.start[match] <= end
            site.state[genome] = OTHER if near else MISSING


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
