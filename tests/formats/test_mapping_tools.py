import json
import random
from pathlib import Path

import pytest

from historygraph import ImportOptions, Run, import_file

SKA = Path(__file__).with_name("ska_map.aln")


def leaf_lengths(path, **options):
    run = Run(threads=1)
    graph = import_file(path, ImportOptions(**options), run)
    lengths = {int(graph.length[graph.genome == genome].sum()) for genome in range(len(graph.genomes))}
    return lengths, "\n".join(run.notices)


def fasta(rows):
    return "".join(f">{name}\n{row}\n" for name, row in rows.items())


def test_the_dashes_of_ska_give_no_events_and_shorten_no_ancestor(hg, saved):
    tree = saved("((A,B)AB,(C,D)CD)R;", "tree")
    result = hg("reconstruct", SKA, "--tree", tree)
    assert "SKA" in result.stderr and "--missing-dashes" in result.stderr
    assert len(hg("events").stdout.splitlines()) == 1
    assert {row["length"] for row in json.loads(hg("epochs", "--json").stdout)} == {5000}


def test_either_sign_of_ska_is_enough(saved):
    rows = dict(zip("ABCD", SKA.read_text().split()[1::2], strict=True))
    in_upper_case = {name: row.upper() for name, row in rows.items()}
    without_ends = {name: row[15:-15] for name, row in rows.items()}
    neither = {name: row.upper() for name, row in without_ends.items()}
    assert leaf_lengths(saved(fasta(in_upper_case)))[0] == {5000}
    assert leaf_lengths(saved(fasta(without_ends)))[0] == {4970}
    assert len(leaf_lengths(saved(fasta(neither)))[0]) > 1
    lengths, notices = leaf_lengths(SKA, as_aligned=True)
    assert max(lengths) == 4970 and "SKA" not in notices


@pytest.mark.parametrize("records_before", [1, 20])
def test_trimmed_ends_beside_a_short_deletion_are_no_sign(saved, records_before):
    text = "".join(random.Random(0).choices("ACGTacgt", k=2000))
    ends = "-" * 15
    rows = {f"a{number}": ends + text + ends for number in range(records_before)}
    rows["b"] = ends + text[:50] + "---" + text[53:] + ends
    lengths, notices = leaf_lengths(saved(fasta(rows)))
    assert lengths == {2000, 1997} and "--missing-dashes" not in notices


@pytest.mark.parametrize(
    ("name", "last_base", "lengths"),
    [("in.fa", "C", {7, 10}), ("core.full.aln", "C", {10}), ("in.fa", "X", {10})],
)
def test_snippy_takes_two_signs(saved, name, last_base, lengths):
    path = saved(fasta({"Reference": "ACGTACGTAC", "a": "AC---CGTA" + last_base}), name)
    found, notices = leaf_lengths(path)
    assert found == lengths and "--missing-dashes" in notices
