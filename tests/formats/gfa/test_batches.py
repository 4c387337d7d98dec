"""The reader takes text and steps a part at a time. Where the parts are cut must change nothing."""

import random
from itertools import pairwise

import pytest
from twins.windows import spelled_out

from historygraph.files import compression
from historygraph.formats.gfa import records
from historygraph.formats.gfa.read import reader, step_parsing
from historygraph.formats.load import import_windows
from historygraph.homology.bubbles import steps
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.splitting import split
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run


def untidy(rng):
    """A small graph with jumps, Ns, circles, fragments, missing links, blanks, comments and faults."""
    count = rng.randint(3, 14)
    texts = ["".join(rng.choices("ACGT", k=rng.choice([1, 1, 2, 9, 30]))) for _ in range(count)]
    texts = [rng.choice(["NNN", "ANNC", "*"]) if rng.random() < 0.1 else text for text in texts]
    lines, links = [], set()
    for number in range(rng.randint(1, 5)):
        path = [(segment, "+") for segment in range(count) if rng.random() < 0.7]
        for _ in range(rng.randint(0, 3)):
            texts.append(rng.choice(["NN", "N", "GNNNT"]))
            extra = rng.choice([len(texts) - 1, len(texts) - 1, rng.randrange(len(texts) + 1)])
            path.insert(rng.randint(0, len(path)), (extra, rng.choice("+-")))
        links |= {(*one, *other) for one, other in pairwise(path) if other[0] < len(texts) > one[0]}
        lines.append(_path_line(rng, number, path))
    lines += [f"S\t{name}\t{text}" for name, text in enumerate(texts)]
    for link in sorted(links):
        kind, last = rng.choices(
            [("L", "0M"), ("J", "7"), ("J", "*"), ("L", "2M"), ("#", "é")], [40, 2, 1, 1, 3]
        )[0]
        lines.append("\t".join(map(str, (kind, *link, last))))
    rng.shuffle(lines)
    padded = [f"  {line}\t ".replace("\t", " \t  ", 2) if rng.random() < 0.2 else line for line in lines]
    return "\n".join(["H\tVN:Z:1.2", *padded, ""])


def _path_line(rng, number, path):
    circular = "\tTP:Z:circular" * (rng.random() < 0.3)
    if rng.random() < 0.3:
        walk = "".join("><"[sign == "-"] + str(segment) for segment, sign in path) or "*"
        return f"W\tw\t1\tc\t{rng.choice([1000 * number, 5 * number])}\t*\t{walk}{circular}"
    text = "".join(f"{rng.choice(',,,,,,,;')}{segment}{sign}" for segment, sign in path)[1:] or "*"
    overlaps = ",".join(
        rng.choices(["0M", ".", "12J", "10M"], [20, 5, 10, 1], k=len(path) - rng.randint(0, 1))
    )
    return f"P\tgénome{number}\t{text}\t{rng.choice(['*', overlaps or '*'])}{circular}"


def outcome(load, text, skip_invalid, scratch):
    try:
        return spelled_out(load(text, Run(2, scratch), skip_invalid=skip_invalid)), load.notices
    except InputError as error:
        return error.cause, error.line


@pytest.mark.parametrize("seed", range(40))
def test_the_size_of_the_parts_changes_nothing(load, monkeypatch, window_size, tmp_path, seed):
    text = untidy(random.Random(seed))
    expected = outcome(load, text, seed % 4 > 0, None)
    window_size(8)
    monkeypatch.setattr(compression, "UNPACKED_CHUNK_BYTES", 4)
    monkeypatch.setattr(reader, "CHUNK_BYTES", 1 + seed % 5)
    monkeypatch.setattr(records, "CHUNK_BYTES", 11)
    monkeypatch.setattr(step_parsing, "_BYTES_AT_ONCE", 1 + seed % 7)
    monkeypatch.setattr(steps, "AT_ONCE", 1 + seed % 3)
    assert outcome(load, text, seed % 4 > 0, tmp_path) == expected


def test_a_real_graph_comes_in_the_windows_that_split_makes(shared_data, window_size, tmp_path):
    path = shared_data / "gfa" / "odgi_DRB1-3123.gfa"
    one = whole(import_windows(path))
    window_size(1000)
    found = import_windows(path, run=Run(2, tmp_path))
    assert len(found) > 5
    assert [spelled_out(each.load()) for each in found] == [spelled_out(each.load()) for each in split(one)]
    assert spelled_out(whole(found)) == spelled_out(one)
