"""A kind of artifact. Each subject declares its own, and `sql/schema` defines their tables."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import polars as pl

from fcrlab.notes import Note

if TYPE_CHECKING:
    import duckdb

    from fcrlab.store.artifacts import ArtifactIndex

# From the tables, and each kind's shelf by its head: the key columns, and values for other columns.
DeriveColumns = Callable[["duckdb.DuckDBPyConnection", Mapping[str, "ArtifactIndex"]], pl.DataFrame]


class QueryNote(NamedTuple):
    """A note that goes with every query while the statement `rows` gives any."""

    rows: str
    note: Note


class StalenessCheck(NamedTuple):
    """How to tell whether an entry still rests on what the store holds.

    `why_stale` gives that column for each entry that it can judge, null if the entry is current.
    """

    why_stale: DeriveColumns
    entries: str
    cure: str


class CopiedRows(NamedTuple):
    """Rows that a kind also has in another kind's `table`, where they are those that meet `own`.

    `rows` selects them from the kind's tables, with its key columns. They are not in parquet.
    """

    table: str
    rows: str
    condition: str


class ArtifactType(NamedTuple):
    """Tables that are written and replaced together.

    A newer artifact replaces, in all `tables`, the rows of each `key` in its first table.
    It may hold other tables too, which are not loaded into DuckDB.

    `upgrades` has, for a format, the step that fills its new columns in rows from an older one.
    """

    folder: str
    key: tuple[str, ...]
    tables: tuple[str, ...]
    caveat: QueryNote | None = None
    review: StalenessCheck | None = None
    upgrades: tuple[tuple[int, DeriveColumns], ...] = ()
    copy: CopiedRows | None = None

    @property
    def head(self) -> str:
        return self.tables[0]
