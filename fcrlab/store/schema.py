"""Our tables, as the files in `sql/schema` define them."""

import re
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import duckdb

from fcrlab.store.home import FORMAT_VERSION, refuse_newer_format

_TABLE = re.compile(r"-- (.+)\nCREATE TABLE (\w+) \(\n(.*?)\n\);", re.DOTALL)
_COLUMN = re.compile(r"^ +(\w+) (\S+?)(?: NOT NULL)?(?: DEFAULT (.+?))?,? +-- (.+)$", re.MULTILINE)


class ColumnDefinition(NamedTuple):
    """One column of a table, as `sql/schema` defines it."""

    name: str
    type: str
    default: str  # SQL, or "" for none
    comment: str

    def comment_sql(self, table: str) -> str:
        """The `COMMENT ON COLUMN` statement that describes this column in the database."""
        return f"COMMENT ON COLUMN {table}.{self.name} IS {sql_literal(self.comment)};"


class TableDefinition(NamedTuple):
    """One table as `sql/schema` defines it: its `CREATE TABLE` statement, comment and columns."""

    create_sql: str
    comment: str
    columns: list[ColumnDefinition]


@cache
def table_definitions() -> dict[str, TableDefinition]:
    """The definition of each of fcrlab's database tables, by name, read from `sql/schema`.

    The remarks in the files become each table's and column's `COMMENT`.
    """
    tables = {}
    for file in sorted((files("fcrlab.sql") / "schema").iterdir(), key=lambda file: file.name):
        for block in file.read_text("utf-8").split("\n\n"):
            if found := _TABLE.search(block):
                remark, table, body = found.groups()
                columns = [ColumnDefinition(*groups) for groups in _COLUMN.findall(body)]
                tables[table] = TableDefinition(block, remark.replace("\n--", ""), columns)
    return tables


def existing_tables(connection: duckdb.DuckDBPyConnection) -> dict[str, list[str]]:
    """The names of the tables in the open database, each with the names of its columns."""
    found = connection.execute(
        "SELECT table_name, list(column_name ORDER BY column_index) "
        "FROM duckdb_columns() SEMI JOIN duckdb_tables() USING (table_oid) "
        "WHERE database_name = current_database() AND schema_name = 'main' GROUP BY 1"
    )
    return dict(found.fetchall())


def create_missing_tables(connection: duckdb.DuckDBPyConnection) -> set[str]:
    """Create those of fcrlab's tables that the database lacks, and return their names."""
    missing = table_definitions().keys() - existing_tables(connection).keys()
    for name in sorted(missing):
        create_sql, comment, columns = table_definitions()[name]
        comments = "".join(column.comment_sql(name) for column in columns)
        connection.execute(
            f"{create_sql}\nCOMMENT ON TABLE {name} IS {sql_literal(comment)};{comments}"
        )
    if "fcrlab_format" in missing:
        connection.execute("INSERT INTO fcrlab_format VALUES (?)", [FORMAT_VERSION])
    return missing


def check_format(connection: duckdb.DuckDBPyConnection, path: Path) -> None:
    """Raise `InputError` if the open database is in a newer format than this release reads."""
    if "fcrlab_format" in existing_tables(connection):
        for (version,) in connection.execute("SELECT format_version FROM fcrlab_format").fetchall():
            refuse_newer_format(version, path)


def sql_literal(text: str) -> str:
    """Text as a quoted SQL string, for the few statements that take no parameters."""
    return "'" + text.replace("'", "''") + "'"
