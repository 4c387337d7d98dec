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
    titles: bytes = b""  # a comment that titles columns. Any file may have one, so it counts as a `record`.


class Gives(Enum):
    """What a reader takes and returns."""

    # (Input, ReaderOptions, Run) -> Part. Several files make one alignment.
    ROWS = auto()
    # (Input, ImportOptions, Run) -> WindowedGraph, or a HistoryGraph that is still to be split
    GRAPH = auto()
    # (list of paths and open Inputs, ImportOptions, Run) -> HistoryGraph. Several files make one table.
    TABLE = auto()


class Format(NamedTuple):
    """A row of the table. Functions are named from within the format's module or package."""

    reader: str = ""
    gives: Gives | None = None
    imports: tuple[str, ...] = ()  # the import commands that read it, as values of `expect`
    lacks_bases: bool = False  # whether its reader takes them from `--fasta`
    tree_reader: str = ""  # (Input) -> Tree, for `--tree`
    writers: tuple[str, ...] = ()
    advice: str = ""  # for who gives it to the wrong command; a format with advice has a SIGNATURE


# Where signatures overlap, the earlier row wins.
FORMATS = {
    "maf": Format(
        reader="reader.read_maf",
        gives=Gives.ROWS,
        imports=("maf", "hal"),
        writers=("writer.export_maf",),
        advice="this is a MAF: use `hg import-maf`",
    ),
    "taf": Format(
        reader="reader.read_taf",
        gives=Gives.ROWS,
        imports=("maf", "hal"),
        advice="this is a TAF: use `hg import-maf`",
    ),
    "paf": Format(
        reader="reader.read_paf",
        gives=Gives.ROWS,
        imports=("maf",),
        lacks_bases=True,
        advice="this is a PAF: use `hg import-maf`, and give the assemblies with --fasta",
    ),
    "chain": Format(
        reader="reader.read_chains",
        gives=Gives.ROWS,
        imports=("maf",),
        lacks_bases=True,
        writers=("writer.export_chain",),
        advice="these are UCSC chains: use `hg import-maf`, and give the assemblies with --fasta",
    ),
    "phylip": Format(
        reader="reader.read_phylip",
        gives=Gives.ROWS,
        imports=("maf",),
        advice="this is a PHYLIP alignment: use `hg import-maf`",
    ),
    "clustal": Format(
        reader="reader.read_clustal",
        gives=Gives.ROWS,
        imports=("maf",),
        advice="this is a Clustal alignment: use `hg import-maf`",
    ),
    "hal": Format(
        reader="reader.read_hal",
        gives=Gives.GRAPH,
        imports=("hal",),
        writers=("writer.export_hal",),
        advice="this is a HAL file: use `hg import-hal`",
    ),
    "xmfa": Format(
        reader="reader.read_xmfa",
        gives=Gives.ROWS,
        imports=("maf",),
        advice="this is an XMFA: use `hg import-maf`",
    ),
    "fasta": Format(
        reader="reader.read_aligned_fasta",
        gives=Gives.ROWS,
        imports=("maf",),
        writers=("writer.export_fasta",),
        advice="this is FASTA: use `hg import-maf` if it is aligned, or else give it with --fasta",
    ),
    "orders": Format(
        reader="reader.read_orders",
        gives=Gives.GRAPH,
        imports=("orders",),
        writers=("writer.export_orders",),
        advice="these are marker orders: use `hg import-order`",
    ),
    "blocks": Format(
        reader="reader.read_tables",
        gives=Gives.TABLE,
        imports=("orders",),
        advice="this is a table of blocks or genes: use `hg import-order`",
    ),
    "gfa": Format(
        reader="read.reader.read_gfa",
        gives=Gives.GRAPH,
        imports=("gfa",),
        writers=("write_gfa", "write_history_gfa"),
        advice="this is a GFA: use `hg import-gfa`",
    ),
    "newick": Format(
        tree_reader="read_plain_tree",
        writers=("format_newick",),
        advice="this is a Newick tree: give it with --tree, beside an alignment",
    ),
    "nexus": Format(
        reader="reader.read_nexus",
        gives=Gives.ROWS,
        imports=("maf",),
        tree_reader="trees.read_nexus_tree",
        advice="this is NEXUS: use `hg import-maf` for its alignment, or --tree for its tree",
    ),
    "phast": Format(
        tree_reader="read_model_tree",
        advice="this is a PHAST model: give it with --tree, beside an alignment",
    ),
    "vcf": Format(
        writers=("writer.export_vcf",),
        advice="this is a VCF, which is not read. Run `bcftools view -Ob -o v.bcf FILE` and "
        "`bcftools index v.bcf`, spell each sample with `bcftools consensus -f ref.fa -s SAMPLE v.bcf`, "
        "and align those with `minimap2 -c`",
    ),
    "tskit": Format(
        writers=("writer.export_tskit",),
        advice="this is a tree sequence: give it to `hg reconstruct --tree`",
    ),
    "tsv": Format(writers=("changes.ChangeTables", "support.support_tables")),
    "truth": Format(writers=("write_true_alignment", "write_true_ancestors", "write_true_events")),
    "interop": Format(writers=("to_gfapy", "event_graph", "module_graphs", "seq_records")),
}

_HEADER_BYTES = 200  # of a line, more than any header's pattern needs


def giving(*kinds: Gives) -> list[str]:
    """Return the formats whose readers give one of these kinds."""
    return [name for name, row in FORMATS.items() if row.gives in kinds]


def member(name: str, path: str) -> Any:
    """Import and return what the row of the format `name` calls `path`."""
    module, _, attribute = f"historygraph.formats.{name}.{path}".rpartition(".")
    return getattr(import_module(module), attribute)


def reader_of(name: str) -> Any:
    """Import and return a format's reader. `Gives` says how to call it."""
    return member(name, FORMATS[name].reader)


def require_format(file: Input, accepted: Collection[str]) -> str | None:
    """Return a file's format, or None if nothing tells it. One that is not accepted is refused."""
    name = sniff(file)
    if name is None or name in accepted:
        return name
    advice = (FORMATS.get(name) or member("foreign", "FORMATS")[name]).advice
    raise InputError(f"{advice}.", file.path)


def sniff(file: Input) -> str | None:
    """Return the format that a file starts like, or None if nothing tells. The file is not consumed."""
    name = _first_match("magic", file.magic)
    if name:
        return name
    text = file.start
    by_titles = None
    # Comments are headers, and so is the first line that is none. That line also starts the records.
    for line in re.finditer(rb"^[ \t]*(?P<first>\S)", text, re.MULTILINE):
        start = line.start("first")
        header = text[start : start + _HEADER_BYTES]
        name = _first_match("header", header)
        if name:
            return name
        if line["first"] != b"#":
            by_record = _first_match("record", text[start:])
            return next((name for name in _signatures() if name in (by_record, by_titles)), None)
        by_titles = by_titles or _first_match("titles", header)
    return by_titles if text.strip() else "empty"


def _first_match(field: str, text: bytes) -> str | None:
    """Return the first format whose signature has a pattern in this field that `text` starts with."""
    for name, signature in _signatures().items():
        pattern = getattr(signature, field)
        if pattern and re.match(pattern, text, re.IGNORECASE):
            return name
    return None


@cache
def _signatures() -> dict[str, Signature]:
    """Return the signatures of our formats, and after them those of the foreign ones."""
    ours = {name: member(name, "SIGNATURE") for name, row in FORMATS.items() if row.advice}
    foreign = {name: row.signature for name, row in member("foreign", "FORMATS").items()}
    return ours | foreign
