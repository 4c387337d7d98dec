"""Which sequence of which genome each path is part of, and where it starts there."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple
from urllib.parse import unquote

from historygraph.files import limits
from historygraph.files.text import quoted_input
from historygraph.formats.gfa.path_names import genome_names
from historygraph.formats.gfa.read.paths import GfaPath
from historygraph.formats.gfa.records import FieldTable
from historygraph.homology.alignments.alignment import Source
from historygraph.model.graph import NONE
from historygraph.runtime.run import Run


class PathFragment(NamedTuple):
    """A path as a part of its sequence. Fragments sort by these fields, so the path's number decides last."""

    start: int
    length: int
    name: str
    path: int

    @property
    def end(self) -> int:
        return self.start + self.length


class PlacedPaths(NamedTuple):
    """A source of the alignment, and the paths on it by their starts."""

    source: Source
    fragments: list[PathFragment]


def place_paths(
    paths: list[GfaPath], lengths: dict[int, int], known: Collection[str], table: FieldTable, run: Run
) -> list[PlacedPaths]:
    """Return the sources with the paths on each, in an order that does not depend on that of the lines.

    `lengths` has the bases of each usable path, and `known` the names of genomes that the user gave.
    """
    _check_lengths(paths, lengths, table, run)
    placed = []
    for (genome, name), fragments in sorted(_by_sequence(paths, lengths, known, table).items()):
        for source, on_source in _sources(genome, name, sorted(fragments), paths, run):
            # A name that shows no genome is only taken for one. The homology may still make it a contig.
            guessed = genome == name and not paths[on_source[0].path].genome
            placed.append(PlacedPaths(source._replace(guessed=guessed), on_source))
    return placed


def _by_sequence(
    paths: list[GfaPath], lengths: dict[int, int], known: Collection[str], table: FieldTable
) -> dict[tuple[str, str], list[PathFragment]]:
    """Return the usable paths by the names of their genome and sequence. Our tags outrank a path's name."""
    genomes = genome_names((paths[number].parsed for number in lengths), known)
    fragments = defaultdict(list)
    for number, length in lengths.items():
        path = paths[number]
        fragment = PathFragment(start=_start(path, length), length=length, name=path.name, path=number)
        if fragment.end > limits.MAX_SEQUENCE:
            cause = f"the path ends beyond the limit of {limits.MAX_SEQUENCE:,} bases. Split it."
            table.fail(path.line, cause)
        genome = unquote(path.genome) or genomes[path.parsed.sample, path.parsed.haplotype]
        sequence = unquote(path.sequence) or path.parsed.whole
        fragments[genome, sequence].append(fragment)
    return fragments


def _start(path: GfaPath, length: int) -> int:
    """Return the 0-based start of a path on its sequence.

    A range in a name is 0-based and half-open, unless only `samtools faidx`'s reading fits the length.
    """
    name = path.parsed
    if name.start is None:
        return name.phase_block or 0
    is_one_based = not path.walk and name.start > 0 and name.end == name.start + length - 1
    return name.start - 1 if is_one_based else name.start


def _check_lengths(paths: list[GfaPath], lengths: dict[int, int], table: FieldTable, run: Run) -> None:
    """Give a notice if paths do not fill their ranges, or fail if that looks like a truncated file."""
    mismatches = []
    for number, length in lengths.items():
        path = paths[number]
        start = path.parsed.start
        end = path.parsed.end
        if start is None or end is None or end == _start(path, length) + length:
            continue
        cause = (
            f"{quoted_input(path.name)} spells {length:,} bases but is said to run from {start:,} to {end:,}"
        )
        # A W line ends in its steps, so it is still valid when it is cut short.
        if path.walk and path.line == table.last_line and start + length < end:
            table.fail(path.line, f"{cause}. Is the file truncated? If not, correct the end.")
        mismatches.append(f"On line {path.line + 1}, {cause}")
    if mismatches:
        run.notice(
            f"{len(mismatches):,} paths do not fill their range, so only its start is used. {mismatches[0]}."
        )


def _sources(
    genome: str, name: str, fragments: list[PathFragment], paths: list[GfaPath], run: Run
) -> list[PlacedPaths]:
    """Return one source for the sorted fragments of a sequence, or one each if their places are unknown."""
    own_paths = [paths[fragment.path] for fragment in fragments]
    if len(own_paths) == 1:
        path = own_paths[0]
        source = Source(
            name=name if path.sequence else path.name,
            size=_lone_path_size(path, fragments[0]),
            genome=genome,
            circular=path.circular,
        )
        return [PlacedPaths(source, fragments)]

    all_ranged = all(path.parsed.start is not None or path.sequence for path in own_paths)
    all_apart = all(one.end <= other.start for one, other in pairwise(fragments))
    if not (all_ranged or all_apart):
        run.notice(
            "some paths of one sequence do not say where they start, so each is a sequence of its own."
        )
        return _separate_sources(genome, fragments, own_paths)

    stated_size = max(path.size for path in own_paths)
    last_end = max(fragment.end for fragment in fragments)
    source = Source(
        name=name,
        size=stated_size if stated_size >= last_end else NONE,
        genome=genome,
        circular=any(path.circular for path in own_paths),
    )
    return [PlacedPaths(source, fragments)]


def _separate_sources(
    genome: str, fragments: list[PathFragment], own_paths: list[GfaPath]
) -> list[PlacedPaths]:
    """Return a source for each fragment and its path. Names get numbers if they are not distinct."""
    names_differ = len({path.name for path in own_paths}) == len(own_paths)
    placed = []
    for number, (path, fragment) in enumerate(zip(own_paths, fragments, strict=True)):
        name = path.name if names_differ else f"{path.name}#{number}"
        source = Source(name=name, size=NONE, genome=genome, circular=path.circular)
        if path.parsed.start is None:
            fragment = fragment._replace(start=0)
        placed.append(PlacedPaths(source, [fragment]))
    return placed


def _lone_path_size(path: GfaPath, fragment: PathFragment) -> int:
    """Return the length of a sequence of one path, which is all of it unless it says that it is a part."""
    if path.circular:
        return fragment.length
    if path.size >= fragment.end:
        return path.size
    is_whole = fragment.start == 0 and (path.walk or path.parsed.start is None)
    return fragment.length if is_whole else NONE
