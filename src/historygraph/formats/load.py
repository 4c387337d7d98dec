"""Importing: each file goes to the reader that its content calls for."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from historygraph.files.sniffing import ACCEPTED, ALIGNMENTS
from historygraph.files.text import Input, Readable, open_input
from historygraph.formats.fasta.reader import read_aligned_fasta
from historygraph.formats.maf.reader import read_maf
from historygraph.formats.taf import read_taf
from historygraph.formats.xmfa import read_xmfa
from historygraph.homology.alignments.alignment import ImportOptions
from historygraph.homology.alignments.parts import Part, finish, join_parts
from historygraph.homology.alignments.segmentation import build_graph
from historygraph.model.graph import HistoryGraph
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run

_PART_READERS = {"maf": read_maf, "taf": read_taf, "xmfa": read_xmfa, "fasta": read_aligned_fasta}
_IMPORTABLE = tuple(chain.from_iterable(ACCEPTED.values()))


def import_file(
    paths: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    options: ImportOptions | None = None,
    run: Run | None = None,
    expect: str | None = None,
) -> HistoryGraph:
    """The history graph of one file, or of several alignments. `-` is standard input.

    `expect` is `maf`, `hal`, `gfa` or `orders`, and refuses what that import command does not read.
    """
    names = [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    options, run = options or ImportOptions(), run or Run()
    if not names:
        raise InputError("there is no file to import")
    try:
        with open_input(names[0], ACCEPTED[expect] if expect else _IMPORTABLE) as file:
            kind = file.format or ("maf" if expect in (None, "hal") else expect)
            if kind in ALIGNMENTS:
                return _import_alignments(file, names[1:], options, run)
            if len(names) > 1:
                raise InputError("only alignments can be imported together. Give this file alone.", file.path)
            return _import_other(kind, file, options, run)
    except InputError as error:
        if error.path is None and len(names) == 1:
            raise InputError(error.cause, names[0], error.line) from None
        raise


def parse_alignment(skip_invalid: bool, run: Run, source: Readable) -> Part:
    """The rows of one file."""
    with open_input(source, ALIGNMENTS) as file:
        return _PART_READERS[file.format or "maf"](file, skip_invalid, run)


class _SharedFile(NamedTuple):
    """A file that a worker can open. Its size and times tell whether an earlier run read the same."""

    name: str
    path: str
    state: tuple[int, int, int]

    @classmethod
    def named(cls, name: str) -> _SharedFile:
        status = os.stat(name)
        return cls(name, os.path.realpath(name), (status.st_size, status.st_mtime_ns, status.st_ctime_ns))


def _parse_shared(skip_invalid: bool, run: Run, shared: _SharedFile) -> Part:
    with open_input(shared.path, name=shared.name) as file:
        return parse_alignment(skip_invalid, run, file)


def _parts(first: Input, others: list[str], skip_invalid: bool, run: Run) -> Iterator[Part]:
    """Workers take a file each. Here, files are read in turn, since threads share the chunks of one."""
    names = [first.path, *others]
    if run.cluster and others and all(name != "-" and os.path.isfile(name) for name in names):
        return run.spread(_parse_shared, map(_SharedFile.named, names), skip_invalid, run)
    files: list[Readable] = [first, *others]
    return (parse_alignment(skip_invalid, run, file) for file in files)


def _import_alignments(first: Input, others: list[str], options: ImportOptions, run: Run) -> HistoryGraph:
    with run.stage("reading"):
        parts = _parts(first, others, options.skip_invalid, run)
        alignment = finish(join_parts(parts, options.skip_invalid, run) if others else next(parts), run)
    if not len(alignment.row_start):
        raise InputError("there are no aligned rows, and so nothing to reconstruct. Check the aligner's log.")
    return build_graph(alignment, options, run)


def _import_other(kind: str | None, file: Input, options: ImportOptions, run: Run) -> HistoryGraph:
    """These readers are imported on demand, since their libraries are slow to load."""
    if kind == "gfa":
        from historygraph.formats.gfa import read_gfa

        return read_gfa(file, options, run)
    if kind == "orders":
        from historygraph.formats.orders.reader import read_orders

        return read_orders(file, options, run)
    from historygraph.formats.hal.reader import read_hal

    return read_hal(file.path, options, run)
