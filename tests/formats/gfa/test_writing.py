import csv
import io
import json
import os
import random
import re
import subprocess
from itertools import accumulate, pairwise
from pathlib import Path

import gfapy
import pytest
from Bio import SeqIO
from twins import gfa
from twins.segmentation import contents

from historygraph.formats.gfa.write import link_set, node_order, segment_order, splitting, writer
from historygraph.store.reader import Store

GAPPED = """##maf
a
s a.chr1 2 6 + 20 ACgtRA
s b#2.x 0 6 - 30 ACCTNA

a
s a.chr1 11 4 + 20 TTGA
s b#2.x 10 3 - 30 TT-A
"""


@pytest.fixture
def simulated(hg):
    hg("simulate", "--out", "sim", "--genomes", 3, "--length", 900, "--chromosomes", 2, "--rearrangements", 2,
       "--duplications", 1)  # fmt: skip
    hg("reconstruct", "sim/alignment.maf", "--tree", "sim/tree.nwk")


def fasta(hg, *choices):
    records = SeqIO.parse(io.StringIO(hg("export-fasta", *choices).stdout), "fasta")
    return {record.id: re.sub("[^ACGT]", "N", str(record.seq).upper()) for record in records}


def tags(text):
    rows = [row[4:] for row in gfa.fields(text, "P")] + [row[7:] for row in gfa.fields(text, "W")]
    return [{tag[:2]: tag[5:] for tag in row} for row in rows]


def by_sequence(text):
    return dict(zip((row["sn"] for row in tags(text)), gfa.spelled(text).values(), strict=True))


def test_the_default_suits_other_tools(hg, simulated):
    text = hg("export-gfa").stdout
    assert re.fullmatch("HS+L+P+", "".join(line[0] for line in text.splitlines()))
    assert text.startswith("H\tVN:Z:1.0\t") and text.endswith("\n")
    segments, paths = gfa.parse(text)
    assert list(segments) == [str(number + 1) for number in range(len(gfa.fields(text, "S")))]
    assert all(re.fullmatch("[ACGTN]+", bases) for bases in segments.values())
    assert {name for steps in paths.values() for name, _ in steps} == set(segments)
    links = [(gfa.link(row[1:3], row[3:5]), row[5:]) for row in gfa.fields(text, "L")]
    assert sorted(links) == [(link, ["0M"]) for link in sorted(gfa.walked_links(paths))]
    assert len(paths) == len(gfa.fields(text, "P"))
    assert all(re.fullmatch(r"[^#]+#\d+#[^#]+", name) for name in paths)
    gfapy.Gfa(text.splitlines(), version="gfa1", vlevel=3).validate()


@pytest.mark.parametrize("choices", [[], ["--walks"], ["--colours"]])
def test_paths_spell_the_fasta_records_and_share_their_sequence(hg, simulated, choices):
    text = hg("export-gfa", *choices).stdout
    assert by_sequence(text) == fasta(hg, "--leaves") | fasta(hg)
    assert sum(map(len, gfa.parse(text)[0].values())) < sum(map(len, fasta(hg, "--leaves").values())) / 2


def test_paths_carry_epochs_and_ancestors_can_be_chosen(hg, simulated):
    tree = Store().reconstruction().graph.tree
    for row in tags(hg("export-gfa").stdout):
        node = tree.index[row["gn"]]
        assert (int(row["ep"]), row.get("pa")) == (
            tree.depth[node],
            tree.names[tree.parent[node]] if node else None,
        )
    for choices, ancestors in ((["--leaves"], []), (["--imported"], []), (["--ancestor", "Anc1"], ["Anc1"])):
        assert {row["gn"] for row in tags(hg("export-gfa", *choices).stdout)} == {*tree.leaves, *ancestors}
    assert "is a leaf" in hg("export-gfa", "--ancestor", tree.leaves[0], ok=False).stderr
    assert "Anc1" in hg("export-gfa", "--ancestor", "Anc11", ok=False).stderr
    assert hg("export-gfa", "--history", "--walks", ok=False).exit_code == 2


def test_our_ancestors_are_recognised_again(hg, simulated):
    leaves, ancestors, text = fasta(hg, "--leaves"), fasta(hg), hg("export-gfa").stdout
    renamed = text.replace("Anc", "Node")
    hg("import-gfa", "-", input=renamed)
    assert fasta(hg, "--leaves") == leaves and len(Store().imported().genomes) == 3
    hg("import-gfa", "-", "--ancestors", "keep", input=text)
    hg("reconstruct")
    assert (fasta(hg, "--leaves"), fasta(hg)) == (leaves, ancestors)


def test_the_size_of_the_chunks_changes_nothing(hg, simulated, monkeypatch):
    text = hg("export-gfa").stdout
    for module, name in (
        (splitting, "_AT_ONCE"),
        (segment_order, "_SEGMENTS_AT_ONCE"),
        (node_order, "_STEPS_AT_ONCE"),
        (link_set, "_LINES_AT_ONCE"),
        (writer, "_BASES_AT_ONCE"),
        (segment_order, "_ROWS_AT_ONCE"),
    ):
        monkeypatch.setattr(module, name, 3 if name == "_ROWS_AT_ONCE" else 7)
    assert hg("export-gfa").stdout == text


@pytest.mark.parametrize("choices", [[], ["--circular"], ["--fasta", "whole.fa"]])
def test_gaps_flanks_and_circles(hg, choices):
    Path("whole.fa").write_text(">a.chr1\nGGACGTRACATTTGACCCAG\n>b#2.x\n" + "A" * 17 + "TAACCCGTNAGGT\n")
    hg("import-maf", "-", "--genomes", "a,b#2", *choices, input=GAPPED)
    result, leaves = hg("export-gfa"), fasta(hg, "--leaves")
    assert by_sequence(result.stdout) == leaves and "1 IUPAC codes" in result.stderr
    gfapy.Gfa(result.stdout.splitlines(), version="gfa1").validate()
    headers = re.findall(">.*", hg("export-fasta", "--leaves").stdout)
    hg("import-gfa", "-", input=result.stdout)
    assert fasta(hg, "--leaves") == leaves
    assert re.findall(">.*", hg("export-fasta", "--leaves").stdout) == headers


def test_odd_names_become_valid_unique_and_come_back(hg):
    names = ["é x#1#c", "*a#1#c+,d", "a#c", "a#0#c", "a#1#c:5-9"]
    hg("import-gfa", "-", input=gfa.write({"1": "ACGT"}, {name: [("1", "+")] for name in names}))
    text = hg("export-gfa", "--leaves").stdout
    assert len(gfapy.Gfa(text.splitlines(), version="gfa1", vlevel=3).paths) == len(names)
    before = Store().imported()
    hg("import-gfa", "-", input=text)
    assert contents(Store().imported()) == contents(before)


def test_an_avg_without_genomes(hg):
    lines = ["H\thg:Z:history", "S\tr\t*", "S\ta\tACG\tpa:Z:r", "S\tb\tATG\tpa:Z:r", "S\tc\tAT\tpa:Z:r"]
    Path("in.gfa").write_text("\n".join([*lines, "L\ta\t+\ta\t+\t0M"]))
    hg("reconstruct", "in.gfa", "--out", "out.gfa")
    text = hg("export-gfa").stdout
    assert by_sequence(text) == fasta(hg, "--leaves") | fasta(hg)
    gfapy.Gfa(Path("out.gfa").read_text().splitlines(), version="gfa1").validate()


def test_a_colour_shows_the_first_epoch_of_a_segment(hg, simulated):
    text = hg("export-gfa", "--colours").stdout
    first = {}
    for row, steps in zip(tags(text), gfa.parse(text)[1].values(), strict=True):
        first |= {name: min(first.get(name, "9"), row["ep"]) for name, _ in steps}
    rows = gfa.fields(text, "S")
    assert {row[1]: row[3] for row in rows} == {name: f"ep:i:{epoch}" for name, epoch in first.items()}
    assert len({tuple(row[3:5]) for row in rows}) == len({row[4] for row in rows}) == 3


@pytest.mark.parametrize("choices", [[], ["--walks", "--colours"], ["--history"]])
def test_bandage_reads_it(hg, simulated, program, choices):
    hg("export-gfa", "--out", "out.gfa", *choices)
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
    command = [program("Bandage"), "info", "out.gfa"]
    report = subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout
    counts = [int(re.search(rf"{word} count: +(\d+)", report)[1]) for word in ("Node", "Edge")]
    assert counts == [len(gfa.fields(Path("out.gfa").read_text(), kind)) for kind in "SL"]


def sorting_distance(text):
    """Bases between the ends of consecutive steps' segments in the order of their ids, per base of path."""
    segments, paths = gfa.parse(text)
    start = dict(zip(segments, accumulate(map(len, segments.values()), initial=0), strict=False))
    jumps = sum(
        abs(
            start[one]
            + len(segments[one]) * (leaving == "+")
            - start[other]
            - len(segments[other]) * (entering == "-")
        )
        for steps in paths.values()
        for (one, leaving), (other, entering) in pairwise(steps)
    )
    return jumps / sum(map(len, gfa.spelled(text).values()))


def test_nodes_lie_along_the_genomes(hg, shared_data):
    path = shared_data / "gfa" / "odgi_DRB1-3123.gfa"
    hg("reconstruct", path)
    assert sorting_distance(hg("export-gfa", "--leaves").stdout) < 2 * sorting_distance(path.read_text())


def test_a_graph_without_cycles_has_no_link_that_leads_back(hg):
    rng = random.Random(0)
    blocks = [
        "a\n" + "".join(f"s g{row}.c {{{row}}} 1 + 99 A\n" for row in rng.sample(range(6), 2))
        for _ in range(60)
    ]
    text = "##maf\n" + "".join(
        block.format(*(sum(f"g{row}." in earlier for earlier in blocks[:number]) for row in range(6)))
        for number, block in enumerate(blocks)
    )
    hg("import-maf", "-", input=text)
    links = gfa.fields(hg("export-gfa").stdout, "L")
    assert len(links) > 50 and all(int(row[1]) < int(row[3]) and row[2] + row[4] == "++" for row in links)


def test_insertions_and_gaps_lie_in_place_on_the_strand_of_most_paths(hg):
    rows = ["-R -M -L", "L GGGGGGGGGGGG M R", "L M R", "CCCCCCCC L M NNNN R", "-R -M -NNN -L"]
    hg("import-gfa", "-", input=gfa.drawn(*rows))
    for name, steps in gfa.parse(hg("export-gfa").stdout)[1].items():
        backward = name[1] in "04"
        assert {sign for _, sign in steps} == {"-" if backward else "+"}
        assert [int(id_) for id_, _ in steps] == sorted((int(id_) for id_, _ in steps), reverse=backward)


def test_the_references_are_kept_and_lead(hg):
    text = gfa.drawn("L M R", "L M R", "-R -L -M").replace("VN:Z:1.0", "VN:Z:1.0\tRS:Z:gone g2")
    hg("reconstruct", "-", input=re.sub(r"\t(g\d)\t", r"\t\1#0#c\t", text))
    text = hg("export-gfa").stdout
    assert "RS:Z:g2" in gfa.fields(text, "H")[0]
    assert gfa.parse(text)[1]["g2#0#c"] == [("1", "+"), ("2", "+"), ("3", "+")]


def test_the_path_table_leads_to_the_fasta_and_the_input(hg):
    names = ["a#1#c:5-9", "b#x"]
    hg("reconstruct", "-", input=gfa.write({"1": "ACGT"}, {name: [("1", "+")] for name in names}))
    spelled = gfa.spelled(hg("export-gfa", "--path-table", "paths.tsv").stdout)
    rows = list(csv.DictReader(Path("paths.tsv").read_text().splitlines(), delimiter="\t"))
    assert {row["fasta"]: spelled[row["path"]] for row in rows} == fasta(hg, "--leaves") | fasta(hg)
    assert {(row["input"], row["role"], row["parent"]) for row in rows} == {
        *((name, "leaf", "Anc0") for name in names),
        (".", "ancestor", "."),
    }
    assert hg("export-gfa", "--path-table", "-", ok=False).exit_code == 2


def test_a_region(hg, simulated):
    name = next(iter(fasta(hg, "--leaves")))
    region = ["--region", f"{name}:50-200"]
    records = fasta(hg, "--leaves", *region) | fasta(hg, *region)
    spelled = gfa.spelled(hg("export-gfa", *region, "--path-table", "paths.tsv").stdout)
    rows = csv.DictReader(Path("paths.tsv").read_text().splitlines(), delimiter="\t")
    assert {row["fasta"]: spelled[row["path"]] for row in rows} == records and len(spelled) == len(records)
    assert hg("export-gfa", "--overlay", *region, ok=False).exit_code == 2


@pytest.mark.parametrize("seed", range(4))
def test_the_import_of_an_export_has_the_same_homology(hg, seed):
    text = re.sub("[Na]", "C", gfa.tangle(random.Random(seed), 30, 8))
    hg("reconstruct", "-", input=text)
    graph, text = Store().imported(), hg("export-gfa").stdout
    hg("import-gfa", "-", input=text)
    assert contents(Store().imported())[:3] == contents(graph)[:3]


def test_an_export_that_was_added_to_is_aligned_again(hg):
    hg("import-gfa", "-", input=gfa.drawn("L A1 R", "L C1 R"))
    text = hg("export-gfa").stdout + "S\t5\tG\nP\tnew\t1+,5+,4+\t*\n"
    assert json.loads(hg("import-gfa", "-", "--json", input=text).stdout)["branch_trees"] == 1


def test_a_graph_that_is_mostly_gaps_is_announced(hg, saved, monkeypatch):
    monkeypatch.setattr(writer, "_MANY_UNKNOWN", 500)
    for gap, is_announced in ((400, False), (600, True)):
        blocks = (f"a\ns a.1 {at * gap} 4 + 999 ACGT\ns b.1 {at * 4} 4 + 8 ACGT\n" for at in range(2))
        hg("import-maf", saved("\n".join(blocks)))
        assert (f"N: {gap - 4} bases" in hg("export-gfa").stderr) == is_announced
