"""What `reconstruct` and `sample` share: their options, and the choice among the ways to an AVG."""

from __future__ import annotations

import math
import os
from typing import TYPE_CHECKING, Any

import click

from historygraph.cli import options
from historygraph.runtime.errors import InputError

if TYPE_CHECKING:
    from historygraph.model.graph import HistoryGraph
    from historygraph.model.windows.graph import WindowedGraph
    from historygraph.reconstruct.local_trees.pipeline import LocalProblem
    from historygraph.runtime.run import Run


def _positive(_context: click.Context, _parameter: click.Parameter, value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise click.BadParameter("give a number above zero")
    return value


def _weights(context: click.Context, parameter: click.Parameter, text: str) -> tuple[float, float]:
    try:
        substitution, rearrangement = map(float, text.split(":"))
    except ValueError:
        raise click.BadParameter("give two numbers with a colon between them, such as 1:5") from None
    _positive(context, parameter, substitution)
    _positive(context, parameter, rearrangement)
    return substitution, rearrangement


def _names(_context: click.Context, _parameter: click.Parameter, words: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name.strip() for word in words for name in word.split(",") if name.strip())


search_options = options.together(
    click.option("--outgroup", metavar="A,B,...", multiple=True, callback=_names,
                 help="Root the tree on the branch to these genomes."),
    options.seed,
    click.option("--weights", metavar="SUB:REARR", default="1:1", show_default=True, callback=_weights,
                 help="What a substitution and a rearrangement count."),
    click.option("--effort", type=click.FloatRange(max=1e6), default=1.0, show_default=True,
                 callback=_positive, help="Search this many times as long along a tree."),
    click.option("--time-limit", metavar="SECONDS", type=float, callback=_positive,
                 help="Cut the search short after this long, and keep the best so far."),
    click.option("--fewest-events", is_flag=True,
                 help="Minimise the paper's cost alone, with no regard to the size of blocks."),
    click.option("--local-trees", is_flag=True,
                 help="For haplotypes that recombine: find trees that change along the sequence."),
    click.option("--reference", metavar="GENOME",
                 help="With local trees: the genome that a tree sequence's positions are on."),
)  # fmt: skip


def along_tree(graph: HistoryGraph, no_tree: bool, tree: str | None, outgroup: tuple[str, ...]) -> bool:
    """Whether to work along a species tree. A graph of threads without genomes has none."""
    if not graph.genomes and any(key.startswith("gfa") for key in graph.annex):
        raise InputError(
            "this graph has no paths or walks, so it holds no genomes to reconstruct ancestors from. "
            "Import a GFA with P or W lines, such as pggb and Minigraph-Cactus write."
        )
    if (no_tree or not graph.genomes) and (tree or outgroup):
        raise click.UsageError("--tree and --outgroup apply only to genomes along a species tree.")
    return bool(graph.genomes) and not no_tree


def tree_arguments(tree: str | None, weights: tuple[float, float], **others: Any) -> dict[str, Any]:
    """The keyword arguments of the functions that work along a tree."""
    from historygraph.formats.newick import read_newick
    from historygraph.model.result import Weights

    del others["local_trees"], others["reference"]
    return {"tree": read_newick(tree) if tree else None, "weights": Weights(*weights), **others}


def tree_sequence(tree: str | None, search: dict[str, Any], treeless: bool) -> str | None:
    """`tree` if it is a tree sequence, which sets `local_trees`. Options that do not fit are refused."""
    from historygraph.formats.tskit import is_tree_sequence

    given = tree if tree and is_tree_sequence(tree) else None
    if given and search["local_trees"]:
        raise click.UsageError("--local-trees finds the trees that --tree gives here. Choose one of the two.")
    if given and not search["reference"]:
        raise click.UsageError("a tree sequence needs --reference, the genome that its positions are on.")
    search["local_trees"] |= bool(given)
    if search["local_trees"] and treeless:
        raise click.UsageError("--no-tree, --exact and --bounded do not apply to local trees.")
    if search["reference"] and not search["local_trees"]:
        raise click.UsageError("--reference goes with --local-trees, or with a tree sequence in --tree.")
    if given:
        from historygraph.formats.tskit.reader import load_trees

        load_trees(given)
    return given


def local_problem(
    imported: HistoryGraph | WindowedGraph, tree: str | None, run: Run, search: dict[str, Any]
) -> LocalProblem:
    """`tree` is a tree sequence, or None."""
    from historygraph.model.result import Weights
    from historygraph.model.windows.graph import WindowedGraph
    from historygraph.reconstruct.local_trees.pipeline import Given, LocalProblem

    graph, given = WindowedGraph.of(imported).facts, None
    if along_tree(graph, False, tree, search["outgroup"]) and tree:
        from historygraph.formats.tskit.reader import read_genealogy

        given = Given(read_genealogy(tree, graph.genomes, search["outgroup"], run), search["reference"])
    own = {key: search[key] for key in ("outgroup", "effort", "time_limit")}
    return LocalProblem(imported, given=given, weights=Weights(*search["weights"]), run=run, **own)


def refuse_newick(tree: str | None) -> None:
    if tree:
        raise click.UsageError("--local-trees finds its own trees, so it takes no Newick --tree.")


def named_files(*paths: str | None) -> tuple[str, ...]:
    return tuple(os.path.abspath(path) for path in paths if path not in (None, "-") and path)
