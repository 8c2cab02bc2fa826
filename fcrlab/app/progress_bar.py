"""A progress bar in the app, for as long as a battery is planned or dispatched again."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import streamlit as st

from fcrlab.nordic.study.in_memory import PLANNING_STAGE, REDISPATCH_STAGE
from fcrlab.progress import ProgressReporter, report_progress_to

_SECONDS_BETWEEN_DRAWS = 0.2
_TEXTS = {
    PLANNING_STAGE: "{subject}: planning day {done} of {total}{count}",
    REDISPATCH_STAGE: "{subject}: dispatching project year {done} again, on the outlook{count}",
}


class _ProgressBar(ProgressReporter):
    """Draws the stages that take seconds. Each drawing also lets Streamlit stop an outdated run."""

    def __init__(self, slot: Any, subject: str) -> None:
        self._slot, self._subject = slot, subject
        self._rounds = Counter[str]()
        self._drawn_at = -_SECONDS_BETWEEN_DRAWS

    def advance(self, stage: str, done: int, total: int | None) -> None:
        if stage not in _TEXTS or not done or not total:
            return
        if done == 1:
            self._rounds[stage] += 1
        if done in (1, total) or time.monotonic() > self._drawn_at + _SECONDS_BETWEEN_DRAWS:
            count = f" (round {self._rounds[stage]})" if self._rounds[stage] > 1 else ""
            text = _TEXTS[stage].format(subject=self._subject, done=done, total=total, count=count)
            self._slot.progress(done / total, text)
            self._drawn_at = time.monotonic()


def add_progress_slot() -> Any:
    """Make room for the progress bar, which stays in sight however far the page is scrolled."""
    return st.container(key="progress").empty()


@contextmanager
def showing_progress(slot: Any, subject: str) -> Iterator[None]:
    """A context in which work on `subject`, such as "This battery", shows its progress."""
    try:
        with report_progress_to(_ProgressBar(slot, subject)):
            yield
    finally:
        slot.empty()
