"""Tables of synteny blocks or genes as marker orders."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from historygraph.files import limits
from historygraph.files.text import Input, Readable, lines, open_input, quoted_input
from historygraph.formats.blocks.layout import Layout, Producer, layout_from
from historygraph.formats.orders.reader import graph_of_orders, refuse_assemblies
from historygraph.formats.orders.syntax import (
    BYTES_PER_MARKER,
    Chromosome,
    Marker,
    fault_of_range,
    is_marker_name,
    without_leading_zeros,
)
from historygraph.formats.table import require_format
from historygraph.homology.alignments.alignment import ImportOptions
from historygraph.homology.alignments.file_labels import file_labels
from historygraph.homology.alignments.names import is_bare, longest_match
from historygraph.homology.alignments.parts import InvalidRows
from historygraph.model.graph import HistoryGraph
from historygraph.model.leaf_names import file_stem, is_file_name
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run

_IS_REVERSE = {
    **dict.fromkeys(("+", "1", "+1", "1.0", "plus", "forward"), False),
    **dict.fromkeys(("-", "\N{MINUS SIGN}", "\N{EN DASH}", "-1", "-1.0", "minus", "reverse"), True),
}
_NO_MARKER = ("", ".", "-", "na", "n/a", "#n/a", "nan", "none", "null")
_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]|N/A)")  # a spreadsheet's error, such as #REF!, starts none
_WHOLE_NUMBER = re.compile(r"(\d{1,18})(?:\.0)?")  # in any script, or as pandas writes it beside empty cells
_WHOLE_GENE = ("complete", "duplicated", "single", "retrocopy")  # the last two are compleasm's words
# Digits, perhaps in threes, or as pandas and R write a whole number: 1,200,000 or 1200000.0 or 1.2e+06.
# A spreadsheet's 1.2E+06 has lost digits, and 1.200 may mean either.
_POSITION = re.compile(
    r"[0-9]{1,18}(?:\.00?)?|[0-9]{1,3}(?:[, '][0-9]{3}){1,5}|[0-9](?:\.[0-9]{1,15})?e\+[01][0-9]"
)
_ID_ATTRIBUTE = re.compile(r"(?:^|;)\s*ID=([^;]*)", re.IGNORECASE)
_RANGE_SUFFIX = re.compile(r":[0-9]+-[0-9]+(?:\|[+-])?$")  # which BUSCO 5 may put after a sequence's name
_NUMBERED_GENE = re.compile(r"(.+)_([0-9]{1,18})")
_FEWEST_NUMBERED_GENES = 10  # a judgement: so many contigs do not fall in order by chance
_ROWS_BETWEEN_CHECKS = 100_000  # of the memory that they take


class _Copy(NamedTuple):
    """One row of a table."""

    genome: str | None  # None: the table has no such column
    chromosome: str
    marker: Marker


class _Table(NamedTuple):
    """What one file holds."""

    producer: Producer
    copies: list[_Copy]


def read_tables(sources: Sequence[Readable], options: ImportOptions, run: Run) -> HistoryGraph:
    """Import one or more tables. If several have no column for the genome, each is a genome."""
    tables: dict[str, _Table] = {}
    invalid = InvalidRows(options.skip_invalid)
    with run.stage("reading"):
        for source in sources:
            with open_input(source) as file:
                refuse_assemblies(options, file.path)
                require_format(file, ("blocks",))
                tables[file.path] = _read_table(file, invalid, run)
    if invalid.first:
        run.notice(f"skipped {invalid.count:,} invalid row(s). The first: {invalid.first}.")
    return graph_of_orders(_chromosomes(tables, run), options, run)


def _read_table(file: Input, invalid: InvalidRows, run: Run) -> _Table:
    """Return one table, which has at least one copy."""
    layout = None
    is_under_title = False  # without a header, what looks like a title may be a damaged row
    copies = []
    left_out: Counter[str] = Counter()  # by the reason
    for number, line in lines(file):
        if number % _ROWS_BETWEEN_CHECKS == 0:
            run.require_memory(2 * BYTES_PER_MARKER * number, f"reading {file.path}", "use fewer markers")
        if layout is None:
            layout = layout_from(line, file.path, number, may_be_row=not is_under_title)
            is_under_title |= bool(line) and not _COMMENT.match(line)
            if layout and layout.titles:
                continue
        if layout is None or _COMMENT.match(line):
            continue
        fields = layout.fields(line)
        if not any(fields) or tuple(fields) == layout.titles:  # tables may have been put end to end
            continue
        try:
            copy = _parse_row(fields, layout)
        except InputError as error:
            invalid.add(InputError(error.cause, file.path, number))
        else:
            if isinstance(copy, str):
                left_out[copy] += 1
            else:
                copies.append(copy)

    if layout is None:
        cause = "this table has no header. Give it one: block, genome, chromosome, start, end, strand."
        raise InputError(cause, file.path)
    if not copies:
        raise InputError("no row places a block or gene, so there is nothing to reconstruct.", file.path)
    del left_out["are missing"]  # such a row says only that there is no copy
    for reason, count in left_out.items():
        run.notice(f"{file.path}: left out {count:,} row(s) that {reason}.")
    return _Table(layout.producer, _on_contigs(copies) if layout.producer is Producer.BUSCO else copies)


def _parse_row(fields: list[str], layout: Layout) -> _Copy | str:
    """Return the copy that a row places, or else the reason why it places none."""
    value = {column: fields[place] for column, place in layout.columns.items() if place < len(fields)}
    status = value.get("status", _WHOLE_GENE[0]).lower()
    if status in ("missing", "fragmented", "interspaced"):
        return f"are {status}"
    if status not in _WHOLE_GENE:
        raise InputError(f"{quoted_input(status)} is not a status of BUSCO's")
    name = value.get("marker", "")
    lacking = [column for column in layout.columns if not value.get(column) and column != "marker"]
    if lacking:
        raise InputError(f"the row has no {lacking[0]}")
    if layout.producer is Producer.SIBELIA:
        attribute = _ID_ATTRIBUTE.search(name)
        if not attribute:
            raise InputError("the row has no ID")
        name = attribute[1].strip()
    if name.lower() in _NO_MARKER:
        return "name no block or family"
    if number := _WHOLE_NUMBER.fullmatch(name):
        name = str(int(number[1]))
    name = without_leading_zeros(name)
    if len(name) > limits.MAX_NAME or not is_marker_name(name):
        raise InputError(f"{quoted_input(name)} cannot name a block or family, as a number or one word can")

    chromosome = _checked_name(value["chromosome"])
    genome = _checked_name(value["genome"]) if "genome" in value else None
    if genome and is_file_name(genome):
        genome = file_stem(genome)
    return _Copy(genome, chromosome, _marker(name, value, layout.producer))


def _checked_name(name: str) -> str:
    """Return the name of a genome or chromosome, with underscores for blanks."""
    if len(name) > limits.MAX_NAME or not name.isprintable():
        raise InputError(
            f"{quoted_input(name)} is not a name of up to {limits.MAX_NAME:,} printable characters"
        )
    return "_".join(name.split())


def _marker(name: str, value: dict[str, str], producer: Producer) -> Marker:
    """Return the marker at a row's start, end and strand."""
    reverse = _IS_REVERSE.get(value["strand"].lower())
    if reverse is None:
        raise InputError(f"the strand {quoted_input(value['strand'])} is neither + nor -")
    positions = [_position(value["start"]), _position(value["end"])]
    start, end = sorted(positions) if reverse else positions  # a gene may be given from its first base on
    if producer in (Producer.SIBELIA, Producer.BUSCO):  # from 1, though some gene finders count from 0
        start = max(start - 1, 0)
    if fault := fault_of_range(start, end):
        raise InputError(fault)
    return Marker(start=start, end=end, name=name, reverse=reverse)


def _position(text: str) -> int:
    """Return the whole number in a field."""
    if _POSITION.fullmatch(text):
        number = Decimal(re.sub("[, ']", "", text))
        if number == int(number):
            return int(number)
    raise InputError(f"the position {quoted_input(text)} is not a whole number in plain digits")


def _on_contigs(copies: list[_Copy]) -> list[_Copy]:
    """Return BUSCO's copies without what it adds to a contig's name: a range, or the gene's number."""
    copies = [
        copy._replace(chromosome=_RANGE_SUFFIX.sub("", copy.chromosome) or copy.chromosome) for copy in copies
    ]
    genes = []
    for copy in copies:
        if found := _NUMBERED_GENE.fullmatch(copy.chromosome):
            genes.append((found[1], int(found[2]), copy.marker.start))
    # The numbers are those of genes if they rise with the position.
    rises = [
        one[1:] == other[1:] or (one[1] < other[1] and one[2] < other[2])
        for one, other in pairwise(sorted(genes))
        if one[0] == other[0]
    ]
    if len(genes) < len(copies) or len(rises) < _FEWEST_NUMBERED_GENES or not all(rises):
        return copies
    return [copy._replace(chromosome=contig) for copy, (contig, _, _) in zip(copies, genes, strict=True)]


def _files_of_one_genome(tables: dict[str, _Table]) -> set[str]:
    """Return the files whose rows are of a genome of their own, whatever a dot in a name suggests.

    Of several files, those are BUSCO's, those with a bare name, and those that put most of their markers
    on a chromosome of the same name as another file does.
    """
    if len(tables) == 1:
        return set()
    places_in = {
        path: {(copy.chromosome, copy.marker.name) for copy in table.copies} for path, table in tables.items()
    }
    file_count = Counter(place for places in places_in.values() for place in places)
    return {
        path
        for path, places in places_in.items()
        if tables[path].producer is Producer.BUSCO
        or any(map(is_bare, {chromosome for chromosome, _ in places}))
        or 2 * sum(file_count[place] > 1 for place in places) > len(places)
    }


def _chromosomes(tables: dict[str, _Table], run: Run) -> list[Chromosome]:
    """Return the chromosomes that the copies of all files lie on, each named with its genome in front."""
    labels = file_labels(list(tables))
    of_one_genome = _files_of_one_genome(tables)
    markers_on: dict[tuple[str | None, str], set[Marker]] = defaultdict(set)
    for path, table in tables.items():
        genome_of_file = labels[path] if path in of_one_genome else None
        for genome, chromosome, marker in table.copies:
            markers_on[genome or genome_of_file, chromosome].add(marker)
    repeats = sum(len(table.copies) for table in tables.values()) - sum(map(len, markers_on.values()))
    if repeats:
        run.notice(f"left out {repeats:,} row(s) that repeat another.")

    chromosomes = []
    for (genome, name), markers in markers_on.items():
        if genome and not longest_match(name, [genome]):
            name = f"{genome}.{name}"
        chromosomes.append(Chromosome(name, genome, sorted(markers)))
    return sorted(chromosomes, key=lambda chromosome: chromosome.name)
