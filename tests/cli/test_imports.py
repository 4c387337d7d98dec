import gzip
import json
from pathlib import Path

import pytest

from historygraph.store.reader import Store

MAF = "##maf\na\ns a.1 0 4 + 9 AC-GT\ns b.1 2 5 - 9 ACCGA\ns c.1 0 5 + 5 ACCGA\n"


@pytest.fixture(autouse=True)
def files(tmp_path):
    (tmp_path / "x.maf").write_text(MAF)
    (tmp_path / "tree.nwk").write_text("((a,b),c);")


def test_the_genomes_found_are_printed(hg):
    table = [line.split() for line in hg("import-maf", "x.maf").stdout.splitlines()]
    assert table[1:4] == [["a", "1", "2", "4"], ["b", "1", "3", "5"], ["c", "1", "3", "5"]]


def test_json_from_compressed_standard_input(hg):
    figures = json.loads(
        hg("import-maf", "-", "--json", "--genomes", "a,b", input=gzip.compress(MAF.encode())).stdout
    )
    assert figures == {
        "store": "history.hg",
        "vertices": 8,
        "branch_trees": 3,
        "genomes": [
            {"name": "a", "threads": 1, "vertices": 2, "bases": 4},
            {"name": "b", "threads": 1, "vertices": 3, "bases": 5},
        ],
        "notices": ["--genomes leaves out c."],
    }


def test_the_store_records_every_input(hg):
    others = {"a.fa": ">1\nACGTAAAAA\n", "names.tsv": "c.1\tc\n", "genomes.txt": "a\nb\nc\n"}
    for name, content in others.items():
        Path(name).write_text(content)
    hg("import-hal", "x.maf", "--tree", "tree.nwk", "--fasta", "a=a.fa", "--names", "names.tsv",
       "--genomes", "genomes.txt", "--alleles", "-g", "other.hg")  # fmt: skip
    store = Store("other.hg")
    made = store.provenance()["imported"]
    assert sorted(made["inputs"]) == sorted(str(Path.cwd() / name) for name in ["x.maf", "tree.nwk", *others])
    assert "reading" in made["timings"] and "no record for b.1, c.1" in made["notices"][0]
    assert store.imported().alleles


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["import-maf", "missing.maf"], "missing.maf: cannot read it"),
        (["import-maf", "."], "cannot read it"),
        (["import-maf", "x.maf", "tree.nwk"], "tree.nwk: this is a Newick tree"),
        (["import-gfa", "x.maf"], "hg import-maf"),
        (["import-maf", "x.maf", "--tree", "x.maf"], "this is a MAF"),
        (["import-maf", "x.maf", "--memory", "1M"], "--memory allows"),
        (["import-maf", "-", "--tree", "-"], "only one file can be standard input"),
        (["import-maf", "x.maf", "-g", "x.maf"], "not a store"),
    ],
)
def test_a_failed_import_leaves_everything_as_it_was(hg, arguments, message):
    def state():
        return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}

    hg("import-maf", "x.maf")
    before = state()
    assert message in hg(*arguments, ok=False).stderr
    assert state() == before


def test_a_reconstruction_is_backed_up_only_at_the_default_path(hg):
    for store in ("history.hg", "other.hg"):
        hg("reconstruct", "x.maf", "--tree", "tree.nwk", "-g", store)
        assert ("backup" in hg("import-maf", "x.maf", "-g", store).stderr) == (store == "history.hg")
    assert Store("history.hg.bak").has_reconstruction and not Path("other.hg.bak").exists()
