"""Which format a file is in, judged by how it starts, and which command reads that."""

from __future__ import annotations

import re

from historygraph.runtime.errors import InputError

ALIGNMENTS = ("maf", "taf", "xmfa", "fasta")
ACCEPTED = {"maf": ALIGNMENTS, "hal": ("hal", "maf", "taf"), "gfa": ("gfa",), "orders": ("orders",)}

_ADVICE = {
    "maf": "this is a MAF: use `hg import-maf`",
    "taf": "this is a TAF: use `hg import-maf`",
    "xmfa": "this is an XMFA: use `hg import-maf`",
    "fasta": "this is FASTA: use `hg import-maf` if it is aligned, or else give it with --fasta",
    "gfa": "this is a GFA: use `hg import-gfa`",
    "hal": "this is a HAL file: use `hg import-hal`",
    "orders": "these are marker orders: use `hg import-order`",
    "newick": "this is a Newick tree: give it with --tree, beside an alignment",
    "nexus": "this is NEXUS, which is not read. Save a tree as Newick, and an alignment as FASTA",
    "clustal": "this is a Clustal or Stockholm alignment. Save it as FASTA and use `hg import-maf`",
    "vcf": "this is a VCF, which is not read. Build a GFA from it and use `hg import-gfa`",
    "mutations": "this is a Mutation Annotation Format table, not a Multiple Alignment Format file",
    "archive": "this is a zip or tar archive. Unpack it first",
    "html": "this is a web page. Download the raw file instead",
    "pointer": "this is a Git LFS pointer. Fetch the file itself with `git lfs pull`",
    "empty": "the file is empty",
}
_BINARY = {"hal": rb"\x89HDF\r\n|HAL-MMAP", "archive": rb"PK\x03\x04|(?s:.{257})ustar[\0 ]"}
_HEADERS = {"maf": rb"##maf\b", "taf": rb"#taf\b", "xmfa": rb"#FormatVersion", "nexus": rb"#NEXUS",
            "vcf": rb"##fileformat=VCF", "clustal": rb"CLUSTAL|# STOCKHOLM"}  # fmt: skip
_FIRST_RECORDS = {
    "maf": rb"track\s|browser\s|a(?:[ \t]*\n|[ \t]+\S+=)|s[ \t]+\S+[ \t]+\d+[ \t]+\d+[ \t]+[+-][ \t]",
    "gfa": rb"[HSLPWJCEFGOU]\t|H\n|H +\w\w:|[SLPW] +\S+ +\S",
    "xmfa": rb">[ \t]*\d+:\d+-\d+[ \t]+[+-]",
    "fasta": rb">.*\n\s*(?:[#;].*\n\s*)*(?:[A-Z*.?~-]+[ \t]*\n(?!\s*[$|)@])|[ACGTN-]{10} [ACGTN -]+\n)",
    "orders": rb">",
    "newick": rb"(?:\[[^]]*\]\s*)?\(",
    "mutations": rb"Hugo_Symbol\t",
    "html": rb"<!DOCTYPE|<html",
    "pointer": rb"version https://git-lfs",
}


def _first_match(patterns: dict[str, bytes], text: bytes) -> str | None:
    return next((name for name, pattern in patterns.items() if re.match(pattern, text, re.IGNORECASE)), None)


def binary_format(head: bytes) -> str | None:
    return _first_match(_BINARY, head)


def text_format(head: bytes) -> str | None:
    """The format of clean text that starts with `head`, or None if nothing tells."""
    records = re.finditer(rb"^[ \t]*(\S)", head, re.MULTILINE)
    for record in records:
        start = head[record.start(1) : record.start(1) + 200]
        if found := _first_match(_HEADERS, start):
            return found
        if record[1] != b"#":
            return _first_match(_FIRST_RECORDS, head[record.start(1) :])
    return None if head.strip() else "empty"


def require_format(found: str | None, accepted: tuple[str, ...], path: str) -> None:
    """Refuse a file that is known to be of another format. An unknown one is left to the reader."""
    if found is not None and found not in accepted:
        raise InputError(f"{_ADVICE[found]}.", path)
