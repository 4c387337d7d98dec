"""Whatever an alignment reader accepts, the slow reader must accept, and with the same result."""

import bz2
import gzip
import lzma
import re
from functools import partial

from fuzz.driver import Target
from twins import alignments
from twins.segmentation import Undefined, describe, random_blocks, reads_back, segment

from historygraph.files.text import lines, open_input
from historygraph.formats.load import import_file
from historygraph.formats.newick import format_newick, parse_newick, read_newick
from historygraph.formats.table import sniff
from historygraph.homology.alignments.alignment import ImportOptions
from historygraph.model.invariants import validate
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run

HEADERS = ["##maf version=1\n", "##maf\n# hal ((a:1,b:2)x,c);\n", "track x\n##maf\n# tba.v8 ((a b) c) x\n"]
PARSNP = "#FormatVersion Parsnp v1.1\n##SequenceIndex 1\n##SequenceFile x.fna.ref\n##SequenceLength 40bp\n"
TEXT = "##maf\nfirst line\nsecond line\n" * 20


def _blocks(rng, **choices):
    return random_blocks(rng, count=3, reverse=0.2, **choices)


def _maf(rng):
    return alignments.write_maf(_blocks(rng), rng.choice(HEADERS)).encode()


def _taf(rng):
    return alignments.write_taf(_blocks(rng), encoded=rng.random() < 0.3).encode()


def _xmfa(rng):
    return alignments.write_xmfa(_blocks(rng, names=("1", "2", "3"))).encode()


def _parsnp(rng):
    text = re.sub("(>.*)", lambda row: f"{row[0]} cluster1 s{rng.randint(1, 2)}:p1", _xmfa(rng).decode())
    return (PARSNP + text).encode()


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
    validate(import_file(path, ImportOptions(skip_invalid=True), Run(threads=1), "maf"))


def _check(kind, slow_reader, path):
    _check_loosely(path)
    run = Run(threads=1)
    graph = import_file(path, None, run, "maf")
    with open_input(path) as file:
        if sniff(file) != kind:
            return
        blocks = slow_reader(file.read().decode())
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
    return rng.choice([b"((a:1,'b c''s':2e-3)95:1[x],3,(d)e)r;\n", b"(((human chimp) baboon) (mouse rat))"])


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
    Target("parsnp", _parsnp, _check_loosely),
    Target("fasta", _fasta, partial(_check, "fasta", alignments.read_fasta)),
    Target("newick", _newick, _check_newick),
    Target("compressed", _compressed, _check_compressed),
]
