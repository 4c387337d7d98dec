"""Whatever the GFA readers accept must be a valid graph whose leaves spell the paths of the file."""

import io
import re

from fuzz.driver import Target
from twins import gfa
from twins.segmentation import contents

from historygraph.formats.fasta.writer import check_gaps
from historygraph.formats.gfa import parse_history_gfa, write_gfa, write_history_gfa
from historygraph.formats.load import import_file
from historygraph.homology.alignments.alignment import ImportOptions
from historygraph.model.bounds import bounds
from historygraph.model.checks.invariants import validate

FRAGMENTS = """\
H\tVN:Z:1.2\thg:Z:variation\tnw:Z:(a,(b,c)d);
S\t1\tACGT
S\t2\tT
S\t3\tNNG\tLN:i:3
L\t1\t+\t2\t+\t0M
L\t2\t+\t3\t-\t*
J\t1\t+\t3\t+\t7
P\ta#x:2-9\t1+;3+\t7J\tsl:i:50
P\ta#x[30-35]\t1+,2+\t0M
P\tb#0#x#4\t1+,2+,3-\t*\tTP:Z:circular\tgn:Z:b\tsn:Z:b.x
J\t1\t+\t3\t+\t+9
P\td.chr1\t1+\tTP:Z:circular*
P\td.chr2\t3+\t*
P\t_alt_4f_0\t2+\t*
W\tc\t0\tx\t0\t5\t>1>2
W\tc\t0\tx\t9\t13\t>3<2
"""
GFA2 = """\
H\tVN:Z:2.0
S\ta\t4\tACGT
S\tb\t1\tT
S\tc\t3\tGGA
E\te\ta+\tb+\t4$\t4$\t0\t0\t0M
E\t*\tb+\tc-\t1$\t1$\t3$\t3$\t*
G\tg\ta+\tc+\t12\t*
O\tp\ta+ e+ b+
O\tq\tp+ c-
O\ts\tq-
O\tr\ta+ c+
U\tu\ta b
"""
HISTORY = """\
H\tVN:Z:1.0\thg:Z:history\tnw:Z:(a:1,b)r;\tgs:Z:a,b
S\t1\t*\tLN:i:3\tmk:Z:m1
S\t2\tACG\tpa:Z:1\tgn:Z:a\tsn:Z:a.1\tso:i:5\tsl:i:40\tgh:i:2\tbh:Z:TT
S\t3\tATG\tpa:Z:1\tgn:Z:b\tsn:Z:b.1\tsd:A:-\tte:i:3\tpl:i:0
S\tx\tC\tgn:Z:a\tgh:i:9
S\t5\tc\tpa:Z:x
L\t2\t+\tx\t+\t0M
L\t5\t+\t5\t+\t0M
"""
_PLAIN_LINE = re.compile(
    r"H\tVN:Z:1\.0|S\t\d+\t[A-Za-z]+|L(\t\d+\t[+-]){2}\t0M|P\ts\d#1#c\d\t\d+[+-](,\d+[+-])*\t\*|"
)


def _written(write, graph):
    file = io.BytesIO()
    write(graph, file)
    return file.getvalue().decode()


def _check(path):
    validate(import_file(path, ImportOptions(skip_invalid=True, complete=True), expect="gfa"))
    graph = import_file(path, expect="gfa")
    validate(graph)
    bounds(graph)
    history = _written(write_history_gfa, graph)
    again = parse_history_gfa(history)
    assert (contents(again)[1:], _written(write_history_gfa, again)) == (contents(graph)[1:], history)
    if graph.genomes and len(graph.bases) and check_gaps(graph) < 10**6 and graph.length.max() < 10**6:
        written = gfa.spelled(_written(write_gfa, graph)).values()
        leaves = {re.sub("[^ACGT]", "N", bases.upper()) for bases in gfa.records(graph).values()}
        assert leaves - {""} <= set(written)
    text = path.read_bytes().decode(errors="replace")
    if graph.genomes and all(_PLAIN_LINE.fullmatch(line) for line in text.split("\n")):
        assert gfa.records(graph) == gfa.spelled(text)


TARGETS = [
    Target("gfa", lambda rng: (gfa.tangle(rng) if rng.random() < 0.6 else FRAGMENTS).encode(), _check),
    Target("gfa2", lambda rng: GFA2.encode(), _check),
    Target("history-gfa", lambda rng: HISTORY.encode(), _check),
]
