"""UCSC chain files out."""
