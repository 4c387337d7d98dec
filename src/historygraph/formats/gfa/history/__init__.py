"""The history GFA, which holds a whole history graph."""
