"""The report as one HTML file that needs no network.

Input reaches the page only as JSON, and the script puts it into text nodes. The page's content
security policy admits nothing but its own script and style sheet.
"""

from __future__ import annotations

import base64
import hashlib
import json
from collections.abc import Iterable, Sequence
from importlib.resources import files
from string import Template

from historygraph.files.output import FilePath, open_output
from historygraph.model.graph import HistoryGraph
from historygraph.model.result import Outcome
from historygraph.model.windows.graph import WindowedGraph
from historygraph.report.figures import report_figures
from historygraph.runtime.run import Run
from historygraph.version import __version__

# Limits that keep the page small.
MOST_LISTED = 200  # notices, and names of inputs
LONGEST_NOTICE = 2000  # characters


def export_report(
    result: Outcome[HistoryGraph] | Outcome[WindowedGraph],
    path: FilePath | None,
    *,
    inputs: Sequence[str] = (),
    notices: Sequence[str] = (),
    reference: str | None = None,
    protect: Iterable[FilePath] = (),
    run: Run | None = None,
) -> None:
    """Write the report of a `Reconstruction` to `path`, or to standard output if that is None.

    `inputs` are the names for its title, and `notices` the messages that it lists, such as those of a `Run`.
    `reference` is the genome whose chromosomes colour the others'; by default a finished or contiguous leaf.
    `protect` names files that must not be overwritten, and `run` says what the job may use.

    >>> import historygraph as hg
    >>> result = hg.reconstruct_ancestors(hg.import_file("data/example.maf"), seed=1)
    >>> hg.export_report(result, "report.html", inputs=["example.maf"])
    """
    figures = report_figures(result.in_windows(WindowedGraph.of(result.graph)), run or Run(), reference)
    figures["release"] = __version__
    figures["inputs"] = _capped(inputs)
    figures["notices"] = _capped(notices)
    data = json.dumps(figures, separators=(",", ":"), ensure_ascii=False)
    data = data.replace("<", "\\u003c")  # so that no name can end the element that holds the data

    script = "".join(map(_asset, ("report.js", "tree.js", "local_trees.js", "painting.js")))
    style = _asset("report.css")
    page = Template(_asset("report.html")).substitute(
        data=data,
        script=script,
        style=style,
        script_hash=_policy_hash(script),
        style_hash=_policy_hash(style),
    )
    with open_output(path, protect=protect) as file:
        file.write(page.encode(errors="replace"))


def _capped(texts: Sequence[str]) -> list[str]:
    """Return the first texts, each cut short if it is long, and then how many more there are."""
    kept = [
        text if len(text) <= LONGEST_NOTICE else text[:LONGEST_NOTICE] + "…" for text in texts[:MOST_LISTED]
    ]
    if len(texts) > MOST_LISTED:
        kept.append(f"and {len(texts) - MOST_LISTED:,} more")
    return kept


def _asset(name: str) -> str:
    """Return the text of a file in assets/."""
    return (files("historygraph.report") / "assets" / name).read_text(encoding="utf-8")


def _policy_hash(text: str) -> str:
    """Return the digest by which the content security policy admits a script or a style sheet."""
    return base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
