"""Progress reports from long work, which need not know who is watching."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_LONG_SECONDS = 60  # work that ends sooner is not worth a line in a log
_SECONDS_BETWEEN_LINES = 30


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


class TimeLeft:
    """Estimates how long a stage will take, for a log that cannot show a progress bar."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._first_steps: dict[str, tuple[int, float]] = {}
        self._last_line_at: dict[str, float] = {}

    def describe(self, stage: str, done: int, total: int | None) -> str | None:
        """A line on the stage's progress and the time left, if one is due.

        A long stage gets its first line after a few steps, and then two each minute.
        """
        now = self._clock()
        if not total or done in (0, total):
            self._first_steps.pop(stage, None)
            self._last_line_at.pop(stage, None)
            return None
        # The first step is left out of the rate, since it includes starting the workers.
        first_done, first_at = self._first_steps.setdefault(stage, (done, now))
        if done < first_done + 2 or now < first_at + 0.2:
            return None
        seconds_left = (total - done) * (now - first_at) / (done - first_done)
        if stage in self._last_line_at:
            if now < self._last_line_at[stage] + _SECONDS_BETWEEN_LINES:
                return None
        elif seconds_left < _LONG_SECONDS:
            return None
        self._last_line_at[stage] = now
        minutes = max(round(seconds_left / 60), 1)
        left = f"{minutes} min" if minutes < 100 else f"{minutes / 60:.1f} hours"
        return f"{stage}: {done:,} of {total:,} done, about {left} left."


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
