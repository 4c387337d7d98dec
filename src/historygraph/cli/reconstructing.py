"""What `reconstruct` and `sample` share: their options, and the choice among the ways to an AVG."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING, Any

import click

from historygraph.cli import options
from historygraph.runtime.errors import InputError

if TYPE_CHECKING:
    from historygraph.model.graph import HistoryGraph
    from historygraph.model.windows.graph import WindowedGraph
    from historygraph.reconstruct.local_trees.pipeline import LocalProblem
    from historygraph.reconstruct.options import SearchOptions
    from historygraph.runtime.run import Run

_MOST_EFFORT = 1e6  # so that the counts of steps fit in 64 bits


def _positive(_context: click.Context, _parameter: click.Parameter, value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise click.BadParameter("give a number above zero")
    return value


def _weights(context: click.Context, parameter: click.Parameter, text: str) -> tuple[float, float]:
    """Read `SUB:REARR`."""
    try:
        substitution, rearrangement = map(float, text.split(":"))
    except ValueError:
        raise click.BadParameter("give two numbers with a colon between them, such as 1:5") from None
    _positive(context, parameter, substitution)
    _positive(context, parameter, rearrangement)
    return substitution, rearrangement


search_options = options.together(
    click.option(
        "--outgroup",
        metavar="A,B,...",
        multiple=True,
        callback=options.read_names,
        help="Root the tree on the branch to these genomes.",
    ),
    options.seed,
    click.option(
        "--weights",
        metavar="SUB:REARR",
        default="1:1",
        show_default=True,
        callback=_weights,
        help="What a substitution and a rearrangement count.",
    ),
    click.option(
        "--effort",
        type=click.FloatRange(max=_MOST_EFFORT),
        default=1.0,
        show_default=True,
        callback=_positive,
        help="Search this many times as long along a tree.",
    ),
    click.option(
        "--time-limit",
        metavar="SECONDS",
        type=float,
        callback=_positive,
        help="Cut the search short after this long, and keep the best so far.",
    ),
    click.option(
        "--fewest-events",
        is_flag=True,
        help="Minimise the paper's cost alone, with no regard to the size of blocks.",
    ),
    click.option(
        "--wgd",
        metavar="GENOME",
        multiple=True,
        help="The whole genome doubled on the branch above this one. May be repeated; `none` forbids any.  "
        "[default: where synteny shows it]",
    ),
    click.option(
        "--local-trees",
        is_flag=True,
        help="For haplotypes that recombine: find trees that change along the sequence.",
    ),
    click.option(
        "--reference",
        metavar="GENOME",
        help="With local trees: the genome that a tree sequence's positions are on.",
    ),
)


class Method(Enum):
    """The ways to an AVG."""

    SPECIES_TREE = auto()
    LOCAL_TREES = auto()
    NO_TREE = auto()


@dataclass(frozen=True, kw_only=True)
class SearchRequest:
    """What the user asked of a search."""

    options: SearchOptions
    local_trees: bool  # whether they are to be found, or are given
    no_tree: bool
    tree_file: str | None  # of `options.tree`, or with `local_trees` a tree sequence
    reference: str | None  # the genome that a tree sequence's positions are on
    inputs: tuple[str, ...] = ()  # the files that the store was made from

    def method_for(self, facts: HistoryGraph) -> Method:
        """Return the way to an AVG of the graph with these facts. One without genomes can have no tree."""
        from historygraph.formats.gfa.annex import lacks_paths
        from historygraph.reconstruct.options import NO_DOUBLING

        if lacks_paths(facts):
            raise InputError(
                "this graph has no paths or walks, so it holds no genomes to reconstruct ancestors from. "
                "Import a GFA with P or W lines, such as pggb and Minigraph-Cactus write."
            )
        is_treeless = self.no_tree or not facts.genomes
        if is_treeless and (self.tree_file or self.options.outgroup):
            raise click.UsageError("--tree and --outgroup apply only to genomes along a species tree.")
        if (is_treeless or self.local_trees) and set(self.options.wgd) - {NO_DOUBLING}:
            raise click.UsageError("--wgd applies only to genomes along one species tree.")
        if self.local_trees:
            return Method.LOCAL_TREES
        return Method.NO_TREE if is_treeless else Method.SPECIES_TREE


def take_search_request(
    values: dict[str, Any], tree_file: str | None, no_tree: bool, exact: bool = False
) -> SearchRequest:
    """Take the values of `search_options` out of a command's `values`. Options that do not fit are refused.

    `tree_file` is the search's own `--tree`: a species tree, or a tree sequence.
    """
    from historygraph.formats.newick import read_newick
    from historygraph.formats.tskit import is_tree_sequence
    from historygraph.model.result import Weights
    from historygraph.reconstruct.options import SearchOptions

    tree_sequence = tree_file if tree_file and is_tree_sequence(tree_file) else None
    species_tree = None if tree_sequence else tree_file
    find_trees = values.pop("local_trees")
    reference = values.pop("reference")
    local_trees = find_trees or bool(tree_sequence)
    if tree_sequence and find_trees:
        raise click.UsageError("--local-trees finds the trees that --tree gives here. Choose one of the two.")
    if tree_sequence and not reference:
        raise click.UsageError("a tree sequence needs --reference, the genome that its positions are on.")
    if local_trees and (no_tree or exact):
        raise click.UsageError("--no-tree, --exact and --bounded do not apply to local trees.")
    if reference and not local_trees:
        raise click.UsageError("--reference goes with --local-trees, or with a tree sequence in --tree.")
    if species_tree and local_trees:
        raise click.UsageError("--local-trees finds its own trees, so it takes no Newick --tree.")
    if tree_sequence:
        from historygraph.formats.tskit.reader import load_trees

        load_trees(tree_sequence)  # so that a bad file is refused before an import replaces the store

    search = SearchOptions(
        tree=read_newick(species_tree) if species_tree and not no_tree else None,
        outgroup=values.pop("outgroup"),
        weights=Weights(*values.pop("weights")),
        seed=values.pop("seed"),
        effort=values.pop("effort"),
        exact=exact,
        time_limit=values.pop("time_limit"),
        fewest_events=values.pop("fewest_events"),
        wgd=values.pop("wgd"),
    )
    return SearchRequest(
        options=search, local_trees=local_trees, no_tree=no_tree, tree_file=tree_file, reference=reference
    )


def local_problem(imported: WindowedGraph, request: SearchRequest, run: Run) -> LocalProblem:
    """Return the import, ready to be reconstructed along the local trees that are given or to be found."""
    from historygraph.reconstruct.local_trees.given import Given
    from historygraph.reconstruct.local_trees.pipeline import LocalProblem

    given = None
    if request.tree_file and request.reference:
        from historygraph.formats.tskit.reader import read_genealogy

        genomes = imported.facts.genomes
        genealogy = read_genealogy(request.tree_file, genomes, request.options.outgroup, run, request.inputs)
        given = Given(genealogy, request.reference)
    return LocalProblem(imported, request.options, run, given)


def named_files(*paths: str | None) -> tuple[str, ...]:
    """Return the absolute paths of those that name a file."""
    return tuple(os.path.abspath(path) for path in paths if path and path != "-")
