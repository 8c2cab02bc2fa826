"""Errors and notes call an option by the name that its user typed."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_spelling: ContextVar[Callable[[str], str]] = ContextVar("spelling", default=str)


def option_name(option: str) -> str:
    """An option's name for a message, as the user typed it: a flag, file key or Python argument."""
    return _spelling.get()(option)


@contextmanager
def use_option_names(spelling: Callable[[str], str]) -> Iterator[None]:
    """Within this context, have messages name each option as the function `spelling` gives it."""
    token = _spelling.set(spelling)
    try:
        yield
    finally:
        _spelling.reset(token)
