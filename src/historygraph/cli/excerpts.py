"""How an export gets its graph: all of it in windows, or a region."""

from __future__ import annotations

from typing import Literal

from historygraph.cli.reading import WindowReading, read_windows


def read_excerpt(
    path: str,
    part: Literal["imported", "reconstruction", "latest"],
    region: str | None,
    orthologs: bool = False,
) -> WindowReading:
    """Like `read_windows`. With a `region` there is one window, which `cut_to_region` has made."""
    reading = read_windows(path, part)
    if region is None:
        return reading
    from historygraph.changes.region import cut_to_region
    from historygraph.model.windows.graph import WindowedGraph

    return reading._replace(
        graph=WindowedGraph.of(cut_to_region(reading.graph, region, reading.run, orthologs))
    )
