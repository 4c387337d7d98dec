"""The helpers that find the allele of every genome at a SNP or an indel of the reference.

Genomes are numbered with parents before children. At a site each has a *state*: the genome whose row of
`VariantSite.text` spells its allele, or one of the two negative values below. A `base` is a place of the
reference in the text of `letters`, and `matches` says what a cell is.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.files.printing import Words
from historygraph.formats.vcf.letters import JOINED_AFTER, JOINED_BEFORE, UPPER_CASE, TextPlaces
from historygraph.formats.vcf.matches import Cells, Matches
from historygraph.model.dna import CODE, LETTERS, UNKNOWN
from historygraph.model.graph import NONE
from historygraph.model.ids import GenomeIds, Lengths
from historygraph.runtime.arrays import Array, Bytes, Counts, Indices, Mask, Offsets
from historygraph.runtime.kernels.jit import helper, inlined, wide

# The bases that a record may delete, and that it may insert. It is a judgement: more would give longer
# indels a record, but takes that much working space for each genome, and a longer look past each stretch.
LONGEST_INDEL = 10_000

MISSING = -1  # the genome lacks the site
OTHER = -2  # it has a base next to the indel, but none of the record's alleles

# How REF spells a byte, but for its case: VCF reduces an IUPAC code to the first of its bases.
REDUCED = np.full(256, ord("N"), np.uint8)
REDUCED[list(b"ACGTRYSWKMBDHVacgtryswkmbdhvn")] = list(b"ACGTACCAGACAAAacgtaccagacaaan")

# Per byte of the text
_CODE = CODE[UPPER_CASE]
_REDUCED_CODE = CODE[REDUCED[UPPER_CASE]]


class GenomePanel(NamedTuple):
    """The genomes of one stretch, and all else that is the same for each of its records."""

    text: Bytes  # that of `letters`
    reference: int
    parent: GenomeIds  # per genome; one that has none may be its own
    has_local_trees: bool  # if so, `parent` is overwritten from the matches as the kernel goes along
    is_sample: Mask  # per genome
    calls: GenomeIds  # per haplotype, in the order of the columns, or NONE
    phased: Mask  # per haplotype: whether it shares the column of the one before
    names: Words  # per genome
    contigs: Words
    marks: Words  # the punctuation of `records`


class ReferenceStretch(NamedTuple):
    """A `MatchedStretch` whose genomes are numbered as in its panel."""

    low: int
    high: int
    matches: Matches
    first_match: Offsets  # per genome


class VariantSite(NamedTuple):
    """Working space, with one entry or row per genome."""

    state: Array
    text: Bytes  # a row of letters
    size: Lengths  # of the allele in `text`
    number: Indices  # of that allele in the record, or NONE
    rejoins: TextPlaces  # the base at which the genome's indel ends, or NONE
    match: Indices  # the genome's first that does not end before the current base
    cell: Cells  # the genome's at the current base, or NONE
    carriers: Counts  # per allele of the record: how many haplotypes have it
    reduced: Mask  # one flag: whether any REF has had an IUPAC code

    @classmethod
    def of(cls, genomes: int) -> VariantSite:
        """Return the space for so many genomes."""
        return cls(
            state=np.zeros(genomes, np.int64),
            text=np.zeros((genomes, LONGEST_INDEL + 1), np.uint8),
            size=np.zeros(genomes, np.int64),
            number=np.zeros(genomes, np.int64),
            rejoins=np.zeros(genomes, np.int64),
            match=np.zeros(genomes, np.int64),
            cell=np.zeros(genomes, np.int64),
            carriers=np.zeros(genomes, np.int64),
            reduced=np.zeros(1, np.bool_),
        )


@inlined
def _moved(cell: int, bases: int) -> int:
    """Return the cell that is read so many bases later."""
    return cell - 2 * bases if cell & 1 else cell + 2 * bases


@inlined
def _code_at(text: Bytes, cell: int) -> int:
    """Return the code of a cell's base, complemented if it is read backwards."""
    code = wide(_CODE[text[cell >> 1]])
    return 3 - code if cell & 1 and code != UNKNOWN else code


@inlined
def _match_at(stretch: ReferenceStretch, site: VariantSite, genome: int, base: int) -> int:
    """Return the genome's first match that does not end before a base, at or after the current one."""
    match = site.match[genome]
    while match < stretch.first_match[genome + 1] and stretch.matches.end[match] <= base:
        match += 1
    return wide(match)


@helper
def arrive_at(panel: GenomePanel, stretch: ReferenceStretch, site: VariantSite, base: int) -> int:
    """Bring each genome's match and cell to a base. Returns the next at which any match starts or ends."""
    matches = stretch.matches
    next_change = stretch.high
    for genome in range(len(panel.parent)):
        match = _match_at(stretch, site, genome, base)
        site.match[genome] = match
        site.cell[genome] = NONE
        if match < stretch.first_match[genome + 1]:
            if matches.start[match] <= base:
                site.cell[genome] = _moved(matches.cell[match], base - matches.start[match])
                next_change = min(next_change, matches.end[match])
            else:
                next_change = min(next_change, matches.start[match])
        if panel.has_local_trees:
            panel.parent[genome] = matches.parent[match] if site.cell[genome] >= 0 else genome
    return next_change


@helper
def _reference_letter(text: Bytes, site: VariantSite, base: int) -> int:
    """Return a base as REF spells it, and note if that reduces an IUPAC code."""
    code = _REDUCED_CODE[text[base]]
    site.reduced[0] |= code != _CODE[text[base]]
    return wide(LETTERS[code])


@helper
def find_snp(panel: GenomePanel, site: VariantSite, offset: int) -> bool:
    """Return whether the reference and the samples show two bases so far ahead. If so, fill the site."""
    reference = panel.reference
    base = (site.cell[reference] >> 1) + offset
    # A bit for each base that is seen. An unknown one does not count.
    seen = 1 << _REDUCED_CODE[panel.text[base]]
    for genome in range(len(panel.parent)):
        if site.cell[genome] >= 0 and panel.is_sample[genome]:
            seen |= 1 << _code_at(panel.text, _moved(site.cell[genome], offset))
    seen &= (1 << UNKNOWN) - 1
    if (seen & (seen - 1)) == 0:  # at most one bit is set
        return False

    for genome in range(len(panel.parent)):
        code = UNKNOWN if site.cell[genome] < 0 else _code_at(panel.text, _moved(site.cell[genome], offset))
        site.text[genome, 0] = LETTERS[code]
        site.size[genome] = 1
        site.state[genome] = MISSING if code == UNKNOWN else genome
    # REF is an allele for the others to share, even where the reference's own call is missing.
    reference_state = site.state[reference]
    site.text[reference, 0] = _reference_letter(panel.text, site, base)
    site.state[reference] = reference
    for genome in range(len(panel.parent)):
        if site.state[genome] >= 0:
            _share_allele(panel, site, genome)
    site.state[reference] = reference_state
    return True


@helper
def _share_allele(panel: GenomePanel, site: VariantSite, genome: int) -> None:
    """Give the genome the state of the reference, or of the first genome, that has the same allele."""
    size = site.size[genome]
    for earlier in range(-1, genome):
        other = panel.reference if earlier < 0 else earlier
        if site.state[other] == other and site.size[other] == size:
            same = 0
            while same < size and site.text[other, same] == site.text[genome, same]:
                same += 1
            if same == size:
                site.state[genome] = other
                return


@helper
def _bases_between(text: Bytes, one: int, other: int) -> int:
    """Return how many bases lie between two cells, or NONE unless one leads to the other within an indel."""
    distance = (one - other if one & 1 else other - one) >> 1
    if (one ^ other) & 1 or not 0 < distance <= LONGEST_INDEL + 1:
        return NONE
    for place in range(min(one, other) >> 1, max(one, other) >> 1):
        if not (text[place] & JOINED_AFTER and text[place + 1] & JOINED_BEFORE):
            return NONE
    return distance - 1


@helper
def _last_cell(matches: Matches, match: int) -> int:
    return _moved(matches.cell[match], matches.end[match] - matches.start[match] - 1)


@helper
def _is_continued(panel: GenomePanel, stretch: ReferenceStretch, genome: int, match: int) -> bool:
    """Return whether the genome's next match only continues this one, as it does in the next window."""
    matches = stretch.matches
    if match + 1 == stretch.first_match[genome + 1] or matches.start[match + 1] != matches.end[match]:
        return False
    last = _last_cell(matches, match)
    following = _moved(last, 1)
    return bool(matches.cell[match + 1] == following and _bases_between(panel.text, last, following) == 0)


@helper
def trace_indel(
    panel: GenomePanel, stretch: ReferenceStretch, site: VariantSite, base: int, genome: int
) -> int:
    """Spell the indel of a genome whose match ends with `base`, padded with that base.

    Returns the base at which the genome rejoins the reference, or NONE if no indel takes it there.
    """
    matches = stretch.matches
    match = site.match[genome]
    if match + 1 == stretch.first_match[genome + 1] or _is_continued(panel, stretch, genome, match):
        return NONE
    # Both the reference and the genome must lead from this match to the next without a break.
    end = matches.start[match + 1]
    if _bases_between(panel.text, 2 * base, 2 * end) == NONE:
        return NONE
    last = _last_cell(matches, match)
    inserted = _bases_between(panel.text, last, matches.cell[match + 1])
    site.text[genome, 0] = _reference_letter(panel.text, site, base)
    site.size[genome] = 1 + inserted
    for offset in range(1, site.size[genome]):
        site.text[genome, offset] = LETTERS[_code_at(panel.text, _moved(last, offset))]
    return wide(NONE if inserted == NONE else end)


@helper
def is_replacement(site: VariantSite, base: int, genome: int) -> bool:
    """Return whether the genome's indel both deletes and inserts, so that its alleles need no padding."""
    return bool(site.rejoins[genome] > base + 1 and site.size[genome] > 1)


@helper
def gather_indel(
    panel: GenomePanel, stretch: ReferenceStretch, site: VariantSite, base: int, leader: int, apart: bool
) -> None:
    """Fill one site for all genomes whose indel lies between the same two bases as the leader's.

    Their `rejoins` is cleared. With `apart`, replacements and plain deletions do not share a site.
    """
    matches = stretch.matches
    end = site.rejoins[leader]
    replaces = is_replacement(site, base, leader)
    for offset in range(end - base):
        site.text[panel.reference, offset] = _reference_letter(panel.text, site, base + offset)
    site.size[panel.reference] = end - base
    site.state[panel.reference] = panel.reference

    for genome in range(len(panel.parent)):
        if site.rejoins[genome] == end and not (apart and is_replacement(site, base, genome) != replaces):
            site.rejoins[genome] = NONE
            site.state[genome] = genome
            _share_allele(panel, site, genome)
        elif site.cell[genome] >= 0:
            # It has the base before the indel. It has REF if it follows the reference to the base after.
            match = site.match[genome]
            while matches.end[match] <= end and _is_continued(panel, stretch, genome, match):
                match += 1
            site.state[genome] = panel.reference if matches.end[match] > end else OTHER
        else:
            match = _match_at(stretch, site, genome, end)
            has_base_after = match < stretch.first_match[genome + 1] and matches.start[match] <= end
            site.state[genome] = OTHER if has_base_after else MISSING


@helper
def drop_padding(site: VariantSite) -> None:
    """Take the first base off each allele of the site."""
    for genome in range(len(site.state)):
        if site.state[genome] == genome:
            site.size[genome] -= 1
            for offset in range(site.size[genome]):
                site.text[genome, offset] = site.text[genome, offset + 1]
