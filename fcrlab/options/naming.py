"""Errors call an option by the name that its user typed."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_spelling: ContextVar[Callable[[str], str]] = ContextVar("spelling", default=str)


def option_name(option: str) -> str:
    """A flag, a key in a file, or else the argument's own name."""
    return _spelling.get()(option)


@contextmanager
def use_option_names(spelling: Callable[[str], str]) -> Iterator[None]:
    token = _spelling.set(spelling)
    try:
        yield
    finally:
        _spelling.reset(token)
