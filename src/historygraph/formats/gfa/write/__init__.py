"""Writing variation graphs."""
