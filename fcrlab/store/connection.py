"""Open the DuckDB file, and say who has it when that fails."""

import re
import time

import duckdb

from fcrlab.errors import InputError, RunError
from fcrlab.store.home import Home
from fcrlab.store.schema import check_format, sql_literal

# DuckDB would otherwise go to the internet for an extension that a query mentions.
OFFLINE_CONFIG: dict[str, str | bool | int | float | list[str]] = {
    "autoinstall_known_extensions": False
}
WRITE_MEMORY_LIMIT = "768MB"  # while writing


class DatabaseLockedError(RunError):
    """Another connection has the DuckDB file open. The message says whose it is."""


class DatabaseDamagedError(RunError):
    """The DuckDB file is damaged, and cannot be opened."""


def connect(home: Home, *, read_only: bool, wait_seconds: float = 0) -> duckdb.DuckDBPyConnection:
    """Open the store's DuckDB file, waiting up to `wait_seconds` if another process has it."""
    deadline = time.monotonic() + wait_seconds
    while True:
        try:
            connection = (
                _attach_read_only(home)
                if read_only
                else duckdb.connect(home.database, False, OFFLINE_CONFIG)
            )
            break
        except duckdb.Error as error:
            holder = _lock_holder(error)
            if holder is None:
                raise _explain_open_error(home, error) from error
            if time.monotonic() >= deadline:
                raise DatabaseLockedError(f"{home.database} is held by {holder}") from None
            time.sleep(0.1)
    try:
        check_format(connection, home.database)
    except BaseException:
        connection.close()
        raise
    return connection


def first_line(error: Exception) -> str:
    """The first line of an error's message."""
    return str(error).strip().splitlines()[0]


def _attach_read_only(home: Home) -> duckdb.DuckDBPyConnection:
    """Attach the file, read-only, to a new database in memory.

    Connections to one file would share their settings, and a reader locks its own.
    """
    connection = duckdb.connect(config=OFFLINE_CONFIG)
    try:
        connection.execute(
            f"ATTACH {sql_literal(str(home.database))} AS results (TYPE duckdb, READ_ONLY)"
        )
        return connection.execute("USE results")
    except BaseException:
        connection.close()
        raise


def _lock_holder(error: duckdb.Error) -> str | None:
    text = str(error)
    if found := re.search(r"(?:held in|already open in)\s+(.*?\(PID \d+\))", text, re.DOTALL):
        return found[1]
    if isinstance(error, duckdb.ConnectionException) or "already attached" in text:
        return "another connection in this process"
    return "another process" if "set lock" in text or "another process" in text else None


def _explain_open_error(home: Home, error: duckdb.Error) -> Exception:
    reason = first_line(error)
    if "version number" in reason:
        return InputError(f"{home.database} needs a newer DuckDB ({reason}). Upgrade fcrlab.")
    if re.search("Permission denied|No space|Read-only file system|Too many open|quota", reason):
        return RunError(f"Could not open {home.database}: {reason}")
    return DatabaseDamagedError(
        f"{home.database} is damaged ({reason}). `fcrlab "
        "rebuild` remakes it from the parquet files."
    )
