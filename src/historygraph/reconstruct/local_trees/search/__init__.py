"""Finding a genealogy: clades are pruned and grafted again along their cheapest paths through local trees.

- `find`: the entry point. It cuts the sites into *frames*, searches each, and joins their trees.
- `frame`: the search in one frame
- `chain`: a frame's local trees, each one regraft away from the one before
- `fitch`: Fitch's sets on every branch at every site, which price a clade's place
- `pruning`, `grafting`: the two halves of a move
- `fetching`: prefetching for those two, on which no result depends
- `consensus`: the clades that several drafts agree on, as made-up sites that guide the last search
- `nodes`: from the slots of a chain to ancestors that last from tree to tree
"""
