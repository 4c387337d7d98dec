"""The way to an AVG without a species tree, where any recombination is allowed."""
