"""A command reads its input to check it before Prefect starts. Its flow gets that same reading."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

_kept: ContextVar[dict[Any, Any] | None] = ContextVar("kept", default=None)


@contextmanager
def handing_over() -> Iterator[None]:
    token = _kept.set({})
    try:
        yield
    finally:
        _kept.reset(token)


def once(read: Callable[P, R]) -> Callable[P, R]:
    """Within `handing_over`, the second call with equal arguments gets the first one's result.

    It is for input from outside. The store may change while the flow waits for its lock.
    """

    @wraps(read)
    def handed_over(*args: P.args, **kwargs: P.kwargs) -> R:
        kept, key = _kept.get(), (read, args, *kwargs.items())
        if kept is None:
            return read(*args, **kwargs)
        result: R = kept.pop(key) if key in kept else kept.setdefault(key, read(*args, **kwargs))
        return result

    return handed_over
