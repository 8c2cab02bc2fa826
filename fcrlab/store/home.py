"""The home folder: its parts, its lock, and writes that are whole or absent."""

import getpass
import os
import platform
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from filelock import FileLock, Timeout

from fcrlab.errors import InputError, RunError
from fcrlab.formatting import escape_unprintable, readable_text
from fcrlab.options.naming import option_name
from fcrlab.progress import progress_reporter
from fcrlab.reading.files import HOME_MARKER

# Of the artifacts and the database. `migration.py` opens every earlier one.
FORMAT_VERSION = 3
_PARTIAL_PREFIX, _LOCK_HOLDER_FILE = ".partial-", ".lock-holder"
_REPLACE_PAUSES_SECONDS = (0.05, 0.1, 0.2, 0.4, 0.8)


@dataclass
class Changes:
    """What a command has changed in the store so far, to tell the user if it then fails.

    `tables` are the head tables of the artifacts saved. `replaced` has a sentence for each input
    that took the place of stored rows.
    """

    tables: set[str] = field(default_factory=set)
    replaced: list[str] = field(default_factory=list)

    def describe(self) -> str:
        """Sentences on what a failed command had already stored, for its error message, or ""."""
        if not self.tables:
            return ""
        stored = (
            f"Before that, changes to {', '.join(sorted(self.tables))} were stored, and have "
            "replaced any earlier rows for the same entries."
        )
        return " ".join([stored, *self.replaced])


@dataclass(frozen=True)
class Home:
    """The folder that holds a store: its parquet artifacts, its DuckDB file and its lock.

    `purpose` is what others are told while they wait for the lock. With `is_guest`, readers use
    only parquet, since a run cannot load the database while anyone has it open.
    """

    path: Path
    purpose: str = field(default="", compare=False)
    is_guest: bool = field(default=False, compare=False)
    changes: Changes = field(default_factory=Changes, compare=False, repr=False)

    @classmethod
    def at(cls, path: str | Path | None = None) -> "Home":
        """The store in the folder `path`, else in `FCRLAB_HOME`, else in `./fcrlab-data`.

        Nothing is created.
        """
        folder = Path(path or os.environ.get("FCRLAB_HOME") or "fcrlab-data").expanduser()
        for part in (folder, *folder.parents):
            if part.exists() and not part.is_dir():
                raise InputError(f"The home {folder} must be a folder, but {part} is a file.")
        return cls(folder.resolve())

    @property
    def database(self) -> Path:
        """The path of the store's DuckDB file."""
        return self.path / "results.duckdb"

    def check_path(self, *, to_write: bool) -> None:
        """Raise `InputError` if DuckDB cannot read, or write, a database in the store's folder."""
        text = str(self.path).removeprefix("\\\\?\\")  # Windows's mark of a long path
        if readable_text(text) != text:
            fault = "a name that is not in UTF-8"
        elif os.sep == "/" and "\\" in text:
            fault = "a backslash"
        elif to_write and "?" in text:
            fault = "a question mark"
        else:
            return
        raise InputError(
            f"The home {readable_text(text)} has {fault} in its path, which DuckDB cannot use. "
            f"Rename that folder, or give another {option_name('home')}."
        )

    @contextmanager
    def locked(self) -> Iterator["Home"]:
        """A context that holds the store's write lock, after waiting for any other writer.

        The lock is freed if the process dies. A `RunError` that passes, as from a full disk, is
        made to say what was stored before it.
        """
        self.check_path(to_write=True)
        with explain_disk_errors(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
            (self.path / HOME_MARKER).touch()
            lock = FileLock(self.path / ".lock", is_singleton=True)
            try:
                lock.acquire(timeout=0)
            except Timeout:
                progress_reporter().say(
                    f"Waiting for another fcrlab run on {self.path} to finish"
                    f"{self._describe_lock_holder()}."
                )
                lock.acquire()
        try:
            if lock.lock_counter == 1:
                self._write_lock_holder()
                for leftover in self.path.rglob(f"{_PARTIAL_PREFIX}*"):
                    with suppress(OSError):
                        leftover.unlink()
            yield self
        except RunError as error:
            if lock.lock_counter == 1 and (changed := self.changes.describe()):
                error.args = (f"{error}\n{changed}",)
            raise
        finally:
            if lock.lock_counter == 1:
                with suppress(OSError):
                    (self.path / _LOCK_HOLDER_FILE).unlink()
            lock.release()

    def _write_lock_holder(self) -> None:
        purpose = self.purpose or " ".join([Path(sys.argv[0]).name, *sys.argv[1:2]])
        with suppress(OSError, KeyError):  # a full disk, or a user without a name
            (self.path / _LOCK_HOLDER_FILE).write_text(
                f"{purpose}, process {os.getpid()} of {getpass.getuser()} on {platform.node()}, "
                f"since {time.strftime('%Y-%m-%d %H:%M:%S')}",
                "utf-8",
                "replace",
            )

    def _describe_lock_holder(self) -> str:
        for _ in range(5):  # it signs just after it takes the lock
            with suppress(OSError):
                if text := (self.path / _LOCK_HOLDER_FILE).read_text("utf-8", "replace"):
                    return f": {escape_unprintable(text)}"
            time.sleep(0.1)
        return ""


def refuse_newer_format(version: int, path: Path) -> None:
    """Raise `InputError` if a file of the store is in a newer format than this release reads."""
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} was written by a newer fcrlab (format {version}; this one reads up to "
            f"{FORMAT_VERSION}). Upgrade fcrlab, or use another {option_name('home')}."
        )


@contextmanager
def atomic_replace(target: Path) -> Iterator[Path]:
    """Yield a temporary path beside `target` to write to, which then replaces it in one step."""
    partial = target.with_name(f"{_PARTIAL_PREFIX}{uuid.uuid4().hex}{target.suffix}")
    with explain_disk_errors(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            with partial.open("r+b") as file:
                os.fsync(file.fileno())
            _replace_when_free(partial, target)
        finally:
            with suppress(OSError):  # it must not hide why the write failed
                partial.unlink()


def _replace_when_free(source: Path, target: Path) -> None:
    """Windows refuses while either file is open, which for a virus scanner is only a moment."""
    for pause in (*_REPLACE_PAUSES_SECONDS, None):
        try:
            source.replace(target)
            return
        except PermissionError as error:
            if pause is None:
                raise RunError(
                    f"Could not write {target}: {error.strerror or error}. If it is open in Excel "
                    "or another program, close it. Otherwise check the permissions. Then run again."
                ) from error
            time.sleep(pause)


def write_atomically(target: Path, content: bytes) -> None:
    """Write a file so that it is either whole or unchanged, even after a crash."""
    with atomic_replace(target) as partial:
        partial.write_bytes(content)


@contextmanager
def explain_disk_errors(target: Path) -> Iterator[None]:
    """A context that turns an `OSError` into a `RunError` naming `target` and what to do."""
    try:
        yield
    except OSError as error:
        raise RunError(
            f"Could not write {target}: {error.strerror or error}. Free some space or check the "
            "permissions, and run again."
        ) from error
