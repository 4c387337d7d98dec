"""A history whose labels hold the quality of each base in place of the base.

A quality is Phred's: -10 times the decimal logarithm of the chance of being wrong, rounded. No quality is the
byte of a letter, so reading one on the other strand leaves it as it is. Whatever spells a graph, or cuts it
down to a region, thus does the same for its qualities.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from historygraph.model.dna import CODE, UNKNOWN
from historygraph.model.graph import HistoryGraph
from historygraph.model.kinds import AlongLocalTrees
from historygraph.model.windows.graph import Body, WindowedGraph
from historygraph.reconstruct.bases.relabelling import relabel_on_loading
from historygraph.reconstruct.qualities.fitting import SAMPLED_CELLS, FittedModel, fit_model, refit_lengths
from historygraph.reconstruct.qualities.label_trees import LabelTrees, find_label_trees
from historygraph.reconstruct.qualities.patterns import ColumnSpans, all_columns, find_patterns
from historygraph.reconstruct.qualities.posteriors import find_posteriors
from historygraph.runtime.arrays import Array, Bytes, Indices, offsets
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import CHUNK_BYTES, release, room

BEST_QUALITY = 60  # one in a million: no model of real sequence is good for more. It is below every letter.
_OF_GIVEN_LETTER = np.where(CODE == UNKNOWN, 0, BEST_QUALITY).astype(np.uint8)
_FEWEST_WINDOWS = 4  # in the sample. It is a judgement: each must be loaded, even for a small region.


def with_qualities(graph: WindowedGraph, run: Run) -> WindowedGraph:
    """Return the graph with qualities in place of its bases. A window gets them whenever it is loaded.

    Ancestors are judged by the leaves alone. A leaf's base has the best quality, and an N has 0.
    """
    facts = graph.facts
    is_leaf = np.array([not facts.is_ancestor(genome) for genome in range(len(facts.genomes))] + [False])
    sampled = _sampled_bodies(graph)
    with run.stage("fitting the model of substitutions"):
        windows = run.map(lambda body: find_label_trees(body.load(), is_leaf), sampled)
        shared_model = fit_model(facts, list(windows), run)
    # Local trees have other branches in each window, so a sample of windows misses most of them.
    needs_own_lengths = isinstance(facts.kind, AlongLocalTrees) and len(sampled) < len(graph)

    def score(_: int, window: HistoryGraph, window_run: Run) -> HistoryGraph:
        """Return one window with its qualities."""
        trees = find_label_trees(window, is_leaf)
        model = refit_lengths(shared_model, facts, trees, window_run) if needs_own_lengths else shared_model
        return _scored(window, trees, model, model.lengths_of(trees.pairs, facts), window_run)

    return relabel_on_loading(graph, score, run)


def _sampled_bodies(graph: WindowedGraph) -> list[Body]:
    """Return evenly spaced windows that have enough bases for the sample."""
    windows = len(graph)
    bases = sum(body.bases for body in graph.bodies)
    count = min(windows, max(_FEWEST_WINDOWS, windows * SAMPLED_CELLS // (bases + 1)))
    return [graph.bodies[(2 * index + 1) * windows // (2 * count)] for index in range(count)]


def _scored(
    graph: HistoryGraph, trees: LabelTrees, model: FittedModel, lengths: Array, run: Run
) -> HistoryGraph:
    """Return a graph in memory with qualities in place of its bases. `lengths` is per `trees.pairs`."""
    # Labels may share their bases, but not their qualities. So each inferred row gets room of its own.
    # It stays 0 in a tree without columns.
    first_new = len(graph.bases) + offsets(graph.length[trees.vertex] * ~trees.is_observed)
    target = np.where(trees.is_observed, trees.start, first_new[:-1])
    qualities = room(int(first_new[-1]), beside=None)
    for start in range(0, len(graph.bases), CHUNK_BYTES):
        letters = graph.bases[start : start + CHUNK_BYTES]
        qualities[start : start + len(letters)] = _OF_GIVEN_LETTER[letters]
        release(graph.bases, qualities)

    def score(spans: ColumnSpans) -> None:
        """Write the qualities of one batch of columns."""
        patterns, pattern = find_patterns(trees, spans)
        wrong = find_posteriors(trees, patterns, model.sites, lengths).wrong
        _write_columns(trees, spans, patterns.first_cell[pattern], _phred(wrong), target, qualities)
        release(graph.bases, qualities)

    list(run.map(score, all_columns(trees)))
    label = graph.label.copy()
    label[trees.vertex] = target
    return replace(graph, label=label, bases=qualities)


def _phred(wrong: Array) -> Bytes:
    """Return the quality for each chance of being wrong."""
    bounded = np.clip(wrong, 10 ** (-BEST_QUALITY / 10), 1)
    return np.asarray(np.rint(-10 * np.log10(bounded)), np.uint8)


@kernel
def _write_columns(
    trees: LabelTrees, spans: ColumnSpans, first_cell: Indices, of_cell: Bytes, target: Indices, out: Bytes
) -> None:
    """Give the inferred rows of each column the qualities of its pattern, which begin at its `first_cell`.

    `target` is per row: where its qualities start in `out`.
    """
    done = 0
    for span in range(len(spans.tree)):
        low = trees.first[spans.tree[span]]
        for row in range(low, trees.first[spans.tree[span] + 1]):
            if trees.is_observed[row]:
                continue
            for at in range(spans.width[span]):
                out[target[row] + spans.column[span] + at] = of_cell[first_cell[done + at] + row - low]
        done += spans.width[span]
