"""The README's example with no kernels compiled, beside the same with an earlier release.

git worktree add ../release fa3f229
python tests/benchmarks/first_run.py ../release/src
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path

from measuring import HG, Failure, Targets, measure, print_table

ROOT = Path(__file__).resolve().parents[2]
CORES = 2
MOST = 1.1  # of the earlier release's time


def first_run(source):
    """Return the seconds that the example takes with the package in `source`, and an empty cache."""
    with tempfile.TemporaryDirectory() as folder:
        example = [
            "reconstruct",
            ROOT / "data" / "example.maf",
            "-g",
            f"{folder}/s.hg",
            "-o",
            f"{folder}/a.fa",
        ]
        done = measure(*HG, *example, PYTHONPATH=str(source), NUMBA_CACHE_DIR=f"{folder}/kernels")
    if not done.compiled:
        raise Failure(f"the run from {source} did not say that it compiles kernels")
    return done.seconds


def main():
    """Time both in turn, print the times, and return whether the target was missed."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("earlier", type=Path, help="the src folder of the release to compare with")
    parser.add_argument("--repeats", type=int, default=1, help="pairs of runs; the median ratio counts")
    options = parser.parse_args()
    if not (options.earlier / "historygraph" / "__main__.py").exists():
        parser.error(f"{options.earlier} does not hold the package historygraph")
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:CORES])
    pairs = [(first_run(options.earlier.resolve()), first_run(ROOT / "src")) for _ in range(options.repeats)]
    print_table(
        "First run", ["Earlier release", "This one"], ([f"{s:.1f} s" for s in pair] for pair in pairs)
    )
    ratios = sorted(new / old for old, new in pairs)
    targets = Targets(judged=True)
    targets.at_most("first run", ratios[len(ratios) // 2], MOST, "of the earlier release's time")
    targets.print()
    return targets.missed


if __name__ == "__main__":
    sys.exit(main())
