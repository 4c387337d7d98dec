"""FASTA in and out."""
