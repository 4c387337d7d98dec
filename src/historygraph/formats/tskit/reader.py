"""A tree sequence as a genealogy of the imported genomes: one rooted tree everywhere, with them as leaves."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from tempfile import TemporaryFile
from typing import TypeAlias

import numpy as np
import tskit

from historygraph.files.compression import unpacked
from historygraph.formats.tskit import MAGIC, is_tszip
from historygraph.formats.tskit.roots import unite_roots
from historygraph.formats.tskit.samples import match_samples
from historygraph.model.genealogy import Genealogy
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run

_Span: TypeAlias = tuple[float, float]  # the left and right ends of a stretch that has trees throughout

_LONGEST_SEQUENCE = 2**62  # so that positions fit in int64


def load_trees(path: str) -> tskit.TreeSequence:
    """Return the tree sequence in a file, compressed or not. What is wrong becomes an `InputError`."""
    try:
        trees = _load_tszip(path) if is_tszip(path) else _load_unpacked(path)
    except InputError:
        raise
    except (tskit.TskitException, tskit.FileFormatError, tskit.LibraryError, EOFError, ValueError) as error:
        raise InputError(f"tskit cannot load this tree sequence: {error}", path) from error
    if trees.sequence_length >= _LONGEST_SEQUENCE:
        raise InputError("the tree sequence is longer than any genome", path)
    return trees


def _load_unpacked(path: str) -> tskit.TreeSequence:
    """Load a file that is plain, or compressed as any other input may be."""
    with open(path, "rb") as file, TemporaryFile() as plain:
        if file.read(len(MAGIC)) == MAGIC:
            return tskit.load(path)
        file.seek(0)
        plain.writelines(unpacked(file, path))  # tskit needs a real file
        plain.seek(0)
        return tskit.load(plain)


def _load_tszip(path: str) -> tskit.TreeSequence:
    """Load an archive with tszip, which whoever has such files usually has too."""
    try:
        import tszip
    except ImportError as error:
        cause = "this is a compressed tree sequence. Run `pip install tszip`, or unpack it with `tsunzip`."
        raise InputError(cause, path) from error
    try:
        return tszip.decompress(path)
    except MemoryError:
        raise
    except Exception as error:  # each of the libraries behind tszip has error classes of its own
        raise InputError(f"tszip cannot unpack it ({error}). Copy or download it again.", path) from error


def read_genealogy(
    path: str, genomes: Sequence[str], outgroup: Collection[str], run: Run, inputs: Sequence[str] = ()
) -> Genealogy:
    """Return the genealogy of `genomes`. Any of `outgroup` that the file lacks goes above its roots.

    `inputs` are as for `match_samples`.
    """
    trees = load_trees(path)
    samples = match_samples(trees, genomes, outgroup, path, run, inputs)
    tables = _pruned_tables(trees, list(samples.values()))
    if not len(tables.edges):
        raise InputError("the tree sequence relates none of these genomes to another", path)

    spans = _join_roots(tables)
    leaves = _give_leaves(tables, genomes, list(samples), spans)
    # Simplifying numbers the leaves as the genomes, and drops the added nodes where they have one child.
    tables.sort()
    tables.simplify(leaves)

    genealogy = _in_whole_bases(tables, spans, trees.time_units or "unknown")
    if not (genealogy.left < genealogy.right).any():
        raise InputError("the trees span less than one base. Give trees whose positions count bases.", path)
    return genealogy.moved(genealogy.left, genealogy.right)  # which drops the edges that hold no base


def _pruned_tables(trees: tskit.TreeSequence, samples: list[int]) -> tskit.TableCollection:
    """Return only the nodes and edges above these samples, which become nodes 0, 1, 2 and so on."""
    tables = trees.dump_tables()
    for table in (tables.mutations, tables.sites, tables.migrations):
        table.clear()
    tables.edges.drop_metadata()
    tables.nodes.drop_metadata()
    tables.edges.parent = unite_roots(trees)[tables.edges.parent]
    tables.sort()
    tables.simplify(samples)
    return tables


def _join_roots(tables: tskit.TableCollection) -> list[_Span]:
    """Add a node above all roots, and a last one above that for an outgroup. Return where there are trees."""
    trees = tables.tree_sequence()
    times = tables.nodes.time
    # A parent must be older than its child. A tenth of the scale of the times is an arbitrary margin.
    margin = max(np.ptp(times), abs(times.max()), 1.0) / 10
    above_roots = tables.nodes.add_row(time=times.max() + margin)
    top = tables.nodes.add_row(time=times.max() + 2 * margin)

    spans: list[_Span] = []
    for tree in trees.trees():
        if not tree.num_edges:
            continue
        left, right = tree.interval
        for root in tree.roots:
            tables.edges.add_row(left, right, above_roots, root)
        if spans and spans[-1][1] == left:
            left, _ = spans.pop()  # this tree extends the last span
        spans.append((left, right))
    for left, right in spans:
        tables.edges.add_row(left, right, top, above_roots)
    return spans


def _give_leaves(
    tables: tskit.TableCollection, genomes: Sequence[str], sampled: list[str], spans: list[_Span]
) -> list[int]:
    """Return a node without children for each genome. `sampled` names the first nodes.

    A leaf is added just below a sample that has descendants, and below the top for a genome with no sample.
    """
    times = tables.nodes.time
    top = len(times) - 1
    sample_nodes = {name: node for node, name in enumerate(sampled)}
    parents = set(tables.edges.parent.tolist())
    leaves = []
    for name in genomes:
        node = sample_nodes.get(name, top)
        if node not in parents:
            leaves.append(node)
            continue
        time = times.min() if node == top else np.nextafter(times[node], -np.inf)
        leaf = tables.nodes.add_row(time=time)
        for left, right in spans:
            tables.edges.add_row(left, right, node, leaf)
        leaves.append(leaf)
    return leaves


def _in_whole_bases(tables: tskit.TableCollection, spans: list[_Span], time_unit: str) -> Genealogy:
    """Return the edges with their ends rounded up. A stretch without a tree keeps the tree before it."""
    edges = tables.edges
    span_lefts, span_rights = np.array(spans).T
    # An edge that reaches the end of its span goes on to the start of the next.
    next_lefts = np.append(span_lefts[1:], span_rights[-1])
    edge_spans = np.searchsorted(span_rights, edges.right)
    reaches_end = edges.right == span_rights[edge_spans]
    rights = np.where(reaches_end, next_lefts[edge_spans], edges.right)
    return Genealogy(
        left=np.ceil(edges.left).astype(np.int64),
        right=np.ceil(rights).astype(np.int64),
        parent=edges.parent.astype(np.int64),
        child=edges.child.astype(np.int64),
        time=tables.nodes.time,
        unit=time_unit,
    )
