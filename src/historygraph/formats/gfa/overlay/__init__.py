"""Ancestors as further paths through an imported GFA."""
