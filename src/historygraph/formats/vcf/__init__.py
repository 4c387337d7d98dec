"""VCF out."""
