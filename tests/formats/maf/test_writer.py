import random
from dataclasses import replace
from pathlib import Path

import pytest
from Bio import Align
from bx.align import maf as bx_maf
from twins.alignments import write_maf
from twins.segmentation import contents, random_blocks
from twins.windows import spelled_out

from historygraph.formats.load import import_file
from historygraph.formats.maf import writer as maf_writer
from historygraph.formats.maf.writer import export_maf
from historygraph.homology.alignments.alignment import ImportOptions
from historygraph.model.dna import reverse_complement
from historygraph.model.spelling import Speller
from historygraph.runtime.run import Run
from historygraph.store.reader import Store

SMALL = """\
##maf version=1
a
s b.1 2 7 - 20 ACG--TTGA
s a.1 5 9 + 30 ACGCCTAGA

a
s a.1 14 3 + 30 CAT
s b.1  9 2 - 20 C-T
"""


def rewritten(source, folder, **choices):
    graph = import_file(source, ImportOptions(**choices))
    export_maf(graph, folder / "out.maf")
    return graph, import_file(folder / "out.maf", ImportOptions(**choices))


def test_collinear_vertices_make_one_gapped_block(hg):
    hg("import-maf", "-", input=SMALL)
    assert hg("export-maf", "--imported").stdout.splitlines()[1:] == [
        "",
        "a",
        "s a.1  5 12 + 30 ACGCCTAGACAT",
        "s b.1  2  9 - 20 ACG--TTGAC-T",
        "",
    ]


def test_tangled_alignments_come_back_as_the_same_graph(tmp_path, monkeypatch):
    monkeypatch.setattr(maf_writer, "CHUNK_BYTES", 100)
    for seed in range(100):
        rng = random.Random(seed)
        (tmp_path / "in.maf").write_text(write_maf(random_blocks(rng, count=rng.randint(1, 12))))
        graph, again = rewritten(tmp_path / "in.maf", tmp_path)
        assert contents(again) == contents(graph)


@pytest.mark.parametrize(
    "name", ["biopython_ucsc_mm9_chr10.maf", "taffy_dupe_test.maf", "mugsy_mycoplasma_2genomes.maf"]
)
def test_real_alignments_come_back_as_the_same_graph(shared_data, tmp_path, name):
    graph, again = rewritten(shared_data / "maf" / name, tmp_path)
    assert contents(again) == contents(graph)


@pytest.fixture
def reconstructed(hg):
    hg(
        "simulate",
        "--out",
        "sim",
        "--genomes",
        5,
        "--length",
        20_000,
        "--rearrangements",
        3,
        "--duplications",
        2,
    )
    hg("import-maf", "sim/alignment.maf", "--tree", "sim/tree.nwk")
    hg("reconstruct")
    hg("export-maf", "--out", "out.maf")
    return Store().reconstruction().graph


def test_a_reconstruction_gives_back_the_imported_graph_and_its_ancestors(reconstructed):
    again = import_file("out.maf")
    assert spelled_out(replace(again, tree=None)) == spelled_out(replace(Store().imported(), tree=None))
    assert again.tree.names == reconstructed.tree.names
    assert set(import_file("out.maf", ImportOptions(ancestors="keep")).genomes) == set(reconstructed.genomes)


def test_biopython_and_bx_python_read_every_base_once(reconstructed):
    speller = Speller(reconstructed)
    expected = {row.name: speller.spell(row.first) for row in reconstructed.sequences}
    found = {name: bytearray(len(text)) for name, text in expected.items()}
    with open("out.maf") as file:
        blocks = list(bx_maf.Reader(file))
    for row in (row for block in blocks for row in block.components):
        place, text = (
            slice(row.forward_strand_start, row.forward_strand_end),
            row.text.replace("-", "").encode(),
        )
        assert row.src_size == len(expected[row.src]) and not any(found[row.src][place])
        found[row.src][place] = reverse_complement(text) if row.strand == "-" else text
    assert found == expected
    assert len(blocks) < (reconstructed.parent < 0).sum() / 4
    assert all(block.components[0].strand == "+" for block in blocks)
    for ours, theirs in zip(blocks, Align.parse("out.maf", "maf"), strict=True):
        assert [row.text for row in ours.components] == list(theirs)


def test_unplaced_fragments_become_sequences_of_their_own(tmp_path):
    (tmp_path / "in.maf").write_text(SMALL.replace("b.1  9", "b.1  2"))
    run = Run()
    graph = import_file(tmp_path / "in.maf")
    export_maf(graph, tmp_path / "out.maf", run=run)
    again = import_file(tmp_path / "out.maf")
    assert [row.name for row in again.sequences] == ["a.1", "b.1.fragment1", "b.1.fragment2"]
    assert contents(again)[0] == contents(graph)[0]
    assert "2 unplaced fragments" in run.notices[0]


def test_names_stay_one_word_and_name_their_genome(hg):
    Path("names.tsv").write_text("a.1\tthe (first)\nb.1\tb;#\n")
    Path("t.nwk").write_text("('the (first)','b;#');")
    hg("import-maf", "-", "--names", "names.tsv", "--tree", "t.nwk", input=SMALL)
    hg("reconstruct")
    hg("export-maf", "--out", "out.maf.gz")
    assert import_file("out.maf.gz").genomes == ("b;#", "the%20(first)")


def test_marker_orders_and_inputs_are_refused(hg):
    hg("import-order", "-", input=">a\n1 $\n>b\n1 $\n")
    assert "export-order" in hg("export-maf", "--imported", ok=False).stderr
    Path("in.maf").write_text(SMALL)
    hg("import-maf", "in.maf")
    hg("export-maf", "--imported", "--out", "in.maf", ok=False)
    assert Path("in.maf").read_text() == SMALL
