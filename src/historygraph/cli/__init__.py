"""The `hg` command: parse, call, print. It holds no algorithms.

A command imports what it needs inside its function, so that `hg --help` loads no NumPy.

    app             the group `hg`, the sections of its help, and how failures reach the user
    commands/       the commands, in a module for each family
    options         options that several commands share
    console         what commands print, and the `Run` that tells the user about their job
    progress        progress bars, and lines of progress in a log
    signals         Ctrl-C and `kill`
    importing       what the commands that import share
    reading         what the commands that only read a store share
    reconstructing  what `reconstruct` and `sample` share
    summary         what `reconstruct` says about its result
    writing         the file of `reconstruct --out`
    compiling       compiling kernels ahead of their use
"""

from __future__ import annotations

import gc
import importlib
import os
import pkgutil
import sys

from historygraph.cli import commands, signals
from historygraph.cli.app import AS_PROGRAM, hg

# The numbers of two parameters of `mallopt`, from glibc's malloc.h.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3

# Importing a module of commands adds them to `hg`.
for _module in pkgutil.iter_modules(commands.__path__):
    importlib.import_module(f"{commands.__name__}.{_module.name}")


def main() -> None:
    """Run `hg` as a program. The settings here hold for the whole process, so the API makes none of them."""
    _keep_freed_memory()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle BLAS threads only slow the start
    gc.set_threshold(200_000)  # the imports make many objects, and no garbage
    signals.install()
    try:
        hg(prog_name="hg", obj=AS_PROGRAM)
    finally:
        gc.freeze()  # spares the exit a walk over all objects


def _keep_freed_memory() -> None:
    """Have glibc keep the memory of one window's arrays for those of the next.

    It would otherwise give that memory back to the system, which clears it before handing it out again.
    """
    import ctypes

    if sys.platform != "linux":
        return
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None)
    if mallopt is not None:
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)  # smaller arrays come from the heap
        mallopt(_M_TRIM_THRESHOLD, 128 << 20)  # which shrinks only once this much of its top is free
