import random

import pytest
from twins.alignments import write_maf, write_taf, write_xmfa
from twins.segmentation import Undefined, contents, describe, random_blocks, reads_back, segment, shuffled

from historygraph.files import text
from historygraph.homology.alignments import parts
from historygraph.homology.alignments.segmentation import bases, stars
from historygraph.runtime.run import Run
from historygraph.runtime.scratch import batching


def cases(count, **choices):
    """Random blocks from sparse to crowded, each with its generator."""
    for seed in range(count):
        rng = random.Random(seed)
        yield rng, random_blocks(rng, count=rng.randint(1, 12), reverse=rng.choice([0, 0.1, 0.5]), **choices)


def defined_cases(count, **choices):
    compared = 0
    for rng, blocks in cases(count, **choices):
        try:
            expected = segment(blocks)
        except Undefined:
            continue
        compared += 1
        yield rng, blocks, expected
    assert compared > count / 2


def test_graph_is_that_of_the_per_base_twin(load):
    for _, blocks, expected in defined_cases(300):
        assert describe(load(write_maf(blocks))) == expected


def test_cutting_flipping_reordering_and_repeating_blocks_changes_nothing(load):
    for rng, blocks, _ in defined_cases(150):
        assert contents(load(write_maf(shuffled(rng, blocks)))) == contents(load(write_maf(blocks)))


def test_dropped_rows_keep_their_homology(load):
    for _, blocks, _ in defined_cases(100, names=("a.1", "Anc0.1", "b.1")):
        assert describe(load(write_maf(blocks))) == segment(blocks, lambda name: name != "Anc0.1")


def test_rows_that_contradict_read_back_and_do_not_depend_on_order(load):
    unplaced = palindromes = 0
    for rng, blocks in cases(150, size=20):
        blocks = [[row._replace(text=row.text.upper()) for row in block] for block in blocks]
        blocks = [[row._replace(start=0) if row.name == "c.1" else row for row in block] for block in blocks]
        run = Run(threads=1)
        graph = load(write_maf(blocks), run)
        assert reads_back(graph, blocks)
        assert contents(load(write_maf(shuffled(rng, blocks, recut=False)))) == contents(graph)
        unplaced += any(not sequence.placed for sequence in graph.sequences)
        palindromes += any("own reverse complement" in notice for notice in run.notices)
    assert unplaced > 20 and palindromes > 20


def test_chunks_threads_and_spools_change_nothing(load, monkeypatch, tmp_path):
    for _, blocks, _ in defined_cases(20):
        expected = contents(load(write_maf(blocks)))
        with monkeypatch.context() as patch:
            patch.setattr(text, "CHUNK_BYTES", 30)
            patch.setattr(bases, "_CHUNK_BYTES", 8)
            patch.setattr(stars, "_RESIDENT_BASES", 0)
            patch.setattr(batching, "_BATCH_BYTES", 16)
            patch.setattr(parts, "_BATCH_STEPS", 2)
            for content in (write_maf(blocks), write_taf(blocks)):
                assert contents(load(content, Run(threads=3, scratch=tmp_path))) == expected


@pytest.mark.parametrize("write", [write_taf, lambda blocks: write_taf(blocks, encoded=True), write_xmfa])
def test_other_formats_give_the_same_vertices(load, write):
    for _, blocks, expected in defined_cases(40, names=("1", "2", "3")):
        assert describe(load(write(blocks))) == expected
