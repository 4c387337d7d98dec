"""Importing: each file goes to the reader that its content calls for."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from historygraph.files.text import Input, Readable, open_input
from historygraph.formats.fasta.assemblies import read_assemblies
from historygraph.formats.gfa.annex import is_history
from historygraph.formats.table import FORMATS, Gives, giving, reader_of, require_format, sniff
from historygraph.homology.alignments.alignment import Assembly, ImportOptions, marks_telomeres, name_table
from historygraph.homology.alignments.finished import with_only_finished
from historygraph.homology.alignments.genomes import known_names
from historygraph.homology.alignments.grouping import with_genomes
from historygraph.homology.alignments.open_ends import with_open_ends
from historygraph.homology.alignments.parts import Part, ReaderOptions, finish, join_parts
from historygraph.homology.alignments.segmentation import build_windows
from historygraph.homology.alignments.shared_names import with_genomes_by_row
from historygraph.model.graph import HistoryGraph
from historygraph.model.leaf_names import file_stem
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.splitting import split
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run

_WITH_MISSING_DASHES = ("fasta", "xmfa", "phylip", "nexus", "clustal")

_UNKNOWN_FORMAT = (
    "If it is no MAF, its format is unknown: the help of `hg import-maf` and `hg import-order` lists ours."
)

_Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


def import_file(
    paths: _Paths,
    options: ImportOptions | None = None,
    run: Run | None = None,
    expect: str | None = None,
) -> HistoryGraph:
    """Return the history graph of one file in any format, or of several alignments or tables.

    Args:
        paths: A path, or a list of them. `-` is standard input.
        options: The options of the import.
        run: What the import may use, and where its notices go.
        expect: `maf`, `hal`, `gfa` or `orders`, to refuse what that import command does not read.

    Example:
        >>> import_file("data/example.maf").genomes
        ('G1', 'G2', 'G3', 'G4', 'G5')
    """
    run = run or Run()
    return whole(import_windows(paths, options, run, expect), run)


def import_windows(
    paths: _Paths,
    options: ImportOptions | None = None,
    run: Run | None = None,
    expect: str | None = None,
) -> WindowedGraph:
    """Return what `import_file` does, in windows, and so of any size."""
    if isinstance(paths, str | os.PathLike):
        paths = [paths]
    names = [os.fspath(path) for path in paths]
    options = replace(options or ImportOptions())  # a copy reads --names afresh
    run = run or Run()
    if not names:
        raise InputError("there is no file to import")
    accepted = _importable_formats(expect)
    try:
        with open_input(names[0]) as first:
            graph = _import_by_format(first, names[1:], accepted, options, run)
        if options.finished is None or is_history(graph.facts):  # a history is taken as it stands
            return graph
        return with_only_finished(graph, options.finished)
    except InputError as error:
        # The later steps do not know the file. If there is only one, the fault must lie in that.
        if error.path is None and len(names) == 1:
            raise InputError(error.cause, names[0], error.line) from None
        raise


def _importable_formats(expect: str | None) -> list[str]:
    """Return the formats that one import command reads, or without `expect` those that any reads."""
    if not expect:
        return [name for name, row in FORMATS.items() if row.imports]
    formats = [name for name, row in FORMATS.items() if expect in row.imports]
    if not formats:
        raise InputError(f"there is no import of {expect!r}")
    return formats


def _import_by_format(
    first: Input, others: list[str], accepted: list[str], options: ImportOptions, run: Run
) -> WindowedGraph:
    """Import an open file, and the `others` that were named with it, as the first one's format requires."""
    # If nothing tells the format, the first accepted reader says what is wrong with the file.
    file_format = require_format(first, accepted) or accepted[0]
    if options.missing_dashes and file_format not in _WITH_MISSING_DASHES:
        run.notice("--missing-dashes has no effect: only aligned FASTA lets a dash stand for a base.")
    if FORMATS[file_format].gives is Gives.ROWS:
        return _import_alignments(first, others, options, run)
    graph: HistoryGraph | WindowedGraph
    if FORMATS[file_format].gives is Gives.TABLE:
        graph = reader_of(file_format)([first, *others], options, run)
    elif others:
        raise InputError(
            "only alignments or tables can be imported together. Give this file alone.", first.path
        )
    else:
        graph = reader_of(file_format)(first, options, run)
    if isinstance(graph, WindowedGraph):
        return graph
    return split(replace(graph, window_size=options.window))


def _import_alignments(first: Input, others: list[str], options: ImportOptions, run: Run) -> WindowedGraph:
    """Read the rows of all files as one alignment, find its genomes, and segment it."""
    with run.stage("reading"):
        assemblies = read_assemblies(options.fasta, run)
        reading = _options_of_readers(options, assemblies)._replace(is_one_of_several=bool(others))
        parts = _parse_files(first, others, reading, run)
        joined = join_parts(parts, options.skip_invalid, run) if others else next(parts)
        alignment = finish(with_genomes_by_row(joined, reading.known), run)
        alignment = replace(alignment, assemblies=assemblies)
    if not len(alignment.row_start):
        raise InputError("there are no aligned rows, and so nothing to reconstruct. Check the aligner's log.")
    graph = build_windows(with_genomes(alignment, options, run), options, run)
    return with_open_ends(graph, joined.passed, run)


def _options_of_readers(options: ImportOptions, assemblies: tuple[Assembly, ...]) -> ReaderOptions:
    """Return what a reader of rows must know of the import's options."""
    contigs = {assembly.genome or file_stem(assembly.path): assembly.records for assembly in assemblies}
    return ReaderOptions(
        skip_invalid=options.skip_invalid,
        missing_dashes=options.missing_dashes,
        as_aligned=options.as_aligned,
        complete=marks_telomeres(options),
        contigs=contigs,
        assemblies=assemblies,
        known=dict.fromkeys(sorted({*known_names(None, options), *name_table(options)})),
    )


def _parse_files(first: Input, others: list[str], reading: ReaderOptions, run: Run) -> Iterator[Part]:
    """Yield the rows of each file.

    A cluster's workers take a file each, if they can open all and none needs the assemblies' bases.
    Otherwise the files are read in turn, since threads share the chunks of one.
    """
    names = [first.path, *others]
    are_files = run.cluster and others and all(name != "-" and os.path.isfile(name) for name in names)
    if are_files and not (reading.assemblies and any(map(_lacks_bases, names))):
        return run.spread(
            _parse_shared_file, map(_SharedFile.named, names), reading._replace(assemblies=()), run
        )
    files: list[Readable] = [first, *others]
    return (parse_alignment(reading, run, file) for file in files)


def _lacks_bases(path: str) -> bool:
    """Return whether a file is of a format whose bases come from `--fasta`."""
    with open_input(path) as file:
        row = FORMATS.get(sniff(file) or "")
    return bool(row and row.lacks_bases)


def parse_alignment(reading: ReaderOptions, run: Run, source: Readable) -> Part:
    """Return the rows of one file, in any of the formats of alignments."""
    accepted = giving(Gives.ROWS)
    with open_input(source) as file:
        file_format = require_format(file, accepted)
        try:
            part: Part = reader_of(file_format or accepted[0])(file, reading, run)
        except InputError as error:
            if file_format:
                raise
            raise InputError(f"{error.cause} {_UNKNOWN_FORMAT}", error.path, error.line) from None
    return part


class _SharedFile(NamedTuple):
    """A file that a cluster's worker can open."""

    name: str  # as the user gave it, for messages
    path: str  # absolute
    state: tuple[int, int, int]  # its size and times, which tell whether an earlier run read the same

    @classmethod
    def named(cls, name: str) -> _SharedFile:
        """Return the file as it is now."""
        status = os.stat(name)
        state = (status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        return cls(name, os.path.realpath(name), state)


def _parse_shared_file(reading: ReaderOptions, run: Run, shared: _SharedFile) -> Part:
    """Return the rows of one file, on a worker."""
    with open_input(shared.path, name=shared.name) as file:
        return parse_alignment(reading, run, file)
