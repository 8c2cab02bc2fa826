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


_handover: ContextVar[ReadCache | None] = ContextVar("handover", default=None)


@contextmanager
def read_cache(earlier: ReadCache | None = None) -> Iterator[ReadCache]:
    token = _handover.set(handover := earlier or ReadCache())
    try:
        yield handover
    finally:
        _handover.reset(token)


def cached_read(read: Callable[P, R]) -> Callable[P, R]:
    """Within `handing_over`, a later call with equal arguments gets the first one's result.

    It is not for what is in the store, which may change while the flow waits for its lock.
    """

    @wraps(read)
    def handed_over(*args: P.args, **kwargs: P.kwargs) -> R:
        handover, key = _handover.get(), (read, args, *kwargs.items())
        if handover is None:
            return read(*args, **kwargs)
        result: R = handover.kept.pop(key) if key in handover.kept else read(*args, **kwargs)
        if handover.keeping:
            handover.kept[key] = result
        return result

    return handed_over
