"""The kinds of file that users take for input, and for which there is nothing but advice."""

from __future__ import annotations

from typing import NamedTuple

from historygraph.formats.table import Signature


class ForeignFormat(NamedTuple):
    """How a kind of file starts, and what to do with it."""

    signature: Signature
    advice: str


def _converted(what: str, command: str, signature: Signature, lacks_bases: bool = False) -> ForeignFormat:
    """Return a format that a command turns into one that is read."""
    then = ", and give the assemblies with --fasta" if lacks_bases else ""
    return ForeignFormat(signature, f"this is {what}, which is not read. Convert it with `{command}`{then}")


def _fields(*patterns: bytes) -> Signature:
    """Return the signature of a table whose first line starts with these fields."""
    return Signature(record=rb"[ \t]++".join(patterns) + rb"\s")


_WORD = rb"\S++"
_NUMBER = rb"\d++"
_SEQRET = "seqret -sequence FILE -outseq out.fa"
_ALIGN_THEM = "Align the assemblies, as with `minimap2 -c`, and give them as FASTA with --fasta"

# Where signatures overlap, the earlier row wins.
FORMATS = {
    "coords": ForeignFormat(
        Signature(record=rb"(?:.*\n){0,3}?[ \t]*+\[S1\]"),
        "this is a table of show-coords. Convert its delta file with `paftools.js delta2paf FILE > out.paf`",
    ),
    "delta": _converted(
        "a MUMmer delta file",
        "paftools.js delta2paf FILE > out.paf",
        Signature(record=rb".*\nNUCMER\s"),
        lacks_bases=True,
    ),
    "sam": _converted(
        "SAM",
        "paftools.js sam2paf FILE > out.paf",
        Signature(record=rb"@(?:HD|SQ|RG|PG)\t|\S++\t\d++\t\S++\t\d++\t\d++\t(?:\d++[MIDNSHP=X])++\t"),
        lacks_bases=True,
    ),
    "bam": _converted(
        "BAM or CRAM",
        "samtools view -h FILE | paftools.js sam2paf - > out.paf",
        Signature(magic=rb"BAM\x01|CRAM[\x01-\x04]"),
        lacks_bases=True,
    ),
    "axt": _converted(
        "UCSC's AXT",
        "axtToMaf FILE target.sizes query.sizes out.maf",
        _fields(_NUMBER, _WORD, _NUMBER, _NUMBER, _WORD, _NUMBER, _NUMBER, rb"[+-]"),
    ),
    "psl": _converted(
        "UCSC's PSL",
        "pslToChain FILE out.chain",
        Signature(record=rb"psLayout|(?:\d++\t){8}[+-]{1,2}\t"),
        lacks_bases=True,
    ),
    "net": _converted(
        "a UCSC net",
        "netChainSubset FILE all.chain out.chain",
        Signature(record=rb"net \S++ \d++\n\s++fill "),
        lacks_bases=True,
    ),
    "lav": _converted(
        "lastz's LAV",
        "lavToPsl FILE out.psl; pslToChain out.psl out.chain",
        Signature(header=rb"#:lav"),
        lacks_bases=True,
    ),
    "bigbed": _converted(
        "a bigMaf or other bigBed", "bigMafToMaf FILE out.maf", Signature(magic=rb"\xeb\xf2\x89\x87")
    ),
    "2bit": _converted("a 2bit assembly", "twoBitToFa FILE out.fa", Signature(magic=rb"\x43\x27\x41\x1a")),
    "gbz": _converted("a GBZ graph", "vg convert -f FILE > out.gfa", Signature(magic=rb"GBZ [\x01-\x09]\0")),
    "gaf": ForeignFormat(
        _fields(_WORD, _NUMBER, _NUMBER, _NUMBER, rb"[+-]", rb"[<>]\S++"),
        "this is GAF, which aligns sequences to a graph. Give the graph, with its paths, to `hg import-gfa`",
    ),
    "blast": ForeignFormat(
        _fields(_WORD, _WORD, rb"\d++\.\d++", *[_NUMBER] * 7),
        f"this is a table of BLAST's hits, which does not say where their gaps are. {_ALIGN_THEM}",
    ),
    "stockholm": _converted("a Stockholm alignment", _SEQRET, Signature(header=rb"# STOCKHOLM")),
    "mega": _converted("a MEGA alignment", _SEQRET, Signature(header=rb"#MEGA\s")),
    "msf": _converted(
        "an MSF alignment", _SEQRET, Signature(record=rb"!!NA_MULTIPLE_ALIGNMENT|PileUp\s|.{0,200}\sMSF: +\d")
    ),
    "genbank": ForeignFormat(
        Signature(record=rb"LOCUS {2,}\S|ID {3}\S++;"),
        f"this is a GenBank or EMBL entry, and no alignment. Convert it with `{_SEQRET}`. {_ALIGN_THEM}",
    ),
    "fastq": ForeignFormat(
        Signature(record=rb"@.*\n[A-Z]++\n\+"), f"this is FASTQ, and no alignment. {_ALIGN_THEM}"
    ),
    "sibelia": ForeignFormat(
        Signature(record=rb"Seq_id\tSize\tDescription"),
        "this is a blocks_coords.txt. Give the genomes_permutations.txt beside it to `hg import-order`",
    ),
    "annotation": ForeignFormat(
        Signature(record=rb"(?:[^\t\n]++\t){3}\d++\t\d++\t[^\t\n]++\t[+.?-]\t[012.]\t"),
        "this is a GFF or GTF annotation, which does not say which genes are homologs. "
        "Give `hg import-order` a table with the header: family, genome, chromosome, start, end, strand",
    ),
    "bed": ForeignFormat(
        _fields(_WORD, _NUMBER, _NUMBER, _WORD, _WORD, rb"[+-]"),
        "this is BED. If its names are those of blocks or gene families, give `hg import-order` a file "
        "for each genome, under the header: chrom, start, end, name, score, strand",
    ),
    "mutations": ForeignFormat(
        Signature(record=rb"Hugo_Symbol\t"),
        "this is a Mutation Annotation Format table, not a Multiple Alignment Format file",
    ),
    "workbook": ForeignFormat(
        Signature(magic=rb"PK\x03\x04(?s:.{26})(?:\[Content_Types\]|_rels/|docProps/|xl/|mimetype)"),
        "this is a spreadsheet or other office document. Save it as text, with tabs between the columns",
    ),
    "archive": ForeignFormat(
        Signature(magic=rb"PK\x03\x04|(?s:.{257})ustar[\0 ]"),
        "this is a zip or tar archive. Unpack it first",
    ),
    "html": ForeignFormat(
        Signature(record=rb"<!DOCTYPE|<html"),
        "this is a web page. Download the raw file instead",
    ),
    "pointer": ForeignFormat(
        Signature(record=rb"version https://git-lfs"),
        "this is a Git LFS pointer. Fetch the file itself with `git lfs pull`",
    ),
    "empty": ForeignFormat(Signature(), "the file is empty"),
}
