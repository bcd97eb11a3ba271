"""Compile kernels with numba, behind a cache that several processes can share."""

import hashlib
import inspect
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from numba.core.caching import FunctionCache

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# Enough freedom to vectorise sums, while NaN and infinity keep their meaning.
_REORDERING = {"reassoc", "contract", "arcp", "nsz"}


def compiled(function: Kernel) -> Kernel:
    """Compile a kernel that releases the GIL."""
    return _compile(function)


def vectorised(function: Kernel) -> Kernel:
    """Compile a kernel whose arithmetic may be reordered for vector instructions."""
    return _compile(function, fastmath=_REORDERING)


def _compile(function: Kernel, **options: Any) -> Kernel:
    # Without inlining, a kernel that was just compiled calls another copy of its callee than one
    # from the cache does, and the two can round differently.
    dispatcher = numba.njit(nogil=True, forceinline=True, error_model="numpy", **options)(function)
    try:
        dispatcher._cache = _SharedCache(function)
    except RuntimeError:
        warnings.warn(
            "No folder can hold the compiled code, so every run compiles it again. "
            "Set NUMBA_CACHE_DIR to a folder that you can write to.",
            stacklevel=1,
        )
    return cast(Kernel, dispatcher)


class _SharedCache(FunctionCache):  # type: ignore[misc]
    """numba's cache, safe for two writers, and stale when a callee in another file changes."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with self._lock():
            return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with self._lock():
            super().save_overload(sig, data)

    def _lock(self) -> FileLock:
        return FileLock(Path(self.cache_path) / "numba.lock")

    def _index_key(self, sig: Any, codegen: Any) -> tuple[Any, ...]:
        sources = sorted(_source_files(self._py_func, set()))
        digest = hashlib.sha256(b"".join(Path(source).read_bytes() for source in sources))
        return (*super()._index_key(sig, codegen), digest.hexdigest())


def _source_files(function: Any, seen: set[Any]) -> set[str]:
    """Return the files of a kernel and of all the kernels that it calls."""
    seen.add(function)
    # A file that lends its module a kernel may lend it constants and intrinsics too.
    imported = (getattr(value, "py_func", None) for value in function.__globals__.values())
    files = {inspect.getfile(one) for one in (function, *imported) if inspect.isfunction(one)}
    for name in function.__code__.co_names:
        callee = getattr(function.__globals__.get(name), "py_func", None)
        if callee is not None and callee not in seen:
            files |= _source_files(callee, seen)
    return files
