import json
import random
from pathlib import Path

import pytest
from twins import gfa
from twins.segmentation import contents

from historygraph.formats.newick import parse_newick
from historygraph.reconstruct.pipeline import reconstruct_ancestors

TREES = {2: "(g0,g1);", 3: "((g0,g1),g2);", 4: "((g0,g1),(g2,g3));"}


def random_bases(seed, size):
    return "".join(random.Random(seed).choices("ACGT", k=size))


def with_snps(bases, every):
    return "".join("CGTA"["ACGT".index(b)] if at % every == 0 else b for at, b in enumerate(bases))


LONG = random_bases(1, 3000)
LIKE = with_snps(LONG[:40], 15)


@pytest.mark.parametrize(
    "rows, cost",
    [
        pytest.param(["L A R", "L G R"], (1, 0), id="SNP"),
        pytest.param(["L A R", "-R -G -L"], (1, 0), id="SNP on the other strand"),
        pytest.param(["L A R", "L G R", "L T R"], (2, 0), id="three alleles"),
        pytest.param(["L ACT R", "L GGC R"], (3, 0), id="adjacent SNPs"),
        pytest.param(["L A C R", "L A T R", "L GG R"], (3, 0), id="nested SNPs"),
        pytest.param(["L A R", "L N R", "L A R"], (0, 0), id="missing base"),
        pytest.param(["L R", "L ACG R"], (0, 1), id="indel"),
        pytest.param(["L A R", "L ACC R"], (0, 1), id="indel with its anchor base"),
        pytest.param(["L A R", "L GCC R"], (1, 1), id="SNP and indel in one allele"),
        pytest.param(["L R", "L CC A TT R", "L CC G TT R"], (1, 1), id="SNP inside an indel"),
        pytest.param(["L R", "L A R", "L G R"], (1, 1), id="SNP that is the indel"),
        pytest.param(["L C R", "L C1 A R", "L A R"], (1, 1), id="SNP that a later path sets apart"),
        pytest.param(["L A R", "L A1 R", "L A A1 R"], (0, 2), id="alike but on one path"),
        pytest.param(
            [f"L {LONG[:40]} M R", f"L {LONG[:40]} M {LIKE} R", f"L {LIKE} R"],
            (0, 2),
            id="alike but upstream",
        ),
        pytest.param(["A L G", "C L T"], (2, 0), id="SNPs at both ends"),
        pytest.param(["L A M R", "L G -M R", "L G M R"], (1, 1), id="SNP at a breakpoint"),
        pytest.param(["L M R", "L M M R"], (0, 1), id="loop"),
        pytest.param([f"L {LONG} R", f"L {with_snps(LONG, 50)} R"], (60, 0), id="long alleles"),
        pytest.param(
            [f"L {LONG} R", f"L {with_snps(LONG[:1010] + LONG[1910:], 50)} R"], (42, 1), id="long deletion"
        ),
    ],
)
def test_costs(load, rows, cost):
    graph = load(gfa.drawn(*rows))
    assert reconstruct_ancestors(graph, tree=parse_newick(TREES[len(rows)])).cost == cost


def test_unrelated_alleles_are_not_forced_into_substitutions(load):
    graph = load(gfa.drawn(f"L {LONG} R", f"L {random_bases(2, 2000)} R"))
    assert reconstruct_ancestors(graph).cost.substitutions == 0


def test_paths_are_read_back_however_the_graph_is_drawn(load):
    rng = random.Random(0)
    for _ in range(120):
        text = gfa.tangle(rng)
        graph = load(text)
        assert gfa.records(graph) == gfa.spelled(text)
        assert contents(load(gfa.redrawn(rng, text))) == contents(graph)


def test_chopping_a_real_graph_changes_nothing(load, shared_data):
    text = (shared_data / "gfa/odgi_DRB1-3123.gfa").read_text()
    assert contents(load(gfa.redrawn(random.Random(0), text))) == contents(load(text))


@pytest.mark.parametrize("choice", [["--leaves"], ["--walks"]])
def test_a_simulated_alignment_costs_the_same_through_a_gfa(hg, choice):
    def reconstruct(*arguments):
        figures = json.loads(hg("reconstruct", *arguments, "--tree", "sim/tree.nwk", "--json").stdout)
        leaves = hg("export-fasta", "--leaves").stdout.splitlines()
        bases = [line.split()[1] if line[0] == ">" else line for line in leaves]
        return bases, (figures["substitutions"], figures["rearrangements"])

    hg("simulate", "--out", "sim", "--length", 60_000, "--rearrangements", 4, "--duplications", 1)
    leaves, cost = reconstruct("sim/alignment.maf")
    Path("bare.gfa").write_text(gfa.without_our_tags(hg("export-gfa", *choice).stdout))
    assert reconstruct("bare.gfa") == (leaves, pytest.approx(cost, rel=0.02))
