"""Which sequence of which genome each path is part of, and where it starts there."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple
from urllib.parse import unquote

from historygraph.files import limits
from historygraph.files.text import excerpt
from historygraph.formats.gfa.path_names import genome_names
from historygraph.formats.gfa.read.paths import Path
from historygraph.formats.gfa.records import Table
from historygraph.homology.alignments.alignment import Source
from historygraph.model.graph import NONE
from historygraph.runtime.run import Run


class Fragment(NamedTuple):
    start: int
    length: int
    name: str
    path: int


def place_paths(
    paths: list[Path], lengths: dict[int, int], known: Collection[str], table: Table, run: Run
) -> list[tuple[Source, list[Fragment]]]:
    """The sources with the paths on each, in an order that does not depend on that of the lines."""
    _check_lengths(paths, lengths, table, run)
    genomes = genome_names((paths[number].parsed for number in lengths), known)
    groups: dict[tuple[str, str], list[Fragment]] = defaultdict(list)
    for number, length in lengths.items():
        path = paths[number]
        start = _start(path, length)
        if start + length > limits.MAX_SEQUENCE:
            table.fail(
                path.line, f"the path ends beyond the limit of {limits.MAX_SEQUENCE:,} bases. Split it."
            )
        genome = unquote(path.genome) or genomes[path.parsed.sample, path.parsed.haplotype]
        groups[genome, unquote(path.sequence) or path.parsed.whole].append(
            Fragment(start, length, path.name, number)
        )
    return [
        (source._replace(guessed=genome == name and not paths[on_it[0].path].genome), on_it)
        for (genome, name), fragments in sorted(groups.items())
        for source, on_it in _sources(genome, name, sorted(fragments), paths, run)
    ]


def _start(path: Path, length: int) -> int:
    """A range in a name is 0-based and half-open, unless only `samtools faidx`'s reading fits the length."""
    name = path.parsed
    if name.start is None:
        return name.block or 0
    return name.start - (not path.walk and name.start > 0 and name.end == name.start + length - 1)


def _check_lengths(paths: list[Path], lengths: dict[int, int], table: Table, run: Run) -> None:
    wrong = []
    for number, length in lengths.items():
        path = paths[number]
        if path.parsed.start is not None and path.parsed.end not in (None, _start(path, length) + length):
            stated = f"{path.parsed.start:,} to {path.parsed.end:,}"
            cause = f"{excerpt(path.name)} spells {length:,} bases but is said to run from {stated}"
            if (
                path.walk
                and path.line == table.last_line
                and path.parsed.start + length < (path.parsed.end or 0)
            ):
                table.fail(path.line, f"{cause}. Is the file truncated? If not, correct the end.")
            wrong.append(f"On line {path.line + 1}, {cause}")
    if wrong:
        run.notice(f"{len(wrong):,} paths do not fill their range, so only its start is used. {wrong[0]}.")


def _sources(
    genome: str, name: str, fragments: list[Fragment], paths: list[Path], run: Run
) -> list[tuple[Source, list[Fragment]]]:
    """Fragments lie on one source if their places are known. Otherwise each is a source of its own."""
    rows = [paths[fragment.path] for fragment in fragments]
    if len(rows) == 1:
        own = name if rows[0].sequence else rows[0].name
        return [(Source(own, _size(rows[0], fragments[0]), genome, rows[0].circular), fragments)]
    ranged = all(row.parsed.start is not None or row.sequence for row in rows)
    apart = all(one.start + one.length <= other.start for one, other in pairwise(fragments))
    if ranged or apart:
        size = max(row.size for row in rows)
        whole = size if size >= max(fragment.start + fragment.length for fragment in fragments) else NONE
        return [(Source(name, whole, genome, any(row.circular for row in rows)), fragments)]
    run.notice("some paths of one sequence do not say where they start, so each is a sequence of its own.")
    distinct = len({row.name for row in rows}) == len(rows)
    return [
        (
            Source(row.name if distinct else f"{row.name}#{number}", NONE, genome, row.circular),
            [fragment._replace(start=0) if row.parsed.start is None else fragment],
        )
        for number, (row, fragment) in enumerate(zip(rows, fragments, strict=True))
    ]


def _size(path: Path, fragment: Fragment) -> int:
    """The length of the whole sequence. A path is all of it unless it says that it is a part."""
    if path.circular:
        return fragment.length
    if path.size >= fragment.start + fragment.length:
        return path.size
    return fragment.length if fragment.start == 0 and (path.walk or path.parsed.start is None) else NONE
