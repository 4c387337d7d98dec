"""From rows or paths to stars: which bases are copies of one another."""
