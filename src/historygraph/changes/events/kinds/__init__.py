"""Telling what kind each rearrangement is."""
