"""The `hg` command: parse, call, print. Commands import what they need when they run, so help is quick."""

from __future__ import annotations

import gc
import importlib
import os
import pkgutil
import sys

from historygraph.cli import commands, signals
from historygraph.cli.app import AS_PROGRAM, hg

for _module in pkgutil.iter_modules(commands.__path__):
    importlib.import_module(f"{commands.__name__}.{_module.name}")


def _keep_freed_memory() -> None:
    """glibc would give each window's arrays back to the system, which then clears them for the next."""
    import ctypes

    trim_threshold, mmap_threshold = -1, -3
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(mmap_threshold, 32 << 20)
        mallopt(trim_threshold, 128 << 20)


def main() -> None:
    _keep_freed_memory()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle BLAS threads only slow the start
    gc.set_threshold(200_000)  # the imports make many objects, and no garbage
    signals.install()
    try:
        hg(prog_name="hg", obj=AS_PROGRAM)
    finally:
        gc.freeze()  # spares the exit a walk over all of them
