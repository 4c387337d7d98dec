"""Stage 3, order: the adjacencies of every ancestor, and how far they can be from the cheapest."""
