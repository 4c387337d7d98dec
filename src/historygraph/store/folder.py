"""The names that have moved to `manifest`, `reader` and `writer`."""

from historygraph.store.manifest import FORMAT_VERSION, LOCK, MANIFEST
from historygraph.store.reader import Store, imported_windows, reconstructed_windows
from historygraph.store.writer import StoreWriter

__all__ = [
    "FORMAT_VERSION",
    "LOCK",
    "MANIFEST",
    "Store",
    "StoreWriter",
    "imported_windows",
    "reconstructed_windows",
]
