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


def place_titles(titles: Sequence[str], sizes: Sequence[int], known: Collection[str]) -> list[RecordPlace]:
    """Return the place of each record, which has so many bases. A `known` title stays whole."""
    whole = [
        RecordPlace(Source(title, size, title, guessed=True), size)
        for title, size in zip(titles, sizes, strict=True)
    ]
    places = [place if place.source.name in known else _within_range(place) for place in whole]

    # Sequencing centres put one `#` in the names of samples, so it takes two to show PanSN.
    names = [parse_path_name(place.source.name) for place in places]
    if any(name.haplotype for name in names):
        genomes = genome_names(names, known)
        for index, (place, name) in enumerate(zip(places, names, strict=True)):
            source = place.source
            if "#" in source.name and source.name not in known:
                source = Source(source.name, source.size, genomes[name.sample, name.haplotype])
                places[index] = place._replace(source=source)
        return places

    # Several ranges of one sequence are copies of a gene or a repeat, whose own tree is wanted.
    are_distinct = len({place.source.name for place in places}) == len(places)
    are_known = all(longest_match(place.source.name, known) for place in places)
    return places if are_distinct or are_known else whole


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
