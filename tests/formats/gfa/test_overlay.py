import random
from itertools import combinations, pairwise
from pathlib import Path

import gfapy
import numpy as np
import pytest
from twins import gfa

from historygraph.files.strings import Strings, as_array
from historygraph.formats.gfa.overlay.tiling import best_tiling
from historygraph.store.reader import Store

MARK = "\thg:Z:overlay\n"
STAR = "(g0,g1,g2)top;"


def added(text, original):
    assert text.startswith(original)
    rest = text[len(original) :]
    assert all(line.endswith(MARK) for line in rest.splitlines(keepends=True))
    return rest


def overlay(hg, text, *choices, tree=None):
    """The added lines, after a check that they spell the ancestors along links that are there once."""
    Path("in.gfa").write_text(text)
    Path("tree.nwk").write_text(tree or "")
    hg("reconstruct", "in.gfa", *choices, *(["--tree", "tree.nwk"] if tree else []))
    whole = hg("export-gfa", "--overlay").stdout
    rest = added(whole, text)
    spelled, paths = gfa.spelled(whole), gfa.parse(rest)[1]
    ancestors = gfa.records(Store().reconstruction().graph, leaves=False)
    assert [spelled[name].upper() for name in paths] == [bases.upper() for bases in ancestors.values()]
    old, new = ([gfa.link(row[1:3], row[3:5]) for row in gfa.fields(part, "L")] for part in (text, rest))
    circles = {row[1] for row in gfa.fields(rest, "P") if "TP:Z:circular" in row}
    closed = {name: steps + steps[:1] * (name in circles) for name, steps in paths.items()}
    assert sorted(new) == sorted(gfa.walked_links(closed) - set(old))
    assert len(gfa.parse(whole)[0]) == len(gfa.fields(whole, "S"))
    return rest


def test_an_ancestor_takes_the_segments_that_spell_it(hg):
    rest = overlay(hg, gfa.drawn("L A1 M C2 R", "L A1 M G2 R", "L T1 M G2 R"), tree=STAR)
    assert gfa.parse(rest) == ({}, {"top#0#1": [(name, "+") for name in ("L", "A1", "M", "G2", "R")]})
    assert not gfa.fields(rest, "L")


def test_only_a_new_allele_is_a_new_segment(hg):
    text = gfa.drawn("L TAAC R", "L ATAC R", "-R -AATC -L").replace("0M", "*")
    rest = overlay(hg, text, tree=STAR)
    assert gfa.parse(rest)[0] == {"1": "AAAC"}
    assert [row[5] for row in gfa.fields(rest, "L")] == ["*", "*"]
    gfapy.Gfa((text + rest).splitlines(), version="gfa1", vlevel=3).validate()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_tangles(hg, seed):
    rng = random.Random(seed)
    overlay(hg, gfa.redrawn(rng, gfa.tangle(rng, 20, 8)), *(["--circular"] if seed % 3 == 0 else []))


def test_ancestors_without_a_tree(hg):
    assert gfa.fields(overlay(hg, gfa.drawn("L A1 R", "L C1 R", "L A1 R"), "--no-tree"), "P")


@pytest.mark.parametrize(("name", "kind"), [("odgi_DRB1-3123", "P"), ("vg_micb-kir3dl1", "W")])
def test_real_graphs_need_few_new_bases(hg, shared_data, name, kind):
    text = (shared_data / "gfa" / f"{name}.gfa").read_text()
    rest = overlay(hg, text)
    assert {line[0] for line in rest.splitlines()} <= {*"HSL", kind}
    old, new = gfa.parse(text)[0], gfa.parse(rest)[0]
    assert sum(map(len, new.values())) < sum(map(len, old.values())) / 100
    assert all(int(name) > max(map(int, old)) for name in new)


def test_ancestors_of_the_input_stay_apart(hg):
    text = gfa.drawn("L A1 R", "L C1 R", "L A1 R", "L C1 R").replace("g3", "top#0#1")
    assert list(gfa.parse(overlay(hg, text, tree=STAR))[1]) == ["top_2#0#1"]
    hg("reconstruct", "in.gfa", "--tree", "tree.nwk", "--ancestors", "keep")
    result = hg("export-gfa", "--overlay")
    assert result.stdout == text and "nothing to add" in result.stderr


def test_what_cannot_be_overlaid(hg):
    hg("import-gfa", "-", input=gfa.drawn("L A1 R", "L C1 R"))
    assert "hg reconstruct" in hg("export-gfa", "--overlay", ok=False).stderr
    assert hg("export-gfa", "--overlay", "--leaves", ok=False).exit_code == 2
    hg("reconstruct", "-", input="##maf\na\ns a.1 0 2 + 2 AC\ns b.1 0 2 + 2 AG\n")
    refused = hg("export-gfa", "--overlay", "--out", "out.gfa", ok=False)
    assert "needs a store that was imported from a variation graph" in refused.stderr
    assert not Path("out.gfa").exists()


def slow_cost(tiles, length, links):
    """Uncovered bases and new links of tiles (start, end, step); None if they overlap."""
    if any(one[1] > other[0] for one, other in pairwise(tiles)):
        return None
    new = sum(
        2 if one[1] < other[0] else tuple(sorted((one[2] ^ 1, other[2]))) not in links
        for one, other in pairwise(tiles)
    )
    ends = (tiles[0][0] > 0) + (tiles[-1][1] < length) if tiles else 0
    return length - sum(end - start for start, end, _ in tiles), new + ends


@pytest.mark.parametrize("seed", range(60))
def test_the_tiling_is_the_best_of_all(seed):
    rng = random.Random(seed)
    bases = "".join(rng.choices("AT", k=7))
    segments = ["".join(rng.choices("ATat", k=rng.randint(1, 3))) for _ in range(6)]
    either = [text.upper() for one in segments for text in (one, gfa.reverse_complement(one))]
    offered = sorted({(rng.randrange(7), rng.randrange(12)) for _ in range(25)})
    links = {tuple(sorted(rng.choices(range(12), k=2))) for _ in range(40)}
    fitting = [
        (at, at + len(either[step]), step) for at, step in offered if bases.startswith(either[step], at)
    ]
    starts, steps = np.array(offered).T
    keys = np.array(sorted(one << 32 | other for one, other in links))
    found = best_tiling(
        as_array(bases.encode()), steps.astype(np.int32), starts.copy(), Strings.of(segments), keys
    )
    tiles = list(zip(found.start.tolist(), found.end.tolist(), found.step.tolist(), strict=True))
    costs = (slow_cost(some, 7, links) for size in range(8) for some in combinations(fitting, size))
    assert set(tiles) <= set(fitting) and slow_cost(tiles, 7, links) == min(filter(None, costs))


def test_a_new_segment_does_not_take_the_name_of_a_path(hg):
    alleles = ["TAAAACCACC", "ACAAACCACC", "AAAAACCACG"]
    texts = ["TGGATTACGGTCTGCGTTGGAATCAGGGCC", *alleles, "GTGCCAAGTGCAGTTGTAGTGCCGTATTTG"]
    text = "".join(f"S\t{number}\t{bases}\n" for number, bases in enumerate(texts, 1))
    for allele in (2, 3, 4):
        text += f"L\t1\t+\t{allele}\t+\t0M\nL\t{allele}\t+\t5\t+\t0M\nP\t{allele + 4}\t1+,{allele}+,5+\t*\n"
    rest = overlay(hg, text)
    assert "9" in gfapy.Gfa(text + rest.rstrip()).segment_names
