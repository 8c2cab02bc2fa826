"""numba's `njit`, with a cache that can only save time and never stops a command."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

from numba import njit
from numba.core.caching import FunctionCache, NullCache

from fcrlab.progress import watcher

_Cache: Any = FunctionCache  # it has no annotations
F = TypeVar("F", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[F], F]:
    def decorate(function: F) -> F:
        dispatcher: Any = njit(nogil=True, **options)(function)
        # This is all that `cache=True` does.
        try:
            dispatcher._cache = _ForgivingCache(function)
        except (RuntimeError, OSError):
            dispatcher._cache = _NoCache()
        return cast(F, dispatcher)

    return decorate


class _ForgivingCache(_Cache):  # type: ignore[misc]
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
            _say_not_kept()


class _NoCache(NullCache):
    def save_overload(self, sig: Any, cres: Any) -> None:
        _say_not_kept()


@cache
def _say_not_kept() -> None:
    watcher().say(
        "Compiled code cannot be kept, so each command compiles it again. To save those seconds, "
        "set NUMBA_CACHE_DIR to a folder that you can write to."
    )
