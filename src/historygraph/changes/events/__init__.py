"""The table of rearrangements."""
