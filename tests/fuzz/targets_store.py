"""The reader of format 2.

`store` takes a store's files, end to end, as they are: what it accepts must be the original. The others
change one array and recompute every size and checksum, as a faulty writer would. What they accept must be
safe to compute with: `forged-store` runs the jobs on it, and `forged-window` only checks its structure.
"""

import random
import re
import shutil
import zlib
from functools import cache

import numpy as np
from fuzz.driver import Target
from fuzz.targets_store1 import ORIGINAL as VERSION1
from fuzz.targets_store1 import sign, use
from twins.store_reader import read_records
from twins.windows import spelled_out

from historygraph.model.checks.structure import check_structure
from historygraph.runtime.errors import InvalidGraphError, StoreError
from historygraph.store.manifest import MANIFEST
from historygraph.store.reader import Store, imported_windows, reconstructed_windows
from historygraph.store.records import all_records

ORIGINAL, WITH_ANNEX = VERSION1.with_name("version2"), VERSION1.with_name("version2-gfa")
_PARTS = ("imported", "reconstruction")
_BORDER = b"\n=====\n"


def _arrays(data):
    return {name: np.concatenate(records) for name, records in read_records(data).items()}


def _bytes(arrays):
    return b"".join(record.tobytes() for record in all_records(arrays))


def take_apart(store, part):
    """The arrays of the index, and then those of each window."""
    folder = store / Store(store).manifest[part]["folder"]
    index, data = _arrays((folder / "index").read_bytes()), (folder / "windows").read_bytes()
    ends = np.cumsum(index["window_size"]).tolist()
    return [index, *(_arrays(data[low:high]) for low, high in zip([0, *ends], ends, strict=False))]


def forge(store, part, place, name, values):
    """Replace an array of the index (place 0) or of a window (from 1), with sizes and checksums to match."""
    manifest, tables = Store(store).manifest, take_apart(store, part)
    windows = [
        _bytes(table | {name: values} if at == place else table) for at, table in enumerate(tables[1:], 1)
    ]
    listing = {"window_size": [*map(len, windows)], "window_crc32": [*map(zlib.crc32, windows)]}
    index = (
        tables[0]
        | {key: np.array(column) for key, column in listing.items()}
        | ({} if place else {name: values})
    )
    for file, data in (("index", _bytes(index)), ("windows", b"".join(windows))):
        (store / manifest[part]["folder"] / file).write_bytes(data)
        manifest[part]["files"][file] = {"size": len(data), "crc32": zlib.crc32(data)}
    sign(store, manifest)


def _copy(original, path):
    shutil.rmtree(path.with_name("store"), ignore_errors=True)
    return shutil.copytree(original, path.with_name("store"))


def _files(store):
    return [*sorted(store.glob("*/*")), store / MANIFEST]


def _content(path):
    store = Store(path)
    return store.manifest, spelled_out(store.imported()), spelled_out(store.reconstruction().graph)


def _check_whole(path):
    store = _copy(WITH_ANNEX, path)
    for file, data in zip(_files(store), path.read_bytes().split(_BORDER), strict=False):
        file.write_bytes(data)
    assert _content(store) == _content(WITH_ANNEX)


@cache
def _original_arrays():
    return {
        f"{store.name} {part} {place} {name}".encode(): (store, part, place, name, values)
        for store in (ORIGINAL, WITH_ANNEX)
        for part in _PARTS
        for place, table in enumerate(take_apart(store, part))
        for name, values in table.items()
        if place in (0, 1, 9)
    }


def _one_array(rng: random.Random):
    """Its name and its content, with numbers as text, which is what the driver mutates best."""
    key, (*_, name, values) = rng.choice(list(_original_arrays().items()))
    return key + b"\n" + (values.tobytes() if name == "facts" else " ".join(map(str, values)).encode())


def _forged(path):
    key, _, data = path.read_bytes().partition(b"\n")
    if key not in _original_arrays():
        raise StoreError("the mutation hit the array's name")
    original, part, place, name, values = _original_arrays()[key]
    if name == "facts":
        values = np.frombuffer(data, np.uint8)
    else:
        numbers = np.array([int(word) % 2**64 for word in re.findall(rb"-?[0-9]+", data)], np.uint64)
        values = numbers.astype(
            values.dtype if name.startswith("bridge") or values.dtype.kind == "u" else np.int64
        )
    forge(store := _copy(original, path), part, place, name, values)
    return Store(store)


def _check_forged(path):
    store = _forged(path)
    use(store, imported_windows(store), reconstructed_windows(store))


def _check_structure(path):
    store = _forged(path)
    for graph in (store.imported(), store.reconstruction().graph):
        try:
            check_structure(graph)
        except InvalidGraphError as error:
            raise AssertionError("an unsound graph was let through") from error


TARGETS = [
    Target(
        "store",
        lambda _: _BORDER.join(file.read_bytes() for file in _files(WITH_ANNEX)),
        _check_whole,
        quick=100,
    ),
    Target("forged-store", _one_array, _check_forged, quick=20),
    Target("forged-window", _one_array, _check_structure, quick=60),
]
