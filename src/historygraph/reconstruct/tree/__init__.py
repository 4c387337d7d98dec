"""Stage 1, tree: a rooted, named species tree with branch lengths. Start at `settling`."""
