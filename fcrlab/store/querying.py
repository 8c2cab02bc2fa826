"""Read a home without writing to it.

Temporary views and tables hide those in the file wherever it lags: results that are not loaded
yet, the columns of a newer format, and what has become stale.
"""

import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager

import duckdb
import polars as pl

from fcrlab.errors import InputError
from fcrlab.formatting import readable_text
from fcrlab.notes import Note
from fcrlab.options.naming import option_name
from fcrlab.store import derived, migration, recovery, schema
from fcrlab.store.artifact_types import ArtifactType, CopiedRows
from fcrlab.store.artifacts import ArtifactIndex
from fcrlab.store.connection import (
    OFFLINE_CONFIG,
    DatabaseDamagedError,
    DatabaseLockedError,
    connect,
)
from fcrlab.store.home import Home
from fcrlab.store.pending import PendingRows

_WAIT_SECONDS = 1
# Or DuckDB would keep every block that it has read. Each thread needs its share of the limit.
_LOW_MEMORY_SETTINGS = "SET memory_limit = '300MB'; SET threads = 2"
# DuckDB runs a PIVOT as several statements.
_READ_STATEMENTS = {"SELECT", "EXPLAIN", "MULTI", "PRAGMA"}
_READ_ONLY_MESSAGE = (
    "A query is read-only, and {}. For that, open results.duckdb with DuckDB itself."
)


@contextmanager
def read_connection(
    home: Home, kinds: Sequence[ArtifactType], notes: list[Note]
) -> Iterator[duckdb.DuckDBPyConnection]:
    """Yield a read-only DuckDB connection to all stored results, also those only in parquet.

    It works also while another process has the database. Remarks are added to `notes`.
    """
    check_has_results(home)
    home.check_path(to_write=False)
    indexes = [ArtifactIndex(home, kind) for kind in kinds]
    with tempfile.TemporaryDirectory() as spill, closing(_open_database(home, notes)) as connection:
        connection.execute("SET temp_directory = ?", [spill])
        connection.execute("SET enable_progress_bar = false")
        connection.execute(_LOW_MEMORY_SETTINGS)
        connection.execute("SET TimeZone = 'Europe/Oslo'")
        _overlay_pending_rows(connection, indexes, notes)
        derived.update_derived_columns(
            connection, indexes, lambda table: _copy_to_memory(connection, table)
        )
        yield connection


@contextmanager
def run_user_query(
    home: Home, kinds: Sequence[ArtifactType], query: str, notes: list[Note]
) -> Iterator[duckdb.DuckDBPyRelation]:
    """Run a user's SQL statement on the stored results, read-only, and yield its result."""
    query = readable_text(query)
    try:
        statements = duckdb.extract_statements(query)
        if len(statements) != 1:
            raise InputError(f"Give one SQL statement, not {len(statements)}.")
        if (statement_type := statements[0].type.name) not in _READ_STATEMENTS:
            raise InputError(_READ_ONLY_MESSAGE.format(f"this statement is {statement_type}"))
        with read_connection(home, kinds, notes) as connection:
            connection.execute("RESET memory_limit; RESET threads")  # a user's query may be large
            notes += _query_notes(connection, kinds, query)
            _restrict_to_reading(connection, query, is_select=statement_type == "SELECT")
            result = connection.sql(query)
            yield connection.sql("SELECT true AS done") if result is None else result
    except duckdb.PermissionException:
        raise InputError(_READ_ONLY_MESSAGE.format("only a plain SELECT may open files")) from None
    except duckdb.Error as error:
        raise InputError(str(error)) from None


def in_memory_database(
    connection: duckdb.DuckDBPyConnection | None, tables: Mapping[str, pl.DataFrame]
) -> duckdb.DuckDBPyConnection:
    """Put frames into an in-memory DuckDB as fcrlab's tables, to query them without a store.

    It returns the `connection` given, or else a new one whose other tables are empty.
    """
    if connection is None:
        connection = duckdb.connect(config=OFFLINE_CONFIG)
        connection.execute(";".join(t.create_sql for t in schema.table_definitions().values()))
    for name, rows in tables.items():
        definition = schema.table_definitions()[name]
        connection.execute(definition.create_sql.replace("CREATE TABLE", "CREATE OR REPLACE TABLE"))
        if len(rows):
            connection.register("_rows", rows.to_arrow())
            connection.execute(f"INSERT INTO {name} BY NAME FROM _rows")
    return connection


def check_has_results(home: Home) -> None:
    """Raise `InputError` if the store's folder holds no data or results."""
    signs = (home.database.name, "journal/*", "**/*.parquet")
    if not any(any(home.path.glob(pattern)) for pattern in signs):
        raise InputError(
            f"There are no results in {home.path}. Run `fcrlab run` first, "
            f"or give {option_name('home')}."
        )


def _restrict_to_reading(
    connection: duckdb.DuckDBPyConnection, query: str, *, is_select: bool
) -> None:
    """Lock the connection's settings so that `query` cannot write.

    What DuckDB takes as a subquery cannot write, and may read files. The rest gets no files.
    """
    try:
        connection.execute("DESCRIBE FROM query(?)", [query])
    except duckdb.Error as error:
        if is_select:
            reason = str(error).partition("\n\nLINE 1: DESCRIBE FROM query")[0]
            is_writing = "must be at the top level" in reason
            raise InputError(
                _READ_ONLY_MESSAGE.format("this writes") if is_writing else reason
            ) from None
        views = "SELECT view_name FROM duckdb_views() WHERE temporary AND NOT internal"
        for (view,) in connection.execute(views).fetchall():
            if view in schema.table_definitions():
                _copy_to_memory(connection, view)
        connection.execute("SET enable_external_access = false")
        connection.execute("SET disabled_filesystems = 'LocalFileSystem'")  # also the database's
    # Or a function could send DuckDB's log or profile to a file.
    connection.execute("SET lock_configuration = true")


def _query_notes(
    connection: duckdb.DuckDBPyConnection, kinds: Sequence[ArtifactType], query: str
) -> Iterator[Note]:
    words = set(re.findall(r"\w+", query.lower()))
    views = "SELECT lower(view_name) FROM duckdb_views() WHERE NOT temporary AND NOT internal"
    may_read_any = any(view in words for (view,) in connection.execute(views).fetchall())
    for kind in kinds:
        if kind.caveat and connection.execute(kind.caveat.rows).fetchall():
            yield kind.caveat.note
        if may_read_any or words.intersection(kind.tables):
            yield from derived.stale_note(kind, derived.stale_entries(connection, kind))


def _open_database(home: Home, notes: list[Note]) -> duckdb.DuckDBPyConnection:
    if home.database.exists() and not home.is_guest:
        try:
            return connect(home, read_only=True, wait_seconds=_WAIT_SECONDS)
        except (DatabaseLockedError, DatabaseDamagedError) as error:
            reason = str(error).rstrip(".")
            explanation = "This answer is from parquet, without tables of your own."
            notes.append(Note("read-from-parquet", f"{reason}.", explanation=explanation))
    connection = duckdb.connect(config=OFFLINE_CONFIG)
    schema.create_missing_tables(connection)
    return connection


def _overlay_pending_rows(
    connection: duckdb.DuckDBPyConnection, indexes: list[ArtifactIndex], notes: list[Note]
) -> None:
    """Hide each table that lags behind parquet under a temporary view that is up to date."""
    [(database,)] = connection.execute("SELECT current_database()").fetchall()
    existing = schema.existing_tables(connection)
    if "fcrlab_loaded" not in existing:
        create = schema.table_definitions()["fcrlab_loaded"].create_sql
        connection.execute(create.replace("CREATE TABLE", "CREATE TEMP TABLE"))
    lagging: dict[str, CopiedRows] = {}
    for index in indexes:
        recovery.add_what_was_loaded(connection, index)
        # A table that the user has dropped is read whole from parquet, as a load would.
        is_lacking = index.has_rows_of({*index.kind.tables} - existing.keys())
        pending = PendingRows.find(connection, index, reload_all=is_lacking)
        notes += recovery.damage_notes(index, pending, is_repaired=False)
        is_pending = len(pending.keys) > 0
        if is_pending:
            pending.register(connection)
        if (copy := index.kind.copy) and (is_pending or copy.table not in existing):
            lagging[copy.table] = copy
        for table in index.kind.tables:
            copy = lagging.get(table)
            if not (
                is_pending or copy or migration.missing_columns(table, existing.get(table, ()))
            ):
                continue
            parts = pending.select_statements(connection, table)
            if table in existing:
                replaced = [pending.replaced_rows_condition] if is_pending else []
                if copy:
                    replaced.append(copy.condition)
                kept = f"WHERE NOT ({' OR '.join(replaced) or 'false'})"
                parts.insert(0, f'SELECT * FROM "{database}".main.{table} {kept}')
            if copy:
                parts.append(copy.rows)
            no_rows = f"SELECT NULL AS {index.kind.key[0]} LIMIT 0"
            selects = (
                migration.select_with_defaults(connection, table, part)
                for part in parts or [no_rows]
            )
            connection.execute(f"CREATE TEMP VIEW {table} AS {' UNION ALL BY NAME '.join(selects)}")


def _copy_to_memory(connection: duckdb.DuckDBPyConnection, table: str) -> None:
    is_there = "FROM duckdb_tables() WHERE temporary AND table_name = ?"
    if not connection.execute(is_there, [table]).fetchall():
        connection.execute(
            f"CREATE TEMP TABLE _copy AS FROM {table}; DROP VIEW IF EXISTS temp.{table}; "
            f"ALTER TABLE _copy RENAME TO {table}"
        )
