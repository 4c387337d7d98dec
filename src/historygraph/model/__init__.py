"""The history graph, its lifted graph and its bounds. Knows no file format."""
