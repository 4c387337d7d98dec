"""Tables of blocks or genes give the graph of the inferCARs file that says the same."""

import json

import pytest
from twins.segmentation import contents

from historygraph.formats.load import import_file
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run

# A block, a genome, a start, an end and a strand. B has block 2 inverted.
COPIES = [
    (block, genome, 10_000 * block, 10_000 * block + 9000, "-" if (block, genome) == (2, "B") else "+")
    for block in range(1, 5)
    for genome in "ABC"
]
HEADER = "block\tgenome\tchromosome\tstart\tend\tstrand\n"
BUSCO = "# BUSCO version is: 5.7.1\n# Busco id\tStatus\tSequence\tGene Start\tGene End\tStrand\tScore\n"


def table(row, header="", genomes="ABC"):
    rows = (
        row.format(block=block, genome=genome, start=start, first=start + 1, end=end, strand=strand)
        for block, genome, start, end, strand in COPIES
        if genome in genomes
    )
    return header + "\n".join(rows) + "\n"


def infercars(further=""):
    lines = table(
        "{genome}.chr1:{start}-{end} {strand}" + further.replace("{", "{{").replace("}", "}}")
    ).splitlines()
    return "".join(
        f">{block + 1}\n" + "\n".join(lines[3 * block : 3 * block + 3]) + "\n" for block in range(4)
    )


PLAIN = table("{block}\t{genome}\tchr1\t{start}\t{end}\t{strand}", HEADER)
FORMS = {
    "plain": PLAIN,
    "two in a row": PLAIN[: PLAIN.index("3\tA")] + HEADER + PLAIN[PLAIN.index("3\tA") :],
    "commented header": "#" + PLAIN,
    "blanks": PLAIN.replace("\t", "  "),
    "spreadsheet": table(
        '"{strand}";"{genome}";g;{block}.0;chr1;"{start:,}";{end};',
        "My genes\n\nStrand;Species;Gene;Orthogroup;Seq_ID;Start;Stop;\n;;;\n",
    ),
    "from R": PLAIN.replace("\t10000", "\t1e+04").replace("\t+", "\t1").replace("\t-", "\t-1"),
    "no genome": table(
        "{genome}.chr1,{start},{end},{block},{strand}", "chrom,chromStart,chromEnd,name,strand\n"
    ),
    "ntSynt": table("{block}\t{genome}.fa\tchr1\t{start}\t{end}\t{strand}\t80\tNone"),
    "SibeliaZ": table(
        "{genome}.chr1\tSibeliaZ\tSO:0000856\t{first}\t{end}\t.\t{strand}\t.\tID={block}",
        "##gff-version 3\n##sequence-region A.chr1 1 50000\n",
    ),
    "BUSCO, from a spreadsheet": table(
        '"Complete","{block}","{genome}.chr1","{first}","{end}","{strand}"',
        '"Status","# Busco id","Sequence","Gene Start","Gene End","Strand"\n',
    ),
    "a status of its own": table(
        "{block},new,{genome}.chr1,{start},{end},{strand}", "gene,status,chr,start,end,strand\n"
    ),
    "SibeliaZ 1.0": table(
        "{genome}.chr1\tSibeliaZ\tLCB_copy\t{first}\t{end}\t.\t{strand}\t.\tid={block}",
        "##gff-version 2\n##source-version SibeliaZ 1.0.0\n##Type DNA\n",
    ),
    "compleasm": table(
        "{block}\tRetrocopy\t{genome}.chr1\t{first}\t{end}\t{strand}",
        "Gene\tStatus\tSequence\tGene Start\tGene End\tStrand\n",
    ),
    "rows that start like GFA's": table(
        "S\t{block}\t{genome}.chr1\t{start}\t{end}\t{strand}", "#kind\tblock\tchr\tstart\tend\tstrand\n"
    ),
    "inferCARs under a comment": "# genome, chromosome, start, end, strand\n" + infercars(),
    "inferCARs": infercars(" [2] [1.1] {1,7}"),
    "DESCHRAMBLER": infercars(" [0] (21)"),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_every_form_gives_one_graph(load, content):
    assert contents(load(content)) == contents(load(infercars())) and not load.notices


def test_the_inversion_is_found(hg, saved):
    files = [
        saved(table("chr1 {start} {end} {block} {strand}", "chr start end id strand\n", g), f"{g}.tsv")
        for g in "ABC"
    ]
    hg("import-order", *files, "--tree", saved("((A,B)AB,C)R;", "tree.nwk"))
    hg("reconstruct", "--threads", 1)
    (event,) = hg("events").stdout.splitlines()[1:]
    assert event.split("\t")[:5] == ["B", "2", "inversion", "1", "9000"]
    assert json.loads(hg("import-order", *files, "--json").stdout)["genomes"][0]["bases"] == 36_000


@pytest.mark.parametrize(
    "path", ["{}/run_odb10/full_table.tsv", "BUSCO_{}.fna/full_table.tsv", "{}_full_table.tsv"]
)
def test_each_of_buscos_tables_is_a_genome(load, tmp_path, path):
    files = [tmp_path / path.format(genome) for genome in "ABC"]
    for genome, file in zip("ABC", files, strict=True):
        header = BUSCO + "8\tMissing\n9\tFragmented\tchr1\t1\t90\t+\t5\n"
        rows = table("{block}\tComplete\tchr1:{first}-{end}\t{first}\t{end}\t{strand}\t9", header, genome)
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(rows.replace("20001\t29000\t-", "29000\t20001\t-"))
    run = Run(threads=1)
    assert contents(import_file(files, run=run)) == contents(load(infercars()))
    assert len(run.notices) == 3 and "1 row(s) that are fragmented" in run.notices[0]


@pytest.mark.parametrize(
    ("header", "chromosome", "genomes"),
    [
        (BUSCO, "SL{genome}.0ch01", ("fA", "fB", "fC")),
        ("id\tnote\tchr\tstart\tend\tstrand\n", "Chr01.1", ("fA", "fB", "fC")),
        ("id\tnote\tchr\tstart\tend\tstrand\n", "{genome}.chr1", ("A", "B", "C")),
    ],
)
def test_a_dot_in_a_name_need_not_end_a_genome(saved, header, chromosome, genomes):
    row = "{block}\tComplete\t" + chromosome + "\t{first}\t{end}\t{strand}"
    files = [saved(table(row, header, genome), f"f{genome}.tsv") for genome in "ABC"]
    assert import_file(files).genomes == genomes


def test_a_comment_makes_no_table_of_a_maf(load):
    maf = "a\ns A.c 0 4 + 4 ACGT\ns B.c 0 4 + 4 ACGT\n"
    assert contents(load("# src, start, end, strand\n" + maf)) == contents(load(maf))


@pytest.mark.parametrize(("step", "sequences"), [(100, 1), (-100, 12)], ids=["genes", "contigs"])
def test_prodigals_numbers_are_no_contigs(load, step, sequences):
    rows = (f"g{n}\tComplete\ta.x_{n}\t{2000 + step * n}\t{2050 + step * n}\t+\t9\n" for n in range(12))
    assert len(load(BUSCO + "".join(rows)).sequences) == sequences


def test_rows_that_add_no_copy_are_counted(load):
    assert contents(load(PLAIN)) == contents(load(PLAIN + "NA\tA\tchr1\t1\t5\t+\n" + PLAIN.splitlines()[1]))
    assert "1 row(s) that name no block" in load.notices and "1 row(s) that repeat" in load.notices


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN[:-3], "line 13: the row has no strand"),
        (PLAIN.replace("\t19000", "\t19.000"), "line 2: the position '19.000'"),
        (PLAIN.replace("\t19000", "\t1.9E+04"), "line 2: the position"),
        (PLAIN.replace("\t19000", "\t5"), "line 2: a block must end"),
        (PLAIN.replace("\t-", "\t."), "line 6: the strand '.'"),
        (PLAIN.replace("4\tC", "#REF!\tC"), "line 13: '#REF!' cannot name a block"),
        (PLAIN.replace("strand", "score"), "line 1: the table has no column for the strand"),
        (HEADER, "no row places"),
        ("# Busco id\tStatus\tContig\tStart\tEnd\tScore\n", "no column for the strand. Run BUSCO 5"),
        (infercars().replace("+\nB", "+ B"), "line 2: .*is not of the form"),
    ],
)
def test_faults_are_named(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_invalid_rows_can_be_skipped(load):
    assert contents(load(PLAIN)) == contents(load(PLAIN + "5\tA\tchr1\tx\t5\t+\n", skip_invalid=True))
    assert "skipped 1 invalid" in load.notices
