"""Alignment formats, written and read in the plainest way. A reader raises `ValueError` on bad text."""

import re

from twins.segmentation import Row


def write_maf(blocks, header="##maf version=1\n"):
    def line(row):
        return f"s {row.name} {row.start} {row.size} {row.strand} {row.source_size} {row.text}\n"

    return header + "".join("a score=0\n" + "".join(map(line, block)) + "\n" for block in blocks)


def write_taf(blocks, encoded=False):
    """A row goes on with `g` where it can, and is replaced with `s` where it cannot."""
    lines, above = [f"#taf version:1 run_length_encode_bases:{int(encoded)}"], []
    for block in blocks:
        operations = [f"d {len(block)}"] * (len(above) - len(block))
        for index, row in enumerate(block):
            old = above[index] if index < len(above) else None
            if old and (old.name, old.strand) == (row.name, row.strand) and old.start + old.size <= row.start:
                operations.append(f"g {index} {row.start - old.start - old.size}")
            else:
                operations.append(
                    f"{'s' if old else 'i'} {index} {row.name} {row.start} {row.strand} {row.source_size}"
                )
        columns = ["".join(column) for column in zip(*(row.text for row in block), strict=True)]
        if encoded:
            columns = [
                " ".join(f"{run[1]} {len(run[0])}" for run in re.finditer(r"(.)\1*", column))
                for column in columns
            ]
        lines += [f"{columns[0]} ; {' '.join(operations)}", *columns[1:]]
        above = block
    return "\n".join(lines) + "\n"


def write_xmfa(blocks):
    """The rows' names must be numbers."""
    lines = ["#FormatVersion Mauve1"]
    for block in blocks:
        for row in block:
            start = (row if row.strand == "+" else row.flipped()).start
            lines.append(
                f"> {row.name}:{f'{start + 1}-{start + row.size}' if row.size else '0-0'} {row.strand}"
            )
            lines += re.findall(".{1,7}", row.text)
        lines.append("=")
    return "\n".join(lines) + "\n"


def _require(condition):
    if not condition:
        raise ValueError


def _number(word):
    _require(word.isascii() and word.isdigit())
    return int(word)


def _words(line):
    return re.findall(r"[^ \t\v\f]+", line)


def _checked(blocks):
    blocks = [[row for row in block if row.size] for block in blocks]
    sizes = {}
    for block in blocks:
        for row in block:
            _require(re.fullmatch("[A-Za-z-]+", row.text) and len(row.text) == len(block[0].text))
            _require(row.strand in ("+", "-") and 0 <= row.start <= row.source_size - row.size)
            _require(sizes.setdefault(row.name, row.source_size) == row.source_size)
    return blocks


def read_maf(text):
    blocks, inside = [], False
    for words in map(_words, text.split("\n")):
        kind = words[0].lower() if words else ""
        if kind in ("a", ""):
            inside = kind == "a"
            blocks.append([])
        elif kind == "s":
            _require(inside and (len(words) <= 7 or words[7].startswith("#")))
            _, name, start, size, strand, source_size, gapped = [*words, ""][:7]
            blocks[-1].append(Row(name, _number(start), strand, _number(source_size), gapped))
            _require(blocks[-1][-1].size == _number(size))
        else:
            _require(kind in ("e", "i", "q", "r", "track", "browser") or kind.startswith("#"))
    return _checked(blocks)


def read_taf(text):
    """One block for each column."""
    blocks, rows, encoded = [], [], False
    for words in map(_words, text.split("\n")):
        if words and words[0].lower().startswith("#taf"):
            rows, encoded = [], "run_length_encode_bases:1" in map(str.lower, words)
        if not words or words[0].startswith("#"):
            continue
        words = words[: next((at for at, word in enumerate(words) if word == "@" or word[0] == "#"), None)]
        bases, _, operations = map(_words, " ".join(words).partition(";"))
        while operations:
            operations = _operate(rows, *operations)
        if encoded:
            bases = [base * _number(count) for base, count in zip(bases[::2], bases[1::2], strict=True)]
        blocks.append([row._replace(text=base) for row, base in zip(rows, "".join(bases), strict=True)])
        rows = [row._replace(start=row.start + row.size) for row in blocks[-1]]
    return _checked(blocks)


def _operate(rows, kind, index, *rest):
    index = _number(index)
    if kind in ("d", "s"):
        del rows[index]
    if kind in ("i", "s"):
        name, start, strand, size, *rest = rest
        rows.insert(index, Row(name, _number(start), strand, _number(size), ""))
    elif kind != "d":
        gap, *rest = rest
        rows[index] = rows[index]._replace(
            start=rows[index].start + (len(gap) if kind == "G" else _number(gap))
        )
    return rest


def read_xmfa(text, size=2**41):
    """Rows are named by number, on sequences of an arbitrary `size`."""
    blocks = [[]]
    for line in ("".join(words[:1]) + " ".join(words[1:]) for words in map(_words, text.split("\n"))):
        if line.startswith("="):
            blocks.append([])
        elif line.startswith(">"):
            blocks[-1].append([*re.match(r">\s*(\d+):(\d+)-(\d+)\s*([+-])", line).groups(), ""])
        elif line and not line.startswith("#"):
            blocks[-1][-1][-1] += line.replace(" ", "")
    _require(not blocks[-1])
    origin = min(
        1,
        *(min(int(one), int(other)) for block in blocks for _, one, other, _, row in block if row.strip("-")),
    )

    def parsed(name, one, other, strand, gapped):
        low, high = sorted((int(one) - origin, int(other) - origin))
        row = Row(str(int(name)), low if strand == "+" else size - 1 - high, strand, size, gapped)
        _require(row.size in (0, high - low + 1))
        return row

    return _checked([[parsed(*record) for record in block] for block in blocks])


def read_fasta(text):
    records = []
    for line in map(str.strip, text.split("\n")):
        if line.startswith(">"):
            records.append([_words(line[1:])[0], ""])
        elif letters := "".join(_words(re.sub("[;#].*", "", line))):
            records[-1][1] += letters.translate(str.maketrans(".~?Uu", "--NTt"))
    return _checked([[Row(name, 0, "+", len(gapped), gapped) for name, gapped in records]])
