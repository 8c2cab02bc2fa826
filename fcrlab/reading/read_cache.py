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
    """Once it is no longer `keeping`, what it holds can only be taken."""

    kept: dict[Any, Any] = field(default_factory=dict)
    keeping: bool = True


_active_cache: ContextVar[ReadCache | None] = ContextVar("read_cache", default=None)


@contextmanager
def read_cache(earlier: ReadCache | None = None) -> Iterator[ReadCache]:
    token = _active_cache.set(cache := earlier or ReadCache())
    try:
        yield cache
    finally:
        _active_cache.reset(token)


def cached_read(read: Callable[P, R]) -> Callable[P, R]:
    """Within `handing_over`, a later call with equal arguments gets the first one's result.

    It is not for what is in the store, which may change while the flow waits for its lock.
    """

    @wraps(read)
    def read_through_cache(*args: P.args, **kwargs: P.kwargs) -> R:
        cache, key = _active_cache.get(), (read, args, *kwargs.items())
        if cache is None:
            return read(*args, **kwargs)
        result: R = cache.kept.pop(key) if key in cache.kept else read(*args, **kwargs)
        if cache.keeping:
            cache.kept[key] = result
        return result

    return read_through_cache
