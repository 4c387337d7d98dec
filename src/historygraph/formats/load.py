"""Importing: each file goes to the reader that its content calls for."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from historygraph.files.text import Input, Readable, open_input
from historygraph.formats.fasta.assemblies import read_assemblies
from historygraph.formats.table import FORMATS, Gives, giving, reader_of, require_format
from historygraph.homology.alignments.alignment import Assembly, ImportOptions
from historygraph.homology.alignments.grouping import with_genomes
from historygraph.homology.alignments.open_ends import with_open_ends
from historygraph.homology.alignments.parts import Part, Reading, finish, join_parts
from historygraph.homology.alignments.segmentation import build_windows
from historygraph.homology.alignments.shared_names import with_genomes_by_row
from historygraph.model.graph import HistoryGraph
from historygraph.model.leaf_names import file_stem
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.splitting import split
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run

_Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


def import_file(
    paths: _Paths,
    options: ImportOptions | None = None,
    run: Run | None = None,
    expect: str | None = None,
) -> HistoryGraph:
    """The history graph of one file, or of several alignments. `-` is standard input.

    `expect` is `maf`, `hal`, `gfa` or `orders`, and refuses what that import command does not read.
    """
    run = run or Run()
    return whole(import_windows(paths, options, run, expect), run)


def import_windows(
    paths: _Paths, options: ImportOptions | None = None, run: Run | None = None, expect: str | None = None
) -> WindowedGraph:
    """What `import_file` gives, in windows, and so of any size."""
    names = [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    options, run = replace(options or ImportOptions()), run or Run()  # a copy reads --names afresh
    if not names:
        raise InputError("there is no file to import")
    accepted = [name for name, row in FORMATS.items() if (expect in row.imports if expect else row.imports)]
    if not accepted:
        raise InputError(f"there is no import of {expect!r}")
    try:
        with open_input(names[0]) as file:
            kind = require_format(file, accepted) or accepted[0]
            if options.missing_dashes and kind not in ("fasta", "xmfa"):
                run.notice("--missing-dashes has no effect: only aligned FASTA lets a dash stand for a base.")
            if FORMATS[kind].gives is Gives.ROWS:
                return _import_alignments(file, names[1:], options, run)
            if len(names) > 1:
                raise InputError("only alignments can be imported together. Give this file alone.", file.path)
            graph: HistoryGraph | WindowedGraph = reader_of(kind)(file, options, run)
            return split(graph) if isinstance(graph, HistoryGraph) else graph
    except InputError as error:
        if error.path is None and len(names) == 1:
            raise InputError(error.cause, names[0], error.line) from None
        raise


def parse_alignment(reading: Reading, run: Run, source: Readable) -> Part:
    """The rows of one file."""
    accepted = giving(Gives.ROWS)
    with open_input(source) as file:
        part: Part = reader_of(require_format(file, accepted) or accepted[0])(file, reading, run)
    return part


class _SharedFile(NamedTuple):
    """A file that a worker can open. Its size and times tell whether an earlier run read the same."""

    name: str
    path: str
    state: tuple[int, int, int]

    @classmethod
    def named(cls, name: str) -> _SharedFile:
        status = os.stat(name)
        return cls(name, os.path.realpath(name), (status.st_size, status.st_mtime_ns, status.st_ctime_ns))


def _parse_shared(reading: Reading, run: Run, shared: _SharedFile) -> Part:
    with open_input(shared.path, name=shared.name) as file:
        return parse_alignment(reading, run, file)


def _parts(first: Input, others: list[str], reading: Reading, run: Run) -> Iterator[Part]:
    """Workers take a file each. Here, files are read in turn, since threads share the chunks of one."""
    names = [first.path, *others]
    if run.cluster and others and all(name != "-" and os.path.isfile(name) for name in names):
        return run.spread(_parse_shared, map(_SharedFile.named, names), reading, run)
    files: list[Readable] = [first, *others]
    return (parse_alignment(reading, run, file) for file in files)


def _import_alignments(first: Input, others: list[str], options: ImportOptions, run: Run) -> WindowedGraph:
    with run.stage("reading"):
        assemblies = read_assemblies(options.fasta, run)
        parts = _parts(first, others, _reading(options, assemblies), run)
        part = join_parts(parts, options.skip_invalid, run) if others else next(parts)
        alignment = replace(finish(with_genomes_by_row(part), run), assemblies=assemblies)
    if not len(alignment.row_start):
        raise InputError("there are no aligned rows, and so nothing to reconstruct. Check the aligner's log.")
    graph = build_windows(with_genomes(alignment, options, run), options, run)
    return with_open_ends(graph, part.passed, run)


def _reading(options: ImportOptions, assemblies: Sequence[Assembly]) -> Reading:
    contigs = {file.genome or file_stem(file.path): file.records for file in assemblies}
    return Reading(options.skip_invalid, options.missing_dashes, options.complete, contigs)
