"""`--threads` holds in every command that reads a store."""

import shutil
import threading
import traceback
from pathlib import Path

import pytest

from historygraph.cli import hg as program
from historygraph.runtime.run import Run

STORES = Path(__file__).parents[1] / "release" / "stores"

ON_GENOMES = [
    "info",
    "validate",
    "bounds",
    "bounds --reconstructed --alleles",
    "epochs",
    "events",
    "events --bed --region {sequence}:1-900",
    "substitutions",
    "substitutions --region {sequence}:1-900",
    "report",
    "export-fasta --out ancestors.fa.gz",
    "export-fasta --pad --region {sequence}:1-900",
    "export-fasta --fastq --iupac --region {sequence}:1-900",
    "export-gfa --colours --path-table paths.tsv",
    "export-gfa --history",
    "export-gfa --imported --region {sequence}:1-900",
    "export-maf --imported",
    "export-maf --out ancestors.maf.gz",
    "export-vcf --reference {leaf} --out variants.vcf.gz --reference-out reference.fa",
    "export-vcf --reference {leaf} --region {sequence}:1-900",
    "export-order --all --min-block 50 --blocks blocks.txt",
    "export-tskit --reference {leaf} --out history.trees",
]
ALONG_ONE_TREE = ["joins", "export-tree", "export-chain --from G1 --to Anc0", "export-hal --out history.hal"]
CASES = [
    *(("tree-windows", line.format(leaf="G1", sequence="G1.chr1")) for line in ON_GENOMES + ALONG_ONE_TREE),
    *(("local-trees-windows", line.format(leaf="H0", sequence="H0")) for line in ON_GENOMES),
    ("local-trees", "export-gfa --overlay"),
    *(("no-tree", line) for line in ("realise", "draw --lifted", "events", "epochs", "export-fasta")),
]


@pytest.fixture
def started(monkeypatch):
    """For each thread that is started, the lines of ours that led to it.

    A `Run` that is made without a number of threads gets four, so that it shows on a machine of any size.
    """
    places = []
    start = threading.Thread.start
    make_run = Run.__init__

    def noting_start(thread):
        frames = [frame for frame in traceback.extract_stack() if "/historygraph/" in frame.filename]
        places.append(
            [f"{frame.filename.rpartition('/historygraph/')[2]}:{frame.lineno}" for frame in frames]
        )
        start(thread)

    def make_run_on_four_cores(run, threads=4, *others, **named):
        make_run(run, threads, *others, **named)

    monkeypatch.setattr(threading.Thread, "start", noting_start)
    monkeypatch.setattr(Run, "__init__", make_run_on_four_cores)
    return places


def test_every_command_on_a_store_takes_threads_and_is_tried_here():
    flags = {
        name: {word for one in command.params for word in one.opts}
        for name, command in program.commands.items()
    }
    on_store = {name for name in flags if "--graph" in flags[name]}
    assert [name for name in on_store if "--threads" not in flags[name]] == []
    only_reading = {name for name in on_store if "--memory" not in flags[name]}
    assert only_reading == {line.split()[0] for _, line in CASES}


@pytest.mark.slow
@pytest.mark.parametrize(("store", "line"), CASES)
def test_one_thread_starts_no_other(hg, started, store, line):
    shutil.copytree(STORES / f"fa3f229-{store}", "history.hg")
    hg(*line.split(), "--threads", 1)
    assert started == []


@pytest.mark.parametrize("command", ["events", "joins", "export-maf"])
def test_more_threads_are_used_and_give_the_same_bytes(hg, started, command):
    shutil.copytree(STORES / "fa3f229-tree-windows", "history.hg")
    assert hg(command, "--threads", 3).stdout == hg(command, "--threads", 1).stdout
    assert started
