"""CPU time to import a GFA, beside gfapy's time to load it. Start-up is left out of both.

    python tests/benchmarks/gfa_import.py ../shared/data/gfa/odgi_chr6.C4.gfa

Exits with 1 if the import is less than 50 times faster.
"""

import sys
import time

import gfapy

from historygraph.formats.load import import_file

TARGET = 50


def seconds(load, path):
    start = time.process_time()
    load(path)
    return time.process_time() - start


def main(path):
    import_file(path)
    ours, theirs = seconds(import_file, path), seconds(gfapy.Gfa.from_file, path)
    print(f"historygraph {ours:.3f} s, gfapy {theirs:.1f} s: {theirs / ours:.0f} times faster")
    return theirs / ours < TARGET


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
