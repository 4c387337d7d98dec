"""How much an input may ask of us. docs/formats/alignments.md lists these for users.

Those that an integer type sets say so. The others are judgements: they lie well above real data, and keep a
small damaged or hostile file from taking hours or all memory.
"""

MAX_LINE = 2**29  # bytes
MAX_BLOCK = 2**31 - 1  # bytes of one alignment block, which is parsed all at once
MAX_BLOCK_LINES = 2**22
MAX_NAME = 4096  # bytes in the name of a sequence
MAX_SEQUENCE = 2**40  # bases in one sequence, and so the highest coordinate
MAX_GAP = 2**34  # unknown bases in a row that an export spells as N
MAX_DIGITS = 18  # of a number, so that sums of a few fit in int64
MAX_RUN = 2**31 - 1  # bases in one vertex, whose length is an int32
MAX_RUNS = 2**30 - 1  # gapless runs, or columns that overlapping rows share: their sides fit in int32
MAX_TREE_DEPTH = 100_000
MAX_TREE_TEXT = 2**24  # characters

# Compressed input may expand so many times, or to `FREE_EXPANSION` bytes if that is more.
MAX_EXPANSION = 1000
MAX_GZIP_EXPANSION = 500  # gzip cannot exceed about 1,030, so the general limit would hardly bind it
FREE_EXPANSION = 2**27


def import_memory(rows: int, steps: int, runs: int, bases: int = 0) -> int:
    """Return an estimate of the bytes that the import of an alignment keeps resident."""
    fixed = 250 * 2**20
    # Steps and bases are spooled, but for those of two windows.
    in_windows = min(40 * steps + 2 * bases, 160 * 2**20)
    return fixed + 200 * rows + 170 * runs + in_windows
