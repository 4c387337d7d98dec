"""Reading one branch of a reconstruction."""
