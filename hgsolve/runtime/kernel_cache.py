"""The disk cache of one kernel. It is built on numba's private classes, which only this file may use."""

import hashlib
import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.core.runtime import rtsys

from hgsolve.runtime.monitor import announce_compilation


def cache_of(function: Callable[..., Any], borrowed: Callable[[], list[bytes]]) -> Any:
    """A cache for numba's dispatcher. `borrowed` gives the digests of the other files that it compiles in."""
    try:
        cache = _Cache(function)
    except RuntimeError:  # no folder at all is writable
        return _NoCache()
    cache.borrowed = borrowed
    return cache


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
    borrowed: Callable[[], list[bytes]]

    def _select_files(self, signature: Any, codegen: Any) -> None:
        stamp = self._impl.locator.get_source_stamp()
        key = repr((self._index_key(signature, codegen), stamp, self.borrowed(), numba.__version__))
        name = f"{self._impl.filename_base}-{hashlib.sha256(key.encode()).hexdigest()[:16]}"
        self._cache_file = caching.IndexDataCacheFile(self.cache_path, name, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # unpickling a damaged file can raise anything
            # numba's own method first imports the whole compiler, which finished code does not need.
            rtsys.initialize(context)
            self._select_files(signature, context.codegen())
            if (loaded := self._load_overload(signature, context)) is not None:
                return loaded
        announce_compilation()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError, AttributeError, TypeError):
            self._select_files(signature, compiled.codegen)
            self.flush()  # numba reads the index before it writes it, and a damaged one would raise
            super().save_overload(signature, compiled)


class _NoCache(caching.NullCache):
    def load_overload(self, signature: Any, context: Any) -> None:
        announce_compilation()
