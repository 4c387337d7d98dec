import io
import json
import re
import resource
from pathlib import Path

import h5py
import pytest
from Bio import SeqIO

from historygraph.formats.hal import writer
from historygraph.store.reader import Store

CROPPED = """##maf
a
s a.chr1 2 6 + 20 ACgtRA
s b.x 0 6 - 30 ACCTNA

a
s a.chr1 11 4 + 20 TTGA
s b.x 10 3 - 30 TT-A
"""


@pytest.fixture
def simulated(hg):
    hg("simulate", "--out", "sim", "--genomes", 4, "--length", 3000, "--chromosomes", 2,
       "--rearrangements", 2, "--duplications", 2)  # fmt: skip
    hg("reconstruct", "sim/alignment.maf", "--tree", "sim/tree.nwk")


def fasta(hg, *choices):
    """The leaves and the ancestors, with the codes that HAL has."""
    text = hg("export-fasta", *choices).stdout + hg("export-fasta", "--leaves", *choices).stdout
    return {
        row.id: re.sub("[^ACGTacgtn]", "N", str(row.seq)) for row in SeqIO.parse(io.StringIO(text), "fasta")
    }


def imported_again(hg):
    hg("import-hal", "out.hal", "--ancestors", "keep", "-g", "again.hg")
    return fasta(hg, "-g", "again.hg")


def base_parents(graph):
    """From (sequence, position) to the same of its nearest ancestor in a genome, a base at a time."""
    place = {}
    for row in graph.sequences:
        step, at = row.first, row.start
        while step >= 0:
            span = range(at, at + graph.length[step >> 1])
            place[step >> 1] = [(row.name, position) for position in span[:: -1 if step & 1 else 1]]
            step, at = graph.partner[step ^ 1], span.stop
    result = {}
    for vertex, bases in place.items():
        above = graph.parent[vertex]
        while above >= 0 and above not in place:
            above = graph.parent[above]
        result |= zip(bases, place[above], strict=True) if above >= 0 else {}
    return result


def test_every_base_comes_back_with_its_parent(hg, simulated):
    hg("export-hal", "--out", "out.hal")
    assert imported_again(hg) == fasta(hg)
    ours, again = Store().reconstruction().graph, Store("again.hg").imported()
    assert again.tree == ours.tree
    assert base_parents(again) == base_parents(ours)


def test_the_links_agree_with_each_other(hg, simulated):
    """What halValidate and halLiftover rely on, and our reader does not read."""
    hg("export-hal", "--out", "out.hal")
    tree, rings = Store().reconstruction().graph.tree, 0
    with h5py.File("out.hal") as file:
        for node in range(1, len(tree)):
            parent = tree.parent[node]
            top, bottom = (
                file[tree.names[node]]["TOP_ARRAY"][:-1],
                file[tree.names[parent]]["BOTTOM_ARRAY"][:-1],
            )
            down = bottom["childIndexes"][:, tree.children[parent].index(node)]
            for segment, (first, reverse) in enumerate(down.tolist()):
                ring = [first] if first >= 0 else []
                while ring and top["paralogyIdx"][ring[-1]] not in (-1, first):
                    ring.append(top["paralogyIdx"][ring[-1]])
                assert sorted(ring) == (top["parentIdx"] == segment).nonzero()[0].tolist()
                if ring:
                    assert top["paralogyIdx"][ring[-1]] == (first if len(ring) > 1 else -1)
                    assert reverse == top["reverseFlag"][first]
                rings += len(ring) > 1
            assert top["bottomIdx"].tolist() == [
                row if tree.children[node] else -1 for row in range(len(top))
            ]
            assert bottom["topIdx"].tolist() == [row if parent else -1 for row in range(len(bottom))]
    assert rings


def test_the_size_of_the_chunks_changes_nothing(hg, simulated, monkeypatch):
    for name, size in (("_BYTES_AT_ONCE", 1), ("_CHUNK_ROWS", 4), ("_CHUNK_PAIRS", 7)):
        monkeypatch.setattr(writer, name, size)
    hg("export-hal", "--out", "out.hal")
    assert imported_again(hg) == fasta(hg)
    assert base_parents(Store("again.hg").imported()) == base_parents(Store().reconstruction().graph)


@pytest.mark.parametrize("pad", [[], ["--pad"]])
@pytest.mark.parametrize("choices", [[], ["--circular"], ["--fasta", "whole.fa"]])
def test_gaps_flanks_and_circles(hg, choices, pad):
    Path("whole.fa").write_text(">a.chr1\nGGACGTRACATTTGACCCAG\n>b.x\n" + "A" * 17 + "TAACCCGTNAGGT\n")
    hg("reconstruct", "-", *choices, input=CROPPED)
    notices = hg("export-hal", "--out", "out.hal", *pad).stderr
    assert "1 IUPAC" in notices and ("--pad" in notices) == (not pad and "--fasta" not in choices)
    assert imported_again(hg) == fasta(hg, *pad)


def test_names_that_hal_cannot_hold(hg):
    Path("tree.nwk").write_text("((Meta,'a/b:c'),d);")
    rows = "".join(f"s {name}.x 0 2 + 2 AC\n" for name in ("Meta", "a/b:c", "d"))
    hg("reconstruct", "-", "--tree", "tree.nwk", input=f"##maf\na\n{rows}")
    assert "Meta, a/b:c" in hg("export-hal", "--out", "out.hal").stderr
    assert set(imported_again(hg)) == {"Anc0.1", "Anc1.1", "%4Deta.x", "a%2Fb%3Ac.x", "d.x"}


def test_nodes_without_a_genome_are_passed_over(hg):
    Path("tree.nwk").write_text("((((a:1,b:1)ab:1,c:1):1,d:1)top:1,e:1);")
    rows = "".join(f"s {name}.x 0 2 + 2 AC\n" for name in ("a", "b", "c", "d", "e", "ab", "top"))
    hg("reconstruct", "-", "--tree", "tree.nwk", "--ancestors", "keep", input=f"##maf\na\n{rows}")
    assert "2 bases are not aligned" in hg("export-hal", "--out", "out.hal").stderr
    with h5py.File("out.hal") as file:
        tree = file["Phylogeny"].attrs["Phylogeny"]
    assert tree == "(((a:1.0,b:1.0)ab:2.0,c:2.0,d:1.0)top:1.0,e:1.0)Anc0;"
    assert imported_again(hg) == fasta(hg)


def test_what_cannot_be_written(hg):
    hg("reconstruct", "-", input=CROPPED)
    for name in ("-", "out.hal.gz", "/dev/null"):
        assert "plain file" in hg("export-hal", "--out", name, ok=False).stderr
    hg("reconstruct", "--no-tree")
    assert "species tree" in hg("export-hal", "--out", "out.hal", ok=False).stderr
    assert not list(Path().glob("out.*"))


def test_a_real_alignment_keeps_its_substitutions(hg, shared_data):
    before = json.loads(hg("reconstruct", shared_data / "hal" / "ensembl_aln.hal", "--json").stdout)
    hg("export-hal", "--out", "out.hal")
    assert imported_again(hg) == fasta(hg)
    assert (
        json.loads(hg("reconstruct", "-g", "again.hg", "--json").stdout)["substitutions"]
        == before["substitutions"]
    )


def test_a_full_disk_leaves_the_earlier_file(hg, simulated):
    Path("out.hal").write_text("earlier")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        result = hg("export-hal", "--out", "out.hal", ok=False)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "out.hal: File too large. Make room" in result.stderr
    assert Path("out.hal").read_text() == "earlier" and not list(Path().glob(".*draft*"))


def test_an_ancestor_without_bases_is_left_out(hg, saved):
    text = "a\ns a.1 0 4 + 4 ACGT\n\na\ns b.1 0 4 + 4 TTGA\n\na\ns c.1 0 4 + 4 GGAC\ns d.1 0 4 + 4 GGAT\n"
    hg("reconstruct", saved(text), "--tree", saved("((a,b)ab,(c,d)cd)top;", "tree"))
    assert "ab: left out" in hg("export-hal", "--out", "out.hal").stderr
    assert imported_again(hg) == fasta(hg)
    with h5py.File("out.hal") as file:
        assert "ab" not in file
        # halSummarizeMutations reads the first top segment of each genome below the root.
        assert all(len(file[name]["TOP_ARRAY"]) > 1 for name in ("a", "b", "c", "d", "cd"))


def test_names_stay_distinct_when_they_are_encoded(hg, saved):
    text = "".join(f">{name}\nACGTAC{base}\n" for name, base in zip("abcd", "AACC", strict=True))
    hg("reconstruct", saved(text), "--tree", saved("((a,b)'x y',(c,d)'x%20y');", "tree"))
    hg("export-hal", "--out", "out.hal")
    with h5py.File("out.hal") as file:
        assert {"x%20y", "x%2520y"} <= set(file)


def test_padding_has_the_limit_of_any_gap(hg, saved):
    hg("reconstruct", saved("a\n" + "".join(f"s {name}.1 {2**39} 4 + {2**39 + 4} ACGT\n" for name in "ab")))
    assert "too long to write as N" in hg("export-hal", "--pad", "--out", "out.hal", ok=False).stderr
    assert not Path("out.hal").exists()
