"""What the flows of all markets share."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from prefect import get_run_logger
from prefect.runtime import deployment

from fcrlab.errors import InputError
from fcrlab.progress import Watcher, watched_by, watcher
from fcrlab.store.home import Home
from fcrlab.store.loading import check_usable
from fcrlab.tasks.common import load_database, record_run


@contextmanager
def working_in(home: str | None) -> Iterator[Home]:
    """The flow's home, with what the library says copied to Prefect's log."""
    named = home or os.environ.get("FCRLAB_HOME") or ""
    if deployment.get_id() and not Path(named).expanduser().is_absolute():
        raise InputError(
            "A worker starts in a temporary folder, where the results would be lost. Give `home` "
            "as an absolute path, or set FCRLAB_HOME to one."
        )
    store = Home.at(home)
    check_usable(store)
    with watched_by(_Logged(watcher())):
        yield store


def finish(
    home: Home, notes: list[str], inputs: Mapping[str, str], *, computed: int, reused: int
) -> bool:
    """Record the run and load the database. Returns whether the load went through."""
    record_run(home, inputs, computed, reused)
    watcher().advance("Loading DuckDB", 0, None)
    loaded = load_database(home)
    watcher().advance("Loading DuckDB", 1, 1)
    notes += loaded.told
    warn(notes)
    return loaded.pending is None


def warn(notes: Iterable[str]) -> None:
    for note in notes:
        get_run_logger().warning("%s", note)


class _Logged(Watcher):
    def __init__(self, inner: Watcher) -> None:
        self._inner, self._logger = inner, get_run_logger()

    def say(self, message: str) -> None:
        self._logger.info("%s", message)
        self._inner.say(message)

    def advance(self, stage: str, done: int, total: int | None) -> None:
        if total and done and done % -(-total // 10) == 0:
            self._logger.info("%s: %d of %d", stage, done, total)
        self._inner.advance(stage, done, total)
