"""The one kind of block that every alignment reader yields, so that segmentation is written once."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from historygraph.homology.alignments.name_table import read_name_table
from historygraph.model.tree import Tree
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import InputError


class Source(NamedTuple):
    """A sequence that rows lie on."""

    name: str  # as the input spells it
    size: int  # its whole length, or -1 if the input does not say
    genome: str | None = None  # None: find it from the name
    circular: bool = False
    guessed: bool = False  # whether `genome` is just the title of a record, which may be that of a contig


@dataclass
class Record:
    """A named text in a file."""

    name: str
    path: str
    line: int
    offset: int  # of its letters, among those of all records
    length: int = 0


class Assembly(NamedTuple):
    """One file of `--fasta`."""

    genome: str | None  # if the option names it
    path: str
    records: list[Record]
    text: Array  # the same for all assemblies of an import


@dataclass
class Alignment:
    """Rows as walks through runs of gapless columns.

    A *run* is a stretch of columns, and all steps through it are homologous base by base. A *row* is
    an unbroken stretch of one source, given along its forward strand. Runs need not be maximal, and
    rows may overlap and come in any order: segmentation unites and merges them.
    """

    sources: list[Source]
    run_length: Array  # int32 per run, at least 1
    row_source: Array  # int32 per row
    row_start: Array  # int64 per row: 0-based, on the forward strand
    row_text: Array  # int64 per row: where its ungapped, forward-strand bases start in `text`
    row_first: Array  # int64, one more than rows: row r takes steps[row_first[r]:row_first[r + 1]]
    steps: Array  # int32: 2 * run, plus 1 if the forward strand goes against the run's columns
    text: Array  # uint8, usually from `Run.spool`
    tree: Tree | None = None  # found in the input
    assemblies: tuple[Assembly, ...] = ()  # the whole sequences, as far as they are given


@dataclass(frozen=True)
class ImportOptions:
    """The options that all imports share; docs/commands.md describes them."""

    tree: Tree | None = None
    ancestors: str = "drop"  # or "keep"
    fasta: tuple[str, ...] = ()
    genomes: tuple[str, ...] = ()
    names: str | None = None  # path of a table from sequence names to genomes
    circular: bool = False
    complete: bool = False
    skip_invalid: bool = False
    alleles: bool = False
    missing_dashes: bool = False

    def __post_init__(self) -> None:
        if self.ancestors not in ("drop", "keep"):
            raise InputError(f'ancestors must be "drop" or "keep", not {self.ancestors!r}')

    @cached_property
    def _name_table(self) -> dict[str, str]:
        return read_name_table(self.names) if self.names else {}


def name_table(options: ImportOptions) -> dict[str, str]:
    """The table of `--names`. It is read only once, for it may be a pipe."""
    return options._name_table


def split_fasta_option(option: str) -> tuple[str | None, str]:
    """The genome, if one is named, and the path in a value of `--fasta`: `FILE` or `GENOME=FILE`."""
    genome, equals, path = option.partition("=")
    return (genome, path) if equals and not os.path.exists(option) else (None, option)
