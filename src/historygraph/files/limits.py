"""How much an input may ask of us. Each limit lies well above real data."""

MAX_LINE = 2**29  # bytes
MAX_BLOCK = 2**31 - 1  # bytes of one alignment block, which is parsed in one piece
MAX_BLOCK_LINES = 2**22
MAX_NAME = 4096  # bytes in the name of a sequence
MAX_SEQUENCE = 2**40  # bases in one sequence, and so the highest coordinate
MAX_GAP = 2**34  # unknown bases in a row that an export spells as N
MAX_DIGITS = 18  # of a number, so that sums of a few fit in int64
MAX_RUN = 2**31 - 1  # bases in one vertex
MAX_TREE_DEPTH = 100_000
MAX_TREE_TEXT = 2**24  # characters
MAX_EXPANSION = 1000  # bytes out per compressed byte in ...
FREE_EXPANSION = 2**27  # ... once this many have come out
MAX_GZIP_EXPANSION = 500  # gzip cannot exceed about 1,030, so the general limit would hardly bind it
MAX_RUNS = 2**30 - 1  # gapless runs, or columns that overlapping rows share: their sides fit in int32


def import_memory(rows: int, steps: int, runs: int, bases: int = 0) -> int:
    """The bytes that an import keeps resident. Steps and bases are spooled, but for those of two windows."""
    return 250 * 2**20 + 200 * rows + 170 * runs + min(40 * steps + 2 * bases, 160 * 2**20)
