"""Types of artifact. Each subject declares its own, and `sql/schema` defines their tables."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import polars as pl

from fcrlab.notes import Note

if TYPE_CHECKING:
    import duckdb

    from fcrlab.store.artifacts import ArtifactIndex

# From the tables, and each type's index by its head: the key columns, and values for other columns.
DeriveColumns = Callable[["duckdb.DuckDBPyConnection", Mapping[str, "ArtifactIndex"]], pl.DataFrame]


class QueryNote(NamedTuple):
    """A caveat shown with every user's SQL query, as long as the SQL in `rows` finds a row."""

    rows: str
    note: Note


class StalenessCheck(NamedTuple):
    """How to tell whether a stored entry is stale, because its inputs or model have changed.

    `why_stale` returns the key columns and a reason for each entry that it can judge, or null if
    the entry is current. `entries` is their name in a note, such as "scenarios", and `cure` tells
    the user how to bring them up to date.
    """

    why_stale: DeriveColumns
    entries: str
    cure: str


class CopiedRows(NamedTuple):
    """A rule that copies rows of one type of stored result into another type's database `table`.

    The SQL in `rows` selects them from the first type's tables, with its key columns. In `table`
    they are the rows that meet the SQL `condition`. The copies are not in parquet.
    """

    table: str
    rows: str
    condition: str


class ArtifactType(NamedTuple):
    """A type of stored data or result: a set of tables that are written and replaced together.

    A newer artifact replaces, in all `tables`, the rows of each `key` in its first table. It may
    hold other tables too, which are not loaded into DuckDB.

    `upgrades` has, for a format, the step that fills its new columns in rows from an older one.
    `repair` is called before each load. It saves again what is lost or damaged and can be read from
    the originals, and returns a note for each.
    """

    folder: str
    key: tuple[str, ...]
    tables: tuple[str, ...]
    caveat: QueryNote | None = None
    review: StalenessCheck | None = None
    upgrades: tuple[tuple[int, DeriveColumns], ...] = ()
    copy: CopiedRows | None = None
    repair: Callable[["ArtifactIndex"], list[Note]] | None = None

    @property
    def head(self) -> str:
        """The name of the first table of this type of stored result, called its head table.

        Its parquet file is written last, and commits the artifact.
        """
        return self.tables[0]
