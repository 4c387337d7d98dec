"""The one form in which every reader gives an alignment, so that segmentation is written once."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from historygraph.files import limits
from historygraph.homology.alignments.name_table import read_name_table
from historygraph.homology.ids import RunSteps, SourceIds, TextIndices
from historygraph.model.ids import Bases, Lengths, Positions
from historygraph.model.tree import Tree
from historygraph.runtime.arrays import Offsets
from historygraph.runtime.errors import InputError


class Source(NamedTuple):
    """A sequence that rows lie on."""

    name: str  # as the input spells it
    size: int  # its whole length, or -1 if the input does not say
    genome: str | None = None  # None: find it from the name
    circular: bool = False
    guessed: bool = False  # whether `genome` is just the title of a record, which may be that of a contig


@dataclass
class SequenceRecord:
    """A named sequence in a FASTA file."""

    name: str
    path: str
    line: int
    offset: int  # of its letters, among those of all records
    length: int = 0
    description: str = ""  # the rest of its title


class Assembly(NamedTuple):
    """One file of `--fasta`."""

    genome: str | None  # if the option names it
    path: str
    records: list[SequenceRecord]
    text: Bases  # the same for all assemblies of an import


@dataclass
class Alignment:
    """Rows as walks through runs of gapless columns.

    A *run* is a stretch of columns, and all steps through it are homologous base by base. A *row* is
    an unbroken stretch of one source, given along its forward strand. Runs need not be maximal, and
    rows may overlap and come in any order: segmentation unites and merges them.
    """

    sources: list[Source]
    run_length: Lengths  # int32 per run, at least 1
    row_source: SourceIds  # int32 per row
    row_start: Positions  # int64 per row, on the forward strand
    row_text: TextIndices  # int64 per row: where its ungapped, forward-strand bases start in `text`
    row_first: Offsets  # int64: row r takes steps[row_first[r]:row_first[r + 1]]
    steps: RunSteps  # int32: odd if the forward strand goes against the run's columns
    text: Bases  # usually mapped, from `Run.spool`
    tree: Tree | None = None  # found in the input
    assemblies: tuple[Assembly, ...] = ()  # the whole sequences, as far as they are given


def require_run_count(runs: int) -> None:
    """Refuse an alignment that has more runs than int32 steps can name."""
    if runs > limits.MAX_RUNS:
        raise InputError(f"it has over {limits.MAX_RUNS:,} gapless runs. Split it by chromosome.")


@dataclass(frozen=True)
class ImportOptions:
    """The options that all imports share. Each is the flag of that name in docs/commands.md.

    Args:
        tree: The species tree. By default it is the one in the input, if that has every genome.
        ancestors: "drop" or "keep" the rows of genomes that are inner nodes of the tree.
        fasta: Assemblies, each as "FILE" or "GENOME=FILE". They give the bases that no row shows.
        genomes: The genomes to import. By default all are.
        names: The path of a table from the names of sequences to their genomes.
        circular: Whether every sequence is a circle.
        complete: Whether the ends of sequences are telomeres.
        skip_invalid: Whether an invalid row is dropped and counted, instead of stopping the import.
        alleles: Whether labels are compared whole, instead of base by base.
        missing_dashes: Whether the gaps of aligned FASTA are missing data, instead of deletions.
        window: The size of a window, in vertices. By default it is `HISTORYGRAPH_WINDOW`, or else 800,000.
        finished: The only genomes whose ends are telomeres. With `()` all are drafts. By default a
            reconstruction recognises the finished ones.
        as_aligned: Whether moved and inverted segments stay as the input aligns them, and the dashes of
            a mapping tool stay deletions.

    >>> import historygraph as hg
    >>> options = hg.ImportOptions(tree=hg.parse_newick("((a,b),c);"), complete=True)
    >>> options.ancestors
    'drop'
    """

    tree: Tree | None = None
    ancestors: str = "drop"
    fasta: tuple[str, ...] = ()
    genomes: tuple[str, ...] = ()
    names: str | None = None
    circular: bool = False
    complete: bool = False
    skip_invalid: bool = False
    alleles: bool = False
    missing_dashes: bool = False
    window: int | None = None
    finished: tuple[str, ...] | None = None
    as_aligned: bool = False

    def __post_init__(self) -> None:
        if self.ancestors not in ("drop", "keep"):
            raise InputError(f'ancestors must be "drop" or "keep", not {self.ancestors!r}')
        if self.window is not None and not (type(self.window) is int and self.window > 0):
            raise InputError(f"window must be a whole number of vertices above zero, not {self.window!r}")
        if isinstance(self.finished, str | bool):
            raise InputError(f"finished must be a tuple of the names of genomes, not {self.finished!r}")
        if self.complete and self.finished is not None:
            raise InputError("--complete takes all genomes for finished. Give either it or --finished.")

    @cached_property
    def _name_table(self) -> dict[str, str]:
        return read_name_table(self.names) if self.names else {}


def marks_telomeres(options: ImportOptions) -> bool:
    """Return whether a reader marks the telomeres of all genomes. `finished.py` takes back the drafts'."""
    return options.complete or bool(options.finished)


def name_table(options: ImportOptions) -> dict[str, str]:
    """Return the table of `--names`. It is read only once, for it may be a pipe."""
    return options._name_table


def split_fasta_option(option: str) -> tuple[str | None, str]:
    """Return the genome, if one is named, and the path in a value of `--fasta`: `FILE` or `GENOME=FILE`."""
    genome, equals, path = option.partition("=")
    if not equals or os.path.exists(option):  # a file's name may itself hold "="
        return None, option
    return genome, path
