"""Tables over the bytes of a label."""

from __future__ import annotations

import numpy as np

UNKNOWN = 4
NO_CASE = 0xDF  # the bits that a letter has in common with its other case
LETTERS = np.frombuffer(b"ACGTN", np.uint8).copy()

# A, C, G and T in either case are 0 to 3, so a transition flips bit 1. Anything else is UNKNOWN.
CODE = np.full(256, UNKNOWN, np.uint8)
CODE[list(b"ACGTacgt")] = [0, 1, 2, 3] * 2

# A set of bases has a bit for each code. N, and any byte that is no IUPAC code, stands for the empty set.
IUPAC = np.frombuffer(b"NACMGRSVTWYHKDBN", np.uint8).copy()
BASE_SET = np.zeros(256, np.uint8)
BASE_SET[list(b"ACMGRSVTWYHKDBacmgrsvtwyhkdb")] = [*range(1, 15)] * 2

_COMPLEMENT = bytes.maketrans(b"ACGTRYKMBVDHacgtrykmbvdh", b"TGCAYRMKVBHDtgcayrmkvbhd")
COMPLEMENT = np.frombuffer(_COMPLEMENT, np.uint8).copy()


def reverse_complement(text: bytes) -> bytes:
    """Return the other strand of `text`, in the same case. On any bytes, this is its own inverse."""
    return text.translate(_COMPLEMENT)[::-1]
