"""Columns that are worked out from the rest of the store: those of a newer format, and staleness.

No artifact records that it is stale, so no kill can lose the fact. It is judged anew from what each
entry rests on, at every load and for every reader.
"""

from collections.abc import Callable, Sequence

import duckdb
import polars as pl

from fcrlab.notes import Level, Note
from fcrlab.store.artifact_types import ArtifactType
from fcrlab.store.artifacts import ArtifactIndex
from fcrlab.store.schema import table_definitions


def update_derived_columns(
    connection: duckdb.DuckDBPyConnection,
    indexes: Sequence[ArtifactIndex],
    make_writable: Callable[[str], None] = lambda table: None,
) -> None:
    """Update the database's computed columns: those that older formats lack, and the stale marks.

    In `indexes`, a type comes after those that it rests on. `make_writable` is called with a
    table's name before that is changed.
    """
    by_head = {index.kind.head: index for index in indexes}
    for kind in (index.kind for index in indexes):
        for _, upgrade in sorted(kind.upgrades, key=lambda step: step[0]):
            _update_columns(connection, kind, upgrade(connection, by_head), make_writable)
        if kind.review and len(marks := kind.review.why_stale(connection, by_head)):
            why = pl.col("why_stale").cast(pl.String)
            _update_columns(
                connection, kind, marks.with_columns(why, is_stale=why.is_not_null()), make_writable
            )


def stale_entries(connection: duckdb.DuckDBPyConnection, kind: ArtifactType) -> pl.DataFrame:
    """List the stored results of one type that are out of date, with their keys and `why_stale`."""
    if not kind.review:
        return pl.DataFrame()
    query = f"SELECT DISTINCT {', '.join(kind.key)}, why_stale FROM {kind.head} WHERE is_stale"
    return pl.DataFrame(connection.sql(f"{query} ORDER BY ALL").pl())


def stale_note(kind: ArtifactType, stale: pl.DataFrame, *, is_new: bool = False) -> list[Note]:
    """A list with a note that tells the user of out-of-date stored results, or empty if none are.

    `is_new` is for entries that a load has just made stale. They are seldom the figures that the
    user is looking at, so that note is only a warning.
    """
    if not kind.review or stale.is_empty():
        return []
    if is_new:
        code, level, opening = "now-stale", Level.WARNING, "Now stale"
    else:
        code, level, opening = "stale-entries", Level.CRITICAL, "Stale"
    reasons = "; ".join(stale["why_stale"].unique(maintain_order=True).head(3))
    finding = f"{opening}: {len(stale):,} of the {kind.review.entries} ({reasons})."
    advice = f"They are marked in {kind.head}.is_stale. {kind.review.cure}"
    return [Note(code, finding, kind.review.entries, level, advice=advice)]


def _update_columns(
    connection: duckdb.DuckDBPyConnection,
    kind: ArtifactType,
    values: pl.DataFrame,
    make_writable: Callable[[str], None],
) -> None:
    """Write `values` by key into each of the type's tables that has some of their columns."""
    if values.is_empty():
        return
    connection.register("_derived", values.to_arrow())
    for table in kind.tables:
        table_columns = {column.name for column in table_definitions()[table].columns}
        if names := [
            name for name in values.columns if name in table_columns and name not in kind.key
        ]:
            same_key = " AND ".join(f"t.{name} = d.{name}" for name in kind.key)
            differs = " OR ".join(f"t.{name} IS DISTINCT FROM d.{name}" for name in names)
            where = f"WHERE {same_key} AND ({differs})"
            if connection.execute(
                f"SELECT 1 FROM {table} t, _derived d {where} LIMIT 1"
            ).fetchall():
                make_writable(table)
                changes = ", ".join(f"{name} = d.{name}" for name in names)
                connection.execute(f"UPDATE {table} t SET {changes} FROM _derived d {where}")
    connection.unregister("_derived")
