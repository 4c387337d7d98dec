"""How much an input may ask of us. Each limit lies well above real data."""

MAX_LINE = 2**29  # bytes
MAX_BLOCK = 2**31 - 1  # bytes of one alignment block, which is parsed in one piece
MAX_NAME = 4096  # bytes in the name of a sequence
MAX_SEQUENCE = 2**40  # bases in one sequence, and so the highest coordinate
MAX_RUN = 2**31 - 1  # bases in one vertex
MAX_TREE_DEPTH = 100_000
MAX_TREE_TEXT = 2**24  # characters
MAX_EXPANSION = 1000  # bytes out per compressed byte in ...
FREE_EXPANSION = 2**27  # ... once this many have come out
