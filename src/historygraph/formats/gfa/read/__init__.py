"""Reading variation graphs."""
