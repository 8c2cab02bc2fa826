"""Progress reports from long work, which need not know who is watching."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class ProgressReporter:
    """Receives messages and progress from long work. This base class only logs the messages.

    The command line puts a progress bar in its place.
    """

    def say(self, message: str) -> None:
        """Give the user a message about the work in progress."""
        logging.getLogger("fcrlab").info(message)

    def advance(self, stage: str, done: int, total: int | None) -> None:
        """Report that `done` of a stage's `total` steps are finished. None is an unknown total."""
        pass


_current_reporter: ContextVar[ProgressReporter | None] = ContextVar(
    "progress_reporter", default=None
)


def progress_reporter() -> ProgressReporter:
    """The reporter that work in the current context should send its progress to."""
    return _current_reporter.get() or ProgressReporter()


@contextmanager
def report_progress_to(reporter: ProgressReporter) -> Iterator[None]:
    """Within this context, send all progress to `reporter`."""
    token = _current_reporter.set(reporter)
    try:
        yield
    finally:
        _current_reporter.reset(token)
