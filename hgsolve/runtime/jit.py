"""The one decorator that compiles kernels, with a disk cache that suits shared and read-only machines.

A cache that is missing, damaged or full costs a compilation and nothing else. So does a release of numba
that has changed the private classes on which the cache is built.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from inspect import isfunction, ismodule
from pathlib import Path
from typing import Any

import numba

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}, "no_cfunc_wrapper": True}

_part_sources: dict[str, bytes] = {}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, cache on disk, and release the interpreter lock while running."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(ImportError, AttributeError, TypeError):  # numba's private classes have changed
        from hgsolve.runtime.kernel_cache import cache_of

        compiled._cache = cache_of(function, lambda: _borrowed_sources(function))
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
