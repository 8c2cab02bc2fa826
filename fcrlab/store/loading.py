"""Bring the DuckDB file up to date with the parquet record, in one transaction."""

import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field

import duckdb

from fcrlab.errors import InputError, RunError
from fcrlab.notes import Level, Note
from fcrlab.options.naming import option_name
from fcrlab.store import derived, migration, recovery, schema
from fcrlab.store.artifact_types import ArtifactType
from fcrlab.store.artifacts import ArtifactIndex
from fcrlab.store.connection import (
    WRITE_MEMORY_LIMIT,
    DatabaseDamagedError,
    DatabaseLockedError,
    connect,
    first_line,
)
from fcrlab.store.home import Home, atomic_replace
from fcrlab.store.journal import Journal
from fcrlab.store.pending import PendingRows, loaded_keys
from fcrlab.store.runs import RUNS

# Long enough for someone's `fcrlab sql` to finish.
_WAIT_SECONDS = 3


@dataclass
class LoadResult:
    """The outcome of loading the store's parquet files into its DuckDB database.

    `counts` has the number of keys loaded, by head table. If the database was locked or damaged,
    nothing was loaded, and `pending_note` says why.
    """

    counts: dict[str, int] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    pending_note: Note | None = None

    @property
    def all_notes(self) -> list[Note]:
        """All notes for the user from a load into DuckDB, with the reason if it was put off."""
        return [*self.notes, self.pending_note] if self.pending_note else list(self.notes)


def check_usable(home: Home) -> None:
    """Refuse a store that a newer release wrote, or whose path DuckDB cannot use.

    This is checked before any writing.
    """
    home.check_path(to_write=True)
    ArtifactIndex(home, RUNS)
    if home.database.exists():
        try:
            connect(home, read_only=True).close()
        except RunError:
            return  # held or damaged: the work can still be done, and kept in parquet


def load(home: Home, kinds: Sequence[ArtifactType]) -> LoadResult:
    """Load the store's new parquet files into its DuckDB database, or note why that must wait.

    The caller holds the store's lock.
    """
    try:
        return _load(home, kinds, remake=False, force=False)
    except DatabaseLockedError as error:
        explanation = (
            "The results are kept in parquet, and `fcrlab sql` includes them. The next run, or "
            "`fcrlab load`, will catch up."
        )
        note = Note("load-pending", f"The load is pending: {error}.", explanation=explanation)
    except DatabaseDamagedError as error:
        note = Note("load-pending", f"The load is pending: {error}")
    return LoadResult(pending_note=note)


def load_now(home: Home, kinds: Sequence[ArtifactType]) -> list[Note]:
    """Lock the store, load its new parquet files into DuckDB, and return the notes for the user."""
    with home.locked():
        return load(home, kinds).all_notes


def rebuild(home: Home, kinds: Sequence[ArtifactType], *, force: bool = False) -> LoadResult:
    """Remake fcrlab's tables in DuckDB from the store's parquet. The caller holds the lock."""
    try:
        return _load(home, kinds, remake=True, force=force)
    except DatabaseLockedError as error:
        raise RunError(f"Cannot rebuild: {error}. Close it there, and try again.") from None
    except DatabaseDamagedError:
        aside = home.database.with_name(f"results.damaged-{time.time_ns()}.duckdb")
        home.database.replace(aside)
        if (log := home.database.with_suffix(".duckdb.wal")).exists():
            log.replace(aside.with_suffix(".duckdb.wal"))
        result = _load(home, kinds, remake=False, force=force)
        finding = f"The damaged database, with any tables of yours, is now {aside}."
        result.notes.append(Note("database-set-aside", finding, str(aside)))
        return result


def _load(home: Home, kinds: Sequence[ArtifactType], *, remake: bool, force: bool) -> LoadResult:
    indexes = [ArtifactIndex(home, kind) for kind in kinds]
    result = LoadResult()
    try:
        if not home.database.exists():
            _create_database(home)
        with closing(connect(home, read_only=False, wait_seconds=_WAIT_SECONDS)) as connection:
            connection.execute(f"SET memory_limit = '{WRITE_MEMORY_LIMIT}'")
            connection.execute("SET enable_progress_bar = false")
            connection.begin()
            if "fcrlab_loaded" in schema.existing_tables(connection):
                for index in indexes:
                    recovery.add_what_was_loaded(connection, index)
            _prepare_schema(connection, home, kinds)
            indexes = [
                recovery.repair(index, result.notes, drop_the_rest=force) for index in indexes
            ]
            stale_before = [derived.stale_entries(connection, kind) for kind in kinds]
            user_index_sql = _recreate_tables(connection, indexes) if remake else []
            for index in indexes:
                pending = PendingRows.find(connection, index)
                result.notes += recovery.damage_notes(index, pending)
                _load_pending_rows(connection, pending, result)
            derived.update_derived_columns(connection, indexes)
            for kind, before in zip(kinds, stale_before, strict=True):
                if len(stale := derived.stale_entries(connection, kind)):
                    result.notes += derived.stale_note(
                        kind, stale.join(before, kind.key, "anti"), is_new=True
                    )
            connection.commit()
            for sql in user_index_sql:
                try:
                    connection.execute(sql)
                except duckdb.Error as error:
                    finding = f"Your index is gone: {sql} {first_line(error)}"
                    result.notes.append(Note("index-lost", finding, level=Level.INFO))
            migration.finish_migration(connection)
            connection.execute("CHECKPOINT")  # so that the file answers when copied alone
            must_convert = migration.has_newer_storage(connection)
    except duckdb.Error as error:
        if isinstance(error.__cause__ or error.__context__, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        if "orrupt" in str(error):
            raise DatabaseDamagedError(
                f"{home.database} is damaged. Run `fcrlab rebuild`."
            ) from error
        raise RunError(
            f"Could not load {home.database}: {first_line(error)}\nThe results are kept in "
            "parquet. Mend the cause, then run `fcrlab load`, or `fcrlab rebuild`."
        ) from error
    if must_convert:
        result.notes += migration.convert_storage(home)
    for index in indexes:
        result.notes += [
            Note("artifact-set-aside", f"{path} is damaged, and was set aside.", str(path))
            for path in index.delete_obsolete_files(indexes)
        ]
        Journal(home, index.kind).replace(index.journal_entries())
    return result


def _create_database(home: Home) -> None:
    # A log without its database would be replayed into the new one.
    home.database.with_suffix(".duckdb.wal").unlink(missing_ok=True)
    with atomic_replace(home.database) as partial, migration.new_database(partial) as connection:
        connection.begin()
        schema.create_missing_tables(connection)
        connection.commit()


def _prepare_schema(
    connection: duckdb.DuckDBPyConnection, home: Home, kinds: Sequence[ArtifactType]
) -> None:
    existing = schema.existing_tables(connection)
    if "fcrlab_format" not in existing and (
        clashing := existing.keys() & schema.table_definitions().keys()
    ):
        raise InputError(
            f"{home.database} was not made by fcrlab, and has its own "
            f"{', '.join(sorted(clashing))}. "
            f"Move it away and run `fcrlab load`, or use another {option_name('home')}."
        )
    created = schema.create_missing_tables(connection)
    migration.add_missing_columns(connection)
    for kind in kinds:
        # A table that is new in this release has no rows yet, and the others can stay as they are.
        new_tables = created.intersection(kind.tables)
        if new_tables and ArtifactIndex(home, kind).has_rows_of(new_tables):
            connection.execute("DELETE FROM fcrlab_loaded WHERE kind = ?", [kind.head])
        if kind.copy and kind.copy.table in created:
            connection.execute(f"INSERT INTO {kind.copy.table} BY NAME {kind.copy.rows}")


def _recreate_tables(
    connection: duckdb.DuckDBPyConnection, indexes: list[ArtifactIndex]
) -> list[str]:
    """Make our tables anew. Returns the SQL of the user's indexes, which go with them."""
    user_index_sql = connection.execute(
        "SELECT sql FROM duckdb_indexes() "
        "WHERE schema_name = 'main' AND list_contains(?, table_name)",
        [[table for index in indexes for table in index.kind.tables]],
    ).fetchall()
    for index in indexes:
        keys = index.damaged_keys().keys() & set(loaded_keys(connection, index.kind)["key"])
        if keys:
            raise InputError(
                f"Rebuilding would lose {len(keys):,} entries of the table {index.kind.head}, such "
                f"as {min(keys)}: their files in {index.folder} are missing or damaged. Run them "
                "again first, or pass --force to drop them."
            )
        for table in index.kind.tables:
            connection.execute(f"DROP TABLE {table}")
    connection.execute("DELETE FROM fcrlab_loaded")
    schema.create_missing_tables(connection)
    return [sql for (sql,) in user_index_sql]


def _load_pending_rows(
    connection: duckdb.DuckDBPyConnection, pending: PendingRows, result: LoadResult
) -> None:
    head = pending.kind.head
    if pending.keys.is_empty():
        return
    pending.register(connection)
    for table in pending.kind.tables:
        connection.execute(f"DELETE FROM {table} WHERE {pending.replaced_rows_condition}")
        for select in pending.select_statements(connection, table):
            rows = migration.select_with_defaults(connection, table, select)
            connection.execute(f"INSERT INTO {table} BY NAME {rows}")
    if copy := pending.kind.copy:
        connection.execute(
            f"DELETE FROM {copy.table} WHERE {copy.condition} AND {pending.replaced_rows_condition}"
        )
        connection.execute(
            f"INSERT INTO {copy.table} BY NAME FROM ({copy.rows}) "
            f"WHERE {pending.replaced_rows_condition}"
        )
    connection.execute(
        f"DELETE FROM fcrlab_loaded WHERE kind = ? AND key IN (SELECT key FROM _pending_{head})",
        [head],
    )
    connection.execute(
        f"INSERT INTO fcrlab_loaded SELECT ?, key, sequence FROM _pending_{head} "
        "WHERE sequence IS NOT NULL",
        [head],
    )
    with_rows = [artifact.sequence for artifact in pending.artifacts]
    if count := pending.keys["sequence"].is_in(with_rows).sum():
        result.counts[head] = int(count)
