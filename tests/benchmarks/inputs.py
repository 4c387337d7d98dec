"""What the benchmarks run on. Everything is kept in a cache folder outside the project."""

import gzip
import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from benchmarks.measuring import HG, Failure, measure

from historygraph.version import __version__

PACKAGE = "maffilter-examples"
EXAMPLES = {"primate": "Gorilla", "fungal": "Ztritici"}
PATHS = 100
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "historygraph-benchmarks")
PUBLIC = Path(__file__).resolve().parents[3] / "shared" / "data"


@contextmanager
def drafted(path):
    """A place beside `path` to make it in, so that an interrupted run leaves no half of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        yield Path(folder, path.name)
        Path(folder, path.name).rename(path)


def public_file(folder, name):
    """A file of the public data, which must be there."""
    path = folder / name
    if not path.exists():
        raise Failure(f"there is no {path}. Name the folder of the public data with --public.")
    return path


def real_maf(name, data, cache):
    """primate.maf or fungal.maf: from `data` if that is given, or else from Debian's package."""
    path = (data or cache) / f"{name}.maf"
    if path.exists():
        return path
    if data or not shutil.which("apt-get"):
        raise Failure(
            f"there is no {path}. Unpack it from Debian's {PACKAGE}, and name its folder with --data."
        )
    (packed,) = _unpacked_package(cache).glob(f"usr/share/doc/maffilter/examples/{EXAMPLES[name]}/*.maf.gz")
    with drafted(path) as draft, gzip.open(packed) as source, open(draft, "wb") as target:
        shutil.copyfileobj(source, target)
    return path


def _unpacked_package(cache):
    folder = cache / PACKAGE
    if not folder.exists():
        with drafted(folder) as draft:
            if subprocess.run(["apt-get", "download", PACKAGE], cwd=draft.parent, stdout=2).returncode:
                raise Failure(f"cannot download {PACKAGE}. Run `apt-get update`, or use --data.")
            measure("dpkg", "-x", *draft.parent.glob("*.deb"), draft)
    return folder


def first_blocks(maf, share, target):
    """The blocks in the first `share` of a MAF."""
    with open(maf, "rb") as file:
        text = file.read(int(maf.stat().st_size * share))
    target.write_bytes(text[: text.rindex(b"\na") + 1])
    return target


def simulated_maf(cache, tree=None, **options):
    """The alignment that `hg simulate` makes with these options, along a tree's file if one is given."""
    words = [f"--{name}={value:.12g}" for name, value in sorted(options.items())]
    path = cache / f"simulated-{__version__}{''.join(word[1:] for word in words)}.maf"
    if tree:
        path, words = path.with_stem(f"{path.stem}-{tree.stem}"), [*words, "--tree", tree]
    if not path.exists():
        with drafted(path) as draft:
            measure(*HG, "simulate", "--out", draft.parent, *words)
            draft.with_name("alignment.maf").rename(draft)
    return path


def simulated_gfa(cache, steps):
    """A chain of bubbles with at least `steps` path steps. Nine in ten are SNPs, and the others indels."""
    path = cache / f"bubbles-{steps}.gfa"
    if not path.exists():
        with drafted(path) as draft, open(draft, "w") as file:
            _write_bubbles(file, -(-steps // (2 * PATHS)), np.random.default_rng(0))
    return path


def _write_bubbles(file, count, random):
    """Bubble `b` is the shared segment `3b + 1`, then one of the alleles `3b + 2` and `3b + 3`."""

    def bases(length):
        return "".join("ACGT"[code] for code in random.integers(4, size=length))

    file.write("H\tVN:Z:1.0\n")
    for shared in range(1, 3 * count, 3):
        first, second = random.choice(list("ACGT"), 2, replace=False)
        if random.random() < 0.1:
            second = first + bases(random.integers(1, 10))
        for name, text in enumerate((bases(random.integers(10, 60)), first, second), shared):
            file.write(f"S\t{name}\t{text}\n")
        for allele in (shared + 1, shared + 2):
            file.write(f"L\t{shared}\t+\t{allele}\t+\t0M\n")
            if shared + 3 < 3 * count:
                file.write(f"L\t{allele}\t+\t{shared + 3}\t+\t0M\n")
    choices = np.array([[f"{3 * b + 1}+,{3 * b + 2 + a}+" for a in range(2)] for b in range(count)], object)
    frequency = random.beta(0.5, 2, count)
    for number in range(PATHS):
        taken = np.where(random.random(count) < frequency, choices[:, 1], choices[:, 0])
        file.write(f"P\tsample{number}#1#chr1\t{','.join(taken)}\t*\n")
