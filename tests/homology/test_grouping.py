"""Which sequences make up a genome, in every format."""

import random

import pytest

from historygraph.formats.load import import_file
from historygraph.formats.newick import format_newick, parse_newick
from historygraph.homology.alignments import shared_homology
from historygraph.homology.alignments.alignment import ImportOptions
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run

BASES = "".join(random.Random(0).choices("ACGT", k=120))


def maf(*blocks):
    return "".join("a\n" + "".join(f"s {name} 0 120 + 120 {BASES}\n" for name in block) for block in blocks)


def gfa(*blocks):
    segments = "".join(f"S\t{number}\t{BASES}\n" for number in range(len(blocks)))
    return segments + "".join(f"P\t{name}\t{n}+\t*\n" for n, block in enumerate(blocks) for name in block)


def fasta(*blocks):
    rows = ((name, "-" * 120 * n + BASES) for n, block in enumerate(blocks) for name in block)
    return "".join(f">{name}\n{row:-<{120 * len(blocks)}}\n" for name, row in rows)


def orders(*blocks):
    return "".join(f">{name}\n+{n}1 +{n}2 $\n" for n, block in enumerate(blocks, 1) for name in block)


def replicons(form, genomes):
    return [[form.format(genome, number) for genome in genomes] for number in (1, 2)]


@pytest.mark.parametrize("write", [maf, gfa, fasta, orders])
@pytest.mark.parametrize(
    ("form", "genomes"),
    [
        ("{}.chr{}", ("A", "B", "C")),
        ("{}_contig_{}", ("K_12", "O157", "W")),
        ("{}.chr{}", ("E.albertii", "E.coli", "S.sonnei")),
        ("{}#c{}", ("E.coli_B", "E.coli_K12", "S.sonnei")),
    ],
)
def test_every_format_finds_the_same_genomes(load, write, form, genomes):
    graph = load(write(*replicons(form, genomes)))
    assert graph.genomes == genomes and len(graph.sequences) == 6 and "suggest" not in load.notices


@pytest.mark.parametrize("write", [maf, gfa, fasta, orders])
def test_contigs_that_pass_for_genomes_get_a_warning_until_they_are_named(load, saved, write):
    blocks = replicons("CP9000{}{}.1", "1234")
    load(write(*blocks))
    assert "8 genomes that the names suggest fall into 2 groups" in load.notices and "--names" in load.notices
    table = "".join(f"{name}\tg{name[6]}\n" for block in blocks for name in block)
    assert load(write(*blocks), names=saved(table, "names")).genomes == ("g1", "g2", "g3", "g4")
    assert not load.notices


def test_the_contigs_of_drafts_get_a_warning_though_they_form_a_chain(load):
    load(maf(*([f"ctg{n}", f"ctg{n + 1}"] for n in range(8))))
    assert "share no homology with most" in load.notices


@pytest.mark.parametrize(
    "blocks",
    [[["ref", f"g{n}"] for n in range(30)], [[f"g{a}", f"g{b}"] for a in range(14) for b in range(a)]],
    ids=["star", "all against all"],
)
def test_pairwise_alignments_of_whole_genomes_get_no_warning(load, blocks):
    load(maf(*blocks))
    assert "suggest" not in load.notices


@pytest.mark.parametrize("write", [gfa, fasta, orders])
def test_titles_that_are_aligned_to_each_other_stay_genomes(load, write):
    assert load(write(["s.1", "s.2", "t.1"])).genomes == ("s.1", "s.2", "t.1") and not load.notices


def test_a_genome_that_is_all_copies_is_doubted_unless_the_user_names_it(load):
    content = maf(["E.coli", "E.albertii", "S.sonnei"])
    assert load(content).genomes == ("E", "S") and "sequences of E are aligned to each other" in load.notices
    load(content, tree=parse_newick("(E,S)"))
    assert not load.notices


def test_cactus_puts_its_genome_before_a_pansn_name(load):
    assert load(maf(["HG1.1.HG1#1#c", "HG1.2.HG1#2#c", "hg38.hg38#0#c"])).genomes == (
        "HG1.1",
        "HG1.2",
        "hg38",
    )


@pytest.mark.parametrize(("tree", "name"), [(None, "reference"), ("(a,b,hg38)", "hg38")])
def test_vgs_bare_paths_are_one_reference(load, tree, name):
    graph = load(
        gfa(["chr1", "a#0#x", "b#0#x"], ["chr2", "a#0#y", "b#0#y"]), tree=tree and parse_newick(tree)
    )
    assert graph.genomes == ("a", "b", name)


def test_sibelias_chromosomes_keep_their_names_under_the_trees_genomes(load):
    graph = load(orders(*replicons("{}.chr{}", "AB")), tree=parse_newick("(A,B)"))
    assert [row.name for row in graph.sequences] == ["A.chr1", "A.chr2", "B.chr1", "B.chr2"]


def test_a_sample_of_the_runs_is_enough(load, monkeypatch):
    monkeypatch.setattr(shared_homology, "_SAMPLED_STEPS", 40)
    monkeypatch.setattr(shared_homology, "_BATCH_STEPS", 50)
    content = "".join(
        "a\n" + "".join(f"s {name} {start} 1 + 60 A\n" for name in block)
        for block in replicons("{}_chr{}", "ABC")
        for start in range(60)
    )
    assert load(content).genomes == ("A", "B", "C")


@pytest.mark.parametrize("second", ["0 3 + 3 AC-T", "0 4 + 4 ACCT"], ids=["lengths differ", "bases differ"])
def test_two_genomes_may_both_have_a_chr1(load, second):
    graph = load(f"a\ns chr1 0 4 + 4 ACGT\ns chr1 {second}\n\na\ns chr2 0 1 + 1 A\ns chr3 0 1 + 1 A\n")
    assert [row.name for row in graph.sequences] == ["query.chr1", "query.chr3", "target.chr1", "target.chr2"]


def test_several_such_files_are_a_genome_each(saved):
    files = [
        saved(f"a\ns chr1 0 2 + 2 AC\ns chr1 0 2 + {size} AC\n", f"{name}.maf")
        for name, size in (("b", 3), ("c", 4))
    ]
    assert import_file(files).genomes == ("b", "c", "target")


def test_a_genome_aligned_to_itself_stays_one(load):
    assert len(load("a\ns chr1 0 4 + 4 ACAC\ns chr1 0 4 + 4 ACAC\n").genomes) == 1


def test_shared_names_in_larger_blocks_ask_for_a_prefix(load):
    with pytest.raises(InputError, match="Put its genome before each") as caught:
        load("a\ns chr1 0 1 + 1 A\ns chr1 0 1 + 2 A\ns chr1 0 1 + 3 A\n", skip_invalid=True)
    assert "--skip-invalid" not in str(caught.value)


@pytest.mark.parametrize(
    ("names", "tree", "matched"),
    [
        ("a.1 E.coli.1 c.1", "(a.fna.ref,(in/E.coli.fa.gz,c))", "(a,(E.coli,c));"),
        ("a.1 b.1", "(a.fna.ref,(a.fna,b.fna))", "(a,b);"),
        ("a.fna#1 b#1", "(a,b)", "(a,b);"),
    ],
)
def test_leaves_match_genomes_through_file_suffixes(load, names, tree, matched):
    assert format_newick(load(maf(names.split()), tree=parse_newick(tree)).tree) == matched


def test_names_renames_the_leaves_of_a_given_tree(saved):
    def leaves(table, tree):
        options = ImportOptions(tree=parse_newick(tree), names=saved(table, "names"))
        run = Run(threads=1)
        graph = import_file(saved(maf(["hg38.1", "mm10.1"])), options, run)
        assert not run.notices
        return graph.tree.leaves

    assert leaves("Homo hg38\nMus mm10\n", "(Homo,Mus)") == ["hg38", "mm10"]
    assert (
        leaves("hg38 human\n", "(hg38,mm10)") == leaves("hg38 human\n", "(human,mm10)") == ["human", "mm10"]
    )
    assert leaves("hg38 mm10\nmm10 hg38\n", "(hg38,mm10)") == ["hg38", "mm10"]
