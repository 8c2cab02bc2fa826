"""Bring the DuckDB file up to date with the parquet record, in one transaction."""

import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field

import duckdb

from fcrlab.errors import InputError, RunError
from fcrlab.notes import Note
from fcrlab.options.naming import option_name
from fcrlab.store import derived, migration, schema
from fcrlab.store.artifact_types import ArtifactType
from fcrlab.store.artifacts import ArtifactIndex
from fcrlab.store.connection import MEMORY_LIMIT, DamagedError, HeldError, connect, first_line
from fcrlab.store.home import Home, atomic_replace
from fcrlab.store.pending import Pending
from fcrlab.store.runs import RUNS

# Long enough for someone's `fcrlab sql` to finish.
_WAIT_SECONDS = 3


@dataclass
class Loaded:
    """`counts` has the keys loaded of each kind. `pending` says why there were none."""

    counts: dict[str, int] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    pending: str | None = None

    @property
    def all_notes(self) -> list[str]:
        return [*self.notes, *filter(None, [self.pending])]


def check_usable(home: Home) -> None:
    """Refuse a store from a newer release before anything is written to it."""
    ArtifactIndex(home, RUNS)
    if home.database.exists():
        try:
            connect(home, read_only=True).close()
        except RunError:
            return  # held or damaged: the work can still be done, and kept in parquet


def load(home: Home, kinds: Sequence[ArtifactType]) -> Loaded:
    """Load what is pending. The caller holds the home's lock."""
    try:
        return _load(home, kinds, remake=False, force=False)
    except HeldError as error:
        return Loaded(
            pending=f"The load is pending: {error}. The results are kept in parquet, and "
            "`fcrlab sql` includes them. The next run, or `fcrlab load`, will catch up."
        )
    except DamagedError as error:
        return Loaded(pending=f"The load is pending: {error}")


def load_now(home: Home, kinds: Sequence[ArtifactType]) -> list[str]:
    """Take the lock and load. Returns what the user should be told."""
    with home.locked():
        return load(home, kinds).all_notes


def rebuild(home: Home, kinds: Sequence[ArtifactType], *, force: bool = False) -> Loaded:
    """Remake our tables from parquet. The caller holds the home's lock."""
    try:
        return _load(home, kinds, remake=True, force=force)
    except HeldError as error:
        raise RunError(f"Cannot rebuild: {error}. Close it there, and try again.") from None
    except DamagedError:
        aside = home.database.with_name(f"results.damaged-{time.time_ns()}.duckdb")
        home.database.replace(aside)
        if (log := home.database.with_suffix(".duckdb.wal")).exists():
            log.replace(aside.with_suffix(".duckdb.wal"))
        loaded = _load(home, kinds, remake=False, force=False)
        loaded.notes.append(f"The damaged database, with any tables of yours, is now {aside}.")
        return loaded


def _load(home: Home, kinds: Sequence[ArtifactType], *, remake: bool, force: bool) -> Loaded:
    shelves = [ArtifactIndex(home, kind) for kind in kinds]
    loaded = Loaded()
    try:
        if not home.database.exists():
            _create(home)
        with closing(connect(home, read_only=False, wait_seconds=_WAIT_SECONDS)) as connection:
            connection.execute(f"SET memory_limit = '{MEMORY_LIMIT}'")
            connection.execute("SET enable_progress_bar = false")
            connection.begin()
            _prepare(connection, home, kinds)
            known = [derived.stale_entries(connection, kind) for kind in kinds]
            indexes = _empty(connection, shelves, force) if remake else []
            for shelf in shelves:
                _catch_up(connection, Pending.find(connection, shelf), loaded)
            derived.derive(connection, shelves)
            for kind, before in zip(kinds, known, strict=True):
                if len(stale := derived.stale_entries(connection, kind)):
                    loaded.notes += derived.stale_note(
                        kind, stale.join(before, kind.key, "anti"), "Now stale"
                    )
            connection.commit()
            for sql in indexes:
                try:
                    connection.execute(sql)
                except duckdb.Error as error:
                    loaded.notes.append(f"Your index is gone: {sql} {first_line(error)}")
            migration.finish_format(connection)
            connection.execute("CHECKPOINT")  # so that the file answers when copied alone
            must_convert = migration.has_newer_storage(connection)
    except duckdb.Error as error:
        if isinstance(error.__cause__ or error.__context__, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        if "orrupt" in str(error):
            raise DamagedError(f"{home.database} is damaged. Run `fcrlab rebuild`.") from error
        raise RunError(
            f"Could not load {home.database}: {first_line(error)}\nThe results are kept in "
            "parquet. Mend the cause, then run `fcrlab load`, or `fcrlab rebuild`."
        ) from error
    if must_convert:
        loaded.notes += migration.convert_storage(home)
    for shelf in shelves:
        loaded.notes += [f"{path} is damaged, and was set aside." for path in shelf.unreadable]
        shelf.tidy(kinds)
    return loaded


def _create(home: Home) -> None:
    # A log without its database would be replayed into the new one.
    home.database.with_suffix(".duckdb.wal").unlink(missing_ok=True)
    with atomic_replace(home.database) as partial, migration.new_database(partial) as connection:
        connection.begin()
        schema.create_missing(connection)
        connection.commit()


def _prepare(
    connection: duckdb.DuckDBPyConnection, home: Home, kinds: Sequence[ArtifactType]
) -> None:
    existing = schema.existing_tables(connection)
    if "fcrlab_format" not in existing and (
        taken := existing.keys() & schema.table_definitions().keys()
    ):
        raise InputError(
            f"{home.database} was not made by fcrlab, and has its own {', '.join(sorted(taken))}. "
            f"Move it away and run `fcrlab load`, or use another {option_name('home')}."
        )
    created = schema.create_missing(connection)
    migration.alter_tables(connection)
    for kind in kinds:
        # A table that is new in this release has no rows yet, and the others can stay as they are.
        if (own := created.intersection(kind.tables)) and ArtifactIndex(home, kind).has_rows_of(
            own
        ):
            connection.execute("DELETE FROM fcrlab_loaded WHERE kind = ?", [kind.head])
        if kind.copy and kind.copy.table in created:
            connection.execute(f"INSERT INTO {kind.copy.table} BY NAME {kind.copy.rows}")


def _empty(
    connection: duckdb.DuckDBPyConnection, shelves: list[ArtifactIndex], force: bool
) -> list[str]:
    """Make our tables anew. Returns the SQL of the user's indexes, which go with them."""
    indexes = connection.execute(
        "SELECT sql FROM duckdb_indexes() "
        "WHERE schema_name = 'main' AND list_contains(?, table_name)",
        [[table for shelf in shelves for table in shelf.kind.tables]],
    ).fetchall()
    for shelf in shelves:
        query = "SELECT key FROM fcrlab_loaded WHERE kind = ?"
        keys = {key for (key,) in connection.execute(query, [shelf.kind.head]).fetchall()}
        keys -= {key for key, at in shelf.current.rows() if shelf.artifacts[at].is_whole}
        if keys and not force:
            raise InputError(
                f"Rebuilding would lose {len(keys):,} entries of the table {shelf.kind.head}, such "
                f"as {min(keys)}: their files in {shelf.folder} are missing or damaged. Run them "
                "again first, or pass --force to drop them."
            )
        for table in shelf.kind.tables:
            connection.execute(f"DROP TABLE {table}")
    connection.execute("DELETE FROM fcrlab_loaded")
    schema.create_missing(connection)
    return [sql for (sql,) in indexes]


def _catch_up(connection: duckdb.DuckDBPyConnection, pending: Pending, loaded: Loaded) -> None:
    head = pending.kind.head
    loaded.notes += [
        f"{artifact.path('*')} is damaged, and was not loaded. Run it again."
        for artifact in pending.damaged
    ]
    if not pending.artifacts:
        return
    pending.register(connection)
    for table in pending.kind.tables:
        connection.execute(f"DELETE FROM {table} WHERE {pending.replaces}")
        for select in pending.selects(connection, table):
            rows = migration.completed(connection, table, select)
            connection.execute(f"INSERT INTO {table} BY NAME {rows}")
    if copy := pending.kind.copy:
        connection.execute(f"DELETE FROM {copy.table} WHERE {copy.own} AND {pending.replaces}")
        connection.execute(
            f"INSERT INTO {copy.table} BY NAME FROM ({copy.rows}) WHERE {pending.replaces}"
        )
    connection.execute(
        f"DELETE FROM fcrlab_loaded WHERE kind = ? AND key IN (SELECT key FROM _pending_{head})",
        [head],
    )
    connection.execute(
        f"INSERT INTO fcrlab_loaded SELECT ?, key, sequence FROM _pending_{head}", [head]
    )
    drops = [artifact.sequence for artifact in pending.artifacts if artifact.is_drop]
    if count := (~pending.keys["sequence"].is_in(drops)).sum():
        loaded.counts[head] = int(count)
