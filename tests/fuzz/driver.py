"""A seeded mutation fuzzer for our own readers.

    python tests/fuzz/driver.py --seconds 600 maf taf

Each `tests/fuzz/targets_*.py` has a list `TARGETS`. A target's `check` reads one file. It may refuse
the file with a `HistoryGraphError`; any other exception is a finding, and so is a crash or a hang.
Run as a script, the driver compiles the kernels with bounds checking, into a cache of their own.
"""

import argparse
import faulthandler
import importlib
import os
import random
import re
import sys
import tempfile
import time
import traceback
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import NamedTuple

from historygraph.runtime.errors import HistoryGraphError

HANG_SECONDS = 120  # which leaves time to compile
NUMBERS = [0, 1, -1, 255, 2**31 - 1, 2**31, 2**32, 2**40, 2**40 + 1, 10**18 - 1, 2**63, 2**64, 10**30]
SPLINTERS = [
    b"\n",
    b"\n\n",
    b"\r",
    b" ",
    b"\t",
    b"\0",
    b"\xff",
    "é".encode(),
    "²".encode(),
    "\u2028".encode(),
]
SPLINTERS += [bytes([byte]) for byte in b"-+*#.,:;>=@$|()[]'\"0123456789ACGTNacgtn"]


class Target(NamedTuple):
    name: str
    sample: Callable[[random.Random], bytes]  # a small valid file
    check: Callable[[Path], None]  # reads a file, and asserts that the result is sound
    mutate: Callable[[random.Random, bytes], bytes] | None = None  # for what is not text
    quick: int = 150  # the cases that the tests run


def targets():
    modules = (
        importlib.import_module(f"fuzz.{path.stem}")
        for path in sorted(Path(__file__).parent.glob("targets_*.py"))
    )
    return {target.name: target for module in modules for target in module.TARGETS}


def _mutate_bytes(rng, data):
    at = rng.randint(0, len(data))
    new = rng.choice(
        [
            b"",
            rng.choice(SPLINTERS),
            rng.choice(SPLINTERS),
            rng.randbytes(1),
            data[rng.randint(0, at) : at][:40],
        ]
    )
    return data[:at] + new + data[at + rng.choice([0, 1, 1, 5]) :]


def _mutate_number(rng, data):
    numbers = list(re.finditer(rb"[0-9]{1,40}", data))
    if not numbers:
        return data
    found = rng.choice(numbers)
    value = rng.choice([rng.choice(NUMBERS), int(found[0]) + rng.randint(-3, 3), int(rng.choice(numbers)[0])])
    return data[: found.start()] + str(value).encode() + data[found.end() :]


def _mutate_pieces(rng, data):
    """Drop, repeat, replace or swap lines or words."""
    pieces = data.splitlines(keepends=True) if rng.random() < 0.6 else re.split(rb"([\s,])", data)
    if pieces:
        one, other = rng.randrange(len(pieces)), rng.randrange(len(pieces))
        a, b = pieces[one], pieces[other]
        pieces[other], pieces[one] = rng.choice([(b, b""), (b, a + a), (b, b), (b, b + a), (a, b)])
    return b"".join(pieces)


def _truncate(rng, data):
    return data[: rng.randint(0, len(data))]


def mutate(rng, data):
    for _ in range(rng.choice([1, 1, 1, 2, 3, 8])):
        data = rng.choices([_mutate_bytes, _mutate_number, _mutate_pieces, _truncate], [4, 3, 4, 1])[0](
            rng, data
        )
    return data


def try_case(target, seed, case, path):
    """Whether the reader accepted this case, which depends on nothing but the seed and its number."""
    rng = random.Random(f"{target.name} {seed} {case}")
    path.write_bytes((target.mutate or mutate)(rng, target.sample(rng)))
    try:
        target.check(path)
    except HistoryGraphError:
        return False
    return True


def _campaign(target, seed, seconds, folder):
    """Returns the number of distinct findings. The case that crashed or hung is left in `current`."""
    findings, accepted, deadline = set(), 0, time.monotonic() + seconds
    for case in count():
        faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
        try:
            accepted += try_case(target, seed, case, folder / "current")
        except Exception as error:
            place = (type(error), *traceback.extract_tb(error.__traceback__)[-1][:2])
            if place not in findings:
                findings.add(place)
                kept = (folder / "current").rename(folder / f"{target.name}-{seed}-{case}")
                print(f"Finding in {kept}:", "".join(traceback.format_exception(error, limit=-3))[:3000])
        if time.monotonic() > deadline:
            break
    faulthandler.cancel_dump_traceback_later()
    print(f"{target.name}: {case + 1:,} cases, {accepted:,} accepted, {len(findings)} distinct findings")
    return len(findings)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", help="the targets; all by default")
    parser.add_argument("--seconds", type=float, default=60, help="for each target")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--folder", type=Path, help="for findings and kernels; a new temporary one by default"
    )
    arguments = parser.parse_args()
    folder = arguments.folder or Path(tempfile.mkdtemp(prefix="historygraph-fuzz-"))
    folder.mkdir(parents=True, exist_ok=True)
    os.environ.update(NUMBA_BOUNDSCHECK="1", NUMBA_CACHE_DIR=str(folder / "kernels"))
    sys.path[0] = str(Path(__file__).resolve().parent.parent)
    faulthandler.enable()
    known = targets()
    if unknown := set(arguments.names) - known.keys():
        parser.error(f"there is no target {unknown.pop()}; there are {', '.join(known)}")
    print(f"Cases and findings go to {folder}")
    names = arguments.names or known
    return sum(_campaign(known[name], arguments.seed, arguments.seconds, folder) for name in names) > 0


if __name__ == "__main__":
    sys.exit(main())
