"""Stage 3, order: which loci each ancestor has, and how it joins them. `solve.choose_orders` runs it.

The data:

- `table`: every genome's adjacencies, a row for each. `row_walks`, `row_threads` and `caps` read rows.
- `components`: the parts of the table that can be priced apart.

The steps that propose an order. Which of its joins may stay is for `reconstruct/linkage` to say.

1. `skeleton`, with `scales` and `refining`: the joins between large blocks that the leaves clearly support.
2. `vote`: a first order for each ancestor, from the joins that its neighbours in the tree have.
3. `shapes`: stray threads are put into others, and circles are opened or closed.
4. `search`: changes that make the history cheaper, by `moves`, `move_prices` and `move_rules`.
5. `ends`: a thread goes on beyond the place where a leaf's sequence stops.

`choose_orders` takes the first four steps, once for the blocks of all windows. `windows/block_table` then
takes the fifth for blocks, and `windows/window_orders` for the loci within them. `vote` is where a join
across the end of a contig is won or lost.

What is proven: `exact`, with `pairings`, and `tours` raise the components' bounds, and `certificate` adds
them up.

From rows to vertices: `ancestors`, with `ancestor_vertices`, `ancestral_gaps` and `strands`.

Unless its comment names a source, a threshold here is a judgement, and was not fitted to data.
"""
