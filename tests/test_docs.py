"""The manual's examples run, its links lead somewhere, and its command reference is complete."""

import doctest
import gzip
import json
import random
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
from itertools import pairwise
from pathlib import Path

import click
import pysam
import pytest
from Bio import SeqIO
from Bio.Align import PairwiseAligner
from Bio.Seq import complement, reverse_complement
from twins.hal import random_genomes, write_hal
from twins.outputs import fasta, true_orthologs
from twins.pairwise import FASTA, random_pairs, write_paf

from historygraph.cli import hg as program
from historygraph.formats.truth import write_true_alignment
from historygraph.simulate.genomes import Evolution, simulate_genomes

ROOT = Path(__file__).parent.parent
PAGES = ["README.md", *sorted(str(page.relative_to(ROOT)) for page in (ROOT / "docs").rglob("*.md"))]
COMMANDS = (ROOT / "docs" / "commands.md").read_text()

# Not run: installing, which .ci/run does; the tests themselves; benchmarks; and whatever needs a scheduler.
NOT_RUN = re.compile(r"pip install|-m venv|\.venv/|-m pytest|tests/(benchmarks|fuzz)/|^dask |--scheduler")
SHELL = re.compile(r"(hg|python3?|pip|dask|\.) ")
BLOCK = re.compile(r"^```(\w*)\n((?s:.*?))^```$|(?<=\n\n)((?: {4}.*\n|\n(?= {4}))+)", re.M)


def examples(page, recipe=None):
    """Each example of a page, or of one recipe, as language and text. A shell example is one command."""
    manual, _, recipes = (ROOT / page).read_text().partition("\n## Recipes\n")
    chosen = recipes.split(f"### {recipe}\n")[1].split("\n### ")[0] if recipe else manual
    for language, fenced, indented in BLOCK.findall(chosen):
        text = fenced or textwrap.dedent(indented)
        if language in ("python", "pycon") or (recipe and language == "bash"):
            yield language, text
            continue
        assert not re.search(r"^(>>>|import|from) ", text, re.M), f"{page}: fence Python as python or pycon"
        for command in re.split(r"\n| && ", text.replace("\\\n", "")):
            if SHELL.match(command) and not NOT_RUN.search(command):
                yield "shell", command


@pytest.fixture
def clone(hg):
    """A folder with data/, and small stand-ins for the files that the manual leaves to the reader."""
    shutil.copytree(ROOT / "data", "data")
    shutil.copy("data/example.maf", "aln.maf")
    write_hal("aln.hal", random_genomes(random.Random(1)))
    Path("genomes.fa").write_text(FASTA)
    Path("all.paf").write_text(write_paf(random_pairs(random.Random(1))))
    Path("orders.txt").write_text(">a\n1 2 3 $\n>b\n1 -2 3 $\n>c\n1 2 -3 $\n")
    Path("tree.nwk").write_text("((a,b),c);")
    hg("import-maf", "aln.maf", "-g", "stand-in.hg")
    hg("export-gfa", "-g", "stand-in.hg", "--leaves", "--out", "pangenome.gfa.gz")


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))])
def test_examples_run(page, hg, clone):
    found = list(examples(page))
    if not re.match(r"hg (import-|simulate|reconstruct \w)", found[0][1]):
        hg("reconstruct", "data/example.maf")  # the page starts from a reconstruction
    run_examples(hg, page, found)


def run_examples(hg, page, found):
    names = {}
    for language, text in found:
        if language == "shell":
            name, *arguments = shlex.split(text, comments=True)
            assert name == "hg", text
            hg(*arguments)
        elif language == "bash":
            command = f'hg() {{ {shlex.quote(sys.executable)} -m historygraph "$@"; }}'
            subprocess.run(["bash", "-ec", f"{command}\n{text}"], check=True)
        elif language == "python":
            exec(text, names)
        else:
            session = doctest.DocTestParser().get_doctest(text, names, page, page, 0)
            assert doctest.DocTestRunner().run(session, clear_globs=False).failed == 0
            names = session.globs


def follow(hg, recipe):
    run_examples(hg, "docs/guide.md", examples("docs/guide.md", recipe))


@pytest.fixture
def truth(hg):
    """Reconstructs a simulation. For each base of G1 its true orthologs in Anc1, and both genomes' bases."""
    simulation = simulate_genomes(Evolution(5, 12_000, 2, rearrangements=2), seed=2)
    with open("simulated.maf", "wb") as file:
        write_true_alignment(simulation, file)
    hg("reconstruct", "simulated.maf")
    bases = {
        genome.sequence_name(row): genome.bases[low:high].tobytes().decode()
        for genome in simulation.genomes
        for row, (low, high) in enumerate(pairwise(genome.edges))
    }
    return true_orthologs(simulation, "G1", "Anc1"), bases


def on_strand(bases, strand):
    return bases if strand == "+" else reverse_complement(bases)


@pytest.mark.slow
def test_recipe_for_a_gene_in_an_ancestor(hg, truth):
    orthologs, bases = truth
    genes = {}  # one on each strand of the ancestor that no rearrangement has broken
    for (name, start), firsts in orthologs.items():
        for first, last in zip(firsts, orthologs.get((name, start + 599), ()), strict=False):
            low, high = sorted((first[1], last[1]))
            if first[::2] == last[::2] and 580 < high - low < 599:
                genes[first[2]] = name, start, on_strand(bases[first[0]][low : high + 1], first[2])
    assert len(genes) == 2
    rows = (f"{name}\t{start}\t{start + 600}\tgene{key}\t0\t+\n" for key, (name, start, _) in genes.items())
    Path("genes.bed").write_text("".join(rows))
    follow(hg, "A gene in an ancestor")
    for key, (name, start, true) in genes.items():
        record = SeqIO.read(f"gene{key}.fa", "fasta")
        found = on_strand(str(record.seq), re.search("strand=(.)", record.description)[1])
        errors = [-PairwiseAligner(match_score=0, mismatch_score=-1, gap_score=-1).score(true, gene)
                  for gene in (found, bases[name][start : start + 600])]  # fmt: skip
        assert errors[0] < errors[1] / 3


@pytest.mark.slow
def test_recipe_for_ancestral_alleles(hg, truth):
    orthologs, bases = truth
    sites = list(orthologs)[::3]
    header = "##fileformat=VCFv4.2\n##contig=<ID=G1.chr1>\n##contig=<ID=G1.chr2>\n"
    header += "#CHROM POS ID REF ALT QUAL FILTER INFO\n"
    rows = (
        f"{name} {at + 1} . {bases[name][at]} {complement(bases[name][at])} . . .\n" for name, at in sites
    )
    Path("mine.vcf").write_text((header + "".join(rows)).replace(" ", "\t"))
    follow(hg, "Ancestral alleles for your VCF")
    true = [
        next((on_strand(bases[name][at], strand) for name, at, strand in orthologs[site]), None)
        for site in sites
    ]
    with pysam.VariantFile("polarised.vcf") as file:
        calls = [(call.info.get("AA"), call.ref, allele) for call, allele in zip(file, true, strict=True)]
    wrong, derived = (sum(call[column] != call[2] for call in calls) for column in (0, 1))
    assert wrong < derived / 3 and derived > 50


@pytest.mark.slow
def test_recipe_for_ancestors_in_a_graph(hg, clone):
    given = re.sub(r"\t[a-z]{2}:[iZ]:.*", "", gzip.decompress(Path("pangenome.gfa.gz").read_bytes()).decode())
    Path("pangenome.gfa.gz").write_bytes(gzip.compress(given.encode()))
    follow(hg, "Ancestors in your own graph")
    written = Path("with-ancestors.gfa").read_text()
    assert written.startswith(given)
    lines = [line.split("\t") for line in written.splitlines()]
    segments = {line[1]: line[2] for line in lines if line[0] == "S"}
    added = [line[2].split(",") for line in lines[given.count("\n") :] if line[0] == "P"]
    spelled = ["".join(on_strand(segments[step[:-1]], step[-1]) for step in path) for path in added]
    assert spelled == list(fasta(hg("export-fasta", "-g", "pangenome.hg").stdout).values()) != []


def test_every_recipe_is_followed():
    recipes = (ROOT / "docs" / "guide.md").read_text().partition("\n## Recipes\n")[2]
    assert re.findall(r"^#+ (.*)", recipes, re.M) == re.findall(
        r'follow\(hg, "(.*)"', Path(__file__).read_text()
    )


def test_the_readme_reconstructs_an_example_and_tests_as_ci_does():
    assert next(examples("README.md")) == ("shell", "hg reconstruct data/example.maf --out ancestors.fa")
    testing = 'python -m pip install -e ".[test]" && python -m pytest -n 2'
    assert testing in (ROOT / "README.md").read_text()
    assert testing in (ROOT / ".ci" / "run").read_text()


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.*?\]\((.*?)\)", (ROOT / "README.md").read_text(), re.M)
    assert sorted(listed) == PAGES[1:]


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    source = ROOT / page
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", source.read_text()):
        target = source.parent / path if path else source
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings], path


def sections():
    """The text below each third-level heading of the command reference, by command or group of options."""
    found = re.findall(r"^### (?:`hg )?([\w-]+).*\n((?s:.*?))(?=^##)", COMMANDS, re.M)
    return dict(found)


def options_in(section):
    cells = re.findall(r"^\| (`.*?) \| ", section, re.M)
    return [option for cell in cells for option in re.findall(r"`(--?[\w-]+)", cell)]


def test_the_reference_lists_every_command():
    assert sorted(re.findall(r"^### `hg ([\w-]+)", COMMANDS, re.M)) == sorted(program.commands)


@pytest.mark.parametrize("name", sorted(program.commands))
def test_the_reference_lists_every_option_and_help_has_an_example(name):
    command, text = program.commands[name], sections()
    groups = re.findall(r"\w+", "".join(re.findall(r"Groups:([^.]*)", text[name])))
    listed = [option for part in (name, *groups) for option in options_in(text[part])]
    options = [parameter for parameter in command.params if isinstance(parameter, click.Option)]
    assert sorted(listed) == sorted(word for option in options for word in option.opts)
    assert re.search(rf"Example:\n(.*\n)*? +hg {name}\b", command.help)


def keys_in(value):
    """The keys at every depth. Those of the provenance belong to the store's page."""
    if isinstance(value, dict):
        return set(value) | keys_in([inner for key, inner in value.items() if key != "provenance"])
    return set().union(*map(keys_in, value)) if isinstance(value, list) else set()


def test_the_reference_lists_every_json_key(hg):
    def listed(row):
        rows = re.search(rf"^\| `{re.escape(row)}` \|(.*\n(?:\| \|.*\n)*)", COMMANDS, re.M)[1]
        return set(re.findall(r"`(\w+)`", rows)) | {"substitutions", "rearrangements"}

    for command, *rows in [
        ("simulate --out sim --genomes 3 --length 300 --rearrangements 0 --history", "simulate"),
        ("import-maf sim/alignment.maf", "import-*"),
        ("reconstruct", "reconstruct"),
        ("sample -n 1 --out samples", "sample"),
        ("info", "info", "reconstruct"),
        ("validate", "validate"),
        ("bounds", "bounds"),
        ("simulate --out paper --paper --roots 3", "simulate"),
        ("reconstruct paper/graph.gfa", "reconstruct"),
        ("realise", "realise"),
    ]:
        printed = keys_in(json.loads(hg(*command.split(), "--json").stdout))
        assert printed <= set().union(*map(listed, rows)), command
