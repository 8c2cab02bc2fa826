"""The rows that parquet has and the database lacks, as SQL that reads them."""

import glob
from dataclasses import dataclass

import duckdb
import polars as pl

from fcrlab.store.artifact_types import ArtifactType
from fcrlab.store.artifacts import Artifact, ArtifactIndex


def loaded_keys(connection: duckdb.DuckDBPyConnection, kind: ArtifactType) -> pl.DataFrame:
    """The keys of one artifact type that DuckDB has loaded, and which saved version of each.

    The columns are `key` and `loaded`, the sequence number of the artifact that it came from.
    """
    query = "SELECT key, sequence AS loaded FROM fcrlab_loaded WHERE kind = ?"
    return pl.DataFrame(connection.sql(query, params=[kind.head]).pl())


def key_sql(kind: ArtifactType) -> str:
    """SQL for a row's key as text: its key columns, joined by slashes."""
    if len(kind.key) == 1:
        return f"CAST({kind.key[0]} AS VARCHAR)"
    return f"concat_ws('/', {', '.join(kind.key)})"


@dataclass(frozen=True)
class PendingRows:
    """The changes in the store's parquet files of one type that DuckDB has yet to load.

    Attributes:
        keys: Each `key` whose rows must go, and the `sequence` that replaces or drops them. That
            is null if the new rows cannot be read: the old ones are out of date all the same.
        artifacts: Those that hold the new rows.
        damaged: The `key` and `sequence` of each entry that waits, but is damaged or lost.
    """

    kind: ArtifactType
    keys: pl.DataFrame
    artifacts: list[Artifact]
    damaged: pl.DataFrame

    @classmethod
    def find(
        cls,
        connection: duckdb.DuckDBPyConnection,
        index: ArtifactIndex,
        *,
        reload_all: bool = False,
    ) -> "PendingRows":
        """Find the rows in the store's parquet files that DuckDB has yet to load.

        With `reload_all`, that is all of them.
        """
        sequence, loaded = pl.col("sequence"), pl.col("loaded")
        waiting = index.newest.join(loaded_keys(connection, index.kind), "key", "left").sort("key")
        if not reload_all:
            waiting = waiting.filter(sequence > loaded.fill_null(0))
        usable = list(filter(index.is_usable, waiting["sequence"].unique().sort()))
        is_usable = sequence.is_in(usable)
        keys = waiting.filter(is_usable | (sequence > loaded))
        return cls(
            index.kind,
            keys.select("key", pl.when(is_usable).then(sequence)),
            [index.artifacts[number] for number in usable if not index.is_drop(number)],
            waiting.filter(~is_usable).drop("loaded"),
        )

    @property
    def replaced_rows_condition(self) -> str:
        """An SQL condition for the database rows that newer parquet files replace or drop.

        Call `register` first.
        """
        return f"{key_sql(self.kind)} IN (SELECT key FROM _pending_{self.kind.head})"

    def register(self, connection: duckdb.DuckDBPyConnection) -> None:
        """Make the keys that await loading visible to SQL, as the table `_pending_<head>`."""
        connection.register(f"_pending_{self.kind.head}", self.keys.to_arrow())

    def select_statements(self, connection: duckdb.DuckDBPyConnection, table: str) -> list[str]:
        """SQL queries that together read a table's rows from parquet files not yet in DuckDB.

        The paths are set as variables on the connection.
        """
        counts = dict(self.keys["sequence"].value_counts().rows())
        groups: dict[str, list[str]] = {}
        for artifact in filter(lambda artifact: artifact.has(table), self.artifacts):
            condition = ""
            if counts[artifact.sequence] < artifact.read(columns=self.kind.key).n_unique():
                condition = (
                    f" WHERE {key_sql(self.kind)} IN (SELECT key FROM _pending_{self.kind.head} "
                    f"WHERE sequence = {artifact.sequence})"
                )
            groups.setdefault(condition, []).append(glob.escape(str(artifact.path(table))))
        selects = []
        for number, (condition, paths) in enumerate(groups.items()):
            variable = f"_files_{table}_{number}"
            connection.execute(f"SET VARIABLE {variable} = ?", [paths])
            selects.append(
                f"SELECT * FROM read_parquet(getvariable('{variable}'), union_by_name = true, "
                f"hive_partitioning = false){condition}"
            )
        return selects
