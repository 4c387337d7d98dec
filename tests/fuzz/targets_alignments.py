"""Whatever an alignment reader accepts, the slow reader must accept, and with the same result."""

import bz2
import gzip
import lzma
import re
from functools import partial

from fuzz.driver import Target
from twins import alignments
from twins.segmentation import Undefined, describe, random_blocks, reads_back, segment, turned

from historygraph.files.text import lines, open_input
from historygraph.formats.load import import_file
from historygraph.formats.newick import format_newick, parse_newick, read_newick
from historygraph.formats.table import sniff
from historygraph.homology.alignments.alignment import ImportOptions
from historygraph.model.checks.invariants import validate
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run

HEADERS = ["##maf version=1\n", "##maf\n# hal ((a:1,b:2)x,c);\n", "track x\n##maf\n# tba.v8 ((a b) c) x\n"]
PARSNP = "#FormatVersion Parsnp v1.1\n##SequenceIndex 1\n##SequenceFile x.fna.ref\n##SequenceLength 40bp\n"
PARSNP += "##SequenceIndex 2\n##SequenceFile y.fna\n##SequenceIndex 3\n##SequenceFile z.fna\n"
MAUVE = "#Sequence1File\tx.fa\n"
NEXUS = b"#NEXUS\nbegin trees;\ntranslate 1 a, 2 'b c', 3 d;\ntree t [&x=1] = [&R] ((1[&r=1]:1,2),3);\nend;\n"
MODEL = b"ALPHABET: A C G T\nORDER: 0\nTREE: ((a:0.1,b:0.1)a-b:0.1,c:0.2);\n"
TEXT = "##maf\nfirst line\nsecond line\n" * 20


def _blocks(rng, **choices):
    return random_blocks(rng, count=3, reverse=0.2, **choices)


def _maf(rng):
    return alignments.write_maf(_blocks(rng), rng.choice(HEADERS)).encode()


def _taf(rng):
    return alignments.write_taf(_blocks(rng), encoded=rng.random() < 0.3).encode()


def _xmfa(rng):
    return (MAUVE + alignments.write_xmfa(_blocks(rng, names=("1", "2", "3")))).encode()


def _parsnp(rng):
    def remark(row):
        return f"{rng.choice(['>', '> '])}{row[1]} cluster1 s{rng.randint(1, 3)}:p{rng.randint(0, 9)}"

    return (PARSNP + re.sub("> *(.*)", remark, _xmfa(rng).decode().removeprefix(MAUVE))).encode()


def _check_parsnp(path):
    """Also with an assembly of Ns, which agrees with any rows and cuts them where its records end."""
    assemblies = [path.with_name(name) for name in ("x.fna", "y.fna")]
    for assembly in assemblies:
        assembly.write_text("".join(f">c{size}\n{'N' * size}\n" for size in (7, 1, 12, 20)))
    _check_loosely(path)
    for assembly in assemblies:
        validate(import_file(path, ImportOptions(fasta=(str(assembly),)), Run(threads=1), "maf"))


def _isolates(rng):
    def record(name, start):
        place = rng.choice(["", f":{start}-{start + 5} + gene"])
        return f">{name}{place}\n{''.join(rng.choices('ACGT-', k=6))}\n"

    return "".join("".join(record(name, start) for name in "abc") + "=\n" for start in (1, 7)).encode()


def _dialects(rng):
    """A pairwise MAF with bare names, dots, Ns, and e and p lines."""
    blocks = ([block[0], block[-1]] for block in _blocks(rng, names=("chr1", "chr2")))
    text = re.sub("(?m)(^s.* )[ACGT]", lambda row: row[1] + rng.choice("NN.A"), alignments.write_maf(blocks))
    return text.replace("\n\n", f"\np ~~\ne chr1 {rng.randint(0, 30)} 9 + 40 I\n\n").encode()


def _fasta(rng):
    rows = ("".join(rng.choices("ACGTn-", k=12)) for _ in range(3))
    return "".join(f">g{index} remark\n{row[:7]}\n{row[7:]}\n" for index, row in enumerate(rows)).encode()


def _unordered(description):
    """Without the names and the order of the sequences, which the tests of naming cover."""
    trees = {}
    for _, vertices in description:
        for start, tree, reverse, text in vertices:
            trees.setdefault(tree, []).append((start, text.upper(), reverse))
    return sorted(
        min(sorted((*copy[:2], copy[2] ^ flip) for copy in copies) for flip in (0, 1))
        for copies in trees.values()
    )


def _check_loosely(path):
    validate(import_file(path, ImportOptions(skip_invalid=True, complete=True), Run(threads=1), "maf"))


def _check_dialects(path):
    _check_loosely(path)
    validate(import_file(path, ImportOptions(missing_dashes=True), Run(threads=1), "maf"))


def _is_dialect(kind, text, notices):
    """Whether a mutation has made a form that the slow readers do not know."""
    if kind == "xmfa":
        return not text.startswith(MAUVE) or re.search(r">(?!\s*\d+:\d+-\d+[ \t]+[+-])|\n[^>#]*\.", text)
    dotted = re.search(r"(?mi)^\s*(s(\s+\S+){5}\s.*\.|[pc]\s)" if kind == "maf" else r"(?m)^[^;#]*\.", text)
    if kind == "fasta":
        return re.search("[!:#]", text)
    return dotted or re.search("tell the genomes apart|for a consensus|PanMAN", "\n".join(notices))


def _filled(blocks):
    """Each ambiguous letter gives way to the base that another row has there, and N to any letter."""
    best = {}
    for row in (row for block in blocks for row in block):
        for _, base, letter in row.cells():
            best[base] = max(best.get(base, letter), letter, key=_tells)

    def fill(row):
        text = list(row.text)
        for column, base, letter in row.cells():
            if letter not in "ACGTacgt" and _tells(letter) < _tells(best[base]):
                text[column] = best[base] if row.strand == "+" else turned(best[base])
        return row._replace(text="".join(text))

    return [[fill(row) for row in block] for block in blocks]


def _tells(letter):
    return (
        letter in "ACGTacgt",
        letter.upper() in "KMRSWY",
        letter.upper() in "BDHV",
        letter not in "Nn",
        letter.upper(),
    )


def _check(kind, slow_reader, path):
    _check_loosely(path)
    run = Run(threads=1)
    graph = import_file(path, None, run, "maf")
    with open_input(path) as file:
        found, text = sniff(file), file.read().decode()
    if found != kind or _is_dialect(kind, text, run.notices):
        return
    blocks = slow_reader(text)
    if not any("unusable" in notice for notice in run.notices):
        blocks = _filled(blocks)
    elif _filled(blocks) != blocks:  # only the sequences that are usable are filled in
        return
    names = {sequence.name for sequence in graph.sequences}
    if kind in ("maf", "taf"):
        leaves = [[row for row in block if row.name in names] for block in blocks]
        assert reads_back(graph, leaves if any("not leaves" in notice for notice in run.notices) else blocks)
    try:
        expected = segment(blocks, names.__contains__ if kind in ("maf", "taf") else bool)
    except Undefined:
        return
    assert _unordered(describe(graph)) == _unordered(expected)


def _newick(rng):
    return rng.choice(
        [
            NEXUS,
            MODEL,
            b"((a,b)'[q=1;r=2]':-nan,(c,d)0.9/88,e)\"1.5\";",
            b"((a:1,'b c''s':2e-3)95:1[x],3,(d)e)r;\n",
            b"(((human chimp) baboon) (mouse rat))",
        ]
    )


def _check_newick(path):
    tree = read_newick(path)
    again = parse_newick(format_newick(tree))
    assert (again.parent, again.lengths) == (tree.parent, tree.lengths)
    assert again.names == tuple(name.replace("\n", " ") for name in tree.names)


def _compressed(rng):
    return rng.choice([partial(gzip.compress, mtime=0), bz2.compress, lzma.compress])(TEXT.encode())


def _check_compressed(path):
    if not path.read_bytes().startswith((b"\x1f\x8b", b"BZh9", b"\xfd7zXZ\0")):
        raise InputError("no longer a compressed file")
    text = "".join(line + "\n" for _, line in lines(path))
    assert text and text == TEXT * (len(text) // len(TEXT))


TARGETS = [
    Target("maf", _maf, partial(_check, "maf", alignments.read_maf)),
    Target("taf", _taf, partial(_check, "taf", alignments.read_taf)),
    Target("xmfa", _xmfa, partial(_check, "xmfa", alignments.read_xmfa)),
    Target("parsnp", _parsnp, _check_parsnp),
    Target("isolates", _isolates, _check_dialects, quick=40),
    Target("pairwise", _dialects, _check_dialects, quick=40),
    Target("fasta", _fasta, partial(_check, "fasta", alignments.read_fasta)),
    Target("newick", _newick, _check_newick),
    Target("compressed", _compressed, _check_compressed),
]
