"""Which genomes an import keeps, which of them are ancestors, and the tree that joins them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from historygraph.homology.alignments.alignment import ImportOptions, Source, name_table
from historygraph.homology.alignments.names import genomes_of, longest_match
from historygraph.model.leaf_names import file_stem, is_file_name, with_leaves_of
from historygraph.model.tree import Tree
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.runtime.wording import listing, with_near_matches

_GRAPH_GENOME = "_MINIGRAPH_"  # Minigraph-Cactus hangs it in its tree as if it were a leaf
_PLACEHOLDER = re.compile(rf"{_GRAPH_GENOME}|Consensus_.*|[aA]ncestral_sequences")
_ANCESTOR = re.compile(r"Anc[0-9]+")


class Genomes(NamedTuple):
    of_source: list[str]  # also for the sources that are not kept
    kept: tuple[str, ...]  # sorted
    ancestors: frozenset[str]  # those of `kept` that are inner nodes of `tree`
    tree: Tree | None


def choose_genomes(
    sources: Sequence[Source], found: Tree | None, options: ImportOptions, run: Run
) -> Genomes:
    """Apply `--names`, `--genomes`, `--ancestors` and `--tree`. `found` is the tree in the input."""
    table = name_table(options)
    of_source = genomes_of(sources, known_names(found, options), table)
    if options.names:
        _report_unused(table, sources, options.tree, options.names, run)
    if not sources:
        return Genomes([], (), frozenset(), None)
    given, found = (tree and with_leaves_of(tree, set(of_source)) for tree in _trees(found, options))
    ancestors = _ancestors(sources, of_source, [tree for tree in (given, found) if tree])
    leaves = _chosen(set(of_source) - ancestors, ancestors, options.genomes, run)
    tree = _fitting_tree(given, found, leaves, run)
    kept = _kept_ancestors(ancestors, leaves, tree, run) if options.ancestors == "keep" else set()
    if dropped := ancestors - kept:
        run.notice(
            f"the rows of {listing(dropped)} are not leaves: they are dropped, and their homology is kept."
        )
    if len(leaves) == 1 and not kept:
        run.notice(
            f"there is a single genome, {listing(leaves)}, and so nothing to reconstruct. "
            "If the names were split wrongly, give --genomes or --names."
        )
    tree = tree and _pruned(tree, leaves | kept, set(of_source), run)
    return Genomes(of_source, tuple(sorted(leaves | kept)), frozenset(kept), tree)


def known_names(found: Tree | None, options: ImportOptions) -> set[str]:
    """The names that the user or the input's tree has for genomes."""
    trees = [tree for tree in _trees(found, options) if tree]
    stems = (file_stem(leaf) for tree in trees for leaf in tree.leaves if is_file_name(leaf))
    return {*options.genomes, *stems, *(name for tree in trees for name in tree.index)}


def is_no_leaf(genome: str) -> bool:
    """Going by its name alone."""
    return bool(_ANCESTOR.fullmatch(genome) or _PLACEHOLDER.fullmatch(genome))


def _trees(found: Tree | None, options: ImportOptions) -> tuple[Tree | None, Tree | None]:
    """The given tree and the input's, after `--names`. A name that it gives a genome stays in the former."""
    table = name_table(options)
    final = set(table.values())
    given = options.tree and _renamed(options.tree, {old: table[old] for old in table.keys() - final})
    return given, found and _renamed(found, table)


def _renamed(tree: Tree, table: dict[str, str]) -> Tree:
    names = tuple(table.get(name, name) for name in tree.names)
    distinct = len(set(names) - {""}) == len(tree.index)
    return Tree(names, tree.parent, tree.lengths) if distinct else tree


def _report_unused(
    table: dict[str, str], sources: Sequence[Source], tree: Tree | None, path: str, run: Run
) -> None:
    used = {longest_match(source.name, table) for source in sources} | {source.genome for source in sources}
    used.update(tree.index if tree else ())
    if not used & table.keys():
        example = f", such as {sources[0].name}" if sources else ""
        raise InputError(f"no name in its first column matches a sequence{example}. Check the columns.", path)
    if unused := table.keys() - used:
        run.notice(f"{path}: no sequence matches {listing(unused)}.")


def _ancestors(sources: Sequence[Source], of_source: list[str], trees: list[Tree]) -> set[str]:
    """The first tree that has a genome says what it is. Otherwise its name does."""
    named_by_cactus = dict.fromkeys(of_source, True)
    for source, genome in zip(sources, of_source, strict=True):
        named_by_cactus[genome] &= source.name.removeprefix(f"{genome}.").startswith(f"{genome}refChr")

    def is_ancestor(genome: str) -> bool:
        for tree in trees:
            if genome in tree.index and genome != _GRAPH_GENOME:
                return bool(tree.children[tree.index[genome]])
        return named_by_cactus[genome] or is_no_leaf(genome)

    return set(filter(is_ancestor, named_by_cactus))


def _chosen(leaves: set[str], ancestors: set[str], wanted: Sequence[str], run: Run) -> set[str]:
    if unknown := set(wanted) - leaves - ancestors:
        raise InputError(
            f"--genomes names {with_near_matches(unknown, leaves)}, "
            f"but the genomes found are {listing(leaves)}. Correct the list."
        )
    if wanted and (others := leaves - set(wanted)):
        run.notice(f"--genomes leaves out {listing(others)}.")
        leaves = leaves - others
    if not leaves:
        raise InputError(
            f"only ancestors are left ({listing(ancestors)}), so there is nothing to reconstruct. "
            "To take them as leaves, give a --tree in which they are."
        )
    return leaves


def _fitting_tree(given: Tree | None, found: Tree | None, leaves: set[str], run: Run) -> Tree | None:
    tree = given or found
    if tree is None or not (missing := leaves - tree.index.keys()):
        return tree
    lack = with_near_matches(missing, set(tree.leaves) - leaves)
    if given:
        raise InputError(
            f"the tree lacks the genome(s) {lack}. Add them to the tree, rename them with --names, "
            "or leave them out with --genomes."
        )
    run.notice(
        f"the tree in the input is not used, for it lacks {lack}. Give --tree, or rename with --names."
    )
    return None


def _kept_ancestors(ancestors: set[str], leaves: set[str], tree: Tree | None, run: Run) -> set[str]:
    """Those with a leaf below them."""
    inner = set(tree.ancestors) if tree else set()
    if unplaced := [name for name in ancestors - inner if not _PLACEHOLDER.fullmatch(name)]:
        raise InputError(
            f"--ancestors keep needs a tree with the inner node(s) {listing(unplaced)}. Give one with --tree."
        )
    if tree is None or not ancestors & inner:
        run.notice("--ancestors keep has no effect: the input has no ancestor in a tree.")
        return set()
    above_leaf = [name in leaves for name in tree.names]
    for node in range(len(tree) - 1, 0, -1):
        above_leaf[tree.parent[node]] |= above_leaf[node]
    return {name for name in ancestors & inner if above_leaf[tree.index[name]]}


def _pruned(tree: Tree, kept: set[str], present: set[str], run: Run) -> Tree:
    if absent := set(tree.leaves) - present:
        run.notice(f"pruned from the tree, for they have no rows: {listing(absent)}.")
    tree = tree.pruned(kept)
    if len(tree.children[0]) == 3:
        run.notice(
            "the tree's root has three children, which may mean that it is unrooted. "
            "`hg reconstruct --outgroup GENOME` roots it."
        )
    return tree
