"""From an import to an AVG. Start at `pipeline`, which runs the passes along one species tree.

- `options`, `budget`, `setting`: what is asked for, and what all windows have in common.
- The five stages: `tree/`, `copies/`, `order/`, `bases/` and `close`. `imported` is their view of the import.
- `gap_rule`, `locus_lengths`: how long an ancestor's runs of N are, and its loci that have no bases.
- `memory`: what a reconstruction needs.
- `linkage/`: which blocks of an ancestor may share a thread.
- `presence/`: which ancestors had a segment, and the donors from which one returns.
- `windows/`: the passes that take every window through those stages, and put the results together.
- `samples`, `support`: other reconstructions near the best, and how often they agree with it.
- `joins/`: what the leaves say of the joins and thread ends of a stored reconstruction.
- `qualities/`: the chance that each base of a stored reconstruction is wrong.
- `given_ancestors`: completing a graph that has its ancestors already.
- `local_trees/`: reconstruction along trees that change along the sequence.
"""
