"""The one table of formats, and how a file is matched to its row.

A format is the module or package of its name. Its `SIGNATURE` says how its files start, and is all that
sniffing loads. A reader or writer is imported when it is first asked for.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from enum import Enum, auto
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from historygraph.runtime.errors import InputError

if TYPE_CHECKING:
    from historygraph.files.text import Input


class Signature(NamedTuple):
    """Patterns for the start of a file, in which case does not count. One match is enough."""

    magic: bytes = b""  # the first raw bytes
    header: bytes = b""  # a line up to the first that is no `#` comment
    record: bytes = b""  # the text from that line on


class Gives(Enum):
    """What a reader takes and returns."""

    ROWS = auto()  # (Input, Reading, Run) -> Part; several files make one alignment
    GRAPH = (
        auto()
    )  # (Input, ImportOptions, Run) -> WindowedGraph, or a HistoryGraph that is still to be split
    TREE = auto()  # (Input) -> Tree


class Format(NamedTuple):
    """Functions are named from within the format's module or package."""

    reader: str = ""
    gives: Gives | None = None
    imports: tuple[str, ...] = ()  # the values of `expect` that take it
    writers: tuple[str, ...] = ()
    advice: str = ""  # for who gives it to the wrong command; a format with advice has a SIGNATURE


# Where signatures overlap, the earlier row wins.
FORMATS = {
    "maf": Format("reader.read_maf", Gives.ROWS, ("maf", "hal"), ("writer.export_maf",),
                  "this is a MAF: use `hg import-maf`"),
    "taf": Format("reader.read_taf", Gives.ROWS, ("maf", "hal"), (), "this is a TAF: use `hg import-maf`"),
    "hal": Format("reader.read_hal", Gives.GRAPH, ("hal",), ("writer.export_hal",),
                  "this is a HAL file: use `hg import-hal`"),
    "gfa": Format("read.reader.read_gfa", Gives.GRAPH, ("gfa",), ("write_gfa", "write_history_gfa"),
                  "this is a GFA: use `hg import-gfa`"),
    "xmfa": Format("reader.read_xmfa", Gives.ROWS, ("maf",), (), "this is an XMFA: use `hg import-maf`"),
    "fasta": Format("reader.read_aligned_fasta", Gives.ROWS, ("maf",), ("writer.export_fasta",),
                    "this is FASTA: use `hg import-maf` if it is aligned, or else give it with --fasta"),
    "orders": Format("reader.read_orders", Gives.GRAPH, ("orders",), ("writer.export_orders",),
                     "these are marker orders: use `hg import-order`"),
    "newick": Format("read_plain_tree", Gives.TREE, (), ("format_newick",),
                     "this is a Newick tree: give it with --tree, beside an alignment"),
    "nexus": Format("read_nexus_tree", Gives.TREE, (), (),
                    "this is NEXUS. Give a tree with --tree, and save an alignment as FASTA"),
    "phast": Format("read_model_tree", Gives.TREE, (), (),
                    "this is a PHAST model: give it with --tree, beside an alignment"),
    "vcf": Format(writers=("writer.export_vcf",),
                  advice="this is a VCF, which is not read. Build a GFA from it and use `hg import-gfa`"),
    "tskit": Format(writers=("writer.export_tskit",),
                    advice="this is a tree sequence: give it uncompressed to `hg reconstruct --tree`"),
    "chain": Format(writers=("writer.export_chain",)),
    "tsv": Format(writers=("changes.ChangeTables", "support.support_tables")),
    "truth": Format(writers=("write_true_alignment", "write_true_ancestors", "write_true_events")),
    "interop": Format(writers=("to_gfapy", "event_graph", "module_graphs", "seq_records")),
}  # fmt: skip

# Files that users mistake for input, and for which there is nothing but advice.
_FOREIGN = {
    "clustal": (Signature(header=rb"CLUSTAL|# STOCKHOLM"),
                "this is a Clustal or Stockholm alignment. Save it as FASTA and use `hg import-maf`"),
    "mutations": (Signature(record=rb"Hugo_Symbol\t"),
                  "this is a Mutation Annotation Format table, not a Multiple Alignment Format file"),
    "archive": (Signature(magic=rb"PK\x03\x04|(?s:.{257})ustar[\0 ]"),
                "this is a zip or tar archive. Unpack it first"),
    "html": (Signature(record=rb"<!DOCTYPE|<html"), "this is a web page. Download the raw file instead"),
    "pointer": (Signature(record=rb"version https://git-lfs"),
                "this is a Git LFS pointer. Fetch the file itself with `git lfs pull`"),
    "empty": (Signature(), "the file is empty"),
}  # fmt: skip


def giving(*kinds: Gives) -> list[str]:
    return [name for name, row in FORMATS.items() if row.gives in kinds]


def member(name: str, path: str) -> Any:
    """What a row calls `path`, imported now."""
    module, _, attribute = f"historygraph.formats.{name}.{path}".rpartition(".")
    return getattr(import_module(module), attribute)


def reader_of(name: str) -> Any:
    return member(name, FORMATS[name].reader)


def require_format(file: Input, accepted: Collection[str]) -> str | None:
    """The format of a file, which is refused if that is not accepted. An unknown one is left to a reader."""
    found = sniff(file)
    if found is not None and found not in accepted:
        raise InputError(f"{FORMATS[found].advice if found in FORMATS else _FOREIGN[found][1]}.", file.path)
    return found


def sniff(file: Input) -> str | None:
    """The format that a file starts like, or None if nothing tells."""
    if found := _first_match("magic", file.magic):
        return found
    start = file.start
    for line in re.finditer(rb"^[ \t]*(\S)", start, re.MULTILINE):
        if found := _first_match("header", start[line.start(1) : line.start(1) + 200]):
            return found
        if line[1] != b"#":
            return _first_match("record", start[line.start(1) :])
    return None if start.strip() else "empty"


def _first_match(field: str, text: bytes) -> str | None:
    patterns = ((name, getattr(signature, field)) for name, signature in _signatures())
    return next((name for name, pattern in patterns if pattern and re.match(pattern, text, re.I)), None)


@cache
def _signatures() -> list[tuple[str, Signature]]:
    own = [(name, member(name, "SIGNATURE")) for name, row in FORMATS.items() if row.advice]
    return own + [(name, signature) for name, (signature, _) in _FOREIGN.items()]
