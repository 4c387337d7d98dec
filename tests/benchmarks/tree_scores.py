"""How near one tree sequence is to the true one."""

from math import exp, lgamma, log


def matched(inferred, count):
    """The trees of the samples h0, h1, ... alone. Without names, those are the first samples."""
    samples = inferred.samples().tolist()
    named = {
        inferred.node(node).metadata.get("name"): node for node in samples if inferred.node(node).metadata
    }
    return inferred.simplify([named.get(f"h{number}", samples[number]) for number in range(count)])


def _topologies(trees):
    """Each tree's right end, its unrooted splits as bits without sample 0, and its polytomies' parts."""
    count = trees.num_samples
    for tree in trees.trees():
        below, nodes = {}, []
        for node in tree.postorder(tree.virtual_root).tolist():
            parts = [below[child] for child in tree.children(node)]
            below[node] = sum(parts) if parts else 1 << node
            nodes.append([part for part in (*parts, (1 << count) - 1 - below[node]) if part])
        splits = {
            part for parts in nodes for part in parts if not part & 1 and 1 < part.bit_count() < count - 1
        }
        yield tree.interval.right, splits, [parts for parts in nodes if len(parts) > 3]


def _log_trees(leaves):
    return lgamma(2 * leaves - 1) - lgamma(leaves) - (leaves - 1) * log(2)


def _chance(split, polytomies):
    """That resolving the polytomies at random makes this split."""
    for parts in polytomies:
        if all(part & split in (0, part) for part in parts):
            inside = sum(1 for part in parts if part & split)
            return exp(_log_trees(inside) + _log_trees(len(parts) - inside) - _log_trees(len(parts) - 1))
    return 0.0


def rf_binary(truth, inferred):
    """The share of true splits that are missed, weighted by span, if polytomies are resolved at random."""
    ours, left, found, total = _topologies(inferred), 0.0, 0.0, 0.0
    end, splits, polytomies = next(ours)
    for right, true, _ in _topologies(truth):
        while left < right:
            if end <= left:
                end, splits, polytomies = next(ours)
            span = min(end, right) - left
            found += span * (len(true & splits) + sum(_chance(split, polytomies) for split in true - splits))
            total += span * len(true)
            left = min(end, right)
    return 1 - found / total


def changes_needed(trees, sites):
    """The fewest changes that explain sites, given as position, genotypes and alleles."""
    tree, total = trees.first(), 0
    for position, genotypes, alleles in sites:
        tree.seek(position)
        total += len(tree.map_mutations(genotypes, alleles)[1])
    return total
