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
    """The results of `cached_read` functions, which a command hands on to its flow.

    Once it is no longer recording, nothing is added, and each result is removed when it is used.
    """

    results: dict[Any, Any] = field(default_factory=dict)
    is_recording: bool = True


_active_cache: ContextVar[ReadCache | None] = ContextVar("read_cache", default=None)


@contextmanager
def read_cache(earlier: ReadCache | None = None) -> Iterator[ReadCache]:
    """A context in which `cached_read` functions use a cache: a new one, or an `earlier` one."""
    token = _active_cache.set(cache := earlier or ReadCache())
    try:
        yield cache
    finally:
        _active_cache.reset(token)


def cached_read(read: Callable[P, R]) -> Callable[P, R]:
    """Decorate a function so that, within `read_cache`, equal calls share the first's result.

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
