"""Errors and notes call an option by the name that its user typed."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_spelling: ContextVar[Callable[[str], str]] = ContextVar("spelling", default=str)


def option_name(option: str) -> str:
    """An option's name as the user typed it: a flag, a key in a file, or a Python argument."""
    return _spelling.get()(option)


@contextmanager
def use_option_names(spelling: Callable[[str], str]) -> Iterator[None]:
    """Within this context, have `option_name` spell options with the function `spelling`."""
    token = _spelling.set(spelling)
    try:
        yield
    finally:
        _spelling.reset(token)
