import html
import json
import random
import re
from pathlib import Path

import pytest

from historygraph.report import painting, paints

TREE = "((a,b)up,(c,d)other)top;"
TWO = "1 2 3 4 5 6 $ 7 8 9 10 $"
FUSED = "1 2 3 4 5 6 -10 -9 -8 -7 $"


def painted(hg, genomes, *options, tree=TREE):
    """The painting in the report of some marker orders."""
    Path("orders.txt").write_text("".join(f">{name}\n{order}\n" for name, order in genomes.items()))
    Path("t.nwk").write_text(tree)
    hg("reconstruct", "orders.txt", "--tree", "t.nwk")
    return reported(hg, *options)


def reported(hg, *options):
    hg("report", "--out", "report.html", *options)
    return json.loads(re.search('json">(.*?)</script>', Path("report.html").read_text())[1])["painting"]


def threads_of(figures, name):
    (genome,) = [genome for genome in figures["genomes"] if genome["name"] == name]
    return genome["threads"]


def segments_of(figures, name):
    """The start, end and paint of the segments of each thread."""
    return [[segment[:3] for segment in thread["segments"]] for thread in threads_of(figures, name)]


def reference_of(figures):
    return figures["genomes"][figures["reference"]]["name"], figures["reason"]


def test_a_fusion_has_two_colours_and_the_ancestors_one_to_a_thread(hg):
    figures = painted(hg, {"a": TWO, "b": FUSED, "c": TWO, "d": TWO}, "--reference", "c")
    assert figures["paints"] == [["c.1", 0, 6], ["c.2", 0, 4]]
    assert threads_of(figures, "b")[0]["segments"] == [[0, 6, 0, 0, 6], [6, 10, 1, 0, 4]]
    assert segments_of(figures, "top") == segments_of(figures, "c") == [[[0, 6, 0]], [[0, 4, 1]]]
    names = [genome["name"] for genome in figures["genomes"]]
    assert names[figures["genomes"][names.index("b")]["parent"]] == "up"


def test_an_ancestor_can_be_the_reference_and_a_misspelt_one_is_refused(hg):
    figures = painted(hg, {"a": TWO, "b": FUSED, "c": TWO, "d": TWO}, "--reference", "top")
    assert reference_of(figures) == ("top", "named")
    assert segments_of(figures, "b") == [[[0, 6, 0], [6, 10, 1]]]
    assert "did you mean top" in hg("report", "--reference", "tpo", "--out", "no.html", ok=False).stderr
    assert not Path("no.html").exists()


def test_all_copies_are_painted_and_what_the_reference_lacks_is_blank(hg):
    more = "1 2 3 4 5 6 7 8 $ 7 8 9 10 11 12 $"
    figures = painted(hg, {"a": more, "b": more, "c": TWO, "d": TWO}, "--reference", "c")
    assert segments_of(figures, "a") == [[[0, 6, 0], [6, 8, 1]], [[0, 4, 1]]]


@pytest.mark.parametrize("names", ["abcd", "dcba"])
def test_the_default_reference_is_the_most_contiguous_leaf_in_any_order(hg, names):
    orders = {"a": "1 2 3 $ 4 5 6 $ 7 8 9 10 $", "b": TWO, "c": TWO, "d": "1 2 $ 3 4 5 6 $ 7 8 9 10 $"}
    tree = "(({},{}),({},{}));".format(*names)
    assert reference_of(painted(hg, {name: orders[name] for name in names}, tree=tree))[0] == "b"


def test_a_finished_leaf_is_preferred_to_a_more_contiguous_draft(hg):
    sequences = {"done.chr1": (0, 3), "done.chr2": (3, 6), "draft.contig1": (0, 5), "draft.contig2": (5, 6)}
    blocks = [f">{block + 1}\n" for block in range(6)]
    for name, (low, high) in sequences.items():
        for block in range(low, high):
            blocks[block] += f"{name}:{1000 * (block - low)}-{1000 * (block - low + 1)} +\n"
    Path("blocks.txt").write_text("\n".join(blocks))
    hg("reconstruct", "blocks.txt")
    assert reference_of(reported(hg)) == ("done", "finished")


def test_a_finished_leaf_of_circles_is_preferred_though_it_has_no_telomeres(hg):
    Path("orders.txt").write_text(f">a\n{FUSED}\n>b\n{TWO.replace('$', '@')}\n>c\n{FUSED}\n")
    hg("reconstruct", "orders.txt", "--finished", "b")
    assert reference_of(reported(hg)) == ("b", "finished")


def test_a_vast_gap_makes_no_reference_and_coarsens_no_other_genome(hg, rendered):
    first = "".join(f"s {name}.x 0 8 + 9999999 ACGTACGT\n" for name in "abc")
    second = "s a.x 8 4 + 9999999 TTGA\ns b.x 8 4 + 9999999 TTGA\ns c.x 9000000 3 + 9999999 TTG-\n"
    hg("reconstruct", "-", input=f"##maf version=1\na\n{first}\na\n{second}")
    figures = reported(hg)
    assert reference_of(figures) == ("a", "contiguous")
    assert len(segments_of(figures, "b")[0]) == 12
    assert "shrunk</text>" in rendered("report.html")


def test_one_sequence_is_cut_into_bands_that_show_an_inversion(hg, monkeypatch):
    monkeypatch.setattr(paints, "BANDS", 4)
    circle = "1 2 3 4 5 6 7 8 @"
    orders = {"a": circle, "b": "1 2 -6 -5 -4 -3 7 8 @", "c": circle, "d": "-8 -7 -6 -5 -4 -3 -2 -1 @"}
    figures = painted(hg, orders, "--reference", "a")
    assert figures["banded"]
    assert segments_of(figures, "b") == [[[0, 2, 0], [2, 4, 2], [4, 6, 1], [6, 8, 3]]]
    assert [threads_of(figures, name)[0]["backwards"] for name in "cd"] == [0, 1]
    assert all(thread["circle"] for genome in figures["genomes"] for thread in genome["threads"])


def test_limits_keep_the_reference_the_largest_clades_and_the_longest_threads(hg, monkeypatch):
    monkeypatch.setattr(painting, "MOST_GENOMES", 3)
    monkeypatch.setattr(painting, "THREADS_PER_GENOME", 2)
    monkeypatch.setattr(paints, "MOST_PAINTS", 1)
    draft = "1 $ 2 3 4 5 6 $ 7 8 9 10 $"
    figures = painted(hg, {"a": draft, "b": TWO, "c": TWO, "d": TWO}, "--reference", "a")
    parents = {genome["name"]: genome["parent"] for genome in figures["genomes"]}
    assert parents == {"top": None, "a": 0, "other": 0}
    assert (figures["omittedGenomes"], figures["otherSequences"], figures["otherShare"]) == (4, 2, 0.5)
    assert segments_of(figures, "a") == [[[0, 5, 0]], [[0, 4, 1]]]


def test_along_local_trees_the_leaves_are_painted(hg, rendered):
    generator = random.Random(1)
    root = generator.choices("ACGT", k=2000)
    changed = ["CGTA"["ACGT".index(base)] if site % 20 == 0 else base for site, base in enumerate(root)]
    halves = {"a": (root, root), "b": (root, changed), "c": (changed, root), "d": (changed, changed)}
    records = [f">{name}\n{''.join(left[:1000] + right[1000:])}\n" for name, (left, right) in halves.items()]
    Path("aligned.fa").write_text("".join(records))
    hg("reconstruct", "aligned.fa", "--local-trees")
    genomes = reported(hg)["genomes"]
    assert len(genomes) == 4
    assert all(genome["parent"] is None and genome["threads"][0]["segments"] for genome in genomes)
    assert "so the leaves are painted" in rendered("report.html")


def test_the_palette_has_a_colour_of_its_own_for_each_paint():
    script = (Path(paints.__file__).with_name("assets") / "painting.js").read_text(encoding="utf-8")
    colours = re.findall("#[0-9a-f]{6}", re.search(r"(?s)PALETTE = \[.*?\]", script)[0])
    assert len(set(colours)) == len(colours) == paints.MOST_PAINTS


def test_the_browser_draws_labels_tooltips_and_both_layouts(hg, rendered):
    painted(hg, {"a": TWO, "b": FUSED, "c": TWO, "d": TWO}, "--reference", "c")
    reader = """<script>
    const threads = () => [...document.querySelectorAll(".thread")];
    const fused = () => threads().find((node) => /^b.1/.test(node.textContent));
    const shape = () => ["width", "height"].map((side) => fused().querySelector(".outline").getBBox()[side]);
    const texts = (selector) => [...fused().querySelectorAll(selector)].map((node) => node.textContent);
    const seen = { labels: texts("text:not(.own)"), tips: texts("[data-paint] title"), upright: shape() };
    byId("paints").children[0].onpointerenter();
    seen.faded = texts(".faded title");
    byId("paint-layout").value = "lying";
    byId("paint-layout").onchange();
    seen.lying = shape();
    document.title = JSON.stringify(seen);
    </script>"""
    Path("used.html").write_text(
        re.sub(r"<meta http-equiv[^>]*>", "", Path("report.html").read_text()) + reader
    )
    page = rendered("used.html")
    seen = json.loads(html.unescape(re.search("<title>(.*?)</title>", page)[1]))
    assert "in the colours of c</h2>" in page
    assert seen["labels"] == ["1", "2"]
    assert (
        seen["faded"] == seen["tips"][1:] == ["b.1, 10 markers\n7\u201310 is from c.2, within about 1\u20134"]
    )
    assert seen["upright"][0] < seen["upright"][1]
    assert seen["lying"][0] > seen["lying"][1]
