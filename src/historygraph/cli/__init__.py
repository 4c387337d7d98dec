"""The `hg` command: parse, call, print. Commands import what they need when they run, so help is quick."""

from __future__ import annotations

import gc
import importlib
import os
import pkgutil

from historygraph.cli import commands, signals
from historygraph.cli.app import AS_PROGRAM, hg

for _module in pkgutil.iter_modules(commands.__path__):
    importlib.import_module(f"{commands.__name__}.{_module.name}")


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle BLAS threads only slow the start
    gc.set_threshold(200_000)  # the imports make many objects, and no garbage
    signals.install()
    try:
        hg(prog_name="hg", obj=AS_PROGRAM)
    finally:
        gc.freeze()  # spares the exit a walk over all of them
