import json
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from benchmarks.scoring import clades
from twins.local_trees import local_problem

from historygraph.changes.projected_input import projected_on
from historygraph.changes.warnings import find_warnings
from historygraph.cli.summary import print_summary, summarise
from historygraph.formats.load import import_file
from historygraph.model.genealogy import from_edges
from historygraph.model.genome_statistics import genome_statistics
from historygraph.model.windows.splitting import split
from historygraph.reconstruct.imported import find_homologs
from historygraph.reconstruct.local_trees.given import Given
from historygraph.reconstruct.pipeline import reconstruct_ancestors
from historygraph.reconstruct.tree.column_sample import sample_columns
from historygraph.reconstruct.tree.neighbour_joining import infer_tree
from historygraph.runtime.run import Run
from historygraph.simulate.faults import Faults, misalign
from historygraph.simulate.genomes import Evolution, simulate_genomes

LOSSY = Evolution(genomes=5, length=30_000, rearrangements=2, losses=3, duplications=1)


@pytest.fixture(scope="module")
def sound(imported):
    return reconstruct_ancestors(replace(imported(simulate_genomes(LOSSY)), tree=None))


def kinds(result, rows=None):
    return [warning.kind for warning in find_warnings(result, rows or genome_statistics(result.graph))]


@pytest.mark.slow
def test_sound_results_get_no_warning(sound, imported):
    assert kinds(sound) == []
    assert (
        kinds(reconstruct_ancestors(imported(misalign(simulate_genomes(LOSSY), Faults(10, 2, 0.02))))) == []
    )
    assert kinds(reconstruct_ancestors(imported(">a\n1 2 3 $\n>b\n1 -2 3 $\n>c\n1 2 -3 $\n"))) == []


@pytest.mark.parametrize(
    ("root", "expected"),
    [({"length": 5000}, ["tiny_root"]), ({"length": 36_000, "unknown": 20_000}, ["mostly_unknown"]),
     ({"length": 60_000}, ["too_long"]), ({"threads": 9}, ["fragmented"])],
)  # fmt: skip
def test_an_ancestor_is_held_against_its_leaves(sound, root, expected):
    first, *rest = genome_statistics(sound.graph)
    assert kinds(sound, [first._replace(**root), *rest]) == expected


def alternating(imported, text, stretches):
    """The history of a, b and c along trees in which each pair in turn are sisters, a base at a time."""
    root = 6
    edges = []
    for position in range(stretches):
        one, other, outer = ((position + turn) % 3 for turn in range(3))
        pair = 3 + one
        for parent, child in [(pair, one), (pair, other), (root, pair), (root, outer)]:
            edges.append((position, position + 1, parent, child))
    genealogy = from_edges(*np.array(edges).T, nodes=7)
    return local_problem(imported(text), given=Given(genealogy, "a")).solve()


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, []),
        ({"length": 30, "unknown": 16}, ["mostly_unknown"]),
        ({"length": 46}, ["too_long"]),
        ({"threads": 13}, []),  # 9 more than the 4 that are allowed, for its 9 further segments
        ({"threads": 14}, ["fragmented"]),
    ],
)
def test_an_ancestor_of_local_trees_is_held_against_its_leaves(imported, change, expected):
    result = alternating(imported, "".join(f">{name}\n{'ACGTA' * 6}\n" for name in "abc"), 30)
    root, pair, *rest = genome_statistics(result.graph)
    assert (root.threads, pair.threads, pair.length) == (1, 10, 10)
    assert kinds(result, [root, pair._replace(**change), *rest]) == expected


def test_local_trees_whose_root_has_little_get_a_warning(imported):
    text = f">a\n{'ACGT' * 10}\n>b\n{'ACGT' * 10}\n>c\nACGT{'-' * 36}\n"
    result = alternating(imported, text, 1)
    (warning,) = find_warnings(result, genome_statistics(result.graph))
    assert warning.kind == "tiny_root"
    assert warning.message.startswith("the root of the local trees has a length of only 4 outside gaps")


def test_a_projection_is_seen_and_its_reference_named(imported):
    lossier = simulate_genomes(replace(LOSSY, losses=12, length=200_000, indels=0.0002))
    result = reconstruct_ancestors(imported(misalign(lossier, Faults(project="G4"))))
    (warning,) = find_warnings(result, genome_statistics(result.graph))
    assert "projected on G4" in warning.message


def test_real_files_that_are_projected_and_one_that_is_not(shared_data, window_size, monkeypatch):
    for name, expected in [
        ("maf/phast_chr22.14500000-15500000.maf", "hg17"),
        ("aligned/rearranged.roast.maf.xz", "sp2"),
        ("aligned/rearranged.tba.maf.xz", None),
    ]:
        graph = import_file(shared_data / name)
        window_size(len(graph) // 12)
        names, leaves, cut = [*graph.genomes, None], list(range(len(graph.genomes))), split(graph)
        window_size(None)
        assert len(cut) > 8
        assert names[projected_on(graph, leaves)] == names[projected_on(cut, leaves)] == expected
        with monkeypatch.context() as patch:
            patch.setattr("historygraph.changes.projected_input._SMALL_VERTICES", 0)
            assert names[projected_on(cut, leaves)] == expected


def test_a_tree_on_little_shared_sequence_gets_a_warning_and_keeps_its_primates(shared_data, sound):
    graph = import_file(shared_data / "deep" / "vertebrates100.maf.xz")
    homologs = find_homologs(graph)
    tree, basis = infer_tree(graph, homologs, partial(sample_columns, graph, homologs))
    around = min((clade for clade in clades(tree) if {"gorGor3", "hg19"} <= clade), key=len)
    assert around <= {"hg19", "panTro4", "gorGor3", "ponAbe2", "nomLeu3", "papHam1", "chlSab1"}
    assert "pseHum1" in basis["weakly_placed"]
    assert kinds(replace(sound, details={"inferred_tree": basis})) == ["weak_tree"]


def test_one_tree_that_is_kept_in_place_of_local_trees_keeps_its_warning(imported):
    result = local_problem(imported(">a\nACGTACGT\n>b\nACGTACGA\n>c\nACGTACCT\n")).solve()
    assert result.graph.tree is not None
    assert kinds(result) == ["weak_tree"]


def test_an_empty_root_is_said_in_the_summary_its_json_and_the_report(hg, saved):
    blocks = "".join(
        f"a\ns {x}.1 0 8 + 8 ACGTACGT\ns {y}.1 0 8 + 8 ACGTACGT\n\n" for x, y in ("ab", "cd", "ef")
    )
    path, tree = saved(f"##maf version=1\n{blocks}"), saved("((a,b),(c,d),(e,f));", "tree")
    lines = hg("reconstruct", path, "--tree", tree).stdout.splitlines()
    assert lines[0] == "6 genomes: a, b, c, d, e, f"
    assert "Proven optimal." not in lines
    assert any(line.startswith("Warning: the root Anc0 is empty") for line in lines)
    summary = json.loads(hg("reconstruct", "--json").stdout)
    assert summary["genomes"] == list("abcdef")
    assert summary["warnings"][0]["kind"] == "tiny_root"
    assert summary["warnings"][0]["message"] in hg("report").stdout


def test_the_summary_says_what_the_skeleton_cost(sound, capsys):
    details = {"skeleton": {"joins": 1200, "cost": 7}}
    details |= {"recombinations": 3, "four_gamete_bound": 0, "local_trees": 4}
    print_summary(summarise(replace(sound, details=details)), Run(), as_json=False, err=False)
    text = capsys.readouterr().out
    assert "1,200 join(s) of large blocks cost about 7" in text and "Recombinations are 3" in text


@pytest.mark.parametrize(("pairs", "expected"), [("ba bc bd", "b"), ("ba bc ac", None)])
def test_pairwise_input_is_projected_if_one_genome_is_in_every_pair(imported, pairs, expected):
    blocks = "".join(f"a\ns {x}.1 0 8 + 8 ACGTACGT\ns {y}.1 0 8 + 8 ACGTACGT\n\n" for x, y in pairs.split())
    graph = reconstruct_ancestors(imported(f"##maf version=1\n{blocks}")).graph
    assert [*graph.genomes, None][projected_on(graph, [0, 1, 2])] == expected
