import gzip
import pickle
import tracemalloc

import pytest
from Bio import AlignIO
from twins.alignments import read_maf
from twins.segmentation import Row, contents, describe, reads_back, segment

from historygraph.files import text
from historygraph.formats.load import import_file, parse_alignment
from historygraph.homology.alignments.parts import ReaderOptions
from historygraph.runtime.errors import HistoryGraphError, InputError
from historygraph.runtime.run import Run

FIRST = "a\ns a.1 0 4 + 20 AC-GT\ns b.1 3 5 - 9 ACCGA\n\n"
SECOND = "a\ns a.1 7 2 + 20 TT\ns c.1 0 2 + 2 TA\n\n"


def test_vertices_are_copies_of_maximal_gapless_runs(load):
    assert describe(load(FIRST + SECOND)) == [
        ("a.1", [(0, 0, False, "AC"), (2, 1, False, "GT"), (7, 2, False, "TT")]),
        ("b.1", [(1, 1, True, "TC"), (3, 3, False, "G"), (4, 0, True, "GT")]),
        ("c.1", [(0, 2, False, "TA")]),
    ]


def test_one_locus_may_be_split_over_two_rows_of_a_block(load):
    split = "a\ns a.1 0 2 + 4 AC--\ns a.1 2 2 + 4 --GT\ns b.1 0 4 + 4 ACGT\n"
    assert contents(load(split)) == contents(load("a\ns a.1 0 4 + 4 ACGT\ns b.1 0 4 + 4 ACGT\n"))


def test_paralogs_in_a_block_are_all_kept(load):
    graph = load("a\ns a.1 0 2 + 4 AC\ns a.1 2 2 + 4 AT\ns b.1 0 2 + 2 AC\n")
    assert graph.parent.tolist() == [3, 3, 3, -1]


def test_pairwise_files_are_united_through_their_reference(load, saved):
    files = [saved(f"a\ns a.1 0 2 + 2 AC\ns {name}.1 0 2 + 2 AG\n", name) for name in "bc"]
    whole = load("a\ns a.1 0 2 + 2 AC\ns b.1 0 2 + 2 AG\ns c.1 0 2 + 2 AG\n")
    assert contents(import_file(files)) == contents(import_file(files[::-1])) == contents(whole)


def test_a_base_is_never_its_own_reverse_complement(load):
    graph = load("a\ns a.1 0 3 + 3 ACT\ns a.1 0 3 - 3 AGT\n")
    assert describe(graph) == [("a.1", [(0, 0, False, "A"), (1, 1, False, "C"), (2, 0, True, "T")])]
    assert "dropped the alignment of 1 base(s)" in load.notices


def test_contradicting_rows_stay_as_unplaced_fragments(load):
    blocks = [
        f"a\ns a.1 {start} 2 + 6 GG\ns p.1 0 2 + 9 {bases}\n\n"
        for start, bases in ((0, "AA"), (2, "CC"), (4, "AA"))
    ]
    graph = load("".join(blocks))
    assert [(row.name, row.placed) for row in graph.sequences] == [("a.1", True)] + [("p.1", False)] * 3
    assert load.notices.count("unusable") == 1
    assert contents(load("".join(blocks[::-1] + blocks))) == contents(graph)


@pytest.mark.parametrize(
    "variant",
    [
        "track name=x\n##maf version=1\n" + FIRST + "##maf version=1\n" + SECOND + "##eof maf\n",
        FIRST.replace("a\n", "a score=-1.5 pass=2 odd\n") + SECOND,
        FIRST[:-1] + "i b.1 N 0 C 0\nq b.1 99-99\ne d.1 0 5 + 9 I\n" + SECOND,
        FIRST[:-1] + "s d.1 3 0 + 9 -----\ns e.1 0 0 + 0\n" + SECOND,
        FIRST + SECOND.replace("TT", "-T-T").replace("TA", "-T-A"),
        SECOND + "a\n\n" + "a\ns b.1 1 5 + 9 TCGGT\ns a.1 16 4 - 20 AC-GT\n",
    ],
)
def test_what_carries_no_bases_changes_nothing(load, variant):
    assert contents(load(variant)) == contents(load(FIRST + SECOND))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("s d.1 0 3 + 9 AC", "has 2 bases, but its size says 3"),
        ("s d.1 0 0 + 9 AC", "has 2 bases, but its size says 0"),
        ("s d.1 0 2 ? 9 AC", "strand '\\?' is neither"),
        ("s d.1 8 2 + 9 AC", "beyond the end of d.1"),
        ("s d.1 8 2 - 9 AC", "beyond the end of d.1"),
        ("s d.1 0 3 + 9 ACG", "has 3 columns, and others in its block have 2"),
        ("s d.1 -1 2 + 9 AC", "start '-1' is not a whole number"),
        ("s d.1 0 2 + 99999999999999999999 AC", "source size .* up to the limit"),
        ("s d.1 0 2 + 9999999999999999 AC", "outside the limits"),
        ("s d.1 0 2 + 9 A!", "holds '!'"),
        ("s d.1 0 2 + 9", "only 6 of the fields"),
        (f"s {'d' * 5000} 0 2 + 9 AC", "name .* is over the limit"),
        ("s a.1 10 2 + 21 AC", "a.1 has 21 bases here and 20 in"),
        ("z d.1 0 2 + 9 AC", "is not a line of a MAF"),
    ],
    ids=lambda value: value[:30],
)
def test_an_invalid_row_is_an_error_or_is_skipped_and_counted(load, monkeypatch, row, cause):
    monkeypatch.setattr(text, "CHUNK_BYTES", 20)
    content = FIRST + SECOND.replace("a\n", f"a\n{row}\n", 1)
    with pytest.raises(InputError, match=f"in, line 6: .*{cause}.*--skip-invalid"):
        load(content)
    skipped = load(content, skip_invalid=True)
    assert "skipped 1 invalid row(s)" in load.notices
    assert contents(skipped) == contents(load(FIRST + SECOND))


def test_lasts_lines_of_probabilities_and_counts_are_ignored(load):
    assert contents(load(FIRST[:-1] + "p    ~~#~~\nc 1.5 0\n\n" + SECOND)) == contents(load(FIRST + SECOND))


@pytest.mark.parametrize(
    ("dotted", "plain"),
    [
        ("2 3 + 9 ..GTA", "2 3 + 9 --GTA"),
        ("0 4 - 9 ..G-A", "0 4 - 9 NNG-A"),
        ("0 0 + 9 .....", "0 0 + 9 -----"),
    ],
)
def test_a_dot_is_an_unknown_base_if_the_size_counts_it(load, dotted, plain):
    assert contents(load(f"{FIRST[:-1]}s d.1 {dotted}\n")) == contents(load(f"{FIRST[:-1]}s d.1 {plain}\n"))


def test_an_n_takes_the_base_that_another_row_has(load):
    def maf(*rows):
        return "".join(f"a\ns b.1 {start} {len(bases)} + 9 {bases}\n\n" for start, bases in rows)

    filled = load(maf((0, "ACNNNRT"), (2, "TN"), (3, "GNAT"), (7, "NN"), (8, "R")))
    assert describe(filled) == [("b.1", [(0, 0, False, "ACTGNATNR")])] and "unusable" not in load.notices
    load(maf((0, "ANNT"), (1, "C"), (1, "G")))
    assert "unusable" in load.notices


@pytest.mark.parametrize(
    ("line", "telomeres"),
    [("", 3), ("9 4 + 20 I", 1), ("9 0 + 20 C", 1), ("5 6 - 20 M", 1), ("0 2 + 20 I", 2), ("6 1 + 20 I", 3)],
)
def test_an_end_is_no_telomere_where_an_e_line_goes_on(load, line, telomeres):
    blocks = "a\ns a.1 0 4 + 7 ACGT\ns b.1 2 4 + 20 ACGT\n\na\ns a.1 4 2 + 7 TT\ns b.1 7 2 + 20 TT\n\n"
    graph = load(blocks + "a\ns a.1 6 1 + 7 A\n" + (line and f"e b.1 {line}\n"), complete=True)
    assert [row.telomeres for row in graph.sequences] == [3, telomeres]


def test_a_row_after_a_blank_line_is_in_no_block(load):
    with pytest.raises(InputError, match="line 5: this row is in no block"):
        load(FIRST + SECOND[2:])


@pytest.mark.parametrize("ending", ["a sco", "a\ns a.1 7", "a\ns a.1 7 2 + 20 T", SECOND[:-1] + "i c.1 N"])
def test_a_truncated_file_is_an_error(load, ending):
    with pytest.raises(InputError, match=r"line [5-8]"):
        load(FIRST + ending)


def test_without_blocks_or_with_one_genome_there_is_nothing_to_reconstruct(load):
    with pytest.raises(InputError, match="nothing to reconstruct"):
        load("##maf version=1\n")
    load("a\ns a.1 0 1 + 1 A\ns a.2 0 1 + 1 A\n")
    assert "nothing to reconstruct" in load.notices


def test_huge_coordinates_allocate_nothing_huge(load):
    content = f"a\ns a.1 0 1 + {2**40} A\ns b.1 0 1 - {2**40} A\n\na\ns a.1 {2**40 - 1} 1 + {2**40} C\n"
    load(content)
    tracemalloc.start()
    graph = load(content, circular=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert graph.gaps.length.tolist() == [2**40 - 2, 2**40 - 1] and peak < 2**24


def test_too_little_memory_is_refused(load):
    with pytest.raises(HistoryGraphError, match="--memory allows 1 MiB"):
        load(FIRST, Run(memory=2**20))


def test_a_parsed_file_can_be_sent_to_another_process(saved, tmp_path):
    function, run = pickle.loads(pickle.dumps((parse_alignment, Run(scratch=tmp_path))))
    part = pickle.loads(pickle.dumps(function(ReaderOptions(skip_invalid=True), run, saved(FIRST + "z\n"))))
    assert part.alignment.text.tobytes() == b"ACGTTCGGT" and part.invalid.first.line == 5


@pytest.mark.parametrize("name", ["biopython_ucsc_mm9_chr10", "bx_mm8_chr7_tiny", "biopython_bug2453"])
def test_real_files_agree_with_biopython(shared_data, name):
    def row(record):
        notes = record.annotations
        return Row(record.id, notes["start"], "+-"[notes["strand"] < 0], notes["srcSize"], str(record.seq))

    path = shared_data / "maf" / f"{name}.maf"
    blocks = [[row(record) for record in block] for block in AlignIO.parse(path, "maf")]
    graph = import_file(path)
    assert describe(graph) == segment(blocks) and reads_back(graph, blocks)


def test_hal2maf_output_agrees_with_the_twin(shared_data, load):
    with gzip.open(shared_data / "hal" / "cat_vertebrates.maf.gz", "rt") as file:
        content = file.read(200_000).rpartition("\na\n")[0]
    assert describe(load(content)) == segment(read_maf(content), lambda name: not name.startswith("Anc"))
