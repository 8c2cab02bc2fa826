"""numba's `njit`, with a cache that can only save time and never stops a command."""

import inspect
import pickle
import re
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache, NullCache
from numba.core.serialize import dumps
from numpy.typing import NDArray

from fcrlab.progress import progress_reporter

_Cache: Any = FunctionCache  # it has no annotations
F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T", bound=np.generic)


def compiled(*, allocates: bool = True, **options: Any) -> Callable[[F], F]:
    """A decorator that compiles a function with numba, caches the code and releases the GIL.

    With `allocates=False`, a function that makes no arrays is spared the counting of references to
    them. Other `options` go to `njit`.
    """

    def decorate(function: F) -> F:
        defaults: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": allocates}
        dispatcher: Any = numba.njit(**defaults, **options)(function)
        # This is all that `cache=True` does.
        try:
            dispatcher._cache = _FaultTolerantCache(function)
        except (RuntimeError, OSError):
            dispatcher._cache = _NoCache()
        return cast(F, dispatcher)

    return decorate


def read_only(values: NDArray[T]) -> NDArray[T]:
    """A contiguous, read-only view of an array, to pass to a compiled function.

    numba compiles again for each kind of array, so it is always shown this kind.
    """
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view


class _FaultTolerantCache(_Cache):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        # numba looks only at the function's own file, and would miss an edit to what it calls.
        stamp = _source_checksums(sys.modules[function.__module__])
        self._cache_file._source_stamp = stamp
        self._cache_file: Any = _CheckedCacheFile(self._cache_file, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:
            _report_cache_unwritable()


@cache
def _source_checksums(module: ModuleType) -> frozenset[int]:
    """Of this module, and of all of ours that it imports from."""
    source = inspect.getsource(module)
    imported = set(re.findall(r"^from (fcrlab\S*) import", source, re.MULTILINE))
    others = (_source_checksums(sys.modules[name]) for name in imported - {"fcrlab"})
    return frozenset([zlib.crc32(source.encode())]).union(*others)


class _CheckedCacheFile:
    """numba's cache file, with a checksum and a record of what the code was compiled from.

    Damaged machine code would be run and crash. And numba writes its index first and uses file
    names again, so after a failed write the index points at other code.
    """

    def __init__(self, files: Any, source_stamp: frozenset[int]) -> None:
        self._files, self.flush = files, files.flush
        self._origin = numba.__version__, source_stamp

    def save(self, key: Any, data: Any) -> None:
        content = dumps(data)
        self._files.save(key, (self._label(key, content), content))

    def load(self, key: Any) -> Any:
        label, content = self._files.load(key) or (None, b"")
        return pickle.loads(content) if label == self._label(key, content) else None

    def _label(self, key: Any, content: bytes) -> tuple[object, ...]:
        return self._origin, key, zlib.crc32(content)


class _NoCache(NullCache):
    def save_overload(self, sig: Any, cres: Any) -> None:
        _report_cache_unwritable()


@cache
def _report_cache_unwritable() -> None:
    progress_reporter().say(
        "Compiled code cannot be kept, so each command compiles it again. To save those seconds, "
        "set NUMBA_CACHE_DIR to a folder that you can write to."
    )
