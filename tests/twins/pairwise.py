"""PAF and chains, written and read in the plainest way. A block is a target's row and a query's."""

import random
import re
from itertools import groupby

from twins.segmentation import Row, turned

SIZE = 60
SEQUENCES = {
    name: "".join(random.Random(name).choices("ACGTacgtN", k=SIZE)) for name in ("a.1", "a.2", "b.1", "c.1")
}
FASTA = "".join(f">{name}\n{bases}\n" for name, bases in SEQUENCES.items())


def _row(name, start, strand, shape):
    """The row that starts there on its own strand, and has a base wherever `shape` is true."""
    letters = iter((SEQUENCES[name] if strand == "+" else turned(SEQUENCES[name]))[start:])
    return Row(name, start, strand, SIZE, "".join(next(letters) if base else "-" for base in shape))


def _block(target, query, columns):
    """`target` and `query` are a name, a start and a strand. `columns` has an M, I or D for each column."""
    return [
        _row(*target, [column != "I" for column in columns]),
        _row(*query, [column != "D" for column in columns]),
    ]


def random_pairs(rng, count=4):
    """Blocks that start and end with a match, and in which a match parts any two gaps."""
    blocks = []
    for _ in range(count):
        gaps = (
            rng.choice("ID") * rng.randint(1, 3) + "M" * rng.randint(1, 5) for _ in range(rng.randint(0, 3))
        )
        columns = "M" * rng.randint(1, 5) + "".join(gaps)
        target, query = rng.sample(sorted(SEQUENCES), 2)
        starts = [rng.randint(0, SIZE - len(columns)) for _ in range(2)]
        blocks.append(_block((target, starts[0], "+"), (query, starts[1], rng.choice("+-")), columns))
    return blocks


def _runs(block):
    """Each run of columns as its kind (=, X, I or D), the target's letters and the query's."""

    def kind(column):
        one, other = column
        return "I" if one == "-" else "D" if other == "-" else "=" if one.upper() == other.upper() else "X"

    for key, columns in groupby(zip(block[0].text, block[1].text, strict=True), kind):
        yield key, *map("".join, zip(*columns, strict=True))


def _tag(block, form):
    if form in ("cg", "eqx"):
        kinds = "".join(kind * len(one) for kind, one, _ in _runs(block))
        kinds = kinds if form == "eqx" else re.sub("[=X]", "M", kinds)
        return "cg:Z:" + "".join(f"{len(list(run))}{kind}" for kind, run in groupby(kinds))
    words = []
    for kind, one, other in _runs(block):
        matches = f":{len(one)}" if form == "cs" else f"={one.upper()}"
        changes = "".join(f"*{old}{new}" for old, new in zip(one, other, strict=True)).lower()
        words.append({"=": matches, "X": changes, "I": f"+{other.lower()}", "D": f"-{one.lower()}"}[kind])
    return "cs:Z:" + "".join(words)


def write_paf(blocks, form="cg"):
    """`form` is cg, eqx, cs or long, after minimap2's options."""
    lines = []
    for target, query in blocks:
        start = (query if query.strand == "+" else query.flipped()).start
        fields = [query.name, SIZE, start, start + query.size, query.strand]
        fields += [target.name, SIZE, target.start, target.start + target.size, 1, len(target.text), 60]
        lines.append("\t".join(map(str, [*fields, "tp:A:P", _tag([target, query], form)])) + "\n")
    return "".join(lines)


def write_chains(blocks):
    lines = []
    for number, block in enumerate(blocks):
        ranges = (f"{row.name} {SIZE} {row.strand} {row.start} {row.start + row.size}" for row in block)
        lines.append(f"chain 100 {' '.join(ranges)} {number}\n")
        for length, kind in re.findall(r"(\d+)(\D)", _tag(block, "cg")):
            lines.append({"M": length, "D": f"\t{length}\t0\n", "I": f"\t0\t{length}\n"}[kind])
        lines.append("\n\n")
    return "".join(lines)


def _blocks(target, query, columns):
    """As `_block`, but cut at each t or q, which passes over a base of the target or the query."""
    blocks = []
    for run in re.finditer("[MID]+", columns):
        before = columns[: run.start()]
        target_start = target[1] + sum(map(before.count, "MDt"))
        query_start = query[1] + sum(map(before.count, "MIq"))
        blocks.append(_block((target[0], target_start, target[2]), (query[0], query_start, query[2]), run[0]))
    return blocks


def _columns_of_tags(tags):
    found = {tag[:5].lower(): tag[5:].upper() for tag in reversed(tags) if tag[5:]}
    if "cg:z:" in found:
        letter = {"=": "M", "X": "M", "N": "t", "S": "", "H": ""}
        return "".join(
            letter.get(kind, kind) * int(n) for n, kind in re.findall(r"(\d+)(\D)", found["cg:z:"])
        )
    columns = ""
    for sign, rest in re.findall(r"([:=*+~-])(\w+)", found["cs:z:"]):
        number = int(re.sub(r"\D", "", rest) or len(rest))
        columns += "M" if sign == "*" else {"+": "I", "-": "D", "~": "t"}.get(sign, "M") * number
    return columns


def _words_by_line(text):
    return [line.split() for line in text.split("\n") if line.strip() and not line.lstrip().startswith("#")]


def read_paf(text):
    blocks = []
    for query, _, start, end, strand, target, _, target_start, *rest in _words_by_line(text):
        if strand != "*":
            start = int(start) if strand == "+" else SIZE - int(end)
            blocks += _blocks(
                (target, int(target_start), "+"), (query, start, strand), _columns_of_tags(rest)
            )
    return blocks


def read_chains(text):
    blocks = []
    for words in _words_by_line(re.sub(r"[^\S\n]#.*", "", text)):
        if words[0].lower() == "chain":
            target = (words[2], int(words[5]), words[4])
            query = (words[7], int(words[10]), words[9])
            columns = ""
            continue
        size, in_target, in_query = map(int, (*words, 0, 0)[:3])
        deleted, inserted = "tq" if in_target and in_query else "DI"
        columns += "M" * size + deleted * in_target + inserted * in_query
        if len(words) == 1:
            blocks += _blocks(target, query, columns)
    return blocks
