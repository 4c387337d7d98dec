import html
import json
import re
from pathlib import Path

import pytest

from historygraph.report import figures as report_figures
from historygraph.report.dot_plots import GRID

ORDERS = ">a\n1 2 3 4 5 6 7 8 $\n>b\n1 2 3 4 5 6 7 8 $\n>c\n1 2 3 4 -7 -6 -5 8 $\n"

# Uses the page as a reader would, and leaves what it saw in the title.
READER = """<script>
const all = (selector) => [...document.querySelectorAll(selector)];
const column = (index) => all("#events tbody tr").map((row) => row.cells[index].innerText);
const pick = (id, index) => {
  byId(id).selectedIndex = index;
  byId(id).dispatchEvent(new Event("change"));
  return byId(id).selectedOptions[0].text;
};
const seen = { falling: column(2) };
all("#events th button")[2].click();
seen.rising = column(2);
byId("more").click();
seen.more = column(2).length;
[seen.kind, seen.kinds] = [pick("event-kind", 3), column(1)];
seen.confident = [column(7), pick("event-kind", 0) && pick("event-confident", 1) && column(7)];
const row = all("#branches tr[tabindex]:not(.chosen)").pop();
row.click();
[seen.clicked, seen.plotted] = [row.cells[0].innerText, all("#plot .title").pop().textContent];
seen.bottoms = ["branches", "tree"].map((id) => byId(id).getBoundingClientRect().bottom);
document.title = JSON.stringify(seen);
</script>"""


def report(hg, *arguments, input=None):
    """The summary of a reconstruction, and the figures in its report."""
    summary = json.loads(hg("reconstruct", "--json", *arguments, input=input).stdout)
    hg("report", "--out", "report.html")
    return summary, json.loads(re.search('json">(.*?)</script>', Path("report.html").read_text())[1])


@pytest.fixture
def simulated(hg):
    hg("simulate", "--out", "sim", "--genomes", 4, "--length", 20_000, "--rearrangements", 4)
    return "sim/alignment.maf", "--tree", "sim/tree.nwk"


def test_the_browser_shows_costs_and_ancestors_and_obeys_the_reader(hg, simulated, rendered):
    summary, _ = report(hg, *simulated)
    page = rendered("report.html")
    assert f"<strong>{summary['substitutions']:,}</strong>" in page
    assert f"lower bound {summary['lower_bound']['rearrangements']:,}," in page
    for row in summary["ancestors"]:
        cells = re.findall(
            r">([^<]+)</td>", re.search(f'<td class="name" title="{row["name"]}">.*?</tr>', page)[0]
        )
        assert cells[-3:] == [f"{row[key]:,}" for key in ("length", "threads", "n50")]
    source = Path("report.html").read_text()
    assert not re.search(r"https?:|src=|<link|@import|url\(", source)

    Path("used.html").write_text(re.sub(r"<meta http-equiv[^>]*>", "", source) + READER)
    seen = json.loads(html.unescape(re.search("<title>(.*?)</title>", rendered("used.html"))[1]))
    falling, rising = ([int(text.replace(",", "")) for text in seen[key]] for key in ("falling", "rising"))
    assert falling == sorted(falling, reverse=True) and rising == sorted(rising) and rising[-1] < falling[-1]
    assert (len(rising), seen["more"]) == (20, 100)
    assert set(seen["kinds"]) == {seen["kind"]}
    assert [set(column) for column in seen["confident"]] == [{"yes"}, {"no"}]
    assert seen["plotted"] == f"{seen['clicked']} (child)"
    assert seen["bottoms"][0] == pytest.approx(seen["bottoms"][1], abs=1)


def test_names_and_warnings_stay_text(hg, rendered):
    name = "</script><img src=x><!--$data&amp;"
    report(hg, "-", input=ORDERS.replace(">c", f">{name}").replace("8 $", "8 <u $", 1))
    page = rendered("report.html")
    shown = re.sub(r'title="[^"]*"', "", page)
    assert f">{html.escape(name)}</td>" in shown and f"{html.escape(name)} (child)</text>" in shown
    assert "one genome only: &lt;u." in shown
    assert "<img" not in shown and "<u" not in shown.replace("<ul", "")


def test_a_graph_without_a_tree_is_shown_by_thread(hg, rendered):
    vertices = "S\t1\tACG\nS\t2\tATG\tpa:Z:1\nS\t3\tC\nS\t4\tC\tpa:Z:3\n"
    links = "L\t1\t+\t3\t+\t0M\nL\t2\t+\t4\t-\t0M\n"
    summary, figures = report(hg, "-", input=f"H\tVN:Z:1.0\thg:Z:history\n{vertices}{links}")
    assert sum(row["substitutions"] for row in figures["branches"]) == summary["substitutions"] == 1
    page = rendered("report.html")
    assert "Threads, and the events" in page and '<section id="synteny" hidden' in page


def test_the_plot_turns_and_orders_the_threads_of_the_more_fragmented_genome(hg):
    Path("t.nwk").write_text("((a,c)up,b)top;")
    _, figures = report(
        hg, "-", "--tree", "t.nwk", input=ORDERS.replace("1 2 3 4 -7 -6 -5 8", "5 6 7 8 $ -4 -3 -2 -1")
    )
    (plot,) = [row["plot"] for row in figures["branches"] if row["name"] == "c"]
    assert [(figures["threads"][str(thread)], *cells) for thread, *cells in plot["y"]] == [
        ("c.2", GRID / 2, 0),
        ("c.1", GRID / 2, GRID),
    ]
    assert not plot["reversed"] and plot["forward"][::2] == plot["forward"][1::2] != []


def test_the_plot_shows_an_inversion(hg):
    Path("t.nwk").write_text("((a,c)up,b)top;")
    _, figures = report(hg, "-", "--tree", "t.nwk", input=ORDERS)
    (plot,) = [row["plot"] for row in figures["branches"] if row["name"] == "c"]
    assert [8 * cell / GRID for cell in plot["forward"]] == [0, 0, 4, 4, 7, 7, 8, 8]
    assert [8 * cell / GRID for cell in plot["reversed"]] == [7, 4, 4, 7]
    assert figures["unit"] == "markers"


def test_lists_are_bounded_and_keep_the_largest(hg, simulated, monkeypatch):
    summary, whole = report(hg, *simulated)
    for kind in ("substitutions", "rearrangements"):
        assert sum(row[kind] for row in whole["branches"]) == summary[kind]
    assert sum(event["cost"] for event in whole["events"]) == summary["rearrangements"]
    groups = {(event["branch"], event["kind"], event["confident"]) for event in whole["events"]}
    for name, value in {"LARGEST_EVENTS": 5, "FURTHER_EVENTS": len(groups), "SEGMENTS": 14}.items():
        monkeypatch.setattr(report_figures, name, value)
    _, short = report(hg)
    assert short["events"][:5] == whole["events"][:5] and len(short["events"]) <= 5 + len(groups)
    assert {(event["branch"], event["kind"], event["confident"]) for event in short["events"]} == groups
    for few, many in zip(short["branches"][1:], whole["branches"][1:], strict=True):
        drawn = [
            sum(len(row["plot"][key]) for key in ("forward", "reversed", "specks")) // 4
            for row in (few, many)
        ]
        assert drawn[0] <= 2 and drawn[0] + few["plot"]["omitted"] == drawn[1]


def test_a_report_needs_a_reconstruction(hg):
    hg("import-order", "-", input=ORDERS)
    assert "hg reconstruct" in hg("report", "--out", "report.html", ok=False).stderr
    assert not Path("report.html").exists()


def test_no_two_elements_of_the_page_share_an_id():
    template = Path(report_figures.__file__).with_name("assets") / "report.html"
    ids = re.findall(r' id="([^"]+)"', template.read_text(encoding="utf-8"))
    assert ids and len(set(ids)) == len(ids)


# Unfolds, folds and searches a large tree, and leaves the names that it saw in the title.
SEARCHER = """<script>
const names = (which = "") =>
  [...document.querySelectorAll(`#branches tbody tr${which} .name`)].map((cell) => cell.title);
const find = (text) => {
  byId("search").value = text;
  byId("search").dispatchEvent(new Event("input"));
  return [names(".found"), names()];
};
const seen = { first: names(), one: find("g7"), part: find("c10"), none: find("x") };
find("");
const toggleRoot = () => rowOf(0).querySelector("button").click() || names();
[seen.folded, seen.unfolded] = [toggleRoot(), toggleRoot()];
byId("show-all").click();
seen.all = names();
seen.bottoms = ["branches", "tree"].map((id) => byId(id).getBoundingClientRect().bottom);
document.title = JSON.stringify(seen);
</script>"""


def test_a_large_tree_is_folded_and_searched(hg, rendered, monkeypatch):
    monkeypatch.setattr(report_figures, "PLOTS", 3)
    quiet = ["--chromosomes", 1, "--substitutions", 0.001, "--indels", 0.0001, "--rearrangements", 0]
    hg("simulate", "--out", ".", "--genomes", 120, "--length", 400, *quiet)
    _, figures = report(hg, "alignment.maf")
    branches = figures["branches"]
    plotted = [row["rearrangements"] for row in branches if "plot" in row]
    assert sorted(plotted) == sorted(row["rearrangements"] for row in branches)[-3:]
    assert figures["omittedPlots"] == len(branches) - 4

    source = Path("report.html").read_text()
    Path("used.html").write_text(re.sub(r"<meta http-equiv[^>]*>", "", source) + SEARCHER)
    seen = json.loads(html.unescape(re.search("<title>(.*?)</title>", rendered("used.html"))[1]))
    assert len(seen["first"]) == 60 and seen["none"] == [[], seen["first"]]
    descent = [row for row in branches if row["name"] == "G7"]
    while descent[-1]["parent"] is not None:
        descent.append(branches[descent[-1]["parent"]])
    assert seen["one"][0] == ["G7"] and set(seen["one"][1]) == {row["name"] for row in descent}
    assert set(seen["part"][0]) == {"Anc10", *(f"Anc{number}" for number in range(100, 110))}
    assert [len(seen[key]) for key in ("folded", "unfolded", "all")] == [1, 3, len(branches)]
    assert seen["bottoms"][0] == pytest.approx(seen["bottoms"][1], abs=1)
