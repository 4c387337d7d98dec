"""The limits of the text formats, each from both sides."""

import random

import numpy as np
import pytest
from twins.windows import scattered

from historygraph.files import limits, text
from historygraph.formats.chain import linking
from historygraph.formats.fasta import writer as fasta
from historygraph.formats.maf import gathering
from historygraph.formats.maf import reader as maf_reader
from historygraph.formats.orders import writer as orders
from historygraph.formats.vcf.sites import LONGEST_INDEL
from historygraph.runtime.errors import HistoryGraphError, InputError
from historygraph.runtime.run import Run


def bases(count):
    return "".join(random.Random(count).choices("ACGT", k=count))


def maf_block(**rows):
    """One alignment block of whole sequences."""
    sizes = {name: len(row.replace("-", "")) for name, row in rows.items()}
    return "a\n" + "".join(
        f"s {name}.1 0 {sizes[name]} + {sizes[name]} {row}\n" for name, row in rows.items()
    )


def with_indel(size):
    """`a` has so many bases in its middle that `b` lacks."""
    return maf_block(a=f"ACGTA{bases(size)}TTGCA", b=f"ACGTA{'-' * size}TTGCA")


@pytest.mark.parametrize(("extra", "sizes"), [(0, [[1, LONGEST_INDEL + 1]]), (1, [])])
def test_an_indel_has_a_vcf_record_up_to_the_limit(hg, extra, sizes):
    hg("import-maf", "-", input=with_indel(LONGEST_INDEL + extra))
    hg("reconstruct")
    for reference in "ab":
        lines = hg("export-vcf", "--reference", reference).stdout.splitlines()
        alleles = [line.split("\t")[3:5] for line in lines if not line.startswith("#")]
        assert [sorted(map(len, pair)) for pair in alleles] == sizes


def blocks_of_export(hg, alignment):
    hg("import-maf", "-", input=alignment)
    return hg("export-maf", "--imported").stdout.count("\na\n")


@pytest.mark.parametrize(("extra", "is_cut"), [(0, False), (1, True)])
def test_a_maf_block_ends_before_too_many_dashes(hg, extra, is_cut):
    assert (blocks_of_export(hg, with_indel(gathering.LONGEST_GAP + extra)) > 1) == is_cut


@pytest.mark.parametrize(("width", "blocks"), [(gathering.FULL_WIDTH - 2, 1), (gathering.FULL_WIDTH, 2)])
def test_a_full_maf_block_takes_no_more(hg, width, blocks):
    start = bases(width)
    assert blocks_of_export(hg, maf_block(a=f"{start}ACG", b=f"{start}-CG")) == blocks


def test_a_tree_in_a_maf_header_is_left_out_if_it_is_too_long(load, monkeypatch):
    alignment = "##maf version=1\n# hal (a,b)top;\n" + with_indel(1)
    assert load(alignment).tree is not None
    monkeypatch.setattr(maf_reader, "MAX_TREE_TEXT", 3)
    assert load(alignment).tree is None and "the tree in the header is not used" in load.notices


@pytest.mark.parametrize(("between", "joined"), [(linking._LOOK_BACK - 1, True), (linking._LOOK_BACK, False)])
def test_a_chain_looks_back_over_a_bounded_number_of_clusters(between, joined):
    # Between two long blocks lie short ones that run backwards in the target, far beyond both.
    source = np.array([0, *range(1000, 1000 + 2 * between, 2), 5000])
    target = np.array([0, *range(10**7, 10**7 - 2 * between, -2), 5000])
    size = np.array([1000, *[1] * between, 1000])
    same = np.zeros(len(size), np.int32)
    _, chains, _ = linking.link_blocks(linking.ChainBlocks(same, same, same > 0, source, target, size))
    assert (chains.of(0).tolist() == [0, between + 1]) == joined


def test_an_xmfa_block_over_the_limit_is_refused(load, monkeypatch):
    block = f">1:1-60 + a\n{bases(60)}\n>2:1-60 + b\n{bases(60)}\n=\n"
    monkeypatch.setattr(text, "CHUNK_BYTES", 16)
    monkeypatch.setattr(limits, "MAX_BLOCK", 130)
    load(block)
    monkeypatch.setattr(limits, "MAX_BLOCK", 100)
    with pytest.raises(InputError, match="the block is over the limit of 100 bytes"):
        load(block)


def test_encoded_taf_columns_that_outgrow_a_chunk_are_all_read(load, monkeypatch):
    rows = " ".join(f"i {row} g{row}.1 0 + 40" for row in range(30))
    taf = f"#taf run_length_encode_bases:1\nA 30 ; {rows}\n" + "C 30\n" * 39
    monkeypatch.setattr(text, "CHUNK_BYTES", 100)
    graph = load(taf)
    assert {graph.label_of(row.first >> 1) for row in graph.sequences} == {"A" + "C" * 39}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f">{'A' * (limits.MAX_NAME + 1)}\n1 2 $\n", "needs a name of 1 to"),
        (f">1\na.1:0-{limits.MAX_RUN + 1} +\n", "a block must end 1 to"),
    ],
    ids=["name", "block"],
)
def test_marker_orders_beyond_a_limit_are_refused(hg, content, cause):
    assert cause in hg("import-order", "-", input=content, ok=False).stderr


def test_marker_orders_that_would_not_fit_in_memory_are_refused(load):
    content = ">A\n" + " ".join(map(str, range(1000, 9000))) + " $\n"
    with pytest.raises(HistoryGraphError, match="reading these marker orders needs"):
        load(content, Run(threads=1, memory=2**20))


def test_markers_are_the_same_in_batches_of_any_size(load, tmp_path, monkeypatch):
    graph = load(">A\n1 -2 3 4 5 $\n>B\n5 1 1 -3 2 4 @\n")

    def written():
        orders.export_orders(graph, tmp_path / "orders", "leaves", blocks=tmp_path / "blocks")
        return (tmp_path / "orders").read_text(), (tmp_path / "blocks").read_text()

    expected = written()
    monkeypatch.setattr(orders, "_PRINTED_AT_ONCE", 2)
    assert written() == expected


def test_padding_beyond_the_limit_is_refused(load, tmp_path):
    graph = load(f"a\ns a.1 0 2 + {limits.MAX_GAP + 3} AC\ns b.1 0 2 + 2 AG\n")
    fasta.export_fasta(graph, tmp_path / "short.fa", leaves=True)
    with pytest.raises(HistoryGraphError, match="too long to write as N"):
        fasta.export_fasta(graph, tmp_path / "padded.fa", leaves=True, pad=True)


@pytest.mark.parametrize("seed", range(4))
def test_a_gap_beyond_the_limit_is_found_in_any_window(load, monkeypatch, seed):
    starts = [0, 10, 20, 1000, 1010, 1020]
    graph = load("".join(f"a\ns a.1 {at} 2 + 2000 AC\ns b.1 {at} 2 + 2000 AG\n\n" for at in starts))
    cut = scattered(graph, 2, seed)
    monkeypatch.setattr(fasta, "MAX_GAP", 978)
    fasta.check_gaps(cut)
    monkeypatch.setattr(fasta, "MAX_GAP", 977)
    with pytest.raises(HistoryGraphError, match="a gap of 978 bases"):
        fasta.check_gaps(cut)
