"""When we may go through Numba's private methods, and how we know that one has changed.

Three things do. Each gives way to the public way if it fails.

- `cache` keeps machine code in files of our own. It is tried with every release of Numba.
- `cache` also loads that code without parsing its bitcode, and
- `one_unit` optimises a kernel and its helpers together. These two short cuts are taken only with the
  release that they were written for.

`HISTORYGRAPH_PLAIN_NUMBA=1` turns off all three. CI runs the kernels' tests that way too.
"""

from __future__ import annotations

import os
import pickle

import numba
from numba.core.errors import NumbaError

_KNOWN_RELEASE = (0, 68)

# What calling a changed method can raise. This is not `Exception`, since a lack of memory or of disk is no
# reason to give way, and nor is an interrupt, which compiled code wraps in errors of yet other kinds.
FAILURES = (
    AssertionError,
    AttributeError,
    ImportError,
    LookupError,
    NumbaError,
    pickle.PickleError,
    RuntimeError,
    TypeError,
    ValueError,
)


def wants_plain_numba() -> bool:
    """Return whether the user has asked for Numba's public way alone."""
    return os.environ.get("HISTORYGRAPH_PLAIN_NUMBA", "") not in ("", "0")


def are_allowed() -> bool:
    """Return whether to take the two short cuts."""
    return numba.version_info.short == _KNOWN_RELEASE and not wants_plain_numba()
