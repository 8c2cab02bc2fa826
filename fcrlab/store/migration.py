"""Migrate a store from an older format to the present one.

A format only adds columns, at the end of a table. Older rows get a column's `DEFAULT`, and then
what their type's `upgrades` work out (see `derived.py`). The database is altered within its load's
transaction. Parquet never changes: its rows are completed whenever they are loaded or read.
"""

import shutil
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import duckdb
import polars as pl

from fcrlab.errors import RunError
from fcrlab.notes import Level, Note
from fcrlab.store import schema
from fcrlab.store.connection import OFFLINE_CONFIG, WRITE_MEMORY_LIMIT, first_line
from fcrlab.store.home import FORMAT_VERSION, Home, atomic_replace

# DuckDB's own format. Each later release reads this one.
_STORAGE_VERSION = "v1.0.0"


def missing_columns(table: str, present: Collection[str]) -> list[schema.ColumnDefinition]:
    """The columns that fcrlab's schema defines for a table, other than those `present`."""
    return [
        column for column in schema.table_definitions()[table].columns if column.name not in present
    ]


def add_missing_columns(connection: duckdb.DuckDBPyConnection) -> None:
    """Upgrade fcrlab's tables in an older database by adding the newer columns, with comments.

    Tables are altered in place, so that the user's own columns, indexes and views on them stay.
    """
    existing = schema.existing_tables(connection)
    is_older = _is_older_format(connection)
    for table, definition in schema.table_definitions().items():
        missing = missing_columns(table, existing[table])
        for column in missing:
            default = f" DEFAULT {column.default}" if column.default else ""
            connection.execute(f"ALTER TABLE {table} ADD {column.name} {column.type}{default}")
        if missing or is_older:
            for column in definition.columns:
                connection.execute(column.comment_sql(table))


def _is_older_format(connection: duckdb.DuckDBPyConnection) -> bool:
    query = "FROM fcrlab_format WHERE format_version < ?"
    return bool(connection.execute(query, [FORMAT_VERSION]).fetchall())


def finish_migration(connection: duckdb.DuckDBPyConnection) -> None:
    """Finish upgrading an older database: remake the user's views, and raise its format number.

    DuckDB 1 refuses a view whose `*` has grown. A broken view would end a transaction, so this
    follows the load's.
    """
    if not _is_older_format(connection):
        return
    views = connection.execute(
        "SELECT sql, schema_name, view_name, comment, (SELECT list([column_name, c.comment]) "
        "FROM duckdb_columns() c WHERE table_oid = view_oid) FROM duckdb_views() "
        "WHERE database_name = current_database() AND NOT internal ORDER BY view_oid"
    ).fetchall()
    for sql, *parts, comment, columns in views:
        comments = {f"VIEW {_quote_identifier(*parts)}": comment}
        comments |= {
            f"COLUMN {_quote_identifier(*parts, name)}": text for name, text in columns or ()
        }
        connection.begin()
        try:
            connection.execute(sql.replace("CREATE VIEW", "CREATE OR REPLACE VIEW", 1))
            for target, text in comments.items():
                if text:
                    connection.execute(f"COMMENT ON {target} IS {schema.sql_literal(text)}")
            connection.commit()
        except duckdb.Error:
            connection.rollback()
    connection.execute("UPDATE fcrlab_format SET format_version = ?", [FORMAT_VERSION])


def select_with_defaults(connection: duckdb.DuckDBPyConnection, table: str, rows: str) -> str:
    """Wrap the SQL query `rows` so that it has all of a table's columns, with defaults if absent.

    The rows may be in any format of the store. The table's columns come first, in order, and then
    any others.
    """
    present = [name for name, *_ in connection.execute(f"DESCRIBE {rows}").fetchall()]
    schema_columns = []
    for name, type_, default, _ in schema.table_definitions()[table].columns:
        value = f'"{name}"' if name in present else "NULL"
        value = f"coalesce({value}, {default})" if default else value
        schema_columns.append(f'CAST({value} AS {type_}) AS "{name}"')
    known = {column.name for column in schema.table_definitions()[table].columns}
    extra_columns = [_quote_identifier(name) for name in present if name not in known]
    return f"SELECT {', '.join(schema_columns + extra_columns)} FROM ({rows})"


def with_defaults(table: str, rows: pl.DataFrame) -> pl.DataFrame:
    """A table's rows as read from parquet, with all its columns and their defaults if missing."""
    lacking = [
        column
        for column in schema.table_definitions()[table].columns
        if column.name not in rows or (column.default and rows[column.name].has_nulls())
    ]
    if rows.is_empty() or not lacking:
        return rows
    values = (f"CAST({each.default or 'NULL'} AS {each.type}) AS {each.name}" for each in lacking)
    with closing(duckdb.connect()) as connection:
        defaults = connection.sql(f"SELECT {', '.join(values)}").pl()
    return rows.with_columns(
        pl.col(default.name).fill_null(default[0])
        if default.name in rows
        else pl.lit(default[0], default.dtype).alias(default.name)
        for default in defaults
    )


@contextmanager
def new_database(path: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    """Create a DuckDB file in the storage format of DuckDB 1.0, and yield a connection to it.

    It is made under its final name, which DuckDB 1 expects to find in what an index rests on.
    """
    with closing(duckdb.connect(config=OFFLINE_CONFIG)) as connection:
        connection.execute(
            f"ATTACH {schema.sql_literal(str(path))} AS results "
            f"(STORAGE_VERSION '{_STORAGE_VERSION}')"
        )
        connection.execute(f"USE results; SET memory_limit = '{WRITE_MEMORY_LIMIT}'")
        connection.execute("SET enable_progress_bar = false")
        yield connection
        connection.execute("CHECKPOINT results")


def has_newer_storage(connection: duckdb.DuckDBPyConnection) -> bool:
    """Whether the open database is in a storage format that DuckDB 1.0 cannot read."""
    [(version,)] = connection.execute(
        "SELECT tags['storage_version'] FROM duckdb_databases() "
        "WHERE database_name = current_database()"
    ).fetchall()
    return not version.startswith(_STORAGE_VERSION)


def convert_storage(home: Home) -> list[Note]:
    """Convert the store's database to the storage format that DuckDB 1.0 reads.

    It is copied to a new file, which then takes its place in one step. Returns a note if that
    failed. The caller holds the home's lock.
    """
    target = home.database.resolve()
    try:
        with atomic_replace(target) as partial, new_database(partial) as connection:
            # Attached for writing, so that nobody changes it meanwhile.
            connection.execute(
                f"ATTACH {schema.sql_literal(str(target))} AS former (TYPE duckdb); "
                "CHECKPOINT former; COPY FROM DATABASE former TO results"
            )
            shutil.copymode(target, partial)
    except (duckdb.Error, RunError) as error:
        finding = (
            f"{home.database} is up to date, but DuckDB 1 cannot open it, since it could not be "
            f"converted: {first_line(error).rstrip('.')}."
        )
        explanation = "The next load will try again."
        return [Note("storage-not-converted", finding, str(home.database), Level.INFO, explanation)]
    return []


def _quote_identifier(*names: str) -> str:
    return ".".join('"' + name.replace('"', '""') + '"' for name in names)
