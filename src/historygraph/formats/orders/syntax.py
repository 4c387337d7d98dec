"""The text of marker orders.

Every dialect is a series of *sections*, each under a `>` line. In GRIMM and UniMoG a section is a genome, and
they differ only in punctuation, so one parser reads both. In inferCARs a section is a synteny block, with a
row for each of its copies.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from historygraph.files import limits
from historygraph.files.text import quoted_input
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run

MAX_TEXT = 2**26  # characters, comments apart: some ten million markers

# Rough figures, for an estimate of the memory that an import takes
_CHARACTERS_PER_MARKER = 4
BYTES_PER_MARKER = 400

NumberedLine = tuple[int, str]

_END_SIGNS = "$|;@)"  # each ends a chromosome
_CIRCULAR_END_SIGNS = "@)"
_MINUS_SIGNS = "\N{MINUS SIGN}\N{EN DASH}-"
_SIGNS = "+" + _MINUS_SIGNS

_COMMENT = re.compile(r"(?:^|(?<=[\s$|;@)]))(?:#|//)")
_TITLE_COMMENT = re.compile(r"\s(?:#|//)")
_WORD = re.compile(r"[^\s,]+")
# A word of signed numbers and end signs, such as `3$-4`, and perhaps the start of a comment
_NUMBERS = re.compile(rf"(?:[{_SIGNS}]?[0-9]++(?![{_SIGNS}])|[$|;@)])++(?P<comment>#.*)?")
_NUMBER_OR_END = re.compile(r"[$|;@)]|[^$|;@)]+")
# A word that is a signed name, whose brackets are paired, and then any end signs
_LETTER = r'[^$|;@()>"\x00-\x1f\x7f]'
_MARKER = re.compile(
    rf"(?P<marker>[{_SIGNS}]?+(?![{_SIGNS}])(?:{_LETTER}|\({_LETTER}*+\))++)(?P<ends>[$|;@)]*)"
)
# A row of inferCARs: `genome.chromosome:start-end +`, and perhaps further fields, but no second row
_COPY_ROW = re.compile(
    rf"(?P<source>\S+):(?P<start>[0-9]{{1,18}})-(?P<end>[0-9]{{1,18}})\s+(?P<sign>[{_SIGNS}])"
    r"(?:\s+\[.*\]|\s(?!.*(?:\S:[0-9]+-[0-9]|>)).*)?"
)
_LIKE_A_COPY_ROW = re.compile(r"\S:-?[0-9,]++-[0-9]")
_SEARCHED_FOR_A_ROW = limits.MAX_NAME + 50  # characters: the longest name, and its range


class Marker(NamedTuple):
    """One occurrence of a marker, on a half-open range of its chromosome. Markers sort by position."""

    start: int
    end: int
    name: str
    reverse: bool


@dataclass
class Chromosome:
    """A named series of markers. Without coordinates in the input, each is one base long."""

    name: str
    genome: str | None  # None: find it from the name
    markers: list[Marker] = field(default_factory=list)  # in order
    circular: bool = False


class _Section(NamedTuple):
    """A `>` line, and the lines up to the next. Comments and blank lines are gone."""

    name: str
    line: int
    body: list[NumberedLine]


def parse_orders(lines: Iterable[NumberedLine], path: str, skip_invalid: bool, run: Run) -> list[Chromosome]:
    """Return the chromosomes of a GRIMM, UniMoG or inferCARs file."""
    sections = _read_sections(lines, path)
    if any(_starts_with_copy_row(section) for section in sections):
        sections = [section._replace(name=without_leading_zeros(section.name)) for section in sections]
        _check_sections(sections, path)
        return _parse_infercars(sections, path, skip_invalid, run)
    _check_sections(sections, path)
    characters = sum(len(text) for section in sections for _, text in section.body)
    markers = characters // _CHARACTERS_PER_MARKER
    run.require_memory(markers * BYTES_PER_MARKER, "reading these marker orders")
    return _parse_genomes(sections, path, run)


def is_marker_name(name: str) -> bool:
    """Return whether GRIMM would read this word back as one forward marker of that name, and nothing more."""
    if name != without_leading_zeros(name) or not _WORD.fullmatch(name):
        return False
    parts = _MARKER.fullmatch(name)
    return bool(parts and not parts["ends"] and name[0] not in _SIGNS and not _COMMENT.search(name))


def without_leading_zeros(name: str) -> str:
    """Return a name as it is, unless it is a number: `007` and `7` are one marker."""
    if name.isascii() and name.isdigit():
        return name.lstrip("0") or "0"
    return name


def _read_sections(lines: Iterable[NumberedLine], path: str) -> list[_Section]:
    """Return the sections of a file, of which there is at least one."""
    sections: list[_Section] = []
    size = 0
    for number, line in lines:
        text = line.strip()
        if text.startswith(">"):
            sections.append(_Section(_title(text, path, number), number, []))
        else:
            text = _COMMENT.split(text, maxsplit=1)[0].strip()
            if not text:
                continue
            if not sections:
                cause = (
                    f"{quoted_input(text)} comes before the first '>' line. Add one, or start it with '#'. "
                    "A table needs the header: block, genome, chromosome, start, end, strand."
                )
                raise InputError(cause, path, number)
            sections[-1].body.append((number, text))
        size += len(text)
        if size > MAX_TEXT:
            cause = f"marker orders are limited to {MAX_TEXT:,} characters. Use fewer markers."
            raise InputError(cause, path, number)
    if not sections:
        raise InputError("the file holds no marker orders, so there is nothing to reconstruct.", path)
    return sections


def _title(text: str, path: str, line: int) -> str:
    """Return the name on a `>` line, which may hold blanks."""
    name = _TITLE_COMMENT.split(text[1:], maxsplit=1)[0].strip().rstrip(",")
    if not 0 < len(name) <= limits.MAX_NAME or not name.replace("\t", " ").isprintable():
        cause = f"a '>' needs a name of 1 to {limits.MAX_NAME:,} printable characters after it."
        raise InputError(cause, path, line)
    return name


def _starts_with_copy_row(section: _Section) -> bool:
    return any(_LIKE_A_COPY_ROW.search(text[:_SEARCHED_FOR_A_ROW]) for _, text in section.body[:1])


def _check_sections(sections: list[_Section], path: str) -> None:
    """Refuse a section that is empty, or that has the name of an earlier one."""
    line_of_name: dict[str, int] = {}
    for name, line, body in sections:
        if name in line_of_name:
            cause = f"{quoted_input(name)} is on line {line_of_name[name]} too. Rename or join the two."
            raise InputError(cause, path, line)
        line_of_name[name] = line
        if not body:
            cause = f"nothing follows {quoted_input(name)}. Is the file truncated? If not, remove it."
            raise InputError(cause, path, line)


def _parse_infercars(sections: list[_Section], path: str, skip_invalid: bool, run: Run) -> list[Chromosome]:
    """Return the chromosomes on which the copies of these synteny blocks lie."""
    copies_on: dict[str, list[Marker]] = defaultdict(list)
    skipped_lines = []
    for name, line, body in sections:
        if not is_marker_name(name):
            raise InputError(
                f"{quoted_input(name)} cannot name a block. Use a number or one word.", path, line
            )
        for number, text in body:
            try:
                source, marker = _parse_copy_row(name, text, path, number)
            except InputError:
                if not skip_invalid:
                    raise
                skipped_lines.append(number)
            else:
                copies_on[source].append(marker)
    if not copies_on:
        raise InputError("no row is valid, so there is nothing to reconstruct.", path)
    if skipped_lines:
        count = len(skipped_lines)
        run.notice(f"{path}: {count:,} invalid rows were dropped, the first on line {skipped_lines[0]}.")
    return [Chromosome(source, None, sorted(markers)) for source, markers in copies_on.items()]


def _parse_copy_row(name: str, text: str, path: str, line: int) -> tuple[str, Marker]:
    """Return the chromosome that a row of the synteny block `name` lies on, and its copy there."""

    def invalid(cause: str) -> InputError:
        return InputError(f"{cause}. Correct the row, or drop it with --skip-invalid.", path, line)

    row = _COPY_ROW.fullmatch(text) if len(text) <= 2 * limits.MAX_NAME else None
    if row is None or not row["source"].isprintable():
        raise invalid(f"{quoted_input(text)} is not of the form 'genome.chromosome:start-end +'")
    start = int(row["start"])
    end = int(row["end"])
    if fault := fault_of_range(start, end):
        raise invalid(fault)
    return row["source"], Marker(start=start, end=end, name=name, reverse=row["sign"] != "+")


def fault_of_range(start: int, end: int) -> str | None:
    """Return why no marker can lie on a range, or None if one can."""
    if not 0 < end - start <= limits.MAX_RUN:
        return f"a block must end 1 to {limits.MAX_RUN:,} bases after its start, on either strand"
    if end > limits.MAX_SEQUENCE:
        return f"coordinates are limited to {limits.MAX_SEQUENCE:,}"
    return None


def _parse_genomes(sections: list[_Section], path: str, run: Run) -> list[Chromosome]:
    """Return the chromosomes of GRIMM's or UniMoG's genomes. One that no sign ends is linear."""
    result: list[Chromosome] = []
    unended = []
    for section in sections:
        chromosomes, is_ended = _parse_genome(section, path)
        if not chromosomes:
            raise InputError(
                f"genome {quoted_input(section.name)} has no markers. Remove it.", path, section.line
            )
        if not is_ended:
            unended.append(section)
            if len(chromosomes) == 1 and len(section.body) > 1:
                run.notice("a line end does not end a chromosome. Where one should end, add '$' or '@'.")
        result += chromosomes

    if len(sections) > 1 and unended == sections[-1:]:
        cause = (
            "only the last chromosome has no end sign, so the file seems truncated. "
            "If it is whole, add '$' for a linear chromosome or '@' for a circular one."
        )
        last_line, _ = sections[-1].body[-1]
        raise InputError(cause, path, last_line)
    return result


def _parse_genome(section: _Section, path: str) -> tuple[list[Chromosome], bool]:
    """Return a genome's chromosomes, numbered from 1, and whether a sign ends the last."""
    chromosomes: list[Chromosome] = []
    current = None
    for number, text in section.body:
        for token in _tokens(text, path, number):
            if token not in _END_SIGNS:
                if current is None:
                    current = Chromosome(f"{section.name}.{len(chromosomes) + 1}", section.name)
                    chromosomes.append(current)
                current.markers.append(_parse_marker(token, position=len(current.markers)))
            elif current is not None:
                current.circular = token in _CIRCULAR_END_SIGNS
                current = None
    return chromosomes, current is None


def _tokens(text: str, path: str, line: int) -> Iterator[str]:
    """Yield a line's markers and end signs. A sign may touch a number on either side, but only end a name."""
    for found in _WORD.finditer(text):
        word = found[0]
        if len(word) > limits.MAX_NAME:
            raise InputError(f"a marker is over the limit of {limits.MAX_NAME:,} characters.", path, line)
        if numbers := _NUMBERS.fullmatch(word):
            yield from _NUMBER_OR_END.findall(word.partition("#")[0])
            if numbers["comment"]:
                return
        elif named := _MARKER.fullmatch(word):
            yield named["marker"]
            yield from named["ends"]
        else:
            cause = (
                f"{quoted_input(word)} is not a marker: one + or - at most, and then a name that holds none "
                'of $ | ; @ > " and no lone bracket. Put blanks around a sign that ends a chromosome.'
            )
            raise InputError(cause, path, line)


def _parse_marker(word: str, position: int) -> Marker:
    """Return the marker that a signed name stands for, one base long."""
    name = without_leading_zeros(word[1:] if word[0] in _SIGNS else word)
    return Marker(start=position, end=position + 1, name=name, reverse=word[0] in _MINUS_SIGNS)
