"""What lies between and around the rows: --fasta, --circular and --complete."""

import random

import pytest
from twins.alignments import write_maf
from twins.segmentation import random_blocks

from historygraph.model.spelling import Speller
from historygraph.runtime.errors import InputError

MAF = "a\ns a.chr 2 2 + 10 GT\ns b.chr 1 2 - 4 GT\n\na\ns a.chr 6 1 + 10 C\n"
A, B = "ACGTaaCCGG", "TACG"


def spelled(graph):
    return [bytes(Speller(graph).spell(row.first)).decode() for row in graph.sequences]


def test_without_fasta_a_gap_has_only_its_length(load):
    graph = load(MAF)
    assert spelled(graph) == ["GTNNC", "AC"]
    assert [(row.start, row.size, row.telomeres) for row in graph.sequences] == [(2, 10, 0), (1, 4, 0)]


def test_complete_makes_telomeres_and_circular_closes(load):
    assert [row.telomeres for row in load(MAF, complete=True).sequences] == [3, 3]
    graph = load(MAF, circular=True, complete=True)
    assert spelled(graph) == ["GTNNCNNNNN", "ACNN"] and not any(row.telomeres for row in graph.sequences)
    assert (graph.partner[:6] >= 0).all()


def test_the_gap_around_a_circle_joins_both_flanks(load, saved):
    graph = load(MAF, circular=True, fasta=(saved(f">a.chr\n{A}\n>b.chr\n{B}\n", "all.fa"),))
    assert spelled(graph) == [A[2:] + A[:2], B[1:] + B[:1]]


def test_with_fasta_every_thread_spells_its_whole_sequence(load, saved):
    for seed in range(30):
        rng = random.Random(seed)
        blocks = random_blocks(rng)
        whole = {row.name: rng.choices("ACGT", k=40) for block in blocks for row in block if row.size}
        for _, (name, position), letter in (
            cell for block in blocks for row in block for cell in row.cells()
        ):
            whole[name][position] = letter
        fasta = saved("".join(f">{name}\n{''.join(bases)}\n" for name, bases in whole.items()), "all.fa")
        assert spelled(load(write_maf(blocks), fasta=(fasta,))) == [
            "".join(whole[name]) for name in sorted(whole)
        ]


def test_a_record_may_lack_its_genome(load, saved):
    by_file = (saved(f">chr remark\n{A}\n", "a.fa"), "b=" + saved(f">chr\n{B}\n>other\nAA\n", "x.fa"))
    assert spelled(load(MAF, fasta=by_file)) == [A, B] and "no aligned row: other" in load.notices
    by_length = (saved(f">chr\n{B}\n", "x.fa"),)
    assert spelled(load(MAF, fasta=by_length)) == ["GTNNC", B] and "no record for a.chr" in load.notices


@pytest.mark.parametrize(
    ("fasta", "message"),
    [
        (f">b.chr\n{B}\n>a.chr\nACGAaaCCGG\n", "line 3: a.chr has another base .* position 3"),
        (f">a.chr\n{A}A\n", "has 11 bases, and 10 in the alignment"),
        (f">a.chr\n{A}\n>a.chr\n{A}\n", "line 3: .* already"),
        (f">unknown\n{A}\n", "no record has the name"),
        (">a.chr\nACGT\nAC-T\n", "line 3: '-' is not a base"),
    ],
)
def test_a_fasta_that_does_not_fit_is_refused(load, saved, fasta, message):
    with pytest.raises(InputError, match=message):
        load(MAF, fasta=(saved(fasta, "x.fa"),))
