import csv
import gzip
import hashlib
import json
import random
from collections import defaultdict

import h5py
import numpy as np
import pytest
from twins.hal import PARENTS, base_parents, random_genomes, write_hal

from historygraph.formats.hal import tables as hal_file
from historygraph.formats.load import import_file
from historygraph.homology.alignments.alignment import ImportOptions
from historygraph.model.branch_trees import number_trees
from historygraph.model.checks.invariants import validate
from historygraph.model.spelling import Speller
from historygraph.model.threads import layout
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run

KEEP = ImportOptions(ancestors="keep")


def spelled(graph):
    speller = Speller(graph)
    return {row.name: speller.spell(row.first).decode() for row in graph.sequences}


def bases_of_vertices(graph, genomes):
    """For each vertex of a genome, the (genome, position) of its bases from tail to head."""
    places, result = layout(graph), {}
    for vertex in np.flatnonzero(graph.genome >= 0).tolist():
        name, _, number = graph.sequences[places.thread[vertex]].name.partition(".s")
        start = genomes[name].sequences[int(number)] + places.position[vertex]
        bases = [(name, position) for position in range(start, start + graph.length[vertex])]
        result[vertex] = bases[::-1] if places.reverse[vertex] else bases
    return result


def oldest(base, parents):
    while base in parents:
        base = parents[base]
    return base


@pytest.fixture
def random_hals(tmp_path, monkeypatch):
    monkeypatch.setattr(hal_file, "CHUNK_BYTES", 16)

    def generate(count):
        for seed in range(count):
            genomes = random_genomes(random.Random(seed))
            write_hal(tmp_path / "x.hal", genomes)
            yield tmp_path / "x.hal", genomes

    return generate


def test_bases_share_a_column_exactly_when_they_share_an_ancestor(random_hals):
    for path, genomes in random_hals(25):
        graph, parents = import_file(path), base_parents(genomes)
        validate(graph)
        assert graph.genomes == ("a", "b", "c")
        for name, text in spelled(graph).items():
            genome, number = genomes[name[0]], int(name[3:])
            assert text == genome.bases[genome.sequences[number] : genome.sequences[number + 1]]
        tree, columns = number_trees(graph.parent)[0], defaultdict(set)
        for vertex, bases in bases_of_vertices(graph, genomes).items():
            for offset, base in enumerate(bases):
                columns[tree[vertex], offset].add(oldest(base, parents))
        assert all(len(ancestors) == 1 for ancestors in columns.values())
        assert len(set().union(*columns.values())) == len(columns)


@pytest.mark.parametrize("chosen", [(), ("a", "c")])
def test_kept_ancestors_are_the_parents_that_the_file_names(random_hals, chosen):
    for path, genomes in random_hals(25):
        graph = import_file(path, ImportOptions(ancestors="keep", genomes=chosen))
        validate(graph)
        parents, bases = base_parents(genomes), bases_of_vertices(graph, genomes)
        holder = {base: vertex for vertex, own in bases.items() for base in own}
        for vertex, own in bases.items():
            middle = sorted(own)[len(own) // 2]
            if middle in parents:
                assert graph.parent[vertex] == holder[parents[middle]]
            else:
                assert graph.genome[graph.parent[vertex]] < 0


@pytest.mark.parametrize("name", ["mr.hal", "cat_vertebrates.hal", "ensembl_aln.hal"])
def test_every_sequence_is_what_hal2fasta_gives(shared_data, name):
    with open(shared_data / "hal" / "sequences.tsv") as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["file"] == name]
    found = spelled(import_file(shared_data / "hal" / name, KEEP))
    assert {
        key: (len(text), hashlib.md5(text.upper().encode()).hexdigest()) for key, text in found.items()
    } == {
        f"{row['genome']}.{row['sequence']}": (int(row["length"]), row["md5_of_upper_case"]) for row in rows
    }


def test_the_columns_of_hal2maf_are_columns_of_the_hal(shared_data):
    def columns(graph):
        places, tree, result = layout(graph), number_trees(graph.parent)[0], {}
        for vertex in np.flatnonzero(graph.genome >= 0).tolist():
            name, length = graph.sequences[places.thread[vertex]].name, int(graph.length[vertex])
            if name.startswith(("hg38", "mm10", "galGal4")):
                for at in range(length):
                    offset = length - 1 - at if places.reverse[vertex] else at
                    result[name, int(places.position[vertex]) + at] = int(tree[vertex]), offset
        return result

    hal, maf = (
        columns(import_file(shared_data / "hal" / f"cat_vertebrates.{end}")) for end in ("hal", "maf.gz")
    )
    pairs = {(column, hal[base]) for base, column in maf.items()}
    assert len(pairs) == len({one for one, _ in pairs}) == len({other for _, other in pairs}) > 20_000


@pytest.mark.parametrize("name", ["mr.hal", "cat_vertebrates.hal"])
def test_our_ancestors_cost_no_more_than_those_of_cactus(hg, shared_data, name):
    costs = {}
    for ancestors in ("drop", "keep"):
        hg("import-hal", shared_data / "hal" / name, "--ancestors", ancestors)
        summary = json.loads(hg("reconstruct", "--json").stdout)
        costs[ancestors] = summary["substitutions"] + summary["rearrangements"]
    assert costs["drop"] <= costs["keep"]


def test_the_mmap_back_end_gets_the_command_that_converts_it(hg, shared_data):
    message = hg("import-hal", shared_data / "hal" / "ensembl_aln.mmap.hal", ok=False).stderr
    assert "halExtract --outputFormat hdf5" in message and "hal2maf" in message


@pytest.fixture
def small(tmp_path):
    write_hal(tmp_path / "x.hal", random_genomes(random.Random(1)))
    return tmp_path / "x.hal"


def test_inner_genomes_may_have_any_name(small):
    with h5py.File(small, "r+") as file:
        file.move("mid", "42")
        file.move("a", "it's [a]")
        file["Phylogeny"].attrs["Phylogeny"] = "((it's [a]:1,b:1)42:1,c:2)root;"
    assert set(import_file(small, KEEP).genomes) == {*PARENTS, "42", "it's [a]"} - {"mid", "a"}


@pytest.mark.parametrize("version", ["1.4", "3.0"])
def test_other_versions_get_the_command_that_exports_them(tmp_path, version):
    write_hal(tmp_path / "x.hal", random_genomes(random.Random(1)), version)
    with pytest.raises(InputError, match=f"version '{version}'.*hal2maf"):
        import_file(tmp_path / "x.hal")


def _set(field, value):
    def change(group, name):
        rows = group[name][:]
        rows[field][1] = value
        group[name][:] = rows

    return change


def _replace(**arguments):
    def change(group, name):
        del group[name]
        if arguments:
            group.create_dataset(name, **arguments)

    return change


@pytest.mark.parametrize(
    ("table", "change", "cause"),
    [
        ("TOP_ARRAY", _set("parentIdx", 10**6), "do not match those of its parent"),
        ("TOP_ARRAY", _set("genomeIdx", 10**6), "do not cover it"),
        ("SEQIDX_ARRAY", _set("start", 2**63), "do not follow one another"),
        ("DNA_ARRAY", _replace(), "DNA_ARRAY is missing"),
        ("DNA_ARRAY", _replace(data=np.zeros(999, np.uint8)), "do not fit its sequences"),
        (
            "DNA_ARRAY",
            lambda group, name: group[name].write_direct(np.full_like(group[name], 255)),
            "no base",
        ),
        (
            "TOP_ARRAY",
            _replace(shape=(10**12,), dtype="i8", chunks=(10,)),
            "declares more rows than it holds",
        ),
        ("TOP_ARRAY", _replace(data=np.zeros(3)), "damaged"),
    ],
)
def test_damage_is_named(small, table, change, cause):
    with h5py.File(small, "r+") as file:
        change(file["a"], table)
    with pytest.raises(InputError, match=cause):
        import_file(small, None, Run())


def test_truncated_compressed_piped_and_foreign_files_are_refused(hg, small):
    whole = small.read_bytes()
    assert "not a pipe" in hg("import-hal", "-", input=whole, ok=False).stderr
    for content, cause in ((whole[: len(whole) // 2], "truncated"), (gzip.compress(whole), "unpack it")):
        small.write_bytes(content)
        assert cause in hg("import-hal", small, ok=False).stderr
    h5py.File(small, "w").close()
    assert "not a HAL" in hg("import-hal", small, ok=False).stderr
