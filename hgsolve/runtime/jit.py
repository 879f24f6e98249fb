"""The one decorator that compiles kernels, with a disk cache that suits shared and read-only machines.

A cache that is missing, damaged or full costs a compilation and nothing else.
"""

import hashlib
import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from inspect import isfunction, ismodule
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.core.runtime import rtsys

from hgsolve.runtime.monitor import announce_compilation

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}, "no_cfunc_wrapper": True}

_part_sources: dict[str, bytes] = {}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, cache on disk, and release the interpreter lock while running."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    try:
        compiled._cache = _Cache(function)
    except RuntimeError:  # no folder at all is writable
        compiled._cache = _NoCache()
    return compiled


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of other kernels, which may stand in other files."""
    shares_code(function.__code__.co_filename)
    return numba.njit(forceinline=True, no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function)


def shares_code(file: str) -> None:
    """numba would run stale code after a change to a file from which a kernel takes parts."""
    _part_sources[file] = hashlib.sha256(Path(file).read_bytes()).digest()


def _borrowed_sources(function: Callable[..., Any]) -> list[bytes]:
    imported = (getattr(value, "py_func", value) for value in function.__globals__.values())
    files = {value.__code__.co_filename if isfunction(value) else vars(value).get("__file__")
             for value in imported if isfunction(value) or ismodule(value)}  # fmt: skip
    return sorted(digest for file, digest in _part_sources.items() if file in files)


class _TemporaryFolder(caching.InTreeCacheLocator):
    """The last resort, where neither the package's folder nor the home folder is writable."""

    def get_cache_path(self) -> str:
        root = Path(tempfile.gettempdir(), f"hgsolve-kernels-{os.getuid()}")
        root.mkdir(mode=0o700, exist_ok=True)
        found = root.lstat()
        # The cache holds code, so nobody else may be able to put anything there.
        if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o022:
            raise PermissionError(f"{root} is not private")
        return str(root / self.get_suitable_cache_subpath(self._py_file))


class _Locations(caching.CompileResultCacheImpl):
    _locator_classes = (*caching.CompileResultCacheImpl._locator_classes, _TemporaryFolder)


class _Cache(caching.FunctionCache):
    """Every signature, processor and version of the source has its own index.

    In numba's common index, two processes that compile different signatures at once take the same
    slot, and from then on one signature loads the other's code.
    """

    _impl_class = _Locations

    def _select_files(self, signature: Any, codegen: Any) -> None:
        stamp = self._impl.locator.get_source_stamp()
        key = repr(
            (self._index_key(signature, codegen), stamp, _borrowed_sources(self._py_func), numba.__version__)
        )
        name = f"{self._impl.filename_base}-{hashlib.sha256(key.encode()).hexdigest()[:16]}"
        self._cache_file = caching.IndexDataCacheFile(self.cache_path, name, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba's own method first imports the whole compiler, which finished code does not need.
        rtsys.initialize(context)
        with suppress(Exception):  # unpickling a damaged file can raise anything
            self._select_files(signature, context.codegen())
            if (loaded := self._load_overload(signature, context)) is not None:
                return loaded
        announce_compilation()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            self._select_files(signature, compiled.codegen)
            self.flush()  # numba reads the index before it writes it, and a damaged one would raise
            super().save_overload(signature, compiled)


class _NoCache(caching.NullCache):
    def load_overload(self, signature: Any, context: Any) -> None:
        announce_compilation()
