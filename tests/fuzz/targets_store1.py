"""The reader of format 1. A case is all the files of a store, end to end.

`store1` takes them as they are: what it accepts must be the original. `forged-store1` recomputes every size
and checksum first, as a faulty writer would: what it accepts must be safe to compute with.
"""

import io
import json
import random
import re
import shutil
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np
from fuzz.driver import Target
from twins.segmentation import contents

from historygraph.changes.events.table import list_events
from historygraph.changes.substitutions import list_substitutions
from historygraph.formats.fasta.writer import write_fasta
from historygraph.formats.gfa import write_history_gfa
from historygraph.model.bounds import bounds
from historygraph.model.checks.audit import validate_reconstruction
from historygraph.model.genome_statistics import genome_statistics
from historygraph.reconstruct.pipeline import reconstruct_ancestors
from historygraph.runtime.errors import HistoryGraphError, StoreError
from historygraph.store.manifest import LOCK, MANIFEST
from historygraph.store.reader import Store

ORIGINAL = Path(__file__).resolve().parent.parent / "release" / "stores" / "version1"
_FILES = sorted(path.relative_to(ORIGINAL) for path in ORIGINAL.glob("*/*"))
_BORDER = b"\n=====\n"
_TEXTS = ("bases", "facts")


def sign(folder, manifest):
    """Write a manifest whose checksum is right."""
    manifest = {key: value for key, value in manifest.items() if key != "crc32"}
    manifest["crc32"] = zlib.crc32(json.dumps(manifest, sort_keys=True).encode())
    (folder / MANIFEST).write_text(json.dumps(manifest))


def forge(folder):
    """Make the manifest agree with whatever the columns hold."""
    manifest = json.loads((folder / MANIFEST).read_bytes())
    for part in ("imported", "reconstruction"):
        for name, entry in manifest[part]["columns"].items():
            data = (folder / manifest[part]["folder"] / name).read_bytes()
            entry.update(count=len(data) // np.dtype(entry["type"]).itemsize, crc32=zlib.crc32(data))
    sign(folder, manifest)


def _type(file):
    parts = Store(ORIGINAL).manifest
    return parts[file.parent.name.split("-")[0]]["columns"][file.name]["type"]


def _whole(_):
    return _BORDER.join((ORIGINAL / file).read_bytes() for file in (*_FILES, MANIFEST))


def _check_whole(path):
    folder = _copy(path)
    for file, data in zip((*_FILES, MANIFEST), path.read_bytes().split(_BORDER), strict=False):
        (folder / file).write_bytes(data)
    store, original = Store(folder), Store(ORIGINAL)
    assert store.manifest == original.manifest
    assert contents(store.imported()) == contents(original.imported())
    assert contents(store.reconstruction().graph) == contents(original.reconstruction().graph)


def _one_file(rng: random.Random):
    """A file's name and its content, with numbers as text, which is what the driver mutates best."""
    file = rng.choice([*_FILES, *(file for file in _FILES if file.name == "facts"), Path(MANIFEST)])
    data = (ORIGINAL / file).read_bytes()
    if file.name not in (*_TEXTS, MANIFEST):
        data = " ".join(map(str, np.frombuffer(data, _type(file)))).encode()
    return re.sub(r"-\w+/", "/", str(file)).encode() + b"\n" + data


def _check_forged(path):
    folder = _copy(path)
    name, _, data = path.read_bytes().partition(b"\n")
    files = {re.sub(r"-\w+/", "/", str(file)).encode(): file for file in (*_FILES, Path(MANIFEST))}
    if name not in files:
        raise StoreError("the mutation hit the file's name")
    file = files[name]
    if file.name not in (*_TEXTS, MANIFEST):
        numbers = [int(word) % 2**64 for word in re.findall(rb"-?[0-9]+", data)]
        data = np.array(numbers, np.uint64).astype(_type(file)).tobytes()
    (folder / file).write_bytes(data)
    with suppress(ValueError, LookupError, TypeError, AttributeError, OSError):
        sign(folder, json.loads(data)) if file.name == MANIFEST else forge(folder)
    store = Store(folder)
    use(store, store.imported(), store.reconstruction())


def use(store, imported, result):
    """Run the jobs on a store's graphs, which are whole or in windows."""
    jobs = [
        lambda: validate_reconstruction(result, imported),
        lambda: reconstruct_ancestors(store.imported()),
    ]
    avg = store.reconstruction().graph
    jobs += [lambda: list_events(avg), lambda: list_substitutions(avg)]
    for graph, own in ((imported, store.imported()), (result.graph, avg)):
        jobs += [lambda graph=graph: bounds(graph), lambda graph=graph: genome_statistics(graph)]
        if max(own.gaps.length.max(initial=0), own.length.max(initial=0)) < 10**6:
            jobs += [lambda graph=graph: write_fasta(graph, io.BytesIO(), leaves=graph is imported)]
            jobs += [lambda graph=graph: write_history_gfa(graph, io.BytesIO())]
    for job in jobs:
        with suppress(HistoryGraphError):
            job()


def _copy(path):
    folder = path.with_name("store")
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(ORIGINAL, folder)
    (folder / LOCK).touch()
    return folder


TARGETS = [
    Target("store1", _whole, _check_whole, quick=60),
    Target("forged-store1", _one_file, _check_forged, quick=60),
]
