"""The text of marker orders. GRIMM and UniMoG differ only in punctuation, so one parser reads both."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

from historygraph.files import limits
from historygraph.files.text import excerpt
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run

MAX_TEXT = 2**26  # characters, comments apart: some ten million markers
_BYTES_PER_MARKER = 400

Line = tuple[int, str]

_ENDS, _CIRCULAR_ENDS = "$|;@)", "@)"
_SIGNS = "+\N{MINUS SIGN}\N{EN DASH}-"  # all but the first reverse a marker
_COMMENT = re.compile(r"(?:^|(?<=[\s$|;@)]))(?:#|//)")
_WORD = re.compile(r"[^\s,]+")
_NUMBERS = re.compile(rf"(?:[{_SIGNS}]?[0-9]++(?![{_SIGNS}])|[$|;@)])++(#.*)?")
_LETTER = r'[^$|;@()>"\x00-\x1f\x7f]'
_MARKER = re.compile(rf"([{_SIGNS}]?+(?![{_SIGNS}])(?:{_LETTER}|\({_LETTER}*+\))++)([$|;@)]*)")
_ROW = re.compile(rf"(\S+):([0-9]{{1,18}})-([0-9]{{1,18}})\s+([{_SIGNS}])(?:\s+\[.*\])?")
_LIKE_A_ROW = re.compile(r"\S:-?[0-9,]++-[0-9]")


class Marker(NamedTuple):
    """One occurrence of a marker, on a half-open range of its chromosome."""

    start: int
    end: int
    name: str
    reverse: bool


@dataclass
class Chromosome:
    name: str
    genome: str | None  # None: find it from the name
    markers: list[Marker] = field(default_factory=list)  # in order
    circular: bool = False


class _Record(NamedTuple):
    """A `>` line, and the lines up to the next. Comments and blank lines are gone."""

    name: str
    line: int
    body: list[Line]


def parse_orders(lines: Iterable[Line], path: str, skip_invalid: bool, run: Run) -> list[Chromosome]:
    """The chromosomes of a GRIMM, UniMoG or inferCARs file."""
    records = list(_records(lines, path))
    of_blocks = any(
        _LIKE_A_ROW.search(text[: limits.MAX_NAME + 50]) for record in records for _, text in record.body[:1]
    )
    if of_blocks:
        records = [record._replace(name=_unpadded(record.name)) for record in records]
    _check_records(records, path)
    if of_blocks:
        return _from_blocks(records, path, skip_invalid, run)
    words = sum(len(text) for record in records for _, text in record.body) // 4
    run.require_memory(words * _BYTES_PER_MARKER, "reading these marker orders")
    return _from_genomes(records, path, run)


def _records(lines: Iterable[Line], path: str) -> Iterator[_Record]:
    record, size = None, 0
    for number, whole in lines:
        text = whole.strip()
        if text.startswith(">"):
            if record:
                yield record
            record = _Record(_title(text, path, number), number, [])
        elif text := _COMMENT.split(text, maxsplit=1)[0].strip():
            if record is None:
                cause = f"{excerpt(text)} comes before the first '>' line. Add one, or start it with '#'."
                raise InputError(cause, path, number)
            record.body.append((number, text))
        size += len(text)
        if size > MAX_TEXT:
            cause = f"marker orders are limited to {MAX_TEXT:,} characters. Use fewer markers."
            raise InputError(cause, path, number)
    if record is None:
        raise InputError("the file holds no marker orders, so there is nothing to reconstruct.", path)
    yield record


def _title(text: str, path: str, line: int) -> str:
    name = re.split(r"\s(?:#|//)", text[1:], maxsplit=1)[0].strip().rstrip(",")
    if not 0 < len(name) <= limits.MAX_NAME or not name.replace("\t", " ").isprintable():
        cause = f"a '>' needs a name of 1 to {limits.MAX_NAME:,} printable characters after it."
        raise InputError(cause, path, line)
    return name


def _check_records(records: list[_Record], path: str) -> None:
    seen: dict[str, int] = {}
    for name, line, body in records:
        if seen.setdefault(name, line) != line:
            cause = f"{excerpt(name)} is on line {seen[name]} too. Rename or join the two."
            raise InputError(cause, path, line)
        if not body:
            cause = f"nothing follows {excerpt(name)}. Is the file truncated? If not, remove it."
            raise InputError(cause, path, line)


def _from_blocks(records: list[_Record], path: str, skip_invalid: bool, run: Run) -> list[Chromosome]:
    """inferCARs: each record is a marker, and each of its rows a copy."""
    copies: dict[str, list[Marker]] = defaultdict(list)
    skipped = []
    for name, line, body in records:
        if not is_marker_name(name):
            raise InputError(f"{excerpt(name)} cannot name a block. Use a number or one word.", path, line)
        for row in body:
            try:
                source, marker = _block_row(name, row, path)
            except InputError:
                if not skip_invalid:
                    raise
                skipped.append(row[0])
            else:
                copies[source].append(marker)
    if not copies:
        raise InputError("no row is valid, so there is nothing to reconstruct.", path)
    if skipped:
        run.notice(f"{path}: {len(skipped):,} invalid rows were dropped, the first on line {skipped[0]}.")
    return [Chromosome(name, None, sorted(markers)) for name, markers in copies.items()]


def is_marker_name(name: str) -> bool:
    """Whether GRIMM would read this word back as one forward marker, and nothing more."""
    found = name == _unpadded(name) and _WORD.fullmatch(name) and _MARKER.fullmatch(name)
    return bool(found and not found[2] and name[0] not in _SIGNS and not _COMMENT.search(name))


def _block_row(block: str, line: Line, path: str) -> tuple[str, Marker]:
    number, text = line
    match = _ROW.fullmatch(text) if len(text) <= 2 * limits.MAX_NAME else None
    if match is None or not match[1].isprintable():
        cause = f"{excerpt(text)} is not of the form 'genome.chromosome:start-end +'"
    elif not 0 < int(match[3]) - int(match[2]) <= limits.MAX_RUN:
        cause = f"a block must end 1 to {limits.MAX_RUN:,} bases after its start, on either strand"
    elif int(match[3]) > limits.MAX_SEQUENCE:
        cause = f"coordinates are limited to {limits.MAX_SEQUENCE:,}"
    else:
        return match[1], Marker(int(match[2]), int(match[3]), block, match[4] != "+")
    raise InputError(f"{cause}. Correct the row, or drop it with --skip-invalid.", path, number)


def _from_genomes(records: list[_Record], path: str, run: Run) -> list[Chromosome]:
    """GRIMM and UniMoG: each record is a genome. Its last chromosome is linear if no sign ends it."""
    result: list[Chromosome] = []
    unended = []
    for record in records:
        own = [Chromosome(f"{record.name}.1", record.name)]
        for token in chain.from_iterable(_tokens(line, path) for line in record.body):
            if token not in _ENDS:
                own[-1].markers.append(_marker(token, len(own[-1].markers)))
            elif own[-1].markers:
                own[-1].circular = token in _CIRCULAR_ENDS
                own.append(Chromosome(f"{record.name}.{len(own) + 1}", record.name))
        if not own[0].markers:
            raise InputError(f"genome {excerpt(record.name)} has no markers. Remove it.", path, record.line)
        if own[-1].markers:
            unended.append(record)
            if len(own) == 1 and len(record.body) > 1:
                run.notice("a line end does not end a chromosome. Where one should end, add '$' or '@'.")
        result += own if own[-1].markers else own[:-1]
    if len(records) > 1 and unended == records[-1:]:
        raise InputError(
            "only the last chromosome has no end sign, so the file seems truncated. "
            "If it is whole, add '$' for a linear chromosome or '@' for a circular one.",
            path, records[-1].body[-1][0],
        )  # fmt: skip
    return result


def _tokens(line: Line, path: str) -> Iterator[str]:
    """Markers and end signs. A sign may touch a number on either side, but only the end of a name."""
    number, text = line
    for word in (found[0] for found in _WORD.finditer(text)):
        if len(word) > limits.MAX_NAME:
            raise InputError(f"a marker is over the limit of {limits.MAX_NAME:,} characters.", path, number)
        if numbers := _NUMBERS.fullmatch(word):
            yield from re.findall(r"[$|;@)]|[^$|;@)]+", word.partition("#")[0])
            if numbers[1]:
                return
        elif named := _MARKER.fullmatch(word):
            yield named[1]
            yield from named[2]
        else:
            raise InputError(
                f"{excerpt(word)} is not a marker: one + or - at most, and then a name that holds none "
                'of $ | ; @ > " and no lone bracket. Put blanks around a sign that ends a chromosome.',
                path, number,
            )  # fmt: skip


def _marker(word: str, position: int) -> Marker:
    name = _unpadded(word[1:] if word[0] in _SIGNS else word)
    return Marker(position, position + 1, name, word[0] in _SIGNS[1:])


def _unpadded(name: str) -> str:
    return name.lstrip("0") or "0" if name.isascii() and name.isdigit() else name
