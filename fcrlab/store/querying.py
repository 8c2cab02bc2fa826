"""Read-only SQL on a home, with the results that are not loaded yet laid over the database."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

import duckdb

from fcrlab.errors import InputError
from fcrlab.options.naming import named
from fcrlab.store import schema
from fcrlab.store.artifacts import Shelf
from fcrlab.store.connection import OFFLINE, DamagedError, HeldError, connect
from fcrlab.store.home import Home
from fcrlab.store.kinds import Kind
from fcrlab.store.pending import Pending

_WAIT_SECONDS = 1
# DuckDB runs a PIVOT as several statements.
_READING = {"SELECT", "EXPLAIN", "MULTI", "PRAGMA"}


@contextmanager
def reading(
    home: Home, kinds: Sequence[Kind], notes: list[str]
) -> Iterator[duckdb.DuckDBPyConnection]:
    """A connection on which our tables hold everything stored, whoever has the file."""
    check_has_results(home)
    shelves = [Shelf(home, kind) for kind in kinds]
    with tempfile.TemporaryDirectory() as spill, closing(_open(home, notes)) as connection:
        connection.execute("SET temp_directory = ?", [spill])
        connection.execute("SET enable_progress_bar = false")
        connection.execute("SET TimeZone = 'Europe/Oslo'")
        _lay_over(connection, shelves, notes)
        yield connection


@contextmanager
def answering(
    home: Home, kinds: Sequence[Kind], query: str, notes: list[str]
) -> Iterator[duckdb.DuckDBPyConnection]:
    """The result of a user's statement, to fetch from."""
    check_read_only(query)
    try:
        with reading(home, kinds, notes) as connection:
            for kind in kinds:
                if kind.caveat and connection.execute(kind.caveat.rows).fetchone():
                    notes.append(kind.caveat.note)
            yield connection.execute(query)
    except duckdb.Error as error:
        raise InputError(str(error)) from None


def check_has_results(home: Home) -> None:
    if not home.database.exists() and not any(home.path.rglob("*.parquet")):
        raise InputError(
            f"There are no results in {home.path}. Run `fcrlab run` first, or give {named('home')}."
        )


def check_read_only(query: str) -> None:
    try:
        statements = duckdb.extract_statements(query)
    except duckdb.Error as error:
        raise InputError(str(error)) from None
    if len(statements) != 1:
        raise InputError(f"Give one SQL statement, not {len(statements)}.")
    if explained := re.match(r"\s*explain\s+analy[sz]e\b(.*)", query, re.IGNORECASE | re.DOTALL):
        check_read_only(explained[1])  # which really runs it
    if statements[0].type.name not in _READING:
        raise InputError(
            f"A query is read-only, and this is a {statements[0].type.name} statement. "
            "To change results.duckdb, open it with DuckDB itself."
        )


def _open(home: Home, notes: list[str]) -> duckdb.DuckDBPyConnection:
    if home.database.exists():
        try:
            return connect(home, read_only=True, wait_seconds=_WAIT_SECONDS)
        except (HeldError, DamagedError) as error:
            reason = str(error).rstrip(".")
            notes.append(f"{reason}. This answer is from parquet, without tables of your own.")
    connection = duckdb.connect(config=OFFLINE)
    schema.create_missing(connection)
    return connection


def _lay_over(
    connection: duckdb.DuckDBPyConnection, shelves: list[Shelf], notes: list[str]
) -> None:
    """Temporary views hide the tables of the same name."""
    [(database,)] = connection.execute("SELECT current_database()").fetchall()
    existing = schema.existing_tables(connection)
    definitions = schema.definitions()
    for table in definitions.keys() - existing:
        definition = definitions[table].replace("CREATE TABLE", "CREATE TEMP TABLE")
        connection.execute(definition.partition("\nCOMMENT")[0])
    for shelf in shelves:
        pending = Pending.find(connection, shelf)
        notes += [f"{each.path('*')} is damaged, and left out." for each in pending.damaged]
        if not pending.artifacts:
            continue
        pending.register(connection)
        for table in shelf.kind.tables:
            stored = f'"{database}".main.{table}'
            if table not in existing:
                stored = f"_empty_{table}"
                connection.execute(f"ALTER TABLE temp.{table} RENAME TO {stored}")
            types = connection.execute(f"DESCRIBE {stored}").fetchall()
            columns = ", ".join(
                f'CAST("{name}" AS {type_}) AS "{name}"' for name, type_, *_ in types
            )
            parts = [f"SELECT * FROM {stored} WHERE NOT {pending.replaces}"]
            union = " UNION ALL BY NAME ".join(parts + pending.selects(connection, table))
            connection.execute(f"CREATE TEMP VIEW {table} AS SELECT {columns} FROM ({union})")
