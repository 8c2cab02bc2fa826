"""How long work tells whoever is watching, without knowing who that is."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Watcher:
    """Logs what is said. The command line puts a progress bar in its place."""

    def say(self, message: str) -> None:
        logging.getLogger("fcrlab").info(message)

    def advance(self, stage: str, done: int, total: int | None) -> None:
        pass


_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def watcher() -> Watcher:
    return _watcher.get() or Watcher()


@contextmanager
def watched_by(new: Watcher) -> Iterator[None]:
    token = _watcher.set(new)
    try:
        yield
    finally:
        _watcher.reset(token)
