import io
import random
from dataclasses import replace

import numpy as np
import pysam
import pytest
from Bio import SeqIO
from twins.small_graphs import WORDS, random_graph, written

from historygraph.formats.fasta.writer import export_fasta, write_fasta
from historygraph.model import spelling
from historygraph.model.dna import reverse_complement
from historygraph.model.genome_statistics import genome_statistics, n50
from historygraph.model.graph import NONE, Gaps, Sequence
from historygraph.model.spelling import Speller
from historygraph.model.threads import threads
from historygraph.model.windows.extents import thread_extents
from historygraph.runtime.errors import HistoryGraphError
from historygraph.simulate.genomes import Evolution, simulate_genomes
from historygraph.simulate.history import true_history


def records(graph, **keywords):
    file = io.BytesIO()
    write_fasta(graph, file, **keywords)
    return {
        row.description: str(row.seq) for row in SeqIO.parse(io.StringIO(file.getvalue().decode()), "fasta")
    }


def slowly_spelled(graph, steps):
    gaps = {side: (length, text) for side, length, text in zip(*graph.gaps, strict=True)}

    def leaving(side):
        other = graph.partner[side]
        length, start = gaps.get(side) or gaps.get(other) or (0, NONE)
        if start == NONE:
            return b"N" * length if other != NONE else b""
        text = graph.bases[start : start + length].tobytes()
        return text if side in gaps else reverse_complement(text)

    text = reverse_complement(leaving(steps[0])) if graph.partner[steps[0]] == NONE else b""
    for step in steps:
        label = (graph.label_of(step >> 1) or "").encode()
        text += (reverse_complement(label) if step & 1 else label) + leaving(step ^ 1)
    return text


@pytest.mark.parametrize("chunk", [1, 4, 1000])
def test_spelling_agrees_with_its_twin(chunk, monkeypatch):
    monkeypatch.setattr(spelling, "CHUNK_BASES", chunk)
    for seed in range(40):
        graph, rng = random_graph(seed, labels=WORDS), random.Random(seed)
        sides = [rng.choice(pair) for pair in graph.adjacencies()] + list(np.flatnonzero(graph.partner < 0))
        gaps = ((side, rng.randint(1, 2), rng.choice([NONE, 0, 1])) for side in sides if rng.random() < 0.6)
        graph = replace(graph, gaps=Gaps.of(gaps))
        paths, speller = threads(graph), Speller(graph)
        for steps in map(paths.of, range(paths.size)):
            assert speller.spell(steps[0]) == (expected := slowly_spelled(graph, steps))
            assert thread_extents(graph, steps[:1].astype(np.int64)).length[0] == len(expected)


def gapped_leaf(gap):
    graph = written("x:ACG y:TTA x+y-")
    gaps = Gaps.of([(0, 2, 0), (1, gap, NONE), (2, 50, NONE)])
    sequences = (Sequence("chr 1", 0, 0, 10),)
    return replace(graph, genome=np.zeros(2, np.int32), genomes=("a b",), sequences=sequences, gaps=gaps)


def test_a_leaf_starts_at_its_known_flank_and_has_n_in_gaps():
    graph = gapped_leaf(4)
    assert records(graph, leaves=True) == {"chr%201 genome=a%20b topology=linear start=8": "GTACGNNNNTAA"}
    assert genome_statistics(graph) == [("a b", None, None, 12, 1, 12, 4, False)]


def test_a_gap_that_no_disk_can_hold_is_refused(tmp_path, monkeypatch):
    with pytest.raises(HistoryGraphError, match="too long to write"):
        export_fasta(gapped_leaf(2**60), tmp_path / "huge.fa", leaves=True)
    monkeypatch.setattr("historygraph.formats.fasta.writer.MAX_GAP", 2**60)
    with pytest.raises(HistoryGraphError, match="Make room"):
        export_fasta(gapped_leaf(2**60), tmp_path / "huge.fa", leaves=True)
    assert not list(tmp_path.iterdir())


def test_without_genomes_ancestors_are_the_labeled_threads_with_children():
    graph = written("r a<r:AC b c<a:AG d<b:TT e<a a+b+ c+d+ d+c+")
    assert records(graph) == {"thread.2 epoch=1 topology=linear": "ACTT"}
    assert records(graph, leaves=True) == {"thread.4 epoch=2 topology=circular": "AGTT"}


def test_a_gz_is_indexed(tmp_path):
    simulation = simulate_genomes(Evolution(genomes=3, length=100_000, chromosomes=1, indels=0))
    export_fasta(true_history(simulation), tmp_path / "a.fa.gz")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.fa.gz", "a.fa.gz.fai", "a.fa.gz.gzi"]
    with pysam.FastaFile(str(tmp_path / "a.fa.gz")) as indexed:
        assert indexed.references == ["Anc0.chr1", "Anc1.chr1"]
        assert (
            indexed.fetch("Anc0.chr1", 90_000, 90_100)
            == simulation.genomes[0].bases[90_000:90_100].tobytes().decode()
        )


def test_n50():
    assert [n50(np.array(lengths)) for lengths in ([], [7], [2, 3, 4, 5, 6], [5, 1, 4])] == [0, 7, 5, 5]
