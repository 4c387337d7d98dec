"""What aligners really write about small draft genomes must spell those genomes, at the right positions."""

import random
import shutil
import subprocess
from pathlib import Path

import pytest
from twins.segmentation import describe, turned

from historygraph.formats.load import import_file
from historygraph.formats.newick import read_newick
from historygraph.homology.alignments.alignment import ImportOptions
from historygraph.model.checks.invariants import validate
from historygraph.model.spelling import Speller
from historygraph.runtime.run import Run


@pytest.fixture
def drafts(tmp_path, monkeypatch):
    """Each genome's contigs, also as files. They differ in order and strand; C starts with a short one."""
    rng = random.Random(1)

    def bases(count):
        return "".join(rng.choices("ACGT", k=count))

    root = [bases(2500), bases(1500), bases(1200)]
    a, b, c, d = (
        ["".join(bases(1) if rng.random() < 0.01 else base for base in contig) for contig in root]
        for _ in range(4)
    )
    genomes = {
        "A": a,
        "B": [b[0], turned(b[1]), bases(50) + b[2]],
        "C": [bases(100), c[2] + bases(33), turned(c[0]), bases(20) + c[1]],
        "D": [bases(10) + "".join(d)],
    }
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    for name, contigs in genomes.items():
        records = (f">chr{number}\n{contig}\n" for number, contig in enumerate(contigs, 1))
        (tmp_path / "in" / f"{name}.fna").write_text("".join(records))
    return genomes


FILES = tuple(f"in/{name}.fna" for name in "ABCD")


def call(*command, out="log"):
    with open(out, "wb") as file:
        subprocess.run(command, stdout=file, stderr=subprocess.DEVNULL, check=True)


def imported(path, **choices):
    run = Run(threads=1)
    graph = import_file(path, ImportOptions(**choices), run)
    validate(graph)
    return graph, "\n".join(run.notices)


def assert_spells(graph, sequences, least=0.95):
    """Every vertex holds its sequence's bases at its position, and nearly all bases are in one."""
    found = describe(graph)
    assert {name for name, _ in found} == sequences.keys()
    for name, vertices in found:
        assert all(sequences[name][start:].startswith(text.upper()) for start, _, _, text in vertices), name
        assert sum(len(vertex[3]) for vertex in vertices) >= least * len(sequences[name]), name


def by_record(drafts):
    named = {f"{name}.chr{n}": contig for name in "ABC" for n, contig in enumerate(drafts[name], 1)}
    return named | {"D": drafts["D"][0]}


@pytest.mark.slow
def test_parsnp(drafts, program):
    call(program("parsnp"), "-r", shutil.copy(FILES[0], "."), "-d", "in", "-c", "-o", "out", "-p", "1")
    graph, notices = imported("out/parsnp.xmfa", tree=read_newick("out/parsnp.tree"))
    assert sorted(graph.tree.leaves) == list("ABCD") and "taken once" in notices
    contigs = drafts | {"C": ["".join(drafts["C"][:2]), *drafts["C"][2:]]}  # Parsnp overlooks an early start
    numbered = {name.replace(".chr", ".s"): contig for name, contig in by_record(contigs).items()}
    assert_spells(graph, numbered, least=0.85)
    for row in graph.sequences:  # another contig may follow the last one that has a row
        assert row.size == len(numbered[row.name]) or (row.size < 0 and row.name.endswith(".s3"))

    records = by_record(drafts)
    del records["C.chr1"]  # it is aligned to nothing
    graph, _ = imported("out/parsnp.xmfa", fasta=FILES)
    assert_spells(graph, records)
    assert {row.name: row.size for row in graph.sequences} == {name: len(s) for name, s in records.items()}


def test_progressive_mauve(drafts, program):
    call(program("progressiveMauve"), "--output=m.xmfa", *FILES)
    graph, notices = imported("m.xmfa")
    assert_spells(graph, {name: "".join(contigs) for name, contigs in drafts.items()}, least=1)
    assert "give its file with --fasta" in notices
    graph, notices = imported("m.xmfa", fasta=FILES)
    spelled = {row.name: bytes(Speller(graph).spell(row.first)).decode() for row in graph.sequences}
    assert spelled == by_record(drafts) and not notices


def assert_is_a_against_b(path, drafts):
    graph, _ = imported(path, fasta=(f"target={FILES[0]}", f"query={FILES[1]}"))
    roles = {"target": drafts["A"], "query": drafts["B"]}
    assert_spells(graph, {f"{role}.chr{n}": s for role in roles for n, s in enumerate(roles[role], 1)})


def test_last(drafts, program):
    call(program("lastdb"), "db", FILES[0])
    call(program("lastal"), "-j7", "db", FILES[1], out="counts.maf")
    call(program("lastal"), "-j4", "db", FILES[1], out="all.maf")
    call(program("last-split"), "-fMAF+", "all.maf", out="split.maf")
    for path in ("counts.maf", "split.maf"):
        assert_is_a_against_b(path, drafts)
    call(program("maf-convert"), "chain", "split.maf", out="split.chain")
    assert_is_a_against_b("split.chain", drafts)


def test_lastz(drafts, program):
    call(program("lastz"), f"{FILES[0]}[multiple]", FILES[1], "--format=maf", out="pair.maf")
    assert_is_a_against_b("pair.maf", drafts)
    call(program("lastz"), f"{FILES[0]}[multiple]", FILES[1], "--format=paf", out="pair.paf")
    assert_is_a_against_b("pair.paf", drafts)


@pytest.mark.parametrize("flags", ["-c", "-c --eqx", "--cs", "--cs=long"])
def test_minimap2_on_one_reference(drafts, program, flags):
    """All the assemblies have a chr1, and those of A and B are even as long as each other."""
    for name, path in zip("BCD", FILES[1:], strict=True):
        call(program("minimap2"), "-x", "asm20", *flags.split(), FILES[0], path, out=f"{name}.paf")
    graph, _ = imported(["B.paf", "C.paf", "D.paf"], fasta=FILES)
    records = {f"{name}.chr{n}": contig for name in drafts for n, contig in enumerate(drafts[name], 1)}
    del records["C.chr1"]  # it is aligned to nothing
    assert_spells(graph, records)


def test_minimap2_all_against_all_gives_the_inversion(drafts, program, hg):
    whole = {name: "".join(drafts[name])[-5200:] for name in "AD"}
    whole["B"] = drafts["B"][0] + drafts["B"][1] + drafts["B"][2][50:]
    Path("all.fa").write_text("".join(f">{name}#1#chr\n{bases}\n" for name, bases in whole.items()))
    call(program("minimap2"), "-c", "-x", "asm20", "-X", "all.fa", "all.fa", out="all.paf")
    hg("reconstruct", "all.paf", "--fasta", "all.fa", "--outgroup", "D#1", "--threads", 1)
    (inversion,) = (line.split("\t") for line in hg("events").stdout.splitlines() if "inversion" in line)
    assert inversion[0] == "B#1" and abs(int(inversion[4]) - 1500) < 20


def test_parsnp_on_real_genomes_starts_each_at_its_first_base(shared_data):
    graph, _ = imported(shared_data / "aligned" / "saureus5.parsnp.xmfa.xz")
    assert [(row.name, row.start) for row in graph.sequences] == [
        (name, 0) for name in ("COL", "JKD6008", "N315", "RF122", "USA300")
    ]
