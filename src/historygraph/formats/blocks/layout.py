"""Which column of a table is which, from its header or from the program that wrote it."""

from __future__ import annotations

import csv
import re
from enum import Enum, auto
from typing import NamedTuple

from historygraph.runtime.errors import InputError

# What a header may call each column, best first. A blank stands for any of ` _.-`, or for none.
_TITLES = {
    "marker": "block id|block|marker|family|orthogroup|og|hog|busco id|gene|gene id|name|id",
    "genome": "genome|species|assembly|sample|strain|taxon|organism",
    "chromosome": "chromosome|chrom|chr|contig|scaffold|sequence|seq id|seq names?|seq",
    "start": "start|gene start|chrom start|begin",
    "end": "end|gene end|chrom end|stop",
    "strand": "strand|orientation|sign",
    "status": "status",
}
_PATTERNS = {column: titles.replace(" ", "[ _.-]?") for column, titles in _TITLES.items()}
_OPTIONAL = ("genome", "status")
_DELIMITERS = "\t,;"  # the first of these that a header has parts its fields, and else blanks do


def _with_titles(delimiters: str) -> str:
    """Return the pattern of a line with the titles of a range, and of its chromosome or strand."""
    field = rf'(?=(?:.{{0,500}}[{delimiters}])?[ "]*+(?:%s)(?:[ "]*[{delimiters}\n]))'
    third = f"{_PATTERNS['chromosome']}|{_PATTERNS['strand']}"
    return "".join(field % titles for titles in (_PATTERNS["start"], _PATTERNS["end"], third))


def _row_of_ntsynt(delimiter: str) -> str:
    """Return the pattern of a line with three names, a range and a strand. BED's has a range sooner."""
    part = f"{delimiter}++" if delimiter == " " else delimiter
    name = rf"[^{delimiter}\n]*+{part}"
    number = rf'[ "]*+[0-9]{name}'
    return rf'{name}(?![0-9]++{part}[0-9]++{part}){name}{name}{number}{number}[ "]*+[+-][ "]*[{delimiter}\n]'


HEADER = _with_titles(f"{_DELIMITERS} ")
COMMENTED_HEADER = "#" + _with_titles(_DELIMITERS)  # a comment in prose has only blanks
_NTSYNT_ROWS = {delimiter: _row_of_ntsynt(delimiter) for delimiter in f"{_DELIMITERS} "}
NTSYNT_ROW = "|".join(_NTSYNT_ROWS.values())
SIBELIA_ROW = r"\S++[ \t]++(?:Sibelia\w*+|maf2synteny|\S++[ \t]++SO:0000856)[ \t]"
_BUSCO_TITLE = re.compile(r"#\s*BUSCO id\s", re.IGNORECASE)


class Producer(Enum):
    """Who wrote a table, as far as that changes how it is read."""

    USER = auto()
    BUSCO = auto()
    NTSYNT = auto()
    SIBELIA = auto()


class Layout(NamedTuple):
    """How to read the rows of one table."""

    producer: Producer
    columns: dict[str, int]  # by the keys of `_TITLES`
    delimiter: str = " "
    titles: tuple[str, ...] = ()  # the fields of its header, if it has one

    def fields(self, line: str) -> list[str]:
        """Return the fields of a line, without quotes and the blanks around them."""
        if self.delimiter == " ":
            line = line.strip().replace("\t", " ")
        try:
            row = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True), [])
        except csv.Error:
            return [line]
        return [field.strip() for field in row]


_NTSYNT = Layout(
    Producer.NTSYNT, {"marker": 0, "genome": 1, "chromosome": 2, "start": 3, "end": 4, "strand": 5}
)
_SIBELIA = Layout(Producer.SIBELIA, {"chromosome": 0, "start": 3, "end": 4, "strand": 6, "marker": 8})


def layout_from(line: str, path: str, number: int, may_be_row: bool) -> Layout | None:
    """Return the layout that a line shows, as a header or as a first row, or None if it shows none."""
    text = line.strip() + "\n"
    if _BUSCO_TITLE.match(text) or re.match(
        COMMENTED_HEADER if text[0] == "#" else HEADER, text, re.IGNORECASE
    ):
        return _layout_of_header(line.lstrip("# "), path, number)
    if text[0] == "#" or not may_be_row:
        return None
    if re.match(SIBELIA_ROW, text, re.IGNORECASE):
        return _SIBELIA._replace(delimiter="\t" if "\t" in text else " ")
    for delimiter, pattern in _NTSYNT_ROWS.items():
        if re.match(pattern, text):
            return _NTSYNT._replace(delimiter=delimiter)
    return None


def _layout_of_header(line: str, path: str, number: int) -> Layout:
    """Return the layout that a header gives, which must have all the columns that a marker needs."""
    delimiter = next((mark for mark in _DELIMITERS if mark in line), " ")
    if delimiter == " ":  # BUSCO's titles have blanks of their own
        line = re.sub(r"(?i)\b(busco|gene) (id|start|end)\b", r"\1_\2", line)
    titles = Layout(Producer.USER, {}, delimiter).fields(line)
    columns = {}
    for column, patterns in _PATTERNS.items():
        places = (
            place
            for pattern in patterns.split("|")
            for place, title in enumerate(titles)
            if re.fullmatch(f"(?:# ?)?{pattern}", title, re.IGNORECASE)
        )
        place = next(places, None)
        if place is not None:
            columns[column] = place

    is_busco = "status" in columns and re.search("busco.?id|gene.?start", line, re.IGNORECASE)  # or compleasm
    for column in _TITLES:
        if column not in columns and column not in _OPTIONAL:
            advice = f"Add one, titled {', '.join(_TITLES[column].split('|')[:4])} or the like"
            if is_busco:
                advice = "Run BUSCO 5 or later, with `--mode genome`"
            raise InputError(f"the table has no column for the {column}. {advice}.", path, number)
    if not is_busco:
        columns.pop("status", None)
    return Layout(Producer.BUSCO if is_busco else Producer.USER, columns, delimiter, tuple(titles))
