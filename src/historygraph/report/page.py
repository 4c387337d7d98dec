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

MOST_LISTED = 200  # notices, and names of inputs
LONGEST_NOTICE = 2000


def export_report(
    result: Outcome[HistoryGraph] | Outcome[WindowedGraph],
    path: FilePath | None,
    *,
    inputs: Sequence[str] = (),
    notices: Sequence[str] = (),
    protect: Iterable[FilePath] = (),
    run: Run | None = None,
) -> None:
    """Write the report. `inputs` are the names for its title."""
    figures = report_figures(result.in_windows(WindowedGraph.of(result.graph)), run or Run()) | {
        "release": __version__,
        "inputs": _capped(inputs),
        "notices": _capped(notices),
    }
    data = json.dumps(figures, separators=(",", ":"), ensure_ascii=False).replace("<", "\\u003c")
    script, style = _asset("report.js") + _asset("local_trees.js"), _asset("report.css")
    page = Template(_asset("report.html")).substitute(
        data=data, script=script, style=style, script_hash=_hash(script), style_hash=_hash(style)
    )
    with open_output(path, protect=protect) as file:
        file.write(page.encode(errors="replace"))


def _capped(texts: Sequence[str]) -> list[str]:
    kept = [
        text if len(text) <= LONGEST_NOTICE else text[:LONGEST_NOTICE] + "…" for text in texts[:MOST_LISTED]
    ]
    return kept + [f"and {len(texts) - len(kept):,} more"] * (len(texts) > len(kept))


def _asset(name: str) -> str:
    return (files("historygraph.report") / "assets" / name).read_text(encoding="utf-8")


def _hash(text: str) -> str:
    return base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
