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


_current_reporter: ContextVar[ProgressReporter | None] = ContextVar(
    "progress_reporter", default=None
)


def progress_reporter() -> ProgressReporter:
    return _current_reporter.get() or ProgressReporter()


@contextmanager
def report_progress_to(reporter: ProgressReporter) -> Iterator[None]:
    token = _current_reporter.set(reporter)
    try:
        yield
    finally:
        _current_reporter.reset(token)
