"""Telling which rearrangements are beyond doubt."""
