"""The names in a store's folder, and `manifest.json`, which says which graphs are the current ones."""

from __future__ import annotations

import json
import os
import re
import secrets
import zlib
from pathlib import Path
from typing import Any, TypeAlias

from historygraph.runtime.errors import NewerStoreError, StoreError
from historygraph.store.damage import DamageError, expecting_file, reporting_damage, require
from historygraph.store.json_shapes import check_shape, has_shape, parse_json
from historygraph.version import __version__

FORMAT = "historygraph store"
FORMAT_VERSION = 2
MANIFEST = "manifest.json"
LOCK = "historygraph.lock"
CHUNKS = "chunks"
PARTS = ("imported", "reconstruction")

# docs/formats/store.md lists the keys of both.
Manifest: TypeAlias = dict[str, Any]
PartEntry: TypeAlias = dict[str, Any]

_OWN_FOLDER = re.compile(r"(imported|reconstruction|scratch)-[0-9a-f]{8}")

_WHAT = "its manifest"
_COST_SHAPE = {"substitutions": int, "rearrangements": int}
_SUMMARY_SHAPE = _COST_SHAPE | {"ambiguity": int, "optimal": bool, "seed": int, "lower_bound": _COST_SHAPE}
_IMPORTED_SHAPE = {"folder": str, "provenance": {"command": [str], "release": str, "date": str}}
_RECONSTRUCTION_SHAPE = _IMPORTED_SHAPE | {"summary": _SUMMARY_SHAPE}


def new_folder_name(purpose: str) -> str:
    """Return a fresh name for the folder of one of the `PARTS`, or for "scratch"."""
    return f"{purpose}-{secrets.token_hex(4)}"


def own_folders(store: Path) -> list[Path]:
    """Return the folders of a store that have a name from `new_folder_name`."""
    return [folder for folder in store.glob("*") if _OWN_FOLDER.fullmatch(folder.name)]


def is_own_name(name: str) -> bool:
    """Return whether we made this entry of a store. Anything else in its folder is the user's, and stays."""
    return name in (MANIFEST, LOCK, CHUNKS) or bool(_OWN_FOLDER.fullmatch(name))


def holds_other_data(path: Path) -> bool:
    """Return whether `path` is anything but a store, an empty folder or nothing."""
    if not path.is_dir():
        return os.path.lexists(path)
    names = os.listdir(path)
    if LOCK in names or not names:
        return False
    # A copy of a store may lack the empty lock file.
    try:
        manifest = parse_json((path / MANIFEST).read_bytes(), _WHAT)
    except (OSError, DamageError):
        return True
    return not (has_shape(manifest, {"format": str}) and manifest["format"] == FORMAT)


def manifest_text(parts: dict[str, PartEntry]) -> str:
    """Return the content of a manifest that names these parts."""
    manifest = {"format": FORMAT, "version": FORMAT_VERSION, **parts}
    # The checksum is of what a reader will see, in which every key is a string.
    manifest = json.loads(json.dumps(manifest))
    manifest["crc32"] = _checksum(manifest)
    return json.dumps(manifest, indent=1)


def read_manifest(store: Path) -> Manifest:
    """Return a store's manifest without its checksum, or raise a `StoreError` that says why there is none."""
    _require_store(store)
    with reporting_damage(store):
        with expecting_file(store / MANIFEST):
            text = (store / MANIFEST).read_bytes()
        manifest: Manifest = parse_json(text, _WHAT)

        # The version comes first, since a later format may have other keys and another checksum.
        check_shape(manifest, {"format": str, "version": int | float}, _WHAT)
        require(manifest["format"] == FORMAT, "its manifest is of another format")
        if manifest["version"] > FORMAT_VERSION:
            raise NewerStoreError(
                f"{store} is from a newer historygraph: it has format version {manifest['version']}, "
                f"and release {__version__} reads up to {FORMAT_VERSION}. Upgrade historygraph."
            )

        stated = manifest.pop("crc32", None)
        require(stated == _checksum(manifest), "its manifest does not match its checksum")
        check_shape(manifest, {"imported": _IMPORTED_SHAPE}, _WHAT)
        if "reconstruction" in manifest:
            check_shape(manifest["reconstruction"], _RECONSTRUCTION_SHAPE, _WHAT)
    return manifest


def _require_store(path: Path) -> None:
    """Raise a `StoreError` that says what is at `path`, unless it is a store with a manifest."""
    if holds_other_data(path):
        raise StoreError(f"{path} is not a historygraph store. Name the store with -g.")
    if (path / MANIFEST).exists():
        return
    if (path / LOCK).exists():
        raise StoreError(
            f"the store {path} has no {MANIFEST}: its first import has not finished, or it is "
            "corrupt. Wait for the import, or import again."
        )
    raise StoreError(
        f"there is no store at {path}. Import something first, as in "
        "`hg import-maf aln.maf`, or name the store with -g."
    )


def _checksum(manifest: Manifest) -> int:
    """Return the CRC-32 of a manifest's keys and values, whatever their order and spacing in the file."""
    try:
        text = json.dumps(manifest, sort_keys=True)
    except RecursionError as error:
        raise DamageError("its manifest is nested too deeply") from error
    return zlib.crc32(text.encode())
