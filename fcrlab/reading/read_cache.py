"""What a command reads or makes before Prefect is up, its flow need not do again."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")


@dataclass
class ReadCache:
    """A cache of input that a command has read, so that its Prefect flow need not read it again.

    It holds the results of `cached_read` functions. Once it is no longer recording, nothing is
    added, and each result is removed when it is used.
    """

    results: dict[Any, Any] = field(default_factory=dict)
    is_recording: bool = True


_active_cache: ContextVar[ReadCache | None] = ContextVar("read_cache", default=None)


@contextmanager
def read_cache(earlier: ReadCache | None = None) -> Iterator[ReadCache]:
    """A context in which functions marked `cached_read` reuse their results for equal calls.

    The cache is a new one, or an `earlier` one.
    """
    token = _active_cache.set(cache := earlier or ReadCache())
    try:
        yield cache
    finally:
        _active_cache.reset(token)


def cached_read(read: Callable[P, R]) -> Callable[P, R]:
    """Decorate a function that reads input, so that equal calls in `read_cache` read only once.

    It is not for what is in the store, which may change while the flow waits for its lock.
    """

    @wraps(read)
    def read_through_cache(*args: P.args, **kwargs: P.kwargs) -> R:
        cache, key = _active_cache.get(), (read, args, *kwargs.items())
        if cache is None:
            return read(*args, **kwargs)
        result: R = cache.results.pop(key) if key in cache.results else read(*args, **kwargs)
        if cache.is_recording:
            cache.results[key] = result
        return result

    return read_through_cache
