"""Create our tables from the files in `sql/schema`, and check a database's format."""

import re
from importlib.resources import files
from pathlib import Path

import duckdb

from fcrlab.store.home import FORMAT_VERSION, refuse_newer

_TABLE = re.compile(r"-- (.+)\nCREATE TABLE (\w+) \(\n(.*?)\n\);", re.DOTALL)
_COLUMN = re.compile(r"^ +(\w+) .*-- (.+)$", re.MULTILINE)


def definitions() -> dict[str, str]:
    """The SQL for each table. The remarks in the files become its `COMMENT`s."""
    statements = {}
    for file in sorted((files("fcrlab.sql") / "schema").iterdir(), key=lambda file: file.name):
        for block in file.read_text("utf-8").split("\n\n"):
            if found := _TABLE.search(block):
                remark, table, body = found.groups()
                comments = [f"TABLE {table} IS {literal(remark.replace(chr(10) + '--', ''))}"]
                comments += [
                    f"COLUMN {table}.{column} IS {literal(text)}"
                    for column, text in _COLUMN.findall(body)
                ]
                statements[table] = block + "".join(f"\nCOMMENT ON {each};" for each in comments)
    return statements


def existing_tables(connection: duckdb.DuckDBPyConnection) -> set[str]:
    found = connection.execute(
        "SELECT table_name FROM duckdb_tables() "
        "WHERE database_name = current_database() AND schema_name = 'main'"
    )
    return {name for (name,) in found.fetchall()}


def create_missing(connection: duckdb.DuckDBPyConnection) -> set[str]:
    """Create the tables that are not there, and return their names."""
    existing = existing_tables(connection)
    missing = {name: sql for name, sql in definitions().items() if name not in existing}
    for sql in missing.values():
        connection.execute(sql)
    if "fcrlab_format" in missing:
        connection.execute("INSERT INTO fcrlab_format VALUES (?)", [FORMAT_VERSION])
    return set(missing)


def check_format(connection: duckdb.DuckDBPyConnection, path: Path) -> None:
    if "fcrlab_format" in existing_tables(connection):
        for (version,) in connection.execute("SELECT format_version FROM fcrlab_format").fetchall():
            refuse_newer(version, path)


def literal(text: str) -> str:
    """Our own text as SQL, for the few statements that take no parameters."""
    return "'" + text.replace("'", "''") + "'"
