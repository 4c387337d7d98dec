"""GFA read and written a line and a step at a time."""

import re
from itertools import pairwise

from historygraph.formats.fasta.writer import fasta_records

FLIP = {"+": "-", "-": "+"}


def reverse_complement(text):
    return text.translate(str.maketrans("ACGTRYKMBVDHacgtrykmbvdh", "TGCAYRMKVBHDtgcayrmkvbhd"))[::-1]


def fields(text, kind):
    return [line.split("\t") for line in text.split("\n") if line.startswith(f"{kind}\t")]


def parse(text):
    """The segments by name, and the paths by name as lists of (segment, sign)."""
    segments = {row[1]: row[2] for row in fields(text, "S")}
    paths = {row[1]: [(step[:-1], step[-1]) for step in row[2].split(",")] for row in fields(text, "P")}
    for row in fields(text, "W"):
        steps = [(name, "+" if sign == ">" else "-") for sign, name in re.findall("([<>])([^<>]+)", row[6])]
        paths["{}#{}#{}:{}-{}".format(*row[1:6])] = steps
    return segments, paths


def spelled(text):
    segments, paths = parse(text)
    either = {(name, "+"): bases for name, bases in segments.items()}
    either |= {(name, "-"): reverse_complement(bases) for name, bases in segments.items()}
    return {name: "".join(either[step] for step in steps) for name, steps in paths.items()}


def link(one, other):
    """A link and its complement are the same."""
    return min((*one, *other), (other[0], FLIP[other[1]], one[0], FLIP[one[1]]))


def walked_links(paths):
    return {link(*pair) for steps in paths.values() for pair in pairwise(steps)}


def write(segments, paths):
    lines = [("H", "VN:Z:1.0"), *(("S", *segment) for segment in segments.items())]
    lines += [("L", *ends, "0M") for ends in sorted(walked_links(paths))]
    lines += [("P", name, ",".join(map("".join, steps)), "*") for name, steps in paths.items()]
    return "".join("\t".join(line) + "\n" for line in lines)


def drawn(*rows):
    """A graph with a path g0, g1, ... for each row, such as `L A1 -R`. A word is a segment.

    Its letters are its bases, except for the longer sequences of FLANKS. `-` walks it backward.
    """
    paths = {
        f"g{number}": [(word.lstrip("-"), "-" if word[0] == "-" else "+") for word in row.split()]
        for number, row in enumerate(rows)
    }
    names = dict.fromkeys(name for steps in paths.values() for name, _ in steps)
    return write({name: FLANKS.get(name, name.rstrip("0123456789")) for name in names}, paths)


FLANKS = {"L": "GATTACAGGCTTAACCGTAG", "M": "CCTGAAGTCATCGGATTCTA", "R": "TGCATGGACTAGCCAATGTC"}


def redrawn(rng, text):
    """The same graph, chopped at random, with other names and strands, and its lines shuffled."""
    segments, paths = parse(text)
    pieces, steps = {}, {}
    for name, bases in segments.items():
        cuts = [0, *(at for at in range(1, len(bases)) if rng.random() < 0.3), len(bases)]
        forward = steps[name, "+"] = []
        for start, end in pairwise(cuts):
            piece, sign = f"n{rng.getrandbits(48):x}", rng.choice("+-")
            pieces[piece] = bases[start:end] if sign == "+" else reverse_complement(bases[start:end])
            forward.append((piece, sign))
        steps[name, "-"] = [(piece, FLIP[sign]) for piece, sign in reversed(forward)]
    paths = {name: [piece for step in path for piece in steps[step]] for name, path in paths.items()}
    lines = write(pieces, paths).splitlines(keepends=True)
    rng.shuffle(lines)
    return "".join(lines)


def tangle(rng, segments=12, paths=4):
    """Paths that mostly go forward, but also skip, loop and turn."""
    sizes = [rng.choice([1, 1, 1, 2, 3, 12]) for _ in range(segments)]
    bases = {
        str(n): "".join(rng.choices("ACGTNa", [5, 5, 5, 5, 2, 1], k=size)) for n, size in enumerate(sizes)
    }
    walks = {}
    for number in range(paths):
        at, direction, steps = rng.randrange(2), 1, []
        while 0 <= at < segments and len(steps) < 3 * segments:
            steps.append((str(at), "+" if direction > 0 else "-"))
            direction *= -1 if rng.random() < 0.06 else 1
            at += direction * rng.choice([1, 1, 1, 2, 2, 3, 0, -2])
        walks[f"s{number // 2}#1#c{number}"] = steps
    return write(bases, walks)


def records(graph, leaves=True):
    """The bases of each FASTA record, by name."""
    speller, found = fasta_records(graph, leaves)
    return {record.name: speller.spell(record.first).decode() for record in found}


def without_our_tags(text):
    return re.sub(r"\t[a-z]{2}:[iZ]:[^\t\n]*", "", text)
