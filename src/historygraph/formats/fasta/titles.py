"""What the title of an aligned record says of its genome and its place.

Most titles are just a genome. But impg, bedtools and samtools add the range that they cut out, as in
`HG002#1#chr2:1000-1600(-)`, and a PanSN name holds a contig too.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from historygraph.formats.gfa.path_names import genome_names, parse_path_name
from historygraph.homology.alignments.alignment import SequenceRecord, Source
from historygraph.homology.alignments.names import longest_match
from historygraph.homology.alignments.parts import ReaderOptions
from historygraph.model.graph import NONE
from historygraph.model.leaf_names import plain_spelling

_WITH_RANGE = re.compile(
    r"(?P<name>.+):(?P<start>[0-9]{1,18})-(?P<end>[0-9]{1,18})(?:\(\+?\)|\(\.\)|(?P<reverse>\(-\)|/rc))?"
)


class RecordPlace(NamedTuple):
    """The sequence that a record is part of, and where on it the record lies."""

    source: Source
    size: int  # the record's bases
    start: int = 0  # on the forward strand
    reverse: bool = False


def whole_titles(records: Sequence[SequenceRecord], known: Collection[str]) -> list[str] | None:
    """Return the titles with `_` for blanks, or None if their first words are the names.

    They are not if the `known` names are the whole titles, or if only those tell the records apart.
    """
    if not any(record.description for record in records):
        return None
    words = [record.name for record in records]
    titles = ["_".join([record.name, *record.description.split()]) for record in records]
    spellings = set(map(plain_spelling, known))
    known_words = sum(plain_spelling(word) in spellings or bool(longest_match(word, known)) for word in words)
    known_titles = sum(plain_spelling(title) in spellings for title in titles)
    if known_words or known_titles:
        return titles if known_titles > known_words else None
    return titles if len(set(words)) < len(set(titles)) == len(titles) else None


def place_titles(titles: Sequence[str], sizes: Sequence[int], reading: ReaderOptions) -> list[RecordPlace]:
    """Return the place of each record, which has so many bases.

    A title stays whole if the user knows it in any spelling, or if a record of `--fasta` has it.
    """
    known = reading.known
    whole = [
        RecordPlace(Source(title, size, title, guessed=True), size)
        for title, size in zip(titles, sizes, strict=True)
    ]
    if not any(":" in title or "#" in title for title in titles):
        return whole
    spellings = set(map(plain_spelling, known))
    assembled = {record.name for records in reading.contigs.values() for record in records}
    kept = {title for title in titles if plain_spelling(title) in spellings}
    uncut = kept | assembled
    places = [place if place.source.name in uncut else _within_range(place) for place in whole]

    # Sequencing centres put one `#` in the names of samples, so it takes two to show PanSN.
    names = [parse_path_name(place.source.name) for place in places]
    if any(name.haplotype for name in names):
        of_haplotype = genome_names(names, known)
        genomes = [of_haplotype[name.sample, name.haplotype] for name in names]
        may_share = reading.is_one_of_several or len(set(genomes)) < len(genomes)
        if places == whole and not may_share and set(known).isdisjoint(genomes):
            return whole  # each title is as good a name for its genome
        for index, (place, genome) in enumerate(zip(places, genomes, strict=True)):
            source = place.source
            if "#" in source.name and source.name not in kept and source.name not in known:
                places[index] = place._replace(source=Source(source.name, source.size, genome))
        return places

    # Several ranges of one sequence are copies of a gene or a repeat, whose own tree is wanted.
    are_distinct = len({place.source.name for place in places}) == len(places)
    are_known = all(longest_match(place.source.name, known) for place in places)
    if are_known or (are_distinct and reading.is_one_of_several):
        return places
    if not are_distinct:
        return whole
    # A tree that is given later, or an outgroup, is likeliest to have the titles.
    return [
        place._replace(source=place.source._replace(genome=title))
        for place, title in zip(places, titles, strict=True)
    ]


def _within_range(place: RecordPlace) -> RecordPlace:
    """Return the place that a title's range gives, if it has one that is as long as the record."""
    found = _WITH_RANGE.fullmatch(place.source.name)
    if not found:
        return place
    start = int(found["end"]) - place.size
    if start < 0 or int(found["start"]) not in (start, start + 1):  # samtools counts from 1
        return place
    source = Source(found["name"], NONE, found["name"], guessed=True)
    return RecordPlace(source, place.size, start, reverse=bool(found["reverse"]))
