"""Tree sequences give back the genotypes of the input, and their samples are the right genomes."""

import gzip
import json
import sys
import zipfile
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace

import pysam
import pytest
import tskit
from pyliftover import LiftOver
from twins.coalescent import Preset, add_variants, as_maf, rows, simulate
from twins.outputs import lifted

from historygraph.formats.tskit.reader import load_trees, read_genealogy
from historygraph.formats.tskit.samples import match_samples
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run

FLANK = "AACAACTTTAGCAAATTTTACGGTTAGGGACATTGCTGTTGCGCA"
GIVEN = ("--tree", "in.trees", "--reference", "outgroup", "--outgroup", "outgroup")


def exported(hg, reference):
    hg("export-tskit", "--reference", reference, "--out", "out.trees")
    return tskit.load("out.trees")


def name_of(trees, node):
    return trees.node(node).metadata["name"]


def alleles(trees, variant):
    return dict(zip((name_of(trees, node) for node in trees.samples()), variant.states(), strict=True))


def vcf_records(hg, reference):
    hg("export-vcf", "--reference", reference, "--out", "out.vcf")
    with pysam.VariantFile("out.vcf") as file:
        return list(file)


@pytest.mark.parametrize("trees", ["true", "unrelated", "found"])
def test_both_exports_give_back_every_base_and_agree_on_its_branches(hg, trees):
    truth = simulate(Preset(8, 3000, 5e-7, 3e-7), 2)
    (simulate(Preset(8, 3000, 0, 6e-7), 3) if trees == "unrelated" else truth).dump("in.trees")
    variants = add_variants(truth, 2, 10, longest_inversion=100)
    Path("in.maf").write_text(as_maf(truth, 2, variants))
    hg("reconstruct", "in.maf", *(["--local-trees"] if trees == "found" else GIVEN))

    shown = dict(rows(truth, 2))
    for deletion in (variant for variant in variants if variant.kind == "deletion"):
        for name in deletion.carriers:
            row = shown[name]
            shown[name] = (
                row[: deletion.start] + "-" * deletion.length + row[deletion.start + deletion.length :]
            )
    columns = ({name: row[at] for name, row in shown.items() if row[at] != "-"} for at in range(3000))
    snps = {at: column for at, column in enumerate(columns) if len(set(column.values())) > 1}

    back = exported(hg, "outgroup")
    branches = {}
    for variant in back.variants():
        site = variant.site
        assert all(back.at(site.position).num_samples(mutation.node) for mutation in site.mutations)
        if site.metadata["kind"] == "substitution":
            assert snps[site.position].items() <= alleles(back, variant).items()
            branches[site.position] = {name_of(back, mutation.node) for mutation in site.mutations}
    assert branches.keys() == snps.keys()

    records = [
        record
        for record in vcf_records(hg, "outgroup")
        if len("".join(record.alleles)) == len(record.alleles)
    ]
    assert [record.start for record in records] == list(snps)
    for record in records:
        called = {name: call.alleles[0] for name, call in record.samples.items() if call.alleles[0]}
        assert called == snps[record.start]
        assert set(record.info["BRANCH"]) == branches[record.start]


def test_an_ancestor_that_runs_through_a_tree_without_being_in_it_has_no_mutation(hg, saved):
    tables = tskit.TableCollection(91)
    tables.nodes.metadata_schema = tskit.MetadataSchema.permissive_json()
    for name in "abcde":
        tables.nodes.add_row(flags=tskit.NODE_IS_SAMPLE, metadata={"name": name})
    for time in (1, 2, 2.5, 3, 4):
        tables.nodes.add_row(time=time, metadata={})
    # Node 6 joins (a,b) to c on both sides, but not from 30 to 60.
    outer = {5: (0, 1), 6: (5, 2), 8: (6, 3), 9: (8, 4)}
    inner = {5: (0, 1), 7: (2, 3), 8: (5, 7), 9: (8, 4)}
    for left, right, tree in ((0, 30, outer), (30, 60, inner), (60, 91, outer)):
        for parent, children in tree.items():
            for child in children:
                tables.edges.add_row(left, right, parent, child)
    tables.sort()
    tables.tree_sequence().dump("in.trees")
    text = "".join(f">{name}\n{FLANK}{base}{FLANK}\n" for name, base in zip("abcde", "GGAAA", strict=True))
    hg("reconstruct", saved(text), "--tree", "in.trees", "--reference", "a")

    back = exported(hg, "a")
    assert back.genotype_matrix().tolist() == [[1, 1, 0, 0, 0]]
    (record,) = vcf_records(hg, "a")
    assert record.info["BRANCH"] == (name_of(back, back.at(45).mrca(0, 1)),)
    assert datetime.fromisoformat(back.provenance(0).timestamp)
    assert "Could not parse" not in back._repr_html_()


@pytest.mark.parametrize("kind", ["insertion", "inversion"])
def test_a_change_that_is_undone_gives_the_ancestral_allele_again(hg, saved, kind):
    middle = "GATTACAGGCATCGATTTGACCAGTACCATG"
    blocks = ["", "", ""]
    for name in "abcdefgh":
        has_change = name in "bcde"
        size = 2 * len(FLANK) + len(middle) * (has_change or kind == "inversion")
        blocks[0] += f"s {name}.1 0 {len(FLANK)} + {size} {FLANK}\n"
        if has_change or kind == "inversion":
            strand = "-" if has_change and kind == "inversion" else "+"
            blocks[1] += f"s {name}.1 {len(FLANK)} {len(middle)} {strand} {size} {middle}\n"
        blocks[2] += f"s {name}.1 {size - len(FLANK)} {len(FLANK)} + {size} {FLANK[::-1]}\n"
    tree = saved("(((((((a,b),c),d),e),f),g),h);", "tree")
    hg("reconstruct", saved("".join(f"a\n{block}\n" for block in blocks)), "--tree", tree)
    back = exported(hg, "h")
    (variant,) = back.variants()
    assert len(variant.site.mutations) == 2
    assert {name for name, allele in alleles(back, variant).items() if allele != "A"} == set("bcde")


def test_a_root_lasts_only_as_long_as_its_children(hg, saved):
    named = dict(rows(simulate(Preset(8, 3000, 8e-7, 1e-7), 1), 1))
    del named["outgroup"]
    hg("reconstruct", saved("".join(f">{name}\n{row}\n" for name, row in named.items())), "--local-trees")
    back = exported(hg, "h0")
    children = {}
    for tree in back.trees():
        assert children.setdefault(tree.root, set(tree.children(tree.root))) == set(tree.children(tree.root))
    assert len(children) > len({name_of(back, root) for root in children})
    assert list(back.alignments(reference_sequence=named["h0"])) == list(named.values())


def test_a_chain_lifts_to_the_copy_in_place(hg):
    hg("reconstruct", Path(__file__).with_name("dispersed_copy.maf"), "--local-trees")
    chain = hg("export-chain", "--from", "a", "--to", "c").stdout
    assert chain.split("\n")[1:] == ["60\t0\t60", "180", "", ""]
    Path("out.chain").write_text(chain)
    assert lifted(LiftOver("out.chain"), "a.1", 130) == ("c.1", 190, "+")


def samples_of(genomes, individuals=(), ploidy=1, inputs=()):
    """The genomes in the order of their samples, whose individuals have this metadata."""
    tables = tskit.TableCollection(1)
    for metadata in individuals:
        tables.individuals.add_row(metadata=json.dumps(metadata).encode())
    for node in range(len(genomes)):
        tables.nodes.add_row(flags=tskit.NODE_IS_SAMPLE, individual=node // ploidy if individuals else -1)
    samples = match_samples(tables.tree_sequence(), sorted(genomes), (), "in.trees", Run(1), inputs)
    return sorted(samples, key=samples.get)


@pytest.mark.parametrize("key", ["name", "variant_data_sample_id", "strain"])
def test_samples_are_named_by_their_individuals(key):
    names = ["zoe", "ann", "yan"]
    individuals = [{"population": "ann", key: name} for name in names]
    assert samples_of(names, individuals) == names
    haplotypes = [f"{name}#{number}" for name in names for number in (1, 2)]
    assert samples_of(haplotypes, individuals, ploidy=2) == haplotypes


def test_unnamed_samples_go_by_the_numbers_of_the_genomes_or_are_refused():
    for names in (
        [f"h{number}" for number in range(8, 13)],
        [f"h{number}" for number in range(1, 11)],
        list("abcde"),
        ["isoA", "isoB", "isoC"],
        [f"tsk_{number}#{haplotype}" for number in range(12) for haplotype in (1, 2)],
    ):
        assert samples_of(names) == names
    with pytest.raises(InputError, match="tell their order"):
        samples_of(["zoe", "ann", "yan"], inputs=["moved.fa"])


def test_unnamed_samples_go_by_the_first_block_that_has_all_genomes(saved):
    blocks = (["ann", "yan"], ["zoe", "ann", "yan"])
    text = "".join("a\n" + "".join(f"s {name}.1 0 1 + 9 A\n" for name in block) + "\n" for block in blocks)
    Path("binary").write_bytes(b"\x89KAS\n")
    assert samples_of(blocks[1], inputs=["binary", str(saved(text))]) == blocks[1]


def test_unnamed_samples_go_by_the_order_of_the_imported_fasta(hg, saved):
    tskit.Tree.generate_balanced(4, span=46).tree_sequence.dump("in.trees")
    bases = {"zoe": "G", "ann": "G", "yan": "A", "bob": "A"}
    text = "".join(f">{name}\n{FLANK}{base}\n" for name, base in bases.items())
    for inputs in ([saved(text)], []):
        figures = json.loads(
            hg("reconstruct", *inputs, "--tree", "in.trees", "--reference", "zoe", "--json").stdout
        )
        assert "taken to be zoe, ann, yan, bob" in " ".join(figures["notices"])
        assert figures["substitutions"] == 1


def test_a_compressed_tree_sequence_is_read_or_named(hg, saved, monkeypatch):
    truth = simulate(Preset(4, 500, 1e-6), 1)
    truth.dump("plain")
    Path("in.trees").write_bytes(gzip.compress(Path("plain").read_bytes()))
    assert load_trees("in.trees") == truth
    hg("reconstruct", saved("".join(f">{name}\n{row}\n" for name, row in rows(truth, 1))), *GIVEN)

    with zipfile.ZipFile("in.trees", "w") as archive:
        archive.writestr("edges/parent/.zarray", "{}")
    monkeypatch.setitem(sys.modules, "tszip", None)
    refusal = hg("reconstruct", *GIVEN, ok=False).stderr
    assert refusal.startswith("Error: in.trees: this is a compressed tree sequence")
    assert "tsunzip" in refusal
    monkeypatch.setitem(sys.modules, "tszip", SimpleNamespace(decompress={"in.trees": truth}.get))
    hg("reconstruct", *GIVEN)


def test_the_roots_of_one_ancestor_are_followed_as_one(tmp_path):
    tables = tskit.TableCollection(10)
    tables.nodes.metadata_schema = tskit.MetadataSchema.permissive_json()
    for name in "ab":
        tables.nodes.add_row(flags=tskit.NODE_IS_SAMPLE, metadata={"name": name})
    for left in (0, 5):
        root = tables.nodes.add_row(time=1, metadata={"name": "Anc0"})
        for child in range(2):
            tables.edges.add_row(left, left + 5, root, child)
    tables.tree_sequence().dump(tmp_path / "in.trees")
    assert read_genealogy(str(tmp_path / "in.trees"), "ab", (), Run(1)).breakpoints.tolist() == [0, 10]


def test_a_base_that_changed_in_a_segment_that_returns_reaches_every_genome_that_has_it(hg, saved):
    middles = {name: FLANK[:20] + base + FLANK[20:] for name, base in zip("aeim", "GGAA", strict=True)}
    gap = "-" * len(middles["a"])
    names = "abcdefghijklmnop"
    text = "".join(f">{name}\n{FLANK[::-1]}{middles.get(name, gap)}{FLANK[::2]}\n" for name in names)
    clades = ["((({},{}),{}),{})".format(*names[start : start + 4]) for start in range(0, 16, 4)]
    hg("reconstruct", saved(text), "--tree", saved("((({},{}),{}),{});".format(*clades), "tree"))
    back = exported(hg, "m")
    sites = {variant.site.metadata["kind"]: alleles(back, variant) for variant in back.variants()}
    assert [sites["substitution"][name] for name in middles] == list("GGAA")
    assert {name for name, allele in sites["insertion"].items() if len(allele) > 1} == set(middles)


def test_among_copies_the_sites_have_the_genotypes_of_the_vcf(hg):
    hg("simulate", "--out", ".", "--genomes", 6, "--length", 5000, "--duplications", 3, "--seed", 3)
    hg("reconstruct", "alignment.maf", "--tree", "tree.nwk", "--effort", 0.1)
    back = exported(hg, "G1")
    starts = back.metadata["sequence_starts"]
    sites = {variant.site.position: alleles(back, variant) for variant in back.variants()}
    snps = [record for record in vcf_records(hg, "G1") if all(len(allele) == 1 for allele in record.alleles)]
    for record in snps:
        called = {name: call.alleles[0] for name, call in record.samples.items() if call.alleles[0]}
        assert called.items() <= sites[starts[record.chrom] + record.start].items()
    assert len(snps) > 100
