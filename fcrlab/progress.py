"""How long work tells whoever is watching, without knowing who that is."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class ProgressReporter:
    """Logs what is said. The command line puts a progress bar in its place."""

    def say(self, message: str) -> None:
        logging.getLogger("fcrlab").info(message)

    def advance(self, stage: str, done: int, total: int | None) -> None:
        pass


_watcher: ContextVar[ProgressReporter | None] = ContextVar("watcher", default=None)


def progress_reporter() -> ProgressReporter:
    return _watcher.get() or ProgressReporter()


@contextmanager
def report_progress_to(new: ProgressReporter) -> Iterator[None]:
    token = _watcher.set(new)
    try:
        yield
    finally:
        _watcher.reset(token)
