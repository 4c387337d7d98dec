"""Making one graph from another."""
