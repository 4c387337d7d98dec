"""The benchmarks break other people's simulations into drafts as `hg simulate` breaks its own."""

import lzma

from benchmarks.breaking import break_maf
from simulate.test_drafts import SMALL, sequences_in
from simulate.test_faults import maf

from historygraph.model.dna import reverse_complement
from historygraph.simulate.genomes import simulate_genomes


def test_only_the_chimeras_of_a_broken_maf_are_in_no_chromosome(tmp_path):
    whole = maf(simulate_genomes(SMALL))
    (tmp_path / "whole.maf").write_text(whole)
    (tmp_path / "whole.maf.xz").write_bytes(lzma.compress(whole.encode()))
    chromosomes = sequences_in(tmp_path / "whole.maf")
    contigs = sequences_in(break_maf(tmp_path / "whole.maf.xz", tmp_path / "drafts.maf", 2000, 2, seed=0))
    for genome in ("G1.", "G2.", "G3."):
        texts = [text for name, text in chromosomes.items() if name.startswith(genome)]
        both_strands = b" ".join([*texts, *map(reverse_complement, texts)])
        own = [text for name, text in contigs.items() if name.startswith(genome)]
        assert sum(map(len, own)) == sum(map(len, texts))
        assert sum(text not in both_strands for text in own) == 2
