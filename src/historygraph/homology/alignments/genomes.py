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
_ANCESTOR = re.compile(r"Anc[0-9]+")  # as Cactus names inner nodes


class Genomes(NamedTuple):
    """The genomes of an import, once its options have been applied."""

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
        _report_unused_names(table, sources, options.tree, options.names, run)
    if not sources:
        return Genomes(of_source=[], kept=(), ancestors=frozenset(), tree=None)

    present = set(of_source)
    given, found = _renamed_trees(found, options)
    if given:
        given = with_leaves_of(given, present, run)
    if found:
        found = with_leaves_of(found, present, run)

    ancestors = _find_ancestors(sources, of_source, [tree for tree in (given, found) if tree])
    leaves = _choose_leaves(present - ancestors, ancestors, options.genomes, run)
    tree = _fitting_tree(given, found, leaves, run)
    kept_ancestors: set[str] = set()
    if options.ancestors == "keep":
        kept_ancestors = _ancestors_to_keep(ancestors, leaves, tree, run)

    dropped = ancestors - kept_ancestors
    if dropped:
        run.notice(
            f"the rows of {listing(dropped)} are not leaves: they are dropped, and their homology is kept."
        )
    kept = leaves | kept_ancestors
    if len(kept) == 1:
        run.notice(
            f"there is a single genome, {listing(leaves)}, and so nothing to reconstruct. "
            "If the names were split wrongly, give --genomes or --names."
        )
    if tree:
        tree = _pruned(tree, kept, present, run)
    return Genomes(
        of_source=of_source,
        kept=tuple(sorted(kept)),
        ancestors=frozenset(kept_ancestors),
        tree=tree,
    )


def known_names(found: Tree | None, options: ImportOptions) -> set[str]:
    """Return the names that the user or the input's tree has for genomes."""
    names = set(options.genomes)
    for tree in _renamed_trees(found, options):
        if tree:
            names.update(file_stem(leaf) for leaf in tree.leaves if is_file_name(leaf))
            names.update(tree.index)
    return names


def is_no_leaf(genome: str) -> bool:
    """Return whether a genome's name alone shows it to be an ancestor or a placeholder."""
    return bool(_ANCESTOR.fullmatch(genome) or _PLACEHOLDER.fullmatch(genome))


def _renamed_trees(found: Tree | None, options: ImportOptions) -> tuple[Tree | None, Tree | None]:
    """Return the tree of `--tree` and that of the input, with `--names` applied to both."""
    table = name_table(options)
    given = options.tree
    if given:
        # The user's tree may already have the new names, and those stay.
        new_names = set(table.values())
        given = _renamed(given, {old: table[old] for old in table.keys() - new_names})
    if found:
        found = _renamed(found, table)
    return given, found


def _renamed(tree: Tree, table: dict[str, str]) -> Tree:
    """Return the tree with new names, or as it is if two nodes would then share one."""
    names = tuple(table.get(name, name) for name in tree.names)
    are_distinct = len(set(names) - {""}) == len(tree.index)
    return Tree(names, tree.parent, tree.lengths) if are_distinct else tree


def _report_unused_names(
    table: dict[str, str], sources: Sequence[Source], tree: Tree | None, path: str, run: Run
) -> None:
    """Tell of the entries of `--names` that match nothing, and refuse a table in which none does."""
    used = {longest_match(source.name, table) for source in sources}
    used.update(source.genome for source in sources)
    if tree:
        used.update(tree.index)
    if used.isdisjoint(table):
        example = f", such as {sources[0].name}" if sources else ""
        raise InputError(f"no name in its first column matches a sequence{example}. Check the columns.", path)
    unused = table.keys() - used
    if unused:
        run.notice(f"{path}: no sequence matches {listing(unused)}.")


def _find_ancestors(sources: Sequence[Source], of_source: list[str], trees: list[Tree]) -> set[str]:
    """Return the genomes that are no leaves. The first tree that has a genome decides, and else its names."""
    # Cactus calls every sequence of the ancestor "mr" "mrrefChr0", "mrrefChr1" and so on.
    named_by_cactus = dict.fromkeys(of_source, True)
    for source, genome in zip(sources, of_source, strict=True):
        contig = source.name.removeprefix(f"{genome}.")
        named_by_cactus[genome] &= contig.startswith(f"{genome}refChr")

    ancestors = set()
    for genome, has_cactus_names in named_by_cactus.items():
        tree = next((tree for tree in trees if genome in tree.index), None)
        if tree and genome != _GRAPH_GENOME:
            is_ancestor = bool(tree.children[tree.index[genome]])
        else:
            is_ancestor = has_cactus_names or is_no_leaf(genome)
        if is_ancestor:
            ancestors.add(genome)
    return ancestors


def _choose_leaves(leaves: set[str], ancestors: set[str], wanted: Sequence[str], run: Run) -> set[str]:
    """Return the leaves that `--genomes` has `wanted`, or all if it names none."""
    unknown = set(wanted) - leaves - ancestors
    if unknown:
        raise InputError(
            f"--genomes names {with_near_matches(unknown, leaves)}, "
            f"but the genomes found are {listing(leaves)}. Correct the list."
        )
    others = leaves - set(wanted)
    if wanted and others:
        run.notice(f"--genomes leaves out {listing(others)}.")
        leaves = leaves - others
    if not leaves:
        raise InputError(
            f"only ancestors are left ({listing(ancestors)}), so there is nothing to reconstruct. "
            "To take them as leaves, give a --tree in which they are."
        )
    return leaves


def _fitting_tree(given: Tree | None, found: Tree | None, leaves: set[str], run: Run) -> Tree | None:
    """Return the tree to use. If it lacks a leaf, the user's is refused and the input's is set aside."""
    tree = given or found
    if tree is None:
        return None
    missing = leaves - tree.index.keys()
    if not missing:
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


def _ancestors_to_keep(ancestors: set[str], leaves: set[str], tree: Tree | None, run: Run) -> set[str]:
    """Return the ancestors that `--ancestors keep` keeps: those with one of `leaves` below them."""
    inner = set(tree.ancestors) if tree else set()
    unplaced = [name for name in ancestors - inner if not _PLACEHOLDER.fullmatch(name)]
    if unplaced:
        raise InputError(
            f"--ancestors keep needs a tree with the inner node(s) {listing(unplaced)}. Give one with --tree."
        )
    placed = ancestors & inner
    if tree is None or not placed:
        run.notice("--ancestors keep has no effect: the input has no ancestor in a tree.")
        return set()
    # Parents are numbered before their children, so one pass backward reaches the root.
    is_above_leaf = [name in leaves for name in tree.names]
    for node in range(len(tree) - 1, 0, -1):
        is_above_leaf[tree.parent[node]] |= is_above_leaf[node]
    return {name for name in placed if is_above_leaf[tree.index[name]]}


def _pruned(tree: Tree, kept: set[str], present: set[str], run: Run) -> Tree:
    """Return the tree of the `kept` genomes. Tell of leaves not `present`, and of a doubtful root."""
    absent = set(tree.leaves) - present
    if absent:
        run.notice(f"pruned from the tree, for they have no rows: {listing(absent)}.")
    tree = tree.pruned(kept)
    if len(tree.children[0]) == 3:
        run.notice(
            "the tree's root has three children, which may mean that it is unrooted. "
            "`hg reconstruct --outgroup GENOME` roots it."
        )
    return tree
