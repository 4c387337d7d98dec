"""Machine code on disk, in a file for each kernel and tuple of argument types.

A file's name is a digest of all that its code depends on, so it is never stale. It appears in one step and
starts with a checksum of the rest, so runs on any number of machines share the folder without a lock, and
a damaged file only means compiling again.

This takes private methods of Numba. Where a release of it has changed them, its public cache is used
instead, in a folder that is named by all the package's sources. That cache does not mend damaged files.
"""

from __future__ import annotations

import hashlib
import pickle
import secrets
import sys
import time
from contextlib import suppress
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding

from historygraph.runtime.kernels import compiling, short_cuts
from historygraph.runtime.kernels.claims import Claim
from historygraph.runtime.kernels.fingerprint import fingerprint, package_fingerprint
from historygraph.runtime.kernels.folders import cache_folder, readable_folders
from historygraph.version import __version__

_CHECKSUM_BYTES = 32
_PATIENCE_SECONDS = 30  # with another process that is compiling the same kernel
_OUTDATED_SECONDS = 7 * 24 * 3600  # until then, two releases that share a folder both keep their code

# The folders of Numba's public cache. The first exists only if ours has failed with this release of Numba.
_GAVE_WAY = f"numba-{numba.__version__}-for-{__version__}"
_ASKED_FOR = f"plain-{_GAVE_WAY}"


def attach_cache(dispatcher: Any) -> None:
    """Have a dispatcher keep its code: in our cache if this Numba allows it, and else in its own."""
    if short_cuts.wants_plain_numba():
        _use_public_cache(dispatcher, _ASKED_FOR)
        return
    with suppress(*short_cuts.FAILURES):
        if hasattr(dispatcher._cache, "load_overload") and not _any_gave_way():
            dispatcher._cache = KernelCache(dispatcher)
            return
    _use_public_cache(dispatcher, _GAVE_WAY)


def own_cache_of(dispatcher: Any) -> KernelCache | None:
    """Return a dispatcher's cache if it is ours, and None if it uses Numba's."""
    found = getattr(dispatcher, "_cache", None)
    return found if isinstance(found, KernelCache) else None


def _any_gave_way() -> bool:
    """Return whether any kernel has had to use the public cache. Then all do, to find their code there."""
    folder = cache_folder()
    return folder is not None and (folder / _GAVE_WAY).is_dir()


def _use_public_cache(dispatcher: Any, subfolder: str) -> None:
    """Do what `cache=True` does, but in a folder whose name changes with any of our sources.

    Numba itself would miss a change to a helper in another file.
    """
    folder = cache_folder()
    if folder is None:
        return
    place = folder / subfolder / _digest(package_fingerprint(), _toolchain())
    chosen = numba.config.CACHE_DIR
    try:
        with suppress(OSError):
            place.mkdir(parents=True, exist_ok=True)  # or else Numba would choose a folder that goes stale
            numba.config.CACHE_DIR = str(place)  # Numba reads it only in the next call
            dispatcher.enable_caching()
    finally:
        numba.config.CACHE_DIR = chosen


class KernelCache:
    """Stands in for the cache of a Numba dispatcher, which calls `load_overload` and `save_overload`.

    Those two take any arguments, so that a change in them is caught like any other.
    """

    def __init__(self, dispatcher: Any):
        self._dispatcher = dispatcher
        self._replaced = dispatcher._cache
        self._claim: Claim | None = None

    @property
    def cache_path(self) -> str:
        return str(cache_folder())

    def load_overload(self, *arguments: Any, **named: Any) -> Any:
        """Return the compiled kernel for a signature. If that is None, Numba compiles it, under our claim."""
        try:
            found = self._load(*arguments, **named)
        except short_cuts.FAILURES:
            return self._give_way().load_overload(*arguments, **named)
        if found is not None:
            return found
        compiling.announce()  # a failure in this is not Numba's
        try:
            return self._claim_or_load(*arguments, **named)
        except short_cuts.FAILURES:
            return self._give_way().load_overload(*arguments, **named)

    def save_overload(self, *arguments: Any, **named: Any) -> None:
        """Keep what Numba has compiled for a signature, and give up the claim on it."""
        try:
            self._save(*arguments, **named)
        except RuntimeError:
            # There is no machine code, since Ctrl-C struck in the compiler's callback. Numba's cache would
            # fail too, and giving way would bind all later runs to it.
            raise
        except short_cuts.FAILURES:
            self._give_way().save_overload(*arguments, **named)
        finally:
            self.release_claim()

    def __getattr__(self, name: str) -> Any:
        """Give way if Numba asks for a method of its caches that we do not know."""
        if name.startswith("_") or not hasattr(self._replaced, name):
            raise AttributeError(name)
        return getattr(self._give_way(), name)

    def holds(self, signature: Any) -> bool:
        """Return whether there is an intact file for a signature."""
        try:
            return self._read(signature) is not None
        except short_cuts.FAILURES:
            self._give_way()
            return False

    def is_claimed(self, signature: Any) -> bool:
        """Return whether another process is compiling a signature just now."""
        claim = self._claim_on(signature)
        if claim is None:
            return False
        was_free = claim.take(patience=0)
        claim.release()
        return not was_free

    def release_claim(self) -> None:
        if self._claim is not None:
            self._claim.release()

    def _give_way(self) -> Any:
        """Have the dispatcher use Numba's public cache from now on, and return that."""
        self.release_claim()
        self._dispatcher._cache = self._replaced
        _use_public_cache(self._dispatcher, _GAVE_WAY)
        return self._dispatcher._cache

    def _load(self, signature: Any, context: Any) -> Any:
        """Return the compiled kernel from its file, or None.

        Unlike Numba's loading, this does not first import the whole compiler, which takes half a second.
        """
        code = self._read(signature)
        if code is None:
            return None
        return _rebuild(context, code)

    def _claim_or_load(self, signature: Any, context: Any) -> Any:
        """Wait for the claim on a signature. If its holder has made the file meanwhile, load that."""
        self.release_claim()
        self._claim = self._claim_on(signature)
        if self._claim is None:
            return None
        self._claim.take(_PATIENCE_SECONDS)
        found = self._load(signature, context)
        if found is not None:
            self.release_claim()
        return found

    def _read(self, signature: Any) -> bytes | None:
        """Return the pickled code in the first intact file for a signature, or None."""
        for folder in readable_folders():
            with suppress(OSError):
                content = (folder / self._file_name(signature)).read_bytes()
                code = content[_CHECKSUM_BYTES:]
                if hashlib.sha256(code).digest() == content[:_CHECKSUM_BYTES]:
                    return code
        return None

    def _save(self, signature: Any, compiled: Any) -> None:
        """Write the file for a signature, if that can be done."""
        from numba.core.serialize import dumps

        folder = cache_folder()
        if folder is None or compiled.library.has_dynamic_globals:  # those are addresses in this process
            return
        code = dumps(compiled._reduce())
        with suppress(OSError):  # a full disk costs the next run time, and this one nothing
            path = folder / self._file_name(signature)
            _write_in_one_step(path, hashlib.sha256(code).digest() + code)
            _remove_outdated(path)

    def _claim_on(self, signature: Any) -> Claim | None:
        """Return the claim on the file for a signature, not yet taken. There is none without a folder."""
        folder = cache_folder()
        return None if folder is None else Claim(folder / self._file_name(signature))

    @cached_property
    def _fingerprint(self) -> str:
        """The kernel's digest. It is taken at the first call, when the helpers below it exist too."""
        return fingerprint(self._dispatcher)

    def _file_name(self, signature: Any) -> str:
        """Return `KERNEL-USE-CODE.nbc`, where USE stands for the argument types and the processor."""
        function = self._dispatcher.py_func
        processor = self._dispatcher.targetctx.codegen().magic_tuple()
        use = _digest([_type_facts(kind) for kind in signature], processor)
        code = _digest(self._fingerprint, _toolchain())
        return f"{function.__module__}.{function.__name__}-{use}-{code}.nbc"


def _rebuild(context: Any, code: bytes) -> Any:
    """Return the compiled kernel that `_save` pickled, ready to be called."""
    from numba.core.compiler import CompileResult

    if short_cuts.are_allowed():
        with suppress(*short_cuts.FAILURES):
            return _rebuild_without_bitcode(context, *pickle.loads(code))
    return CompileResult._rebuild(context, *pickle.loads(code))


def _rebuild_without_bitcode(context: Any, library: Any, descriptor: Any, *others: Any) -> Any:
    """Return the compiled kernel, but parse its bitcode only when another kernel is linked to it.

    Parsing would take half the time of loading. Until then Numba reads only the name of the entry point in
    the bitcode, and gets a stand-in with that name.
    """
    from numba.core.compiler import CompileResult

    name, kind, (machine_code, bitcode) = library
    entry_point = descriptor.llvm_cpython_wrapper_name
    stand_in = binding.parse_assembly(f'define void @"{entry_point}"() {{ ret void }}')
    light_library = (name, kind, (machine_code, stand_in.as_bitcode()))
    compiled = CompileResult._rebuild(context, light_library, descriptor, *others)
    # If Numba no longer asked this method, it would link the stand-in.
    if not hasattr(compiled.library, "_get_module_for_linking"):
        raise AttributeError("_get_module_for_linking")
    compiled.library._get_module_for_linking = cache(partial(binding.parse_bitcode, bitcode))
    return compiled


def _toolchain() -> tuple[Any, ...]:
    """Return what decides the machine code, apart from the kernel, its arguments and the processor."""
    releases = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    return releases, numba.config.BOUNDSCHECK, str(numba.config.OPT), _own_compiler_digest()


@cache
def _own_compiler_digest() -> str:
    return _digest(Path(__file__).with_name("one_unit.py").read_bytes())


def _digest(*facts: Any) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def _type_facts(kind: Any) -> Any:
    """Return plain values that tell the Numba type of an argument from any other.

    Numba's own name for the type of a named tuple leaves out its fields' names, and for a helper its code.
    """
    if isinstance(kind, numba.types.Dispatcher):
        return fingerprint(kind.dispatcher)
    if not isinstance(kind, numba.types.BaseTuple):
        return str(kind)
    record = getattr(kind, "instance_class", tuple)
    field_names = getattr(kind, "fields", ())
    return record.__module__, record.__qualname__, field_names, [_type_facts(item) for item in kind]


def _write_in_one_step(path: Path, content: bytes) -> None:
    """Write a file under another name and then rename it, so that no reader sees a part of it."""
    draft = path.with_suffix(f".{secrets.token_hex(8)}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _remove_outdated(path: Path) -> None:
    """Remove what other versions of this kernel left for the same use."""
    kernel_and_use = path.name.rpartition("-")[0]
    for other in path.parent.glob(kernel_and_use + "-*"):
        if other.stat().st_mtime < time.time() - _OUTDATED_SECONDS:
            other.unlink()
